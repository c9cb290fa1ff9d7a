// The sweeps of one row.
//
// Tables are scaled by powers of two, which is exact. One table can still span more than float64 does.
// So a run in which any number underflowed is checked by a second one that rounds up instead of down,
// and is repeated on logarithms if their totals or posteriors differ.
#include <numeric>
#include <utility>

#include "execution/workspace.h"

namespace mm {

class Run {
public:
    Run(const Executor& executor, Executor::Workspace& workspace, Pool& pool, Pulse* pulse, double share)
        : e(executor), part(executor.part_), w(workspace), pool_(pool), pulse_(pulse), share_(share) {}

    Wide answer(const std::int32_t* states, const double* likelihoods, double* out) {
        observe(states, likelihoods);
        const Wide total = solve(out);
        if (total.mantissa == 0 || std::isnan(total.mantissa)) std::fill_n(out, e.width_, 0.0);
        else finish(total, out);
        return total;
    }

private:
    // The total, and the reverse sweep of the table steps unless `out` is null.
    Wide solve(double* out) {
        evaluate(part.operations, w.values);
        RangeWatch::reset();
        Wide total = sweep(Mode::scaled, out);
        if (RangeWatch::tripped() || unsound_) {
            if (part.is_signed) return {NAN, 0};
            unsound_ |= out && e.width_ > 1 && !e.maximises_ && e.work_ < kQuickOnLogs;  // cheaper than a check
            if (unsound_ || !is_confirmed(total, out)) total = sweep(Mode::logs, out);
        }
        return total;
    }

    // Whether rounding up gives the same answer. A tiny posterior can be lost while the total stays.
    bool is_confirmed(Wide total, const double* out) {
        if (!out || e.maximises_ || part.visitor) return agree(sweep(Mode::rounded_up, nullptr), total) && !unsound_;
        std::vector<double> upper(out, out + e.width_), shares = w.shares;
        if (!agree(sweep(Mode::rounded_up, upper.data()), total) || unsound_) return false;
        shares.swap(w.shares);
        auto is_near = [](double up, double down) { return !(up - down > 10 * kAgreement * down + kNegligible); };
        return std::equal(upper.begin(), upper.end(), out, is_near) &&
               std::equal(shares.begin(), shares.end(), w.shares.begin(), w.shares.end(), is_near);
    }

    enum class Mode { scaled, rounded_up, logs };
    static constexpr double kLeast = 0x1p-1020;                       // more than one underflow loses
    static constexpr double kAgreement = 1e-11, kQuickOnLogs = 4e6;
    static constexpr double kNegligible = 1e-200;                     // of a posterior, which may be lost
    static constexpr double kTableReach = 0x1p100, kBranchReach = 0x1p8;  // from 1, before a rescaling

    static bool agree(Wide x, Wide y) { return y.mantissa != 0 && std::fabs(x.over(y) - 1) < kAgreement; }

    void observe(const std::int32_t* states, const double* likelihoods) {
        Index node = 0;
        for (int v : part.observed) {
            const int state = *states++;
            w.states[v] = std::max(state, 0);
            for (Index s = 0; s < part.sizes[v]; ++s, ++node)
                w.values[node] = state < 0 && likelihoods ? Wide::of(likelihoods[node])
                                 : state < 0 || s == state ? Wide{0.5, 1}
                                                           : Wide{};
        }
        for (int v : part.sliced) w.states[v] = *states++;
    }

    Index position(const Ints& scope) const {
        Index at = 0;
        for (int v : scope) at = at * part.sizes[v] + w.states[v];
        return at;
    }
    Index start(int input) const { return position(part.inputs[input].given) * e.input_entries_[input]; }

    Wide sweep(Mode mode, double* out) {
        mode_ = mode, unsound_ = false;
        if (mode == Mode::logs) w.logs.resize(part.inputs.size());
        for (int i = 0; i < int(part.inputs.size()); ++i) {
            if (!part.inputs[i].values) continue;
            w.tables[i] = const_cast<double*>(part.inputs[i].values) + start(i);
            if (mode != Mode::logs) continue;
            w.logs[i].assign(w.tables[i], w.tables[i] + e.input_entries_[i]);
            for (double& value : w.logs[i]) value = std::log2(value);
            w.tables[i] = w.logs[i].data();
        }
        const Schedule& schedule = *e.schedule_;
        std::size_t m = 0;
        while (m < schedule.forward_moves) make(m++, out);
        const Index count = part.entries(part.steps.back().scope);
        double* root = w.tables[schedule.root];
        const Index exponent = mode == Mode::logs ? leave_logs(root, count) : 0;
        const double sum = std::accumulate(root, root + count, 0.0);
        total_ = Wide::of(sum, exponent + w.exponents[schedule.root]);
        if (!out || (sum == 0 && !part.shows(Visitor::inputs)) || unsound_) return total_;
        if (part.targets.empty()) std::transform(root, root + count, out, [&](double value) { return value / sum; });
        if (e.differentiates_) w.shares.assign(w.values.size(), 0.0);
        while (m < schedule.moves.size()) make(m++, out);
        return total_;
    }

    // The whole part of the largest logarithm, or 0 if all the numbers are zero.
    static double whole_top(const double* logs, Index count) {
        const double top = *std::max_element(logs, logs + count);
        return top > -INFINITY ? std::floor(top) : 0;
    }

    // Turns logarithms into numbers, and returns their common exponent.
    static Index leave_logs(double* table, Index count) {
        const double shift = whole_top(table, count);
        for (Index i = 0; i < count; ++i) table[i] = std::exp2(table[i] - shift);
        return Index(shift);
    }

    void make(std::size_t m, double* out) {
        const Move& move = e.schedule_->moves[m];
        if (const Contraction* contraction = e.contractions_[m].get()) contract(*contraction, move);
        else if (move.fused >= 0) fuse(move);
        else if (part.visitor && (move.kind == Move::belief || move.kind == Move::pick)) visit(move);
        else if (move.kind == Move::belief) believe(move, out);
        else if (move.kind == Move::load) load(move.table);
        else if (move.kind == Move::pick) pick(move);
        else w.tables[move.out][0] = mode_ == Mode::logs ? 0 : 1, w.exponents[move.out] = 0;
    }

    void visit(const Move& move) {
        const bool logs = mode_ == Mode::logs;
        if (move.kind == Move::pick)
            return part.visitor->step(part, move.table, w.tables[move.a], w.tables[move.b], logs, pool_);
        unsound_ |= !logs && RangeWatch::tripped();  // no sum can vouch for the derivative by a zero
        part.visitor->input(part, move.table, w.tables[move.b], w.exponents[move.b], logs);
    }

    void contract(const Contraction& contraction, const Move& move) {
        const double *a = w.tables[move.a], *b = w.tables[move.b];
        double largest = 0;
        if (mode_ == Mode::logs) contraction.run_logs(a, b, w.tables[move.out], pool_);
        else largest = contraction.run(a, b, w.tables[move.out], pool_);
        settle(move.out, contraction.entries(), largest, w.exponents[move.a] + w.exponents[move.b],
               least() * double(contraction.terms()));
        report(work_of(contraction));
    }

    // A run's branches are scaled to about 1, since no table inside it can be rescaled.
    void fuse(const Move& move) {
        const auto& [index, tables, adjoints] = e.schedule_->fused[move.fused];
        const Ints& numbers = e.runs_[index].operands;
        auto entries = [&](int table) { return part.entries(part.scope(table)); };
        std::vector<FusedOperand> operands(tables.size());
        std::vector<Index> exponents(tables.size());
        for (std::size_t i = 0; i < tables.size(); ++i) {
            if (!adjoints.empty() && adjoints[i] >= 0) operands[i].adjoint = w.tables[adjoints[i]];
            if (tables[i] < 0) continue;
            operands[i].table = w.tables[tables[i]], exponents[i] = w.exponents[tables[i]];
            if (i == 0 || mode_ == Mode::logs) continue;
            const bool is_input = numbers[i] < int(part.inputs.size());
            const double top = is_input ? largest_magnitude(operands[i].table, entries(numbers[i])) : w.tops[tables[i]];
            const int shift = shift_for(top, kBranchReach);
            operands[i].scale = power_of_two(-shift), exponents[i] += shift;
        }
        const Index exponent = std::accumulate(exponents.begin(), exponents.end(), Index(0));
        const Arithmetic arithmetic{mode_ == Mode::logs, least(), part.is_signed || part.shows(Visitor::inputs)};
        const Fused& fused = e.fused_[index];
        if (move.kind != Move::adjoint) {
            const double largest = run_forward(fused, arithmetic, operands, w.tables[move.out], pool_);
            settle(move.out, entries(move.table), largest, exponent, 0);
        } else {
            run_reverse(fused, arithmetic, operands, w.tables[move.a], pool_);
            for (std::size_t i = 0; i < tables.size(); ++i)
                if (adjoints[i] >= 0)
                    settle(adjoints[i], entries(numbers[i]), operands[i].largest,
                           w.exponents[move.a] + exponent - exponents[i], least() * fused.work);
        }
        report(work_of(fused, move));
    }

    double least() const { return mode_ == Mode::rounded_up ? kLeast : 0; }

    // The power of two to take out of a table whose largest magnitude is further than `reach` from 1.
    static int shift_for(double largest, double reach) {
        if ((largest <= reach && largest >= 1 / reach) || !std::isfinite(largest)) return 0;
        return int(std::clamp<Index>(Wide::of(largest).exponent, -1000, 1000));
    }

    // Brings a new table back near 1. `floor` is added to each entry first.
    void settle(int buffer, Index count, double largest, Index exponent, double floor) {
        double* table = w.tables[buffer];
        if (mode_ == Mode::logs) {
            const double shift = whole_top(table, count);
            for (Index i = 0; i < count; ++i) table[i] -= shift;
            w.exponents[buffer] = exponent + Index(shift);
            return;
        }
        largest += floor;
        unsound_ |= !(largest < INFINITY);
        const int shift = shift_for(largest, kTableReach);
        if (shift || floor != 0) {
            const double scale = power_of_two(-shift), after = least();
            for (Index i = 0; i < count; ++i) table[i] = (table[i] + floor) * scale + after;
            largest *= scale;
        }
        w.exponents[buffer] = exponent + shift, w.tops[buffer] = largest;
    }

    void report(double work) {
        if (!pulse_ || mode_ != Mode::scaled) return;
        pulse_->done += share_ * work / e.work_;
        if (work > 1e5) pulse_->beat();
    }

    void load(int input) {
        const std::int32_t* nodes = part.inputs[input].nodes + start(input);
        const Index count = e.input_entries_[input];
        Index top = INT64_MIN;
        for (Index i = 0; i < count; ++i)
            if (w.values[nodes[i]].mantissa != 0) top = std::max(top, w.values[nodes[i]].exponent);
        w.exponents[input] = top = top == INT64_MIN ? 0 : top;
        for (Index i = 0; i < count; ++i) {
            const Wide value = w.values[nodes[i]];
            double& entry = w.tables[input][i];
            if (mode_ == Mode::logs) entry = Wide{value.mantissa, value.exponent - top}.log2();
            else if (value.mantissa == 0 || value.exponent == top) entry = value.mantissa;
            else if (value.exponent > top - 1020) entry = value.scaled(top);
            else entry = mode_ == Mode::rounded_up ? kLeast : 0, RangeWatch::trip();
        }
    }

    // An input times its adjoint is the posterior of its variables. Its sum must be the total:
    // anything less was lost to underflow in the reverse sweep.
    void believe(const Move& move, double* out) {
        const double* table = w.tables[move.a];
        double* adjoint = w.tables[move.b];
        const Index exponent = w.exponents[move.a] + w.exponents[move.b];
        auto normalise = [&](double* posterior, Index count) {
            if (mode_ == Mode::rounded_up)
                for (Index i = 0; i < count; ++i) posterior[i] += kLeast * double(e.input_entries_[move.table]);
            const Index shift = mode_ == Mode::logs ? leave_logs(posterior, count) : 0;
            const double sum = std::accumulate(posterior, posterior + count, 0.0);
            for (Index i = 0; i < count; ++i) posterior[i] /= sum;
            if (RangeWatch::tripped() && !agree(Wide::of(sum, exponent + shift), total_)) unsound_ = true;
        };
        for (const auto& [target, contraction] : e.beliefs_[move.table]) {
            if (mode_ == Mode::logs) contraction.run_logs(table, adjoint, out + e.starts_[target], pool_);
            else contraction.run(table, adjoint, out + e.starts_[target], pool_);
            normalise(out + e.starts_[target], contraction.entries());
        }
        if (!part.tallies && (!e.differentiates_ || !part.inputs[move.table].nodes)) return;
        const Index count = e.input_entries_[move.table];
        for (Index i = 0; i < count; ++i)
            adjoint[i] = mode_ == Mode::logs ? adjoint[i] + table[i] : adjoint[i] * table[i];
        normalise(adjoint, count);
        if (part.tallies) std::copy_n(adjoint, count, out + e.starts_[move.table]);
        if (!part.inputs[move.table].nodes) return;
        const std::int32_t* nodes = part.inputs[move.table].nodes + start(move.table);
        for (Index i = 0; i < count; ++i) w.shares[nodes[i]] += adjoint[i];
    }

    // The best states of the variables that a step maximises out, given those of its result.
    void pick(const Move& move) {
        const Part::Step& step = part.steps[move.table - part.inputs.size()];
        const auto [gone, axes] = part.eliminated(step);
        for (int v : gone) w.states[v] = 0;
        const double* a = w.tables[move.a] + position(part.scope(step.left));
        const double* b = w.tables[move.b] + position(part.scope(step.right));
        Odometer at(axes);
        double best = -INFINITY;
        Index choice = 0;
        for (Index i = states(axes); i > 0; --i, at.next()) {
            const double value = mode_ == Mode::logs ? a[at.a] + b[at.b] : a[at.a] * b[at.b];
            if (value > best) best = value, choice = at.out;
        }
        for (auto v = gone.rbegin(); v != gone.rend(); choice /= part.sizes[*v++])
            w.states[*v] = choice % part.sizes[*v];
    }

    // The targets that no belief gave: picked, given, or eliminated by a clause step.
    void finish(Wide total, double* out) {
        if (e.differentiates_) {
            for (int i = 0; e.maximises_ && i < int(part.inputs.size()); ++i)
                if (part.inputs[i].nodes) w.shares[part.inputs[i].nodes[start(i) + position(part.scope(i))]] += 1;
            if (e.subtracts_) w.gross = w.shares;
            differentiate(part.operations, w.values, w.shares, e.subtracts_ ? w.gross.data() : nullptr);
            if (part.tallies) std::copy_n(w.shares.begin(), e.width_ - e.starts_.back(), out + e.starts_.back());
        }
        for (std::size_t t = 0; t < part.targets.size(); ++t) {
            const auto [v, node] = part.targets[t];
            double *first = out + e.starts_[t], *last = first + part.sizes[v];
            if (node >= 0) {
                std::transform(&w.shares[node], &w.shares[node] + part.sizes[v], first,
                               [](double p) { return std::max(p, 0.0); });
                const double sum = std::accumulate(first, last, 0.0);
                std::for_each(first, last, [&](double& p) { p /= sum; });
                for (Index s = 0; e.subtracts_ && s < part.sizes[v]; ++s)
                    if (has_cancelled(w.shares[node + s], w.gross[node + s]))
                        first[s] = total_given(part.targets[t], s).over(total);
            } else if (!e.believed_[t]) {
                std::fill(first, last, 0.0);
                first[w.states[v]] = 1;
            }
        }
    }

    // The total with a target's indicators switched to one state.
    Wide total_given(Part::Target target, Index state) {
        Wide* const indicators = &w.values[target.node];
        const std::vector<Wide> before(indicators, indicators + part.sizes[target.variable]);
        std::fill_n(indicators, before.size(), Wide{});
        indicators[state] = before[state];
        const double share = std::exchange(share_, 0);
        const Wide total = solve(nullptr);
        share_ = share;
        std::copy(before.begin(), before.end(), indicators);
        pool_.beat();
        return total;
    }

    const Executor& e;
    const Part& part;
    Executor::Workspace& w;
    Pool& pool_;
    Pulse* pulse_;
    double share_;  // of the whole job
    Mode mode_ = Mode::scaled;
    bool unsound_ = false;
    Wide total_;
};

Wide Executor::answer(Workspace& workspace, Pool& pool, Pulse* pulse, double share, const std::int32_t* states,
                      const double* likelihoods, double* out) const {
    return Run(*this, workspace, pool, pulse, share).answer(states, likelihoods, out);
}

}  // namespace mm
