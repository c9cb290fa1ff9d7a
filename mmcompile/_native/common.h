// What every native part shares.
#pragma once
#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstring>
#include <functional>
#include <vector>

namespace mm {

using Index = std::int64_t;
using Ints = std::vector<int>;

inline bool has(const Ints& items, int item) { return std::find(items.begin(), items.end(), item) != items.end(); }

inline std::uint64_t bits_of(double x) {
    std::uint64_t bits;
    std::memcpy(&bits, &x, sizeof x);
    return bits;
}

inline double double_of(std::uint64_t bits) {
    double x;
    std::memcpy(&x, &bits, sizeof x);
    return x;
}

// SplitMix64, so that a seed gives the same plan with every compiler.
class Random {
public:
    explicit Random(std::uint64_t seed) : state_(seed) {}
    std::uint64_t next() {
        std::uint64_t z = state_ += 0x9e3779b97f4a7c15ULL;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
        z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
        return z ^ (z >> 31);
    }
    double uniform() { return double(next() >> 11) * 0x1p-53; }

private:
    std::uint64_t state_;
};

// Calls a hook about 20 times a second during long work. The hook throws to stop the work.
class Pulse {
public:
    explicit Pulse(std::function<void(double)> hook) : hook_(std::move(hook)), last_(Clock::now()) {}
    void beat() {
        const auto now = Clock::now();
        if (now - last_ < std::chrono::milliseconds(50)) return;
        last_ = now;
        hook_(done);
    }
    double done = 0;  // the share of the work that is finished

private:
    using Clock = std::chrono::steady_clock;
    std::function<void(double)> hook_;
    Clock::time_point last_;
};

struct BytesHash {
    template <class T>
    std::size_t operator()(const std::vector<T>& items) const {
        std::uint64_t hash = items.size();
        for (T item : items) hash = (hash ^ std::uint64_t(item) ^ (hash >> 29)) * 0x9e3779b97f4a7c15ULL;
        return hash;
    }
};

}  // namespace mm
