#include "order/tree.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace mm {

Tree::Tree(std::vector<double> sizes, const std::vector<Ints>& scopes, const Ints& open, const Ints& late)
    : sizes_(std::move(sizes)), nodes_(scopes.size()), inputs_(int(scopes.size())), open_(sizes_.size()),
      late_(sizes_.size()), phased_(!late.empty()), used_(scopes.size()), holders_(sizes_.size()),
      degree_(sizes_.size()), mark_(sizes_.size()) {
    for (int v : open) open_.at(v) = true, ++degree_[v];
    for (int v : late) late_.at(v) = true;
    for (int i = 0; i < inputs_; ++i) {
        nodes_[i].legs = scopes[i];
        nodes_[i].fixed = true;
        for (int v : scopes[i]) holders_.at(v).push_back(i), ++degree_[v];
        measure(nodes_[i]);
    }
    absorb();
}

void Tree::measure(Node& node) {
    double entries = 1;
    for (int v : node.legs) entries *= sizes_[v];
    node.entries = std::min(entries, kHuge);
    if (node.left < 0) return;
    double cost = 1;
    for (int v : nodes_[node.left].legs) mark_[v] = true, cost *= sizes_[v];
    for (int v : nodes_[node.right].legs) cost *= mark_[v] ? 1 : sizes_[v];
    for (int v : nodes_[node.left].legs) mark_[v] = false;
    node.cost = std::min(cost, kHuge);
}

Ints& Tree::holders(int variable) {
    Ints& list = holders_[variable];
    list.erase(std::remove_if(list.begin(), list.end(), [&](int node) { return used_[node]; }), list.end());
    return list;
}

bool Tree::is_early(int node) const {
    const Ints& legs = nodes_[node].legs;
    return !phased_ || std::any_of(legs.begin(), legs.end(), [&](int v) { return !late_[v]; });
}

int Tree::merge(int left, int right, bool late) {
    Node node;
    node.left = left, node.right = right, node.late = late;
    const int id = int(nodes_.size());
    for (int side : {left, right})
        for (int v : nodes_[side].legs) --degree_[v];
    for (int side : {left, right})
        for (int v : nodes_[side].legs)
            if (degree_[v] > 0 && !mark_[v]) mark_[v] = true, node.legs.push_back(v);
    for (int v : node.legs) mark_[v] = false, ++degree_[v], holders_[v].push_back(id);
    measure(node);
    used_[left] = used_[right] = true;
    used_.push_back(false);
    nodes_.push_back(std::move(node));
    return id;
}

int Tree::merge_all(Ints group, bool late) {
    std::stable_sort(group.begin(), group.end(), [&](int a, int b) { return nodes_[a].entries < nodes_[b].entries; });
    return std::accumulate(group.begin() + 1, group.end(), group[0], [&](int a, int b) { return merge(a, b, late); });
}

// Merge each table into a neighbour that has all its shared variables. Trees and chains vanish here.
void Tree::absorb() {
    constexpr int kLooks = 16;
    Ints queue(inputs_), shared;
    std::iota(queue.begin(), queue.end(), 0);
    std::stable_sort(queue.begin(), queue.end(), [&](int a, int b) { return nodes_[a].entries < nodes_[b].entries; });
    for (std::size_t next = 0; next < queue.size(); ++next) {
        const int node = queue[next];
        if (used_[node]) continue;
        shared.clear();
        for (int v : nodes_[node].legs)
            if (degree_[v] > 1 + open_[v]) shared.push_back(v);
        if (shared.empty()) continue;
        const bool early = is_early(node);
        Ints& near = holders_[*std::min_element(shared.begin(), shared.end(),
                                                [&](int a, int b) { return degree_[a] < degree_[b]; })];
        int best = -1;
        for (int at = int(near.size()) - 1, looks = 0; at >= 0 && looks < kLooks; --at) {
            const int other = near[at];
            if (used_[other]) {
                near.erase(near.begin() + at);
                continue;
            }
            ++looks;
            if (other == node || (best >= 0 && nodes_[other].entries >= nodes_[best].entries)) continue;
            const Ints& legs = nodes_[other].legs;
            if (is_early(other) == early &&
                std::all_of(shared.begin(), shared.end(), [&](int v) { return has(legs, v); }))
                best = other;
        }
        if (best < 0) continue;
        const Ints& legs = nodes_[node].legs;
        const bool inside = std::all_of(legs.begin(), legs.end(), [&](int v) { return has(nodes_[best].legs, v); });
        if (!inside && (phased_ || nodes_[node].entries * nodes_[best].entries > 64)) continue;
        queue.push_back(merge(node, best, !early));
        nodes_.back().fixed = true;
    }
}

Tree Tree::greedy(Heuristic heuristic, double noise, std::uint64_t seed, Pulse& pulse) const {
    std::vector<const Ints*> cliques;
    for (std::size_t i = 0; i < nodes_.size(); ++i)
        if (!used_[i]) cliques.push_back(&nodes_[i].legs);
    std::vector<char> rank(sizes_.size());
    for (std::size_t v = 0; v < rank.size(); ++v) rank[v] = open_[v] ? 2 : late_[v];
    return eliminate(greedy_order(sizes_, cliques, rank, heuristic, noise, seed, pulse));
}

Tree Tree::eliminate(const Ints& order) const {
    Tree tree = *this;
    Ints all = order;
    for (int v = 0; v < int(sizes_.size()); ++v) all.push_back(v);
    // A tree with a table of 2^1000 entries will never run, so it is finished in the quickest way.
    auto hopeless = [&] { return tree.nodes_.back().entries >= kHuge; };
    for (bool late : {false, true})
        for (int v : all)
            if (bool(late_.at(v)) == late && !open_[v] && tree.degree_[v] > 1 && !hopeless())
                tree.merge_all(tree.holders(v), late);
    Ints rest;
    for (int i = 0; i < int(tree.nodes_.size()); ++i)
        if (!tree.used_[i]) rest.push_back(i);
    if (!hopeless()) tree.merge_all(rest, phased_);
    else for (std::size_t i = 0; i + 1 < rest.size(); i += 2) rest.push_back(tree.merge(rest[i], rest[i + 1], phased_));
    for (Node& node : tree.nodes_)  // products of scalars have no order worth finding
        if (node.cost == 1) node.fixed = true;
    tree.used_ = {}, tree.holders_ = {}, tree.degree_ = {};
    return tree;
}

Tree Tree::slice(int variable) const {
    Tree tree = *this;
    for (Node& node : tree.nodes_)
        node.legs.erase(std::remove(node.legs.begin(), node.legs.end(), variable), node.legs.end());
    for (Node& node : tree.nodes_) tree.measure(node);
    return tree;
}

int Tree::best_slice(const Ints& candidates) const {
    // Memory is the sum of squared sizes, which weighs both the largest tables and their number.
    std::vector<double> work(sizes_.size()), memory(sizes_.size());
    double all_memory = 0;
    for (std::size_t i = inputs_; i < nodes_.size(); ++i) {
        const Node& node = nodes_[i];
        all_memory += node.entries * node.entries;
        for (int v : node.legs) memory[v] += node.entries * node.entries, work[v] += kWriteCost * node.entries;
        for (int v : nodes_[node.left].legs) work[v] += node.cost;
        for (int v : nodes_[node.right].legs)
            if (!has(nodes_[node.left].legs, v)) work[v] += node.cost;
    }
    const double all_work = score();
    int best = -1;
    double best_gain = 0;
    for (int v : candidates) {
        const double n = sizes_.at(v);
        const double saved = -std::log(1 - memory[v] / all_memory * (1 - 1 / (n * n)));
        const double added = std::log(n - (n - 1) * work[v] / all_work);
        if (saved / (added + 0.05) > best_gain) best_gain = saved / (added + 0.05), best = v;
    }
    return best;
}

double Tree::total_cost() const {
    double sum = 0;
    for (const Node& node : nodes_) sum += node.cost;
    return sum;
}

double Tree::score() const {
    double sum = 0;
    for (std::size_t i = inputs_; i < nodes_.size(); ++i) sum += nodes_[i].cost + kWriteCost * nodes_[i].entries;
    return sum;
}

int Tree::movable() const {
    return int(std::count_if(nodes_.begin(), nodes_.end(), [](const Node& node) { return !node.fixed; }));
}

Ints Tree::postorder() const {
    std::vector<double> need(nodes_.size());  // beyond the node's own result
    Ints order;
    for (int pass = 0; pass < 2; ++pass) {
        order.clear();
        for (Ints stack{int(nodes_.size()) - 1}; !stack.empty();) {
            const int id = stack.back();
            stack.pop_back();
            if (id < inputs_) continue;
            order.push_back(id);
            int first = nodes_[id].left, second = nodes_[id].right;
            if (need[second] > need[first]) std::swap(first, second);
            stack.push_back(first), stack.push_back(second);
        }
        std::reverse(order.begin(), order.end());
        for (int id : order) {
            const int left = nodes_[id].left, right = nodes_[id].right;
            const double a = nodes_[left].entries, b = nodes_[right].entries;
            need[id] = std::max({need[left] + a, need[right] + b, a + b + nodes_[id].entries}) - nodes_[id].entries;
        }
    }
    return order;
}

}  // namespace mm
