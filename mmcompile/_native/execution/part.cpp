#include "execution/part.h"

namespace mm {

Index Part::entries(const Ints& scope) const {
    Index count = 1;
    for (int v : scope) count *= sizes[v];
    return count;
}

Axes Part::axes(const Ints& a, const Ints& b, const Ints& out) const {
    Axes axes;
    Ints variables;
    for (auto [scope, stride] : {std::pair{&a, &Axis::a}, {&b, &Axis::b}, {&out, &Axis::out}}) {
        Index step = 1;
        for (auto v = scope->rbegin(); v != scope->rend(); step *= sizes[*v++]) {
            if (sizes[*v] == 1) continue;
            const std::size_t at = std::find(variables.begin(), variables.end(), *v) - variables.begin();
            if (at == variables.size()) variables.push_back(*v), axes.push_back({sizes[*v], 0, 0, 0});
            axes[at].*stride = step;
        }
    }
    return axes;
}

std::pair<Ints, Axes> Part::eliminated(const Step& step) const {
    Ints gone;
    for (int table : {step.left, step.right})
        for (int v : scope(table))
            if (!has(step.scope, v) && !has(gone, v)) gone.push_back(v);
    Axes own = axes(scope(step.left), scope(step.right), gone);
    own.erase(std::remove_if(own.begin(), own.end(), [](const Axis& axis) { return !axis.out; }), own.end());
    return {std::move(gone), std::move(own)};
}

Outline::Outline(const Part& part) {
    const int inputs = int(part.inputs.size());
    std::vector<Index> entries;
    Ints smallest(part.sizes.size(), -1);  // per variable, of the inputs that have it
    skeleton.segment = part.segment;
    for (int i = 0; i < inputs; ++i) {
        entries.push_back(part.entries(part.scope(i)));
        skeleton.entries.push_back(part.inputs[i].nodes ? entries[i] : 0);
        for (int v : part.scope(i))
            if (smallest[v] < 0 || entries[i] < entries[smallest[v]]) smallest[v] = i;
    }
    for (const Part::Step& step : part.steps) {
        skeleton.left.push_back(step.left), skeleton.right.push_back(step.right);
        skeleton.entries.push_back(part.entries(step.scope));
        skeleton.traced.push_back(step.maximise || part.shows(Visitor::steps));
        skeleton.idle.push_back(step.maximise && states(part.axes(part.scope(step.left), part.scope(step.right), {})) ==
                                                     skeleton.entries.back());
        maximises |= step.maximise;
    }
    skeleton.adjoint.resize(inputs);
    for (const auto [v, node] : part.targets) {
        differentiates |= node >= 0;
        homes.push_back(node < 0 && !maximises ? smallest[v] : -1);
        if (homes.back() >= 0) skeleton.adjoint[homes.back()] = entries[homes.back()];
    }
    differentiates |= part.tallies;
    for (int i = 0; i < inputs; ++i)
        if (part.tallies || part.shows(Visitor::inputs) || (differentiates && !maximises && part.inputs[i].nodes))
            skeleton.adjoint[i] = entries[i];
}

}  // namespace mm
