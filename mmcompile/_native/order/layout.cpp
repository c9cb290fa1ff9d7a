#include "order/layout.h"

#include <algorithm>
#include <numeric>

#include "execution/fusion.h"

namespace mm {
namespace {

// Inputs keep their numbers, and steps follow in the order in which they run.
Ints renumber(const Tree& tree, const Ints& order) {
    Ints number(tree.nodes().size());
    std::iota(number.begin(), number.end(), 0);
    for (std::size_t i = 0; i < order.size(); ++i) number[order[i]] = tree.inputs() + int(i);
    return number;
}

}  // namespace

// A result keeps the fastest axes of its larger child, so that both are swept in step. When one of those
// axes goes, the longest-lived variables take their place, and the next steps are spared a shuffle.
std::vector<LaidStep> lay_out(const Tree& tree, const std::vector<double>& sizes, const Ints& open) {
    constexpr double kRun = 64;
    const auto& nodes = tree.nodes();
    const Ints order = tree.postorder(), number = renumber(tree, order);
    Ints death(sizes.size(), int(order.size())), mark(sizes.size(), -1);
    std::vector<LaidStep> steps(order.size());
    for (int i = 0; i < int(order.size()); ++i) {
        const Tree::Node& node = nodes[order[i]];
        for (int v : node.legs) mark[v] = i;
        for (int child : {node.left, node.right})
            for (int v : nodes[child].legs)
                if (mark[v] != i) mark[v] = i, death[v] = i, steps[i].eliminated.push_back(v);
    }
    auto sooner = [&](int a, int b) { return std::pair(death[a], a) < std::pair(death[b], b); };
    for (int i = 0; i < int(order.size()); ++i) {
        const Tree::Node& node = nodes[order[i]];
        const int larger = nodes[node.left].entries >= nodes[node.right].entries ? node.left : node.right;
        const Ints& before =
            larger < tree.inputs() ? nodes[larger].legs : steps[number[larger] - tree.inputs()].step.scope;
        Ints fast, scope;
        double run = 1;
        if (nodes[larger].entries * 16 >= node.entries)
            for (auto v = before.rbegin(); v != before.rend() && death[*v] > i; run *= sizes[*v++]) fast.push_back(*v);
        if (run < kRun) fast.clear();
        for (int v : node.legs)
            if (!has(fast, v)) scope.push_back(v);
        std::sort(scope.begin(), scope.end(), sooner);
        scope.insert(scope.end(), fast.rbegin(), fast.rend());
        steps[i].step = {number[node.left], number[node.right], scope, node.late};
    }
    steps.back().step.scope = open;
    return steps;
}

Index peak_entries(const Tree& tree, const Ints& loaded, bool reverse, Index segment, bool fuses) {
    const auto& nodes = tree.nodes();
    const Ints order = tree.postorder(), number = renumber(tree, order);
    Skeleton skeleton;
    skeleton.segment = segment;
    skeleton.entries.resize(tree.inputs());
    for (int i : loaded) skeleton.entries.at(i) = Index(nodes[i].entries);
    for (int i = 0; i < tree.inputs(); ++i) skeleton.adjoint.push_back(reverse ? Index(nodes[i].entries) : 0);
    for (int id : order) {
        skeleton.left.push_back(number[nodes[id].left]), skeleton.right.push_back(number[nodes[id].right]);
        skeleton.entries.push_back(Index(nodes[id].entries));
        skeleton.traced.push_back(nodes[id].late);
        skeleton.idle.push_back(nodes[id].cost == nodes[id].entries);
    }
    const FusionLimits limits;
    auto is_large = [&](const Tree::Node& node) { return node.cost >= double(limits.least_work); };
    if (fuses && std::any_of(nodes.begin(), nodes.end(), is_large)) {
        Part part;
        part.sizes.assign(tree.sizes().begin(), tree.sizes().end());
        for (int i = 0; i < tree.inputs(); ++i) part.inputs.push_back({nodes[i].legs, {}, nullptr, nullptr});
        for (int id : order)
            part.steps.push_back({number[nodes[id].left], number[nodes[id].right], nodes[id].legs, nodes[id].late});
        skeleton.runs = choose_runs(part, limits);
    }
    return Schedule(skeleton).peak;
}

}  // namespace mm
