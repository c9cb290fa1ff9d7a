// One table step: out = Σ or max, over the axes that out lacks, of a × b, in any layout and with no transposes.
#pragma once
#include <cmath>
#include <memory>

#include "common.h"
#include "execution/pool.h"

namespace mm {

struct Axis {
    Index size, a, b, out;  // the strides are 0 where a table lacks the axis
};
using Axes = std::vector<Axis>;  // the fastest first

// Counts through the joint states of some axes, and keeps the three offsets.
class Odometer {
public:
    explicit Odometer(const Axes& axes, Index start = 0) : axes_(axes) {
        for (std::size_t i = 0; i < axes.size(); ++i) {
            digits_[i] = start ? start % axes[i].size : 0;
            if (start) start /= axes[i].size;
            move(axes[i], digits_[i]);
        }
    }
    void next() {
        for (std::size_t i = 0; i < axes_.size(); ++i) {
            if (++digits_[i] < axes_[i].size) return move(axes_[i], 1);
            digits_[i] = 0;
            move(axes_[i], 1 - axes_[i].size);
        }
    }
    Index digit(std::size_t axis) const { return digits_[axis]; }
    Index a = 0, b = 0, out = 0;

private:
    void move(const Axis& axis, Index by) { a += by * axis.a, b += by * axis.b, out += by * axis.out; }
    const Axes& axes_;
    Index digits_[64];
};

template <class... Items>
Index bytes_of(const std::vector<Items>&... lists) {
    return Index((... + (lists.capacity() * sizeof(Items))));
}

inline Index states(const Axes& axes) {
    Index count = 1;
    for (const Axis& axis : axes) count *= axis.size;
    return count;
}

// A kernel's room to work in, not cleared. It starts on a cache line, and only ever grows.
class Spare {
public:
    double* take(Index count) {
        constexpr std::size_t kLine = 64;
        if (count > count_) numbers_.reset(new double[count + kLine / 8]), count_ = count;
        return numbers_.get() + (kLine - reinterpret_cast<std::uintptr_t>(numbers_.get()) % kLine) % kLine / 8;
    }

private:
    std::unique_ptr<double[]> numbers_;
    Index count_ = -1;
};

// Tells whether any number left the range while it lives. Tiny results may be flushed to zero meanwhile.
class RangeWatch {
public:
    RangeWatch();
    ~RangeWatch();
    static bool tripped();
    static void trip();
    static void reset();

private:
    unsigned before_;
};

// The inner loop of numpy.matmul for float64: batched BLAS products that need no interpreter lock.
using MatmulLoop = void (*)(char**, const std::intptr_t*, const std::intptr_t*, void*);
extern MatmulLoop matmul_loop;
// A BLAS frees its buffers when the process exits, maybe under a daemon thread's run. So the exit calls `close_blas`,
// which waits for the products under way. Later ones never return.
void call_blas(char** tables, const std::intptr_t* sizes, const std::intptr_t* steps);
void close_blas();

struct Tiling;

class Contraction {
public:
    Contraction(const Axes& axes, bool maximise);
    // Returns the largest magnitude written.
    double run(const double* a, const double* b, double* out, Pool& pool) const {
        if (tiling_) return run_tiled(a, b, out, pool);
        return maximise_ ? run_small<true>(a, b, out) : run_small<false>(a, b, out);
    }
    // The same on logarithms: slow, but nothing leaves the range.
    void run_logs(const double* a, const double* b, double* out, Pool& pool) const;
    Index entries() const { return entries_; }
    Index terms() const { return terms_; }
    Index bytes() const;

private:
    double run_tiled(const double* a, const double* b, double* out, Pool& pool) const;

    template <bool Max>
    double run_small(const double* a, const double* b, double* out) const {
        const std::int32_t *kept = offsets_.data(), *summed = kept + 2 * entries_;
        double largest = 0;
        for (Index i = 0; i < entries_; ++i) {
            const double *x = a + kept[2 * i], *y = b + kept[2 * i + 1];
            double value = *x * *y;
            for (Index k = 1; k < terms_; ++k) {
                const double term = x[summed[2 * k]] * y[summed[2 * k + 1]];
                value = Max ? (term > value ? term : value) : value + term;
            }
            out[i] = value;
            largest = std::fabs(value) > largest ? std::fabs(value) : largest;
        }
        return largest;
    }

    Axes kept_, summed_;
    Index entries_, terms_;
    bool maximise_;
    std::vector<std::int32_t> offsets_;  // for a small step: into a and b, per entry and then per term
    std::shared_ptr<const Tiling> tiling_;
};

}  // namespace mm
