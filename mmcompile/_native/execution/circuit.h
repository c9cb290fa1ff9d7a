// Clause steps at run time: straight-line arithmetic on numbers that cannot leave the range.
#pragma once
#include <algorithm>
#include <cmath>

#include "common.h"

namespace mm {

enum Opcode : std::int32_t { kMultiply, kDivide, kAdd, kMax };

struct Operation {
    std::int32_t code, a, b;
};

constexpr int kFractionBits = 52, kExponentBias = 1023;  // of a double

// 2^exponent, or 0 below the normal numbers.
inline double power_of_two(Index exponent) {
    return double_of(std::uint64_t(std::clamp<Index>(exponent + kExponentBias, 0, 2 * kExponentBias)) << kFractionBits);
}

// mantissa × 2^exponent, where the mantissa's magnitude is from 1/2 up to 1, or else both are 0.
struct Wide {
    double mantissa = 0;
    Index exponent = 0;

    static Wide of(double value, Index exponent = 0) {
        int shift;
        const double mantissa = std::frexp(value, &shift);
        return {mantissa, mantissa == 0 ? 0 : exponent + shift};
    }
    // The same with no call and no branch, for a value that is normal or zero.
    static Wide of_normal(double value, Index exponent) {
        const std::uint64_t bits = bits_of(value);
        const Index field = Index(bits << 1 >> (kFractionBits + 1)), is_live = -Index(field != 0);
        const Index shift = field - (kExponentBias - 1);
        return {double_of((bits - (std::uint64_t(shift) << kFractionBits)) & std::uint64_t(is_live)),
                (exponent + shift) & is_live};
    }
    static Wide of_log2(double log) {
        return log == -INFINITY ? Wide{} : of(std::exp2(log - std::floor(log)), Index(std::floor(log)));
    }
    // In units of 2^to. These two are exact within 2^±1000, and tend to 0 or to a huge number outside.
    double scaled(Index to) const { return mantissa * power_of_two(exponent - to); }
    double over(Wide other) const { return mantissa / other.mantissa * power_of_two(exponent - other.exponent); }
    double log2() const { return mantissa == 0 ? -INFINITY : std::log2(mantissa) + double(exponent); }
    // For numbers that are not negative.
    bool exceeds(Wide other) const {
        const bool is_level = exponent == other.exponent || mantissa == 0 || other.mantissa == 0;
        return is_level ? mantissa > other.mantissa : exponent > other.exponent;
    }
};

inline Wide apply(std::int32_t code, Wide x, Wide y) {
    if (code == kMultiply) return Wide::of_normal(x.mantissa * y.mantissa, x.exponent + y.exponent);
    // Line 9 divides by zero only below an element that is zero already, so any finite value will do.
    if (code == kDivide)
        return y.mantissa == 0 ? Wide{} : Wide::of_normal(x.mantissa / y.mantissa, x.exponent - y.exponent);
    if (code == kMax) return y.exceeds(x) ? y : x;
    constexpr Index kNegligible = 64;  // bits
    const Index top = std::max(x.mantissa == 0 ? y.exponent : x.exponent, y.mantissa == 0 ? x.exponent : y.exponent);
    auto aligned = [top](Wide z) { return z.mantissa * power_of_two(std::max(z.exponent - top, -kNegligible)); };
    const double sum = aligned(x) + aligned(y);
    // Only signed terms can cancel. Their sum may vanish here and not above, so one rounding error takes its place
    // and keeps the ratios finite.
    return Wide::of_normal(sum == 0 && x.mantissa != 0 ? 0x1p-55 : sum, top);
}

// The last operations.size() values are the results.
inline void evaluate(const std::vector<Operation>& operations, std::vector<Wide>& values) {
    Wide *const nodes = values.data(), *result = nodes + values.size() - operations.size();
    for (const Operation& op : operations) *result++ = apply(op.code, nodes[op.a], nodes[op.b]);
}

// The reverse sweep carries d log Z / d log value. For a parameter that is the posterior probability
// of its clause, which needs no division by the parameter and so stays right with zeros.
//
// A division subtracts, so a small share may be all rounding error. `gross`, unless null, starts as a copy of the
// shares and gets the same terms with no signs. A share is a probability, so its error is in proportion to the lesser
// of that and 1.
inline void differentiate(const std::vector<Operation>& operations, const std::vector<Wide>& values,
                          std::vector<double>& shares, double* gross = nullptr) {
    std::size_t node = values.size();
    for (auto op = operations.rbegin(); op != operations.rend(); ++op) {
        const double share = shares[--node], size = gross ? std::min(gross[node], 1.0) : share;
        if (size == 0 || values[node].mantissa == 0) continue;
        double left = 1, right = 1;
        if (op->code == kAdd) left = values[op->a].over(values[node]), right = values[op->b].over(values[node]);
        else if (op->code == kMax) right = values[op->b].exceeds(values[op->a]), left = 1 - right;
        shares[op->a] += share * left;
        shares[op->b] += (op->code == kDivide ? -share : share) * right;
        if (gross) gross[op->a] += size * left, gross[op->b] += size * right;
    }
}

// Whether a share has kept too few of its digits, and has to be found without subtraction.
inline bool has_cancelled(double share, double gross) {
    constexpr double kLeastKept = 0x1p-20;
    return share < kLeastKept * std::min(gross, 1.0);
}

// Whether shares can cancel. Under max they are whole numbers, and exact.
inline bool subtracts(const std::vector<Operation>& operations) {
    auto uses = [&](Opcode code) {
        return std::any_of(operations.begin(), operations.end(), [&](const Operation& op) { return op.code == code; });
    };
    return uses(kDivide) && !uses(kMax);
}

}  // namespace mm
