// One part of a plan. The fields follow `Part` in _ir/plan.py.
#pragma once
#include "execution/circuit.h"
#include "execution/contract.h"
#include "execution/schedule.h"

namespace mm {

struct Part;

// Takes over the reverse sweep of a part that sums and has no targets. If numbers left the range, it is shown a
// second sweep, on logarithms to base 2.
class Visitor {
public:
    enum Interest { steps, inputs };
    explicit Visitor(Interest interest) : interest(interest) {}
    virtual ~Visitor() = default;
    // Each step with its two operands, a step before those that feed it.
    virtual void step(const Part&, int /*table*/, const double* /*a*/, const double* /*b*/, bool /*logs*/, Pool&) {}
    // The total's derivatives by an input's entries, over 2^`exponent`. They come even if the total is zero.
    virtual void input(const Part&, int /*input*/, const double* /*adjoint*/, Index /*exponent*/, bool /*logs*/) {}
    const Interest interest;
};

struct Part {
    struct Input {
        Ints scope, given;
        const double* values;       // or else
        const std::int32_t* nodes;
    };
    struct Step {
        int left, right;
        Ints scope;
        bool maximise;
    };
    struct Target {
        int variable, node;
    };
    std::vector<Index> sizes;
    Ints observed, sliced;  // the columns of a row of states
    std::vector<double> parameters;
    std::vector<Operation> operations;
    std::vector<Input> inputs;
    std::vector<Step> steps;
    std::vector<Target> targets;
    Index segment;
    bool is_signed;
    // With no targets: a row's answer is every input's belief, and then the shares of the weights and parameters.
    bool tallies = false;
    Visitor* visitor = nullptr;  // with one, rows run one at a time

    bool shows(Visitor::Interest interest) const { return visitor && visitor->interest == interest; }
    // Tables are numbered inputs first.
    const Ints& scope(int table) const {
        return table < int(inputs.size()) ? inputs[table].scope : steps[table - inputs.size()].scope;
    }
    Index entries(const Ints& scope) const;
    // Those of a step from tables over `a` and `b` to one over `out`.
    Axes axes(const Ints& a, const Ints& b, const Ints& out) const;
    // The variables that a step eliminates, and their axes, whose `out` numbers their joint states.
    std::pair<Ints, Axes> eliminated(const Step& step) const;
};

// What a part's sweeps must do, for every backend.
struct Outline {
    explicit Outline(const Part& part);
    Skeleton skeleton;
    Ints homes;  // per target: the input whose belief gives its posterior, or -1
    bool maximises = false;
    bool differentiates = false;  // some target was eliminated by a clause step
};

}  // namespace mm
