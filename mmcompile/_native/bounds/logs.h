// Loops over tables of natural logarithms.
#pragma once
#include <algorithm>

#include "common.h"
#include "platform.h"

namespace mm::bounds {

using Numbers = std::vector<double>;

// Stands for the logarithm of zero. It is finite, so that no difference is NaN, and it swamps any true logarithm.
constexpr double kNever = -1e30;
inline bool is_never(double log) { return log < kNever / 1e6; }

// These two have no branch, so loops over them become vector code. Both are good to a few units in the last place.

// For x <= 0. It is exactly 0 below -700.
inline double quick_exp(double x) {
    constexpr double kRound = 0x1.8p52, kLn2High = 0x1.62e42feep-1, kLn2Low = 0x1.a39ef35793c76p-33;
    const double rounded = x * 1.4426950408889634 + kRound, k = rounded - kRound;
    const double r = x - k * kLn2High - k * kLn2Low, r2 = r * r, r4 = r2 * r2;
    const double low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
    const double middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
    const double high = 1. / 40320 + r * (1. / 362880) + r2 * (1. / 3628800 + r * (1. / 39916800));
    const double series = low + r4 * (middle + r4 * (high + r4 * (1. / 479001600)));
    const std::uint64_t is_in_range = 0 - (bits_of(-700 - x) >> 63);
    return double_of((bits_of(series) + (bits_of(rounded) << 52)) & is_in_range);
}

// For x >= 0. It is about -709 for 0 and for subnormal numbers.
inline double quick_log(double x) {
    constexpr std::uint64_t kRootOfHalf = 0x3fe6a09e667f3bcd, kOne = 0x3ff0000000000000;
    const std::uint64_t moved = bits_of(x) + (kOne - kRootOfHalf);
    const double k = double_of(moved >> 52 | bits_of(0x1p52)) - (0x1p52 + 1023);
    const double m = double_of((moved & 0xfffffffffffff) + kRootOfHalf);
    const double s = (m - 1) / (m + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
    const double low = 1 + z * (1. / 3) + z2 * (1. / 5 + z * (1. / 7));
    const double high = 1. / 9 + z * (1. / 11) + z2 * (1. / 13 + z * (1. / 15));
    return k * 0.6931471805599453 + 2 * s * (low + z4 * (high + z4 * (1. / 17 + z * (1. / 19))));
}

#ifdef MM_AVX2
template <class Loops>
MM_AVX2 MM_FLATTEN void with_avx2(const Loops& loops) {
    loops();
}
#endif

// Runs `loops`, compiled for this processor's vectors.
template <class Loops>
void vectorised(const Loops& loops) {
#ifdef MM_AVX2
    static const bool has_avx2 = vector_width() >= 4;
    if (has_avx2) return with_avx2(loops);
#endif
    loops();
}

// `table` has `states` rows of `width`. Each column becomes the distribution in proportion to exp(entry / weight),
// and `sums` gets its power sum: weight * log of the sum of those. `spare` is room for one row.
inline void condition(double* table, int states, Index width, double weight, double* sums, double* spare) {
    vectorised([=] {
        const double sharpness = 1 / weight;
        std::copy_n(table, width, sums);
        std::fill_n(spare, width, 0.0);
        for (double* row = table + width; row < table + states * width; row += width)
            for (Index j = 0; j < width; ++j) sums[j] = row[j] > sums[j] ? row[j] : sums[j];
        for (double* row = table; row < table + states * width; row += width)
            for (Index j = 0; j < width; ++j) spare[j] += row[j] = quick_exp((row[j] - sums[j]) * sharpness);
        for (Index j = 0; j < width; ++j) {
            sums[j] += weight * quick_log(spare[j]);
            spare[j] = 1 / spare[j];
        }
        for (double* row = table; row < table + states * width; row += width)
            for (Index j = 0; j < width; ++j) row[j] *= spare[j];
    });
}

}  // namespace mm::bounds
