// The forward and reverse sweeps of a fused run. fused.h has the method.
#include "execution/fused_rows.h"

namespace mm {
namespace {

// The entries of a branch that one tile uses and that are not zero, as a matrix per state of the batch axes.
struct Matrices {
    // The rows are the states of the summed axes if `is_transposed`, and else those of the axes that the step makes.
    void list(const Stage& stage, bool is_transposed, const double* branch, double scale, double least,
              std::uint64_t zero) {
        const std::vector<Offsets>& rows = is_transposed ? stage.k : stage.n;
        const std::vector<Column>& columns = is_transposed ? stage.n_columns : stage.k_columns;
        const std::size_t height = stage.batch.size() * rows.size();
        if (starts.size() <= height) starts.resize(height + 1);
        std::int32_t* start = starts.data();
        std::size_t own = 0;
        for (const Offsets& batch : stage.batch)
            for (const Offsets& row : rows) {
                if (terms.size() < own + columns.size()) terms.resize(own + columns.size());
                Term* next = terms.data() + own;
                const double* const values = branch + batch.b + row.b;
                for (const Column& column : columns) {
                    const double value = values[column.b];
                    next->value = value * scale + least, next->row = column.row;
                    next += bits_of(value) != zero;
                }
                *++start = std::int32_t(own = next - terms.data());
            }
        count = Index(own);
    }
    std::vector<Term> terms;
    std::vector<std::int32_t> starts;
    Index count = 0;
    Index offset = -1;  // in the branch, of what is listed
};

struct Scratch {
    struct PerStage {
        Matrices forward, reverse;
        Spare room;
        double* sums;  // per term of `reverse`
    };
    Spare room;
    std::vector<PerStage> stages;
};

// One task's share of a sweep.
struct Task {
    const Fused& fused;
    const Arithmetic& arithmetic;
    const std::vector<FusedOperand>& operands;
    double* out;              // for the forward sweep, or else
    const double* adjoint;    // of the result, with
    double* const* adjoints;  // per operand, where this task puts its part
    Index first, last;        // tiles
    Pool& pool;
    int thread;
    Scratch& scratch;
};

template <class Numbers>
class Sweep {
public:
    explicit Sweep(const Task& task)
        : task_(task), f(task.fused), count_(f.stages.size()), scratch_(task.scratch), offsets_(count_ + 2) {
        if (scratch_.stages.size() < count_) scratch_.stages.resize(count_);
        for (auto& own : scratch_.stages) own.forward.offset = own.reverse.offset = -1;
        // Going forward, the tiles after the first take turns in two places.
        const Index widest = *std::max_element(f.rooms.begin() + 1, f.rooms.end());
        std::vector<Index> starts{0};
        for (std::size_t i = 0; i < count_; ++i)
            starts.push_back(task.out ? f.rooms[0] + Index(i % 2) * widest : starts[i] + f.rooms[i]);
        double* const room = scratch_.room.take(task.out ? f.rooms[0] + 2 * widest : starts.back() + f.rooms.back());
        for (Index start : starts) tiles_.push_back(room + start);
        if (f.lanes < f.padded_lanes)
            std::fill_n(tiles_.front(), f.rooms.front(), 0.0), std::fill_n(tiles_.back(), f.rooms.back(), 0.0);
        Index rest = task.first;
        for (std::size_t axis = 0; axis < f.outer_sizes.size(); rest /= f.outer_sizes[axis++])
            digits_.push_back(rest % f.outer_sizes[axis]), move(axis, digits_.back());
    }

    // Returns the largest magnitude in what it wrote of the result, or of the first stem's adjoint.
    double run() {
        for (Index tile = task_.first; tile < task_.last && task_.pool.goes_on(task_.thread); ++tile, advance())
            task_.out ? forward() : reverse();
        for (std::size_t i = 0; !task_.out && i < count_; ++i) hand_in(i);
        return largest_;
    }

private:
    void move(std::size_t axis, Index by) {
        for (std::size_t i = 0; i < offsets_.size(); ++i) offsets_[i] += by * f.outer_strides[axis][i];
    }
    void advance() {
        for (std::size_t axis = 0; axis < digits_.size(); ++axis) {
            if (++digits_[axis] < f.outer_sizes[axis]) return move(axis, 1);
            digits_[axis] = 0;
            move(axis, 1 - f.outer_sizes[axis]);
        }
    }

    const double* first_stem() {
        const double* const table = task_.operands[0].table + offsets_[0];
        if (f.is_direct) return table;
        Numbers::gather(f.first, tiles_[0], table);
        return tiles_[0];
    }

    static void fetch(const double* first, Index count) {
        for (Index i = 0; i < count; i += kCacheLine) prefetch(first + i);
    }

    void list(std::size_t i, Matrices& matrices, bool is_transposed) {
        const FusedOperand& branch = task_.operands[i + 1];
        matrices.offset = offsets_[i + 1];
        matrices.list(f.stages[i], is_transposed, branch.table + matrices.offset, branch.scale, task_.arithmetic.least,
                      bits_of(is_transposed && task_.arithmetic.needs_zeros ? NAN : Numbers::kZero));
        if (is_transposed && task_.adjoints[i + 1]) fetch(task_.adjoints[i + 1] + matrices.offset, f.stages[i].span);
        if (matrices.offset + 2 * f.stages[i].span <= f.stages[i].branch_entries)  // most likely the next tile's
            fetch(branch.table + matrices.offset + f.stages[i].span, f.stages[i].span);
    }

    void step(std::size_t i, const double* stem) {
        const Stage& stage = f.stages[i];
        Matrices& matrices = scratch_.stages[i].forward;
        if (matrices.offset != offsets_[i + 1]) list(i, matrices, false);
        Matrix matrix{matrices.terms.data(), matrices.starts.data(), stage.n, &Offsets::out};
        const double floor = task_.arithmetic.least * double(stage.k.size());
        for (const Offsets& batch : stage.batch) {
            for (const Offsets& m : stage.m)
                Numbers::multiply(f, matrix, stem + batch.a + m.a, tiles_[i + 1] + batch.out + m.out, floor);
            matrix.starts += stage.n.size();
        }
    }

    // `stem` is null if the branch's adjoint is not wanted.
    void step_back(std::size_t i, const double* stem, double* out) {
        const Stage& stage = f.stages[i];
        Scratch::PerStage& own = scratch_.stages[i];
        if (own.reverse.offset != offsets_[i + 1]) {
            hand_in(i);
            list(i, own.reverse, true);
            own.sums = own.room.take(own.reverse.count * Numbers::kSums);
            if (stem) std::fill_n(own.sums, own.reverse.count * Numbers::kSums, Numbers::kZero);
        }
        Matrix matrix{own.reverse.terms.data(), own.reverse.starts.data(), stage.k, &Offsets::a};
        const double floor = task_.arithmetic.least * double(stage.n.size());
        for (const Offsets& batch : stage.batch) {
            for (const Offsets& m : stage.m) {
                const double* const in = tiles_[i + 1] + batch.out + m.out;
                const Index at = batch.a + m.a;
                if (stem) Numbers::reverse(f, matrix, in, stem + at, out + at, own.sums);
                else Numbers::multiply(f, matrix, in, out + at, 0);
                for (std::size_t k = 0; floor != 0 && k < stage.k.size(); ++k)
                    for (Index l = 0; l < f.lanes; ++l) out[at + stage.k[k].a + l] += floor;
            }
            matrix.starts += stage.k.size();
        }
    }

    // Adds the sums of the listed terms to the branch's adjoint.
    void hand_in(std::size_t i) {
        const Stage& stage = f.stages[i];
        const Scratch::PerStage& own = scratch_.stages[i];
        if (!task_.adjoints[i + 1] || own.reverse.offset < 0) return;
        const std::int32_t* start = own.reverse.starts.data();
        for (const Offsets& batch : stage.batch)
            for (const Offsets& k : stage.k) {
                double* const row = task_.adjoints[i + 1] + own.reverse.offset + batch.b + k.b;
                for (Index t = start[0]; t < start[1]; ++t) {
                    double& entry = row[stage.n[own.reverse.terms[t].row.number].b];
                    entry = Numbers::add(entry, folded<Numbers::kSums>(own.sums + t * Numbers::kSums));
                }
                ++start;
            }
    }
    template <int N>
    static double folded(const double* sums) {
        if constexpr (N == 1) return *sums;
        else return folded<N / 2>(sums) + folded<N / 2>(sums + N / 2);
    }

    void put(const Window& window, const double* tile, double* table) {
        largest_ = std::max(largest_, Numbers::scatter(window, tile, table));
    }

    void forward() {
        for (std::size_t i = 0; i < count_; ++i) step(i, i ? tiles_[i] : first_stem());
        put(f.last, tiles_.back(), task_.out + offsets_.back());
    }

    void reverse() {
        const double* const first = task_.operands[0].table ? first_stem() : nullptr;
        for (std::size_t i = 0; first && i + 1 < count_; ++i) step(i, i ? tiles_[i] : first);
        Numbers::gather(f.last, tiles_.back(), task_.adjoint + offsets_.back());
        for (std::size_t i = count_ - 1; i > 0; --i)
            step_back(i, task_.adjoints[i + 1] ? tiles_[i] : nullptr, tiles_[i]);
        double* const adjoint = task_.adjoints[0] ? task_.adjoints[0] + offsets_[0] : nullptr;
        step_back(0, task_.adjoints[1] ? first : nullptr, adjoint && f.is_direct ? adjoint : tiles_[0]);
        if (adjoint && f.is_direct) largest_ = std::max(largest_, Numbers::largest(adjoint, f.rooms[0]));
        else if (adjoint) put(f.first, tiles_[0], adjoint);
    }

    const Task& task_;
    const Fused& f;
    const std::size_t count_;  // of stages
    Scratch& scratch_;
    std::vector<double*> tiles_;           // of each stem, and of the result
    std::vector<Index> digits_, offsets_;  // of the tile: per outer axis, and in each operand and the result
    double largest_ = 0;
};

MM_FLATTEN double sweep_portable(const Task& task) { return Sweep<Plain<kPortableWidth>>(task).run(); }
#ifdef MM_AVX2
MM_AVX2 MM_FLATTEN double sweep_avx2(const Task& task) { return Sweep<Plain<4>>(task).run(); }
MM_AVX512 MM_FLATTEN double sweep_avx512(const Task& task) { return Sweep<Plain<8>>(task).run(); }
#endif

double sweep(const Task& task) {
    if (task.arithmetic.in_logs) return Sweep<Logs>(task).run();
#ifdef MM_AVX2
    static const int width = vector_width();
    if (width >= 4) return width == 8 ? sweep_avx512(task) : sweep_avx2(task);
#endif
    return sweep_portable(task);
}

// Runs `task(number, thread, scratch)`, passes on the range flags, and returns the largest result.
template <class Work>
double largest_of(Index tasks, Pool& pool, Work task) {
    std::vector<double> largest(tasks);
    std::atomic<bool> tripped{false};
    pool.run(tasks, [&](Index number, int thread) {
        // A signal handler may start another run on this thread, so the scratch is taken and then given back.
        thread_local Scratch kept;
        Scratch scratch = std::exchange(kept, {});
        const RangeWatch watch;
        largest[number] = task(number, thread, scratch);
        if (RangeWatch::tripped()) tripped = true;
        kept = std::move(scratch);
    });
    if (tripped) RangeWatch::trip();
    return *std::max_element(largest.begin(), largest.end());
}

}  // namespace

double largest_magnitude(const double* table, Index count) { return Plain<kPortableWidth>::largest(table, count); }

double run_forward(const Fused& f, const Arithmetic& arithmetic, const std::vector<FusedOperand>& operands, double* out,
                   Pool& pool) {
    return largest_of(f.forward_tasks, pool, [&](Index task, int thread, Scratch& scratch) {
        return sweep({f, arithmetic, operands, out, nullptr, nullptr, f.tiles * task / f.forward_tasks,
                      f.tiles * (task + 1) / f.forward_tasks, pool, thread, scratch});
    });
}

// The tasks and the order of their sums depend on the run alone, so that the thread count never changes a result.
void run_reverse(const Fused& f, const Arithmetic& arithmetic, std::vector<FusedOperand>& operands,
                 const double* adjoint, Pool& pool) {
    const double zero = arithmetic.in_logs ? Logs::kZero : 0;
    std::vector<Index> starts(operands.size(), -1);  // of each adjoint in a task's copies
    Index copied = 0;
    for (std::size_t i = 1; i < operands.size(); ++i) {
        if (!operands[i].adjoint) continue;
        std::fill_n(operands[i].adjoint, f.stages[i - 1].branch_entries, zero);
        if (!f.stages[i - 1].is_split) starts[i] = copied, copied += f.stages[i - 1].branch_entries;
    }
    std::vector<double> copies(copied * f.reverse_tasks, zero);
    operands[0].largest = largest_of(f.reverse_tasks, pool, [&](Index task, int thread, Scratch& scratch) {
        std::vector<double*> adjoints;
        for (std::size_t i = 0; i < operands.size(); ++i)
            adjoints.push_back(starts[i] < 0 ? operands[i].adjoint : &copies[task * copied + starts[i]]);
        auto cut = [&](Index at) { return f.tiles / f.tiles_together * at / f.reverse_tasks * f.tiles_together; };
        return sweep({f, arithmetic, operands, nullptr, adjoint, adjoints.data(), cut(task), cut(task + 1), pool,
                      thread, scratch});
    });
    for (std::size_t i = 1; i < operands.size(); ++i) {
        double* const own = operands[i].adjoint;
        const Index entries = f.stages[i - 1].branch_entries;
        for (Index task = 0; starts[i] >= 0 && task < f.reverse_tasks; ++task) {
            const double* const copy = &copies[task * copied + starts[i]];
            if (arithmetic.in_logs) std::transform(own, own + entries, copy, own, Logs::add);
            else std::transform(own, own + entries, copy, own, std::plus<>());
        }
        if (own) operands[i].largest = largest_magnitude(own, entries);
    }
}

}  // namespace mm
