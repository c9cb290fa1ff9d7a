#include "maximise/model.h"

#include <numeric>
#include <utility>

namespace mm::maximise {
namespace {

using Offsets = std::vector<Index>;

constexpr double kSmallGate = 32;     // entries; such a gate is quicker as a table
constexpr Index kBlock = 64;          // entries of the inner loop of `add_table`
constexpr double kFactorWork = 250;   // to copy, index and free a factor
constexpr double kFactorBytes = 300;  // with its place in a `Dual`

// Makes each offset into one per state of a further, faster axis.
template <class State>
void add_axis(Offsets& offsets, int count, Index stride, State state) {
    const Index before = Index(offsets.size());
    offsets.resize(before * count);
    for (Index i = before - 1; i >= 0; --i) {
        const Index base = offsets[i];
        for (int s = 0; s < count; ++s) offsets[i * count + s] = base + state(s) * stride;
    }
}

Costs restricted(const Costs& table, const Ints& shape, const std::vector<const Ints*>& kept) {
    Offsets rows{0};
    Index stride = Index(table.size());
    for (std::size_t p = 0; p + 1 < shape.size(); ++p)
        add_axis(rows, int(kept[p]->size()), stride /= shape[p], [&](int s) { return (*kept[p])[s]; });
    Costs smaller;
    smaller.reserve(rows.size() * kept.back()->size());
    for (Index row : rows)
        for (int s : *kept.back()) smaller.push_back(table[row + s]);
    return smaller;
}

// The factor on the states that are left. Its scope may then have fewer than two variables.
void restrict(Factor& factor, const Ints& shape, const std::vector<const Ints*>& kept) {
    if (factor.gate)
        factor.gate = std::make_shared<Gate>(factor.gate->restricted(shape, kept));
    else
        factor.table = std::make_shared<Costs>(restricted(*factor.table, shape, kept));
    std::size_t variables = 0, states = 0, start = 0;
    for (std::size_t p = 0; p < shape.size(); start += shape[p++]) {
        if (kept[p]->size() == 1) continue;
        factor.scope[variables++] = factor.scope[p];
        for (int s : *kept[p]) factor.messages[states++] = factor.messages[start + s];
    }
    factor.scope.resize(variables);
    factor.messages.resize(states);
}

// Turns a small gate into a table, and moves what depends on one variable or none out of the factors.
void settle(Model& model, Factor& factor) {
    if (factor.gate && factor.gate->is_product()) {
        model.constant += factor.gate->leak[0].at;
        const Draw* draw = factor.gate->draws.data();
        for (int v : factor.scope)
            for (double& cost : model.variables[v].costs) cost += cost_of(draw->below + draw->at), ++draw;
        factor.scope.clear();
        return;
    }
    if (factor.gate) {
        const Ints shape = model.shape(factor.scope);
        if (shape.size() > 1 && std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies<>()) > kSmallGate)
            return;
        factor.table = std::make_shared<Costs>(factor.gate->table(shape));
        factor.gate.reset();
    }
    if (factor.scope.empty()) model.constant += factor.table->front();
    if (factor.scope.size() != 1) return;
    Costs& costs = model.variables[factor.scope[0]].costs;
    for (std::size_t s = 0; s < costs.size(); ++s) costs[s] += (*factor.table)[s];
    factor.scope.clear();
}

void absorb(const Model& model, Factor& host, Factor& guest, Budget& budget) {
    Costs sum = *host.table;
    add_table(model, host.scope, sum, guest.scope, *guest.table);
    add_messages(model, guest, host);
    budget.spend(kFactorWork + 2.0 * sum.size());
    host.table = std::make_shared<Costs>(std::move(sum));
    guest.scope.clear();
}

double highest_finite(const Costs& costs) {
    double highest = -kNever;
    for (double cost : costs)
        if (cost < kNever) highest = std::max(highest, cost);
    return highest > -kNever ? highest : 0;
}

}  // namespace

Ints Model::shape(const Ints& scope) const {
    Ints sizes(scope.size());
    for (std::size_t p = 0; p < scope.size(); ++p) sizes[p] = variables[scope[p]].size();
    return sizes;
}

bool Model::has_sums() const {
    return std::any_of(variables.begin(), variables.end(), [](const Variable& v) { return v.is_summed; });
}

std::vector<Ints> Model::holders() const {
    Ints degrees(count());
    for (const Factor& factor : factors)
        for (int v : factor.scope) ++degrees[v];
    std::vector<Ints> held(count());
    for (int v = 0; v < count(); ++v) held[v].reserve(degrees[v]);
    for (std::size_t f = 0; f < factors.size(); ++f)
        for (int v : factors[f].scope) held[v].push_back(int(f));
    return held;
}

double Model::cost(const Factor& factor, const Ints& states) const {
    if (factor.gate) {
        Ints own;
        for (int v : factor.scope) own.push_back(states[v]);
        return factor.gate->cost(shape(factor.scope), own);
    }
    Index entry = 0;
    for (int v : factor.scope) entry = entry * variables[v].size() + states[v];
    return (*factor.table)[entry];
}

double Model::cost(const Ints& states) const {
    double total = constant;
    for (int v = 0; v < count(); ++v) total += variables[v].costs[states[v]];
    for (const Factor& factor : factors) total += cost(factor, states);
    return total;
}

double Model::dearest() const {
    double total = constant;
    for (const Variable& variable : variables) total += highest_finite(variable.costs);
    for (const Factor& factor : factors)
        total += factor.gate ? factor.gate->dearest(shape(factor.scope)) : highest_finite(*factor.table);
    return total;
}

double Model::bytes() const {
    double total = 0;
    for (const Variable& variable : variables) total += kFactorBytes + 24.0 * variable.size();
    for (const Factor& factor : factors) {
        total += kFactorBytes + 8.0 * factor.messages.size() + 48.0 * factor.scope.size();
        if (factor.table)
            total += 8.0 * factor.table->size();
        else
            total += sizeof(Draw) * factor.gate->draws.size() +
                     sizeof(GateSweep::Hull) * factor.gate->levels() * (factor.scope.size() + 1.0);
    }
    return total;
}

void Model::fix(int variable, int state) {
    Costs& costs = variables[variable].costs;
    for (int s = 0; s < int(costs.size()); ++s)
        if (s != state) costs[s] = kNever;
}

void add_table(const Model& model, const Ints& scope, Costs& sum, const Ints& part, const Costs& table) {
    thread_local Offsets outer, inner;
    outer.assign(1, 0);
    inner.assign(1, 0);
    Index rest = Index(sum.size());
    for (int v : scope) {
        Index stride = 0, step = 1;
        for (auto u = part.rbegin(); u != part.rend() && !stride; step *= model.variables[*u++].size())
            if (*u == v) stride = step;
        const int size = model.variables[v].size();
        const bool is_outer = rest > size && (rest > kBlock && rest > Index(outer.size()) * size);
        add_axis(is_outer && inner.size() == 1 ? outer : inner, size, stride, [](int s) { return s; });
        rest /= size;
    }
    double* to = sum.data();
    const Index *offsets = inner.data(), count = Index(inner.size());
    for (Index row : outer) {
        const double* from = table.data() + row;
        for (Index i = 0; i < count; ++i) to[i] += from[offsets[i]];
        to += count;
    }
}

void add_messages(const Model& model, const Factor& from, Factor& to) {
    const double* source = from.messages.data();
    for (int v : from.scope) {
        const int size = model.variables[v].size();
        double* target = to.messages.data();
        for (int u : to.scope) {
            if (u == v)
                for (int s = 0; s < size; ++s) target[s] += source[s];
            target += model.variables[u].size();
        }
        source += size;
    }
}

void merge_tables(Model& model, const Ints& fresh, Budget& budget) {
    auto& factors = model.factors;
    const auto holders = fresh.empty() ? std::vector<Ints>() : model.holders();
    const auto covers = [](const Factor& host, const Factor& guest) {
        return std::includes(host.scope.begin(), host.scope.end(), guest.scope.begin(), guest.scope.end());
    };
    for (int f : fresh) {
        Factor& own = factors[f];
        if (own.scope.empty() || own.gate) continue;
        // Two tables that can merge share two variables, so the one with the most factors need not be looked at.
        const Ints scope = own.scope;
        const int busiest = *std::max_element(scope.begin(), scope.end(),
                                              [&](int a, int b) { return holders[a].size() < holders[b].size(); });
        for (int v : scope) {
            if (v == busiest) continue;
            budget.spend(8.0 * holders[v].size());
            for (int g : holders[v]) {
                Factor& other = factors[g];
                if (g == f || other.gate || other.scope.empty() || own.scope.empty()) continue;
                if (covers(own, other))
                    absorb(model, own, other, budget);
                else if (covers(other, own))
                    absorb(model, other, own, budget);
            }
        }
    }
    factors.erase(std::remove_if(factors.begin(), factors.end(), [](const Factor& f) { return f.scope.empty(); }),
                  factors.end());
}

std::vector<Ints> drop_states(Model& model, Budget& budget) {
    std::vector<Ints> left(model.count());
    Ints sizes(model.count());
    for (int v = 0; v < model.count(); ++v) {
        Costs& costs = model.variables[v].costs;
        sizes[v] = int(costs.size());
        left[v].reserve(sizes[v]);
        for (int s = 0; s < sizes[v]; ++s)
            if (costs[s] < kNever) costs[left[v].size()] = costs[s], left[v].push_back(s);
        if (left[v].empty()) left[v].push_back(0);
        costs.resize(left[v].size());
        if (costs.size() == 1) model.constant += std::exchange(costs[0], 0);
    }
    budget.spend(kFactorWork * (model.count() + model.factors.size()));
    Ints fresh, shape;
    std::vector<const Ints*> kept;
    for (std::size_t f = 0; f < model.factors.size(); ++f) {
        Factor& factor = model.factors[f];
        shape.clear();
        kept.clear();
        bool shrinks = false;
        for (int v : factor.scope) {
            shape.push_back(sizes[v]);
            kept.push_back(&left[v]);
            shrinks |= int(left[v].size()) < std::max(2, sizes[v]);
        }
        const bool was_gate = bool(factor.gate);
        if (shrinks) restrict(factor, shape, kept);
        settle(model, factor);
        if (shrinks)
            budget.spend(kFactorWork + (factor.table ? factor.table->size() * (was_gate ? 100.0 : 2.0) : 0) +
                         was_gate * 40.0 * shape.size());
        if (!factor.gate && !factor.scope.empty() && (was_gate || factor.scope.size() < shape.size()))
            fresh.push_back(int(f));
    }
    merge_tables(model, fresh, budget);
    return left;
}

std::vector<Part> split(Model model) {
    Ints leader(model.count()), part_of(model.count(), -1), number(model.count());
    std::iota(leader.begin(), leader.end(), 0);
    const auto find = [&](int v) {
        while (leader[v] != v) v = leader[v] = leader[leader[v]];
        return v;
    };
    std::vector<char> is_held(model.count());
    for (const Factor& factor : model.factors)
        for (int v : factor.scope) is_held[v] = true, leader[find(v)] = find(factor.scope[0]);
    std::vector<Part> parts;
    for (int v = 0; v < model.count(); ++v) {
        if (!is_held[v]) continue;
        int& index = part_of[find(v)];
        if (index < 0) index = int(parts.size()), parts.emplace_back();
        number[v] = parts[index].model.count();
        parts[index].variables.push_back(v);
        parts[index].model.variables.push_back(std::move(model.variables[v]));
    }
    for (Factor& factor : model.factors) {
        Model& own = parts[part_of[find(factor.scope[0])]].model;
        for (int& v : factor.scope) v = number[v];
        own.factors.push_back(std::move(factor));
    }
    std::stable_sort(parts.begin(), parts.end(),
                     [](const Part& a, const Part& b) { return a.variables.size() < b.variables.size(); });
    return parts;
}

}  // namespace mm::maximise
