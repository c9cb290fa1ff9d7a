// The kernels for large table steps. tiling.h has the method.
#include <algorithm>
#include <cmath>

#include "execution/tiling.h"
#include "platform.h"

namespace mm {
namespace {

// Per-thread room for one tile.
struct Scratch {
    Spare numbers[4];
    std::vector<Index> offsets[10];
    double* doubles(int which, Index count) { return numbers[which].take(count); }
    Index* indices(int which, Index count) {
        if (Index(offsets[which].size()) < count) offsets[which].resize(count);
        return offsets[which].data();
    }
};
thread_local Scratch per_thread;

// A table seen as a matrix: entry (row, column) starts at base[rows[row] + columns[column]].
template <class T>
struct View {
    T* base;
    const Index *rows, *columns;
    MM_INLINE T* at(Index row, Index column) const { return base + rows[row] + columns[column]; }
};

// MR × NR runs of at least W lanes. The last vector may overlap the one before.
template <int W, bool Max, bool BLanes, int MR, int NR>
MM_INLINE void sweep(Index lanes, View<const double> a, View<const double> b, View<double> out, Index depth,
                     bool resume) {
    using V = typename Simd<W>::Doubles;
    using Stored = typename Simd<W>::Stored;
    static const double ramp[] = {0, 1, 2, 3, 4, 5, 6, 7};
    for (Index next = 0; next < lanes; next += W) {
        const Index l = std::min(next, lanes - W);
        V sum[MR][NR] = {};
        for (Index k = 0; k < depth; ++k) {
            MM_UNROLL
            for (int j = 0; j < NR; ++j)
                MM_UNROLL
                for (int i = 0; i < MR; ++i) {
                    const V x = *reinterpret_cast<const Stored*>(a.at(i, k) + l);
                    const V term = BLanes ? x * *reinterpret_cast<const Stored*>(b.at(j, k) + l) : x * *b.at(j, k);
                    sum[i][j] = Max ? MM_CHOOSE(term > sum[i][j], term, sum[i][j]) : sum[i][j] + term;
                }
        }
        MM_UNROLL
        for (int i = 0; i < MR; ++i)
            MM_UNROLL
            for (int j = 0; j < NR; ++j) {
                Stored* target = reinterpret_cast<Stored*>(out.at(i, j) + l);
                if (!resume) *target = sum[i][j];
                else if (Max) *target = MM_CHOOSE(sum[i][j] > *target, sum[i][j], *target);
                else *target += MM_CHOOSE(*reinterpret_cast<const Stored*>(ramp) >= double(next - l), sum[i][j], V{});
            }
    }
}

template <int W, bool Max, bool BLanes>
MM_INLINE void multiply(Index lanes, View<const double> a, View<const double> b, View<double> out, Index height,
                        Index width, Index depth, bool resume) {
    constexpr int MR = W == 8 ? 4 : 2;
    for (Index i = 0, tall; i < height; i += tall) {
        tall = height - i >= MR ? MR : 1;
        for (Index j = 0, wide; j < width; j += wide) {
            wide = width - j >= 4 ? 4 : width - j >= 2 ? 2 : 1;
            const View<const double> x{a.base, a.rows + i, a.columns}, y{b.base, b.rows + j, b.columns};
            const View<double> z{out.base, out.rows + i, out.columns + j};
#define MM_BLOCK(M, N) \
    if (tall == M && wide == N) sweep<W, Max, BLanes, M, N>(lanes, x, y, z, depth, resume);
            MM_BLOCK(MR, 4) MM_BLOCK(MR, 2) MM_BLOCK(MR, 1) MM_BLOCK(1, 4) MM_BLOCK(1, 2) MM_BLOCK(1, 1)
#undef MM_BLOCK
        }
    }
}

// Magnitudes order like their bits, and integer maxima vectorise where float ones may not.
MM_INLINE Index magnitude(double value) { return Index(bits_of(value) & INT64_MAX); }

MM_INLINE View<double> dense(Scratch& scratch, int which, Index height, Index width, Index lanes) {
    Index* steps = scratch.indices(6 + which, height + width);
    for (Index i = 0; i < height; ++i) steps[i] = i * width * lanes;
    for (Index j = 0; j < width; ++j) steps[height + j] = j * lanes;
    return {scratch.doubles(which, height * width * lanes), steps, steps + height};
}

MM_INLINE View<const double> gather(Scratch& scratch, int which, View<const double> from, const Lanes& how,
                                    Index height, Index depth, bool reuse) {
    const Index lanes = Index(how.offsets.size());
    const Index* offsets = how.offsets.data();
    const View<double> to = dense(scratch, which, height, depth, lanes);
    if (reuse) return {to.base, to.rows, to.columns};
    // Where rows share cache lines, eight lanes go through all rows before the next eight.
    const Index run = how.rows_inside ? 8 : lanes;
    for (Index next = 0; next < lanes; next += run) {
        const Index first = std::min(next, lanes - run);
        Index eight[8];
        std::copy_n(offsets + first, 8, eight);
        for (Index i = 0; i < height; ++i)
            for (Index k = 0; k < depth; ++k) {
                const double* MM_RESTRICT source = from.at(i, k);
                double* MM_RESTRICT target = to.at(i, k) + first;
                if (run == 8) for (Index l = 0; l < 8; ++l) target[l] = source[eight[l]];
                else for (Index l = 0; l < lanes; ++l) target[l] = source[offsets[l]];
            }
    }
    return {to.base, to.rows, to.columns};
}

// Joins the lanes that belong to one entry of the result, in place at the start of each run.
template <bool Max>
MM_INLINE void fold(const Tiling& t, double* MM_RESTRICT run, double* MM_RESTRICT room) {
    const Index count = Index(t.out.offsets.size()), terms = t.lanes / count, *folds = t.folds.data();
    auto join = [](double x, double y) { return Max ? std::max(x, y) : x + y; };
    if (count == 1) {
        double part[8] = {};
        Index l = 0;
        for (; l + 8 <= t.lanes; l += 8)
            for (Index i = 0; i < 8; ++i) part[i] = join(part[i], run[l + i]);
        for (; l < t.lanes; ++l) part[0] = join(part[0], run[l]);
        run[0] = join(join(join(part[0], part[1]), join(part[2], part[3])),
                      join(join(part[4], part[5]), join(part[6], part[7])));
        return;
    }
    for (Index l = 0; l < count; ++l) {
        double sum = run[folds[l]];
        for (Index r = 1; r < terms; ++r) sum = join(sum, run[folds[r * count + l]]);
        room[l] = sum;
    }
    for (Index l = 0; l < count; ++l) run[l] = room[l];
}

template <bool Max>
MM_INLINE Index scatter(const Tiling& t, Scratch& scratch, View<double> from, View<double> to, Index height,
                        Index width) {
    const Index count = Index(t.out.offsets.size()), *offsets = t.out.offsets.data();
    double* room = scratch.doubles(3, count);
    Index largest = 0;
    for (Index row = 0; row < height * width && count < t.lanes; ++row) {
        double* run = from.base + row * t.lanes;
        fold<Max>(t, run, room);
        for (Index l = 0; l < count; ++l) largest = std::max(largest, magnitude(run[l]));
    }
    for (Index i = 0, all = count < t.lanes ? 0 : height * width * count; i < all; ++i)
        largest = std::max(largest, magnitude(from.base[i]));
    const Index run = t.out.rows_inside && count >= 8 ? 8 : count;
    for (Index next = 0; next < count; next += run) {
        const Index first = std::min(next, count - run);
        for (Index i = 0; i < height; ++i)
            for (Index j = 0; j < width; ++j) {
                const double* MM_RESTRICT source = from.at(i, j) + first;
                double* MM_RESTRICT target = to.at(i, j);
                if (run == 8) for (Index l = 0; l < 8; ++l) target[offsets[first + l]] = source[l];
                else for (Index l = 0; l < count; ++l) target[offsets[l]] = source[l];
            }
    }
    return largest;
}

// Packs a matrix by rows, and returns the bits of its smallest magnitude that is not zero.
MM_INLINE Index pack(double* MM_RESTRICT to, View<const double> from, Index height, Index depth) {
    for (Index top = 0; top < height; top += 8)
        for (Index first = 0; first < depth; first += 8)
            for (Index i = top; i < std::min(height, top + 8); ++i)
                for (Index k = first; k < std::min(depth, first + 8); ++k) to[i * depth + k] = *from.at(i, k);
    Index smallest = INT64_MAX - 1;
    for (Index i = 0; i < height * depth; ++i) smallest = std::min(smallest, (magnitude(to[i]) - 1) & INT64_MAX);
    return smallest;
}

MM_INLINE void multiply_blas(Scratch& scratch, View<const double> a, View<const double> b, double* out, Index height,
                             Index width, Index depth, bool resume) {
    double *x = scratch.doubles(0, height * depth), *y = scratch.doubles(1, width * depth);
    double* MM_RESTRICT z = scratch.doubles(3, kBlasEdge * kBlasEdge);
    // A BLAS need not raise the underflow flag, so the exponents are checked here.
    const Index least = pack(x, a, height, depth) >> 52;
    if (least + (pack(y, {b.base, b.columns, b.rows}, depth, width) >> 52) <= 1024) RangeWatch::trip();
    const bool tripped = RangeWatch::tripped();
    for (Index top = 0; top < height; top += kBlasEdge)
        for (Index first = 0; first < width; first += kBlasEdge) {
            const Index tall = std::min(kBlasEdge, height - top), wide = std::min(kBlasEdge, width - first);
            double* corner = out + top * width + first;
            char* tables[] = {reinterpret_cast<char*>(x + top * depth), reinterpret_cast<char*>(y + first),
                              reinterpret_cast<char*>(resume ? z : corner)};
            const std::intptr_t sizes[] = {1, tall, depth, wide};
            const std::intptr_t steps[] = {0, 0, 0, 8 * depth, 8, 8 * width, 8, 8 * (resume ? wide : width), 8};
            call_blas(tables, sizes, steps);
            for (Index i = 0; resume && i < tall; ++i)
                for (Index j = 0; j < wide; ++j) corner[i * width + j] += z[i * wide + j];
        }
    if (tripped) RangeWatch::trip();  // NumPy clears the flags after some BLAS libraries
}

struct Job {
    const Tiling& tiling;
    const double *a, *b;
    double* out;
    Index first_tile, last_tile, first_k, last_k;
};

MM_INLINE void list(const Axes& axes, Index start, Index count, Index* first, Index* second, Index Odometer::*one,
                    Index Odometer::*other) {
    Odometer at(axes, start);
    for (Index i = 0; i < count; ++i, at.next()) first[i] = at.*one, second[i] = at.*other;
}

// Returns the bits of the largest magnitude written.
template <int W, bool Max>
MM_INLINE Index run_job(const Job& job) {
    const Tiling& t = job.tiling;
    Scratch& scratch = per_thread;
    Index *a_m = scratch.indices(0, t.block_m), *out_m = scratch.indices(1, t.block_m);
    Index *b_n = scratch.indices(2, t.block_n), *out_n = scratch.indices(3, t.block_n);
    Index *a_k = scratch.indices(4, t.block_k), *b_k = scratch.indices(5, t.block_k);
    const bool one_k = job.last_k - job.first_k <= t.block_k, direct = t.out.kind == Lanes::contiguous;
    Index largest = 0, last_m = -1, last_n = -1, last_a = -1, last_b = -1;
    Index tile_n = job.first_tile % t.tiles_n, tile_m = job.first_tile / t.tiles_n % t.tiles_m;
    Odometer batch(t.batch, job.first_tile / t.tiles_n / t.tiles_m);
    for (Index tile = job.first_tile; tile < job.last_tile; ++tile) {
        const Index m = tile_m * t.block_m, height = std::min(t.block_m, t.rows_m - m);
        const Index n = tile_n * t.block_n, width = std::min(t.block_n, t.rows_n - n);
        if (m != last_m) list(t.m, m, height, a_m, out_m, &Odometer::a, &Odometer::out);
        if (n != last_n) list(t.n, n, width, b_n, out_n, &Odometer::b, &Odometer::out);
        const View<double> result{job.out + batch.out, out_m, out_n};
        const View<double> sums = direct ? result : dense(scratch, 2, height, width, t.lanes);
        for (Index k = job.first_k; k < job.last_k; k += t.block_k) {
            const Index depth = std::min(t.block_k, job.last_k - k);
            if (!one_k || tile == job.first_tile) list(t.k, k, depth, a_k, b_k, &Odometer::a, &Odometer::b);
            View<const double> a{job.a + batch.a, a_m, a_k}, b{job.b + batch.b, b_n, b_k};
            if (t.a.kind == Lanes::scattered)
                a = gather(scratch, 0, a, t.a, height, depth, one_k && m == last_m && batch.a == last_a);
            if (t.b.kind == Lanes::scattered)
                b = gather(scratch, 1, b, t.b, width, depth, one_k && n == last_n && batch.b == last_b);
            const bool resume = k > job.first_k;
            if (!Max && t.blas) multiply_blas(scratch, a, b, sums.base, height, width, depth, resume);
            else if (t.b.kind == Lanes::scalar)
                multiply<W, Max, false>(t.lanes, a, b, sums, height, width, depth, resume);
            else multiply<W, Max, true>(t.lanes, a, b, sums, height, width, depth, resume);
        }
        if (t.blas) {
            for (Index i = 0; i < height; ++i)
                for (Index j = 0; j < width; ++j) *result.at(i, j) = sums.base[i * width + j];
            for (Index i = 0; i < height * width; ++i) largest = std::max(largest, magnitude(sums.base[i]));
        } else if (direct) {
            for (Index i = 0; i < height; ++i)
                for (Index j = 0; j < width; ++j) {
                    const double* run = result.at(i, j);
                    for (Index l = 0; l < t.lanes; ++l) largest = std::max(largest, magnitude(run[l]));
                }
        } else {
            largest = std::max(largest, scatter<Max>(t, scratch, sums, result, height, width));
        }
        last_m = m, last_n = n, last_a = batch.a, last_b = batch.b;
        if (++tile_n < t.tiles_n) continue;
        tile_n = 0;
        if (++tile_m == t.tiles_m) tile_m = 0, batch.next();
    }
    return largest;
}

#define MM_RUNNER(name, W, attributes)                                               \
    attributes Index name(const Job& job) {                                          \
        return job.tiling.maximise ? run_job<W, true>(job) : run_job<W, false>(job); \
    }
MM_RUNNER(run_plain, kPortableWidth, )
#ifdef MM_AVX2
MM_RUNNER(run_avx2, 4, MM_AVX2)
MM_RUNNER(run_avx512, 8, MM_AVX512)
#endif

using Runner = Index (*)(const Job&);

// The widest kernel that this processor runs.
Runner best_runner() {
#ifdef MM_AVX2
    if (const int width = vector_width(); width >= 4) return width == 8 ? run_avx512 : run_avx2;
#endif
    return run_plain;
}

}  // namespace

double run_tiles(const Tiling& t, const double* a, const double* b, double* out, Pool& pool) {
    static const Runner runner = best_runner();
    if (t.swapped) std::swap(a, b);
    if (t.work < 1 << 16) return double_of(runner({t, a, b, out, 0, t.tiles, 0, t.rows_k}));

    // The cut depends on the step alone, so that the thread count never changes a result.
    const Index runs = t.splits > 1 ? 1 : std::min(t.tiles, std::max(std::min<Index>(t.work >> 15, 16), t.work >> 22));
    const Index blocks = (t.rows_k + t.block_k - 1) / t.block_k;
    std::vector<double> partial((t.splits - 1) * t.entries);
    std::vector<Index> largest(runs * t.splits);
    std::atomic<bool> tripped{false};
    pool.run(runs * t.splits, [&](Index task, int) {
        const RangeWatch watch;
        const Index run = task % runs, split = task / runs;
        largest[task] = runner({t, a, b, split ? &partial[(split - 1) * t.entries] : out, t.tiles * run / runs,
                                t.tiles * (run + 1) / runs, blocks * split / t.splits * t.block_k,
                                std::min(t.rows_k, blocks * (split + 1) / t.splits * t.block_k)});
        if (RangeWatch::tripped()) tripped = true;
    });
    if (tripped) RangeWatch::trip();
    for (std::size_t first = 0; first < partial.size(); first += t.entries)
        for (Index i = 0; i < t.entries; ++i) {
            out[i] = t.maximise ? std::max(out[i], partial[first + i]) : out[i] + partial[first + i];
            largest[0] = std::max(largest[0], magnitude(out[i]));
        }
    return double_of(*std::max_element(largest.begin(), largest.end()));
}

}  // namespace mm
