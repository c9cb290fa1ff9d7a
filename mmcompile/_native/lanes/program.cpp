// The processor's range flags cannot tell which lane set them. So every table gets bounds on its nonzero entries
// that hold for all evidence, and is rescaled and checked, row by row, only where a product could leave the range.
#include "lanes/program.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

namespace mm::lanes {
namespace {

constexpr double kLowest = -1000, kHighest = 960;  // as powers of two; the sum of a table still fits
constexpr double kRescaledHigh = 1024 - kShift;
constexpr double kWorkPerOperation = 8;

struct Table {
    const Ints* scope = nullptr;
    Index entries = 0;
    double low = 0, high = 0;  // log2 of bounds on the entries that are not zero
    const double* constant = nullptr;
    Index buffer = -1;  // unless it is constant
};

void set_bounds(Table& table, const double* values, Index count) {
    double least = INFINITY, most = 0;
    for (const double* x = values; x < values + count; ++x)
        if (*x > 0) least = std::min(least, *x), most = std::max(most, *x);
    table.low = most > 0 ? std::log2(least) : 0, table.high = most > 0 ? std::log2(most) : 0;
}

struct Axis {
    int variable;
    Offsets strides;
};

class Compiler {
public:
    explicit Compiler(Program& program)
        : p(program), part(program.part), inputs_(int(part.inputs.size())), tables_(inputs_ + part.steps.size()),
          wanted_(tables_.size()), reports_(inputs_) {}

    void run() {
        find_homes();
        for (std::size_t t = inputs_; t < tables_.size(); ++t) {
            const Part::Step& step = part.steps[t - inputs_];
            for (int child : {step.left, step.right})
                if (child < inputs_) tables_[child] = input(child);
            tables_[t] = contract(tables_[step.left], tables_[step.right], step.scope, step.maximise);
            wanted_[t] = wanted_[step.left] || wanted_[step.right];
        }
        use(Op::total, tables_.back());
        if (part.targets.empty() && !p.tallies) use(Op::report, tables_.back(), 0);
        if (p.maximises) trace();
        else reverse();
        for (auto& [i, belief] : tallied_) use(Op::tally, belief, i);
        place_buffers();
    }

private:
    void find_homes() {
        for (int i = 0; i < inputs_; ++i) wanted_[i] = p.tallies || (p.differentiates && part.inputs[i].nodes);
        const Ints homes = Outline(part).homes;
        for (std::size_t t = 0; t < homes.size(); ++t) {
            p.believed.push_back(homes[t] >= 0);
            if (homes[t] >= 0) wanted_[homes[t]] = true, reports_[homes[t]].push_back(int(t));
        }
        Index node = 0;
        for (std::size_t c = 0; c < part.observed.size(); node += part.sizes[part.observed[c++]])
            column_from_[node] = int(c);
    }

    Index fresh(Index entries) { return sizes_.push_back(entries), Index(sizes_.size()) - 1; }

    void make(Op::Kind kind, Table& table, int item, const double* constant = nullptr) {
        table.buffer = fresh(table.entries), table.constant = nullptr;
        p.ops.push_back({kind, item, table.entries, 0, -1, -1, table.buffer, constant});
        p.work += double(table.entries);
    }

    void spread(Table& table) {
        if (table.constant) make(Op::gather, table, -1, table.constant);
    }

    void use(Op::Kind kind, Table& table, int item = -1) {
        spread(table);
        p.ops.push_back({kind, item, table.entries, 0, table.buffer});
        p.work += double(table.entries);
    }

    // The column whose weights the input is, in their order, or -1.
    int indicated(const Part::Input& source, Index entries) const {
        const auto found = column_from_.find(source.nodes[0]);
        if (!source.given.empty() || found == column_from_.end()) return -1;
        for (Index s = 0; s < entries; ++s)
            if (source.nodes[s] != source.nodes[0] + s) return -1;
        return part.sizes[part.observed[found->second]] == entries ? found->second : -1;
    }

    Table input(int i) {
        const Part::Input& source = part.inputs[i];
        Table table{&source.scope, part.entries(source.scope)};
        if (source.values) {
            set_bounds(table, source.values, table.entries * part.entries(source.given));
            table.constant = source.values;
            if (!source.given.empty()) make(Op::gather, table, i, source.values);
        } else if (const int column = indicated(source, table.entries); column >= 0) {
            make(Op::indicate, table, column);
        } else {
            make(Op::load, table, i);
            table.low = -kSpan, table.high = 1, p.has_circuit = true;
        }
        return table;
    }

    // The axes of a product that have several states, the fastest first.
    std::vector<Axis> axes_of(const Table& a, const Table& b) const {
        std::vector<Axis> axes;
        for (auto [scope, stride] : {std::pair{a.scope, &Offsets::a}, {b.scope, &Offsets::b}}) {
            Index step = 1;
            for (auto v = scope->rbegin(); v != scope->rend(); step *= part.sizes[*v++]) {
                if (part.sizes[*v] == 1) continue;
                auto axis = std::find_if(axes.begin(), axes.end(), [&](const Axis& x) { return x.variable == *v; });
                if (axis == axes.end()) axis = axes.insert(axis, {*v, {0, 0}});
                axis->strides.*stride = std::int32_t(step);
            }
        }
        if (a.constant)  // a kernel takes the constant second
            for (Axis& axis : axes) std::swap(axis.strides.a, axis.strides.b);
        return axes;
    }

    // Takes the axes of `scope` out of `axes`, the fastest first.
    std::vector<Axis> take(std::vector<Axis>& axes, const Ints& scope) const {
        std::vector<Axis> taken;
        for (auto v = scope.rbegin(); v != scope.rend(); ++v) {
            const auto axis = std::find_if(axes.begin(), axes.end(), [&](const Axis& x) { return x.variable == *v; });
            taken.push_back(axis == axes.end() ? Axis{*v, {0, 0}} : *axis);
            if (axis != axes.end()) axes.erase(axis);
        }
        return taken;
    }

    // Appends the offsets of every joint state of the axes, and returns their count.
    Index list_offsets(const std::vector<Axis>& axes) {
        const std::size_t first = p.offsets.size();
        p.offsets.push_back({0, 0});
        for (const Axis& axis : axes) {
            const std::size_t period = p.offsets.size() - first;
            for (Index left = Index(period) * (part.sizes[axis.variable] - 1); left > 0; --left) {
                const Offsets before = p.offsets[p.offsets.size() - period];
                p.offsets.push_back({before.a + axis.strides.a, before.b + axis.strides.b});
            }
        }
        return Index(p.offsets.size() - first);
    }

    // Rescales what it must for a sum of 2^`growth` products to stay in range.
    void fit(Table& a, Table& b, double growth) {
        auto excess = [](const Table& table) { return std::max(-table.low - kSpan, table.high - kRescaledHigh); };
        while (a.low + b.low < kLowest || a.high + b.high + growth > kHighest) {
            Table& wider = excess(a) > excess(b) ? a : b;
            use(Op::rescale, wider);
            wider.low = -kSpan, wider.high = kRescaledHigh;
        }
    }

    Table contract(Table& a, Table& b, const Ints& scope, bool maximise) {
        Table out{&scope, part.entries(scope)};
        std::vector<Axis> summed = axes_of(a, b);
        take(summed, scope);
        double growth = 0;
        for (const Axis& axis : summed) growth += maximise ? 0 : std::log2(double(part.sizes[axis.variable]));
        fit(a, b, growth);
        out.low = a.low + b.low, out.high = a.high + b.high + growth;

        summed = axes_of(a, b);  // a constant may have been spread
        const Table &first = a.constant ? b : a, &second = a.constant ? a : b;
        Op op{maximise ? Op::max : Op::sum, -1, out.entries, 0, first.buffer, second.buffer, -1, second.constant};
        op.offsets = p.offsets.size();
        list_offsets(take(summed, scope));
        op.terms = list_offsets(summed);
        if (first.constant) {
            fold(op, first.constant, out);
        } else {
            op.out = out.buffer = fresh(out.entries);
            p.ops.push_back(op);
            p.work += double(op.entries * (op.terms + 1));
        }
        return out;
    }

    // A step that no evidence reaches is done once, here.
    void fold(const Op& op, const double* a, Table& out) {
        std::vector<double>& values = p.folded.emplace_back(op.entries);
        const Offsets *kept = &p.offsets[op.offsets], *terms = kept + op.entries;
        for (Index i = 0; i < op.entries; ++i)
            for (Index k = 0; k < op.terms; ++k) {
                const double term = a[kept[i].a + terms[k].a] * op.constant[kept[i].b + terms[k].b];
                values[i] = op.kind == Op::max ? std::max(values[i], term) : values[i] + term;
            }
        p.offsets.resize(op.offsets);
        out.constant = values.data();
        set_bounds(out, out.constant, out.entries);
    }

    void reverse() {
        static const double one = 1;
        static const Ints nothing;
        std::vector<std::pair<int, Table>> waiting;  // steps, with their adjoints
        if (wanted_.back()) waiting.push_back({int(tables_.size()) - 1, Table{&nothing, 1, 0, 0, &one}});
        while (!waiting.empty()) {
            auto [t, outer] = waiting.back();
            waiting.pop_back();
            const Part::Step& step = part.steps[t - inputs_];
            for (int child : {step.left, step.right}) {
                if (!wanted_[child]) continue;
                Table inner = contract(outer, tables_[step.left + step.right - child], *tables_[child].scope, false);
                if (child < inputs_) believe(child, inner);
                else waiting.push_back({child, inner});
            }
        }
    }

    // An input times its adjoint is the posterior of its variables.
    void believe(int i, Table& adjoint) {
        for (int t : reports_[i]) {
            const Ints scope{part.targets[t].variable};
            Table posterior = contract(tables_[i], adjoint, scope, false);
            use(Op::report, posterior, int(p.starts[t]));
        }
        const bool shares = p.differentiates && part.inputs[i].nodes;
        if (!shares && !p.tallies) return;
        Table belief = contract(tables_[i], adjoint, part.inputs[i].scope, false);
        use(Op::normalise, belief);
        if (shares) use(Op::share, belief, i);
        if (p.tallies) tallied_.push_back({i, belief});  // last of all, when it is known which rows failed
    }

    void trace() {
        for (Ints waiting{int(tables_.size()) - 1}; !waiting.empty();) {
            const int t = waiting.back();
            waiting.pop_back();
            if (t < inputs_ || !part.steps[t - inputs_].maximise) continue;
            const Part::Step& step = part.steps[t - inputs_];
            waiting.insert(waiting.end(), {step.left, step.right});
            Table &a = tables_[step.left], &b = tables_[step.right];
            std::vector<Axis> gone = axes_of(a, b);
            take(gone, step.scope);
            if (gone.empty()) continue;
            if (b.constant) spread(a);
            gone = axes_of(a, b);
            Pick& pick = p.picks.emplace_back();
            for (const Axis& axis : take(gone, step.scope)) pick.kept.push_back({axis.variable, axis.strides});
            for (const Axis& axis : gone) pick.gone.push_back(axis.variable);
            const Table &first = a.constant ? b : a, &second = a.constant ? a : b;
            Op op{Op::pick, int(p.picks.size()) - 1, 0, 0, first.buffer, second.buffer, -1, second.constant};
            op.offsets = p.offsets.size();
            op.terms = list_offsets(gone);
            p.ops.push_back(op);
        }
    }

    // A buffer takes the place of the last one of its size to die, which is likely still in the cache.
    void place_buffers() {
        std::vector<std::size_t> last_use(sizes_.size());
        for (std::size_t m = 0; m < p.ops.size(); ++m)
            for (Index buffer : {p.ops[m].a, p.ops[m].b, p.ops[m].out})
                if (buffer >= 0) last_use[buffer] = m;
        std::vector<Index> places(sizes_.size());
        std::unordered_map<Index, std::vector<Index>> vacant;
        for (std::size_t m = 0; m < p.ops.size(); ++m) {
            Op& op = p.ops[m];
            if (op.out >= 0) {
                std::vector<Index>& fitting = vacant[sizes_[op.out]];
                if (fitting.empty()) places[op.out] = p.arena, p.arena += sizes_[op.out];
                else places[op.out] = fitting.back(), fitting.pop_back();
            }
            for (Index* buffer : {&op.a, &op.b, &op.out}) {
                if (*buffer < 0) continue;
                if (last_use[*buffer] == m) vacant[sizes_[*buffer]].push_back(places[*buffer]);
                *buffer = places[*buffer];
            }
        }
    }

    Program& p;
    const Part& part;
    const int inputs_;
    std::vector<Table> tables_;  // inputs, then steps
    std::vector<char> wanted_;   // per table: it needs an adjoint
    std::vector<Ints> reports_;  // per input: the targets whose home it is
    std::vector<std::pair<int, Table>> tallied_;
    std::unordered_map<Index, int> column_from_;  // by its first weight's node
    std::vector<Index> sizes_;                    // per buffer
};

}  // namespace

Program::Program(Part source) : part(std::move(source)), tallies(part.tallies), columns(part.observed) {
    columns.insert(columns.end(), part.sliced.begin(), part.sliced.end());
    for (int v : part.observed) weights += part.sizes[v];
    for (const Part::Step& step : part.steps) maximises |= step.maximise;
    if (tallies) {
        for (const Part::Input& input : part.inputs)
            starts.push_back(width), width += part.entries(input.given) * part.entries(input.scope);
        width += leaves();
        differentiates = leaves() > 0;
    } else {
        for (const auto [v, node] : part.targets)
            starts.push_back(width), width += part.sizes[v], differentiates |= node >= 0;
        if (part.targets.empty()) width = part.entries(part.steps.back().scope);
    }
    has_circuit = differentiates;
    subtracts = differentiates && !tallies && !maximises && mm::subtracts(part.operations);
    Compiler(*this).run();
    offsets.shrink_to_fit();
    work += kWorkPerOperation * double(nodes()) + double(columns.size());
}

Index Program::bytes() const {
    std::size_t count = ops.capacity() * sizeof(Op) + offsets.size() * sizeof(Offsets);
    for (const auto& table : folded) count += table.size() * sizeof(double);
    return Index(count + part.operations.size() * sizeof(Operation) + part.parameters.size() * sizeof(double));
}

Index Program::group_bytes() const {
    const Index numbers = arena + nodes() * (2 + differentiates + subtracts) + Index(columns.size());
    return kLanes * (8 * numbers + 4 * Index(part.sizes.size()));
}

}  // namespace mm::lanes
