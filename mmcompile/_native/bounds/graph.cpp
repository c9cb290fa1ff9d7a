#include "bounds/graph.h"

#include <queue>
#include <tuple>

namespace mm::bounds {
namespace {

constexpr int kOpen = -1, kAbsent = -2;
constexpr std::size_t kNearby = 256;  // variables that a search for distances looks at

void sort_unique(Ints& items) {
    std::sort(items.begin(), items.end());
    items.erase(std::unique(items.begin(), items.end()), items.end());
}

}  // namespace

Graph::Graph(const Model& model) : sizes_(model.sizes), neighbours_(model.sizes.size()) {
    for (const Table& table : model.tables)
        for (int v : table.scope)
            for (int u : table.scope)
                if (u != v) neighbours_[v].push_back(u);
    for (Ints& near : neighbours_) sort_unique(near);
    for (Ints& near : neighbours_)
        std::sort(near.begin(), near.end(), [&](int a, int b) {
            return std::pair(neighbours_[a].size(), a) < std::pair(neighbours_[b].size(), b);
        });
}

Ints Graph::visit(const Ints& sources, Ints& depth) const {
    Ints order = sources;
    for (int v : sources) depth[v] = 0;
    for (std::size_t at = 0; at < order.size(); ++at)
        for (int u : neighbours_[order[at]])
            if (depth[u] == kOpen) {
                depth[u] = depth[order[at]] + 1;
                order.push_back(u);
            }
    return order;
}

Ints Graph::sweep(const Ints& members, bool from_side) const {
    Ints order, depth(sizes_.size(), kAbsent), far_depth(sizes_.size());
    for (int v : members) depth[v] = kOpen;
    for (int first : members) {
        if (depth[first] != kOpen) continue;
        Ints component = visit({first}, depth);
        const auto again = [&](const Ints& sources) {
            for (int v : component) depth[v] = kOpen;
            component = visit(sources, depth);
        };
        again({component.back()});
        for (int v : component) far_depth[v] = depth[v];
        again({component.back()});
        if (from_side) {  // a shortest path from this end to a third corner
            const auto rank = [&](int v) {
                const int distance = std::min(depth[v], far_depth[v]);
                return std::tuple(distance > 0, -int(neighbours_[v].size()), distance);
            };
            Ints side{*std::max_element(component.begin(), component.end(),
                                        [&](int a, int b) { return rank(a) < rank(b); })};
            while (depth[side.back()] > 0) {
                const Ints& near = neighbours_[side.back()];
                const int closer = depth[side.back()] - 1;
                side.push_back(*std::find_if(near.begin(), near.end(), [&](int u) { return depth[u] == closer; }));
            }
            again(side);
        }
        order.insert(order.end(), component.begin(), component.end());
    }
    return order;
}

Ints Graph::least_fill(const Ints& members, double limit, bool keeps_all, std::uint64_t seed, Pulse& pulse) const {
    constexpr double kTooLarge = 1e12;
    Random random(seed);
    std::vector<Ints> near(sizes_.size());
    std::vector<char> is_left(sizes_.size());
    std::vector<Index> marks(sizes_.size());
    Index mark = 0;
    for (int v : members) is_left[v] = true;
    for (int v : members)
        for (int u : neighbours_[v])
            if (is_left[u]) near[v].push_back(u);

    Numbers scores(sizes_.size());
    std::priority_queue<std::pair<double, int>> queue;
    const auto rate = [&](int v) {
        double entries = sizes_[v], fill = 0;
        for (std::size_t i = 0; i < near[v].size() && entries <= limit; ++i) entries *= sizes_[near[v][i]];
        if (entries > limit && !near[v].empty()) {
            fill = kTooLarge + double(near[v].size());
        } else {
            ++mark;
            for (int u : near[v]) marks[u] = mark;
            for (int u : near[v]) {
                fill += double(near[v].size() - 1);
                if (near[u].size() > kNearby) continue;  // a hub is taken to be joined to none
                for (int w : near[u]) fill -= marks[w] == mark;
            }
        }
        queue.push({scores[v] = -fill - random.uniform(), v});
    };
    for (int v : members) rate(v);

    Ints order;
    while (!queue.empty()) {
        auto [score, v] = queue.top();
        if (!is_left[v] || score != scores[v]) {
            queue.pop();
            continue;
        }
        pulse.beat();
        const bool fits = score > -kTooLarge;
        if (fits || keeps_all) {
            order.push_back(v);
        } else {
            v = *std::max_element(near[v].begin(), near[v].end(),
                                  [&](int a, int b) { return near[a].size() < near[b].size(); });
        }
        is_left[v] = false;
        for (int u : near[v]) {
            near[u].erase(std::find(near[u].begin(), near[u].end(), v));
            if (!fits) continue;
            marks[u] = ++mark;
            for (int w : near[u]) marks[w] = mark;
            for (int w : near[v])
                if (marks[w] != mark) near[u].push_back(w);
        }
        for (int u : near[v]) rate(u);
    }
    return order;
}

double Graph::cost(const Ints& order, double limit) const {
    Ints place(sizes_.size(), -1);
    for (std::size_t i = 0; i < order.size(); ++i) place[order[i]] = int(i);
    std::vector<Ints> later(order.size());  // the places of each bucket's other variables
    double total = 0;
    for (std::size_t i = 0; i < order.size(); ++i) {
        Ints scope = std::move(later[i]);
        for (int u : neighbours_[order[i]])
            if (place[u] > int(i)) scope.push_back(place[u]);
        sort_unique(scope);
        double entries = sizes_[order[i]];
        for (int at : scope) entries *= sizes_[order[at]];
        if (entries > limit && !scope.empty()) return std::numeric_limits<double>::infinity();
        total += entries;
        if (!scope.empty()) later[scope[0]].insert(later[scope[0]].end(), scope.begin() + 1, scope.end());
    }
    return total;
}

Ints Graph::by_distance(int variable, const Ints& candidates) const {
    Ints seen{variable}, ranked;
    for (std::size_t at = 0; at < seen.size() && seen.size() < kNearby / 4; ++at)
        for (int u : neighbours_[seen[at]]) {
            if (seen.size() >= kNearby) break;
            if (has(seen, u)) continue;
            seen.push_back(u);
            if (has(candidates, u)) ranked.push_back(u);
        }
    for (int u : candidates)
        if (!has(ranked, u)) ranked.push_back(u);
    return ranked;
}

}  // namespace mm::bounds
