// All that differs between compilers, processors and systems. The rest of the native code is standard C++17.
//
// MM_STANDARD turns off GNU's extensions and the library's quick conversions of doubles, so that GCC and Clang can
// test the code that Microsoft's compiler and Apple's library get.
#pragma once
#include <algorithm>
#include <bitset>
#include <cfenv>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <string>

#if defined(__GNUC__) && !defined(MM_STANDARD)
#define MM_GNU
#endif
#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define MM_SSE2
#include <emmintrin.h>
#elif defined(__aarch64__) || defined(_M_ARM64)
#define MM_NEON
#include <arm_neon.h>
#endif
#ifdef __linux__
#include <sys/mman.h>
#endif

#ifdef MM_GNU
#define MM_INLINE inline __attribute__((always_inline))
// Compiles all that a function calls into it, and so for that function's instruction set.
#define MM_FLATTEN __attribute__((flatten))
#define MM_UNROLL _Pragma("GCC unroll 4")
#else
#ifdef _MSC_VER
#define MM_INLINE __forceinline
#else
#define MM_INLINE inline
#endif
#define MM_FLATTEN
#define MM_UNROLL
#endif

#if defined(__GNUC__) || defined(_MSC_VER)
#define MM_RESTRICT __restrict
#else
#define MM_RESTRICT
#endif

// Instruction sets for single functions. Not on Windows, where GCC does not align the stack for wide vectors.
#if defined(MM_GNU) && defined(MM_SSE2) && !defined(_WIN32)
#define MM_AVX2 __attribute__((target("avx2,fma")))
#define MM_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,fma")))
#define MM_POPCOUNT __attribute__((target("popcnt")))  // which every processor with AVX2 has
#endif

namespace mm {

// Vectors. `Simd<W>::Doubles` is W numbers that take the operators of one, `Bits` is the same as bits, and `Stored`
// is the same at the address of any double. MM_CHOOSE(a < b, x, y) stands for `a < b ? x : y` in each lane.
#ifdef MM_GNU
constexpr int kPortableWidth = 2;
template <int W>
struct Simd {
    typedef double Doubles __attribute__((vector_size(8 * W), aligned(8)));
    typedef std::uint64_t Bits __attribute__((vector_size(8 * W), aligned(8)));
    using Stored = Doubles;
};
#define MM_CHOOSE(test, x, y) ((test) ? (x) : (y))

#elif defined(MM_SSE2) || defined(MM_NEON)
#ifdef MM_SSE2
#define MM_PAIR(sse2, neon) sse2
#else
#define MM_PAIR(sse2, neon) neon
#endif
namespace pair {

struct Bits {
    MM_PAIR(__m128i, uint64x2_t) both;
};
struct Test {
    MM_PAIR(__m128d, uint64x2_t) both;
};
struct Doubles {
    using Register = MM_PAIR(__m128d, float64x2_t);
    Doubles() = default;
    Doubles(Register value) : both(value) {}
    Doubles(double x) : both(MM_PAIR(_mm_set1_pd, vdupq_n_f64)(x)) {}
    Doubles(double x, double y) : both(MM_PAIR(_mm_set_pd(y, x), vsetq_lane_f64(y, vdupq_n_f64(x), 1))) {}
    Register both;
};
struct Stored {
    operator Doubles() const { return MM_PAIR(_mm_loadu_pd, vld1q_f64)(lanes); }
    void operator=(Doubles x) { MM_PAIR(_mm_storeu_pd, vst1q_f64)(lanes, x.both); }
    double lanes[2];
};

MM_INLINE Doubles operator+(Doubles x, Doubles y) { return MM_PAIR(_mm_add_pd, vaddq_f64)(x.both, y.both); }
MM_INLINE Doubles operator-(Doubles x, Doubles y) { return MM_PAIR(_mm_sub_pd, vsubq_f64)(x.both, y.both); }
MM_INLINE Doubles operator*(Doubles x, Doubles y) { return MM_PAIR(_mm_mul_pd, vmulq_f64)(x.both, y.both); }
MM_INLINE Doubles operator/(Doubles x, Doubles y) { return MM_PAIR(_mm_div_pd, vdivq_f64)(x.both, y.both); }
MM_INLINE Doubles operator-(Doubles x) { return MM_PAIR(_mm_xor_pd(x.both, _mm_set1_pd(-0.0)), vnegq_f64(x.both)); }
MM_INLINE void operator+=(Doubles& x, Doubles y) { x = x + y; }
MM_INLINE void operator+=(Stored& x, Doubles y) { x = x + y; }
MM_INLINE Test operator==(Doubles x, Doubles y) { return {MM_PAIR(_mm_cmpeq_pd, vceqq_f64)(x.both, y.both)}; }
MM_INLINE Test operator>=(Doubles x, Doubles y) { return {MM_PAIR(_mm_cmpge_pd, vcgeq_f64)(x.both, y.both)}; }
MM_INLINE Test operator>(Doubles x, Doubles y) { return {MM_PAIR(_mm_cmpgt_pd, vcgtq_f64)(x.both, y.both)}; }
MM_INLINE Test operator<(Doubles x, Doubles y) { return y > x; }
MM_INLINE Bits operator|(Bits x, Bits y) { return {MM_PAIR(_mm_or_si128, vorrq_u64)(x.both, y.both)}; }
MM_INLINE Bits operator<<(Bits x, int n) { return {MM_PAIR(_mm_slli_epi64(x.both, n), vshlq_u64(x.both, vdupq_n_s64(n)))}; }
MM_INLINE Bits operator>>(Bits x, int n) { return {MM_PAIR(_mm_srli_epi64(x.both, n), vshlq_u64(x.both, vdupq_n_s64(-n)))}; }
MM_INLINE Doubles choose(Test test, Doubles x, Doubles y) {
    return MM_PAIR(_mm_or_pd(_mm_and_pd(test.both, x.both), _mm_andnot_pd(test.both, y.both)),
                   vbslq_f64(test.both, x.both, y.both));
}

}  // namespace pair
constexpr int kPortableWidth = 2;
template <int W>
struct Simd {
    static_assert(W == kPortableWidth);
    using Doubles = pair::Doubles;
    using Bits = pair::Bits;
    using Stored = pair::Stored;
};
#define MM_CHOOSE(test, x, y) ::mm::pair::choose(test, x, y)

#else
constexpr int kPortableWidth = 1;
template <int W>
struct Simd {
    using Doubles = double;
    using Bits = std::uint64_t;
    using Stored = double;
};
#define MM_CHOOSE(test, x, y) ((test) ? (x) : (y))
#endif

// The most doubles that this processor takes at once. MMCOMPILE_LANES=2 or 4 asks for fewer, for tests.
inline int vector_width() {
#ifdef MM_AVX2
    const char* asked = std::getenv("MMCOMPILE_LANES");
    const int most = asked ? std::atoi(asked) : 8;
    if (most >= 8 && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) return 8;
    if (most >= 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 4;
#endif
    return kPortableWidth;
}

// A thread's floating-point modes and flags, to be put back later. On x86, mingw-w64's <cfenv> would miss some.
class FloatState {
public:
#ifdef MM_SSE2
    FloatState() : state_(_mm_getcsr()) {}
    void restore() const { _mm_setcsr(state_); }

private:
    unsigned state_;
#else
    FloatState() { std::fegetenv(&state_); }
    void restore() const { std::fesetenv(&state_); }

private:
    std::fenv_t state_;
#endif
};

// The processor's flags for a number that left the range, in this thread.
namespace range_flags {
#ifdef MM_SSE2
constexpr unsigned kBoth = _MM_EXCEPT_UNDERFLOW | _MM_EXCEPT_OVERFLOW;
inline bool are_set() { return _mm_getcsr() & kBoth; }
inline void set() { _mm_setcsr(_mm_getcsr() | _MM_EXCEPT_UNDERFLOW); }
inline void clear() {
    if (are_set()) _mm_setcsr(_mm_getcsr() & ~kBoth);
}
// Clears the flags, and flushes subnormal results to zero, since they are slow. Returns what `restore` needs.
inline unsigned watch() {
    const unsigned before = _mm_getcsr();
    _mm_setcsr((before & ~kBoth) | _MM_FLUSH_ZERO_ON);
    return before;
}
inline void restore(unsigned before) { _mm_setcsr(before); }
#else
inline bool are_set() { return std::fetestexcept(FE_UNDERFLOW | FE_OVERFLOW); }
inline void set() { std::feraiseexcept(FE_UNDERFLOW); }
inline void clear() {
    if (are_set()) std::feclearexcept(FE_UNDERFLOW | FE_OVERFLOW);
}
// Nothing is flushed here: ARM's switch for that would drop subnormal operands too, and set neither flag.
inline unsigned watch() {
    const bool before = are_set();
    clear();
    return before;
}
inline void restore(unsigned before) { before ? set() : clear(); }
#endif
}  // namespace range_flags

// The place of the lowest one, in a word that has some.
inline int lowest_one(std::uint64_t word) {
#ifdef MM_GNU
    return __builtin_ctzll(word);
#else
    return int(std::bitset<64>(~word & (word - 1)).count());
#endif
}

// The high word of a product.
inline std::uint64_t high_product(std::uint64_t x, std::uint64_t y) {
#if defined(MM_GNU) && defined(__SIZEOF_INT128__)
    return std::uint64_t(static_cast<__uint128_t>(x) * y >> 64);
#else
    constexpr std::uint64_t kLow = 0xffffffff;
    const std::uint64_t middle = (x >> 32) * (y & kLow) + ((x & kLow) * (y & kLow) >> 32);
    return (x >> 32) * (y >> 32) + (middle >> 32) + (((x & kLow) * (y >> 32) + (middle & kLow)) >> 32);
#endif
}

// Starts to bring memory into the cache.
inline void prefetch([[maybe_unused]] const void* address) {
#ifdef MM_GNU
    __builtin_prefetch(address);
#elif defined(MM_SSE2)
    _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#endif
}

// Room for tables, not cleared. It starts on a cache line, and takes huge pages where the system has them.
class Room {
public:
    explicit Room(std::size_t doubles) {
        [[maybe_unused]] constexpr std::size_t kHugePage = 1 << 21;
#ifdef __linux__
        if (8 * doubles > kHugePage) unit_ = kHugePage;
#endif
        const std::size_t bytes = (8 * doubles / unit_ + 1) * unit_;
        start_ = ::operator new(bytes, std::align_val_t(unit_));
#ifdef __linux__
        if (unit_ == kHugePage) madvise(start_, bytes, MADV_HUGEPAGE);
#endif
    }
    ~Room() { ::operator delete(start_, std::align_val_t(unit_)); }
    Room(const Room&) = delete;
    double* data() const { return static_cast<double*>(start_); }

private:
    std::size_t unit_ = 64;
    void* start_;
};

// Reads the decimal number at `first`, which is a digit, in any locale. Returns its end, or null if it is out of range.
inline const char* read_double(const char* first, const char* last, double& value) {
#if defined(__cpp_lib_to_chars) && !defined(MM_STANDARD)
    const auto [end, error] = std::from_chars(first, last, value);
    return error == std::errc() ? end : nullptr;
#else
    // Only the decimal point depends on the locale, so strtod gets whole digits and an exponent.
    std::string digits;
    const auto take_digits = [&] {
        const char* const start = first;
        while (first < last && *first >= '0' && *first <= '9') digits += *first++;
        return first - start;
    };
    take_digits();
    std::int64_t power = 0;
    if (first < last && *first == '.') ++first, power -= take_digits();
    if (last - first > 1 && (*first == 'e' || *first == 'E')) {
        const bool is_signed = first[1] == '-' || first[1] == '+';
        std::uint32_t size = 0;
        const auto [end, error] = std::from_chars(first + 1 + is_signed, last, size);
        if (error == std::errc::result_out_of_range) return nullptr;
        if (error == std::errc()) power += first[1] == '-' ? -std::int64_t(size) : std::int64_t(size), first = end;
    }
    const bool is_zero = digits.find_first_not_of('0') == digits.npos;
    value = std::strtod((digits + 'e' + std::to_string(power)).c_str(), nullptr);
    return std::isinf(value) || (value == 0 && !is_zero) ? nullptr : first;
#endif
}

// Writes a positive number as d.ddde+XX, with the fewest digits that read back the same. Returns the end.
inline char* write_double(char* first, char* last, double value) {
#if (defined(__cpp_lib_to_chars) || _LIBCPP_AVAILABILITY_HAS_TO_CHARS_FLOATING_POINT + 0) && !defined(MM_STANDARD)
    return std::to_chars(first, last, value, std::chars_format::scientific).ptr;
#else
    int length = 0;
    for (int decimals = value < 0x1p-1022 ? 0 : 14; decimals <= 16; ++decimals) {
        length = std::snprintf(first, std::size_t(last - first), "%.*e", decimals, value);
        if (std::strtod(first, nullptr) == value) break;
    }
    char *const exponent = std::strchr(first, 'e'), *end = exponent;
    if (end > first + 1) first[1] = '.';  // in any locale
    while (end > first + 1 && (end[-1] == '0' || end[-1] == '.')) --end;
    return std::copy(exponent, first + length, end);
#endif
}

}  // namespace mm
