// Which runs of table steps are fused. fused.h has the method.
#pragma once
#include "execution/part.h"

namespace mm {

// In entries or multiplications. Tests lower them, to take every path on small tables.
struct FusionLimits {
    Index least_work = 1 << 16;    // of a step that is worth fusing
    Index tile = 1 << 14;          // all of a run's tiles together grow to about this
    Index near_tile = 1 << 16;     // up to here they stay in a core's own cache
    Index most_tile = 1 << 18;
    Index large_branch = 1 << 15;  // tasks do not get a copy each of such a branch's adjoint
    Index task = 1 << 18;
};

constexpr Index kLaneUnit = 8;  // a tile's rows are padded to a multiple of this
constexpr Index kGoodLanes = 32;

// Those of `variables` that are in `scope`, or those that are not.
inline Ints among(Ints variables, const Ints& scope, bool is_in = true) {
    auto goes = [&](int v) { return has(scope, v) != is_in; };
    variables.erase(std::remove_if(variables.begin(), variables.end(), goes), variables.end());
    return variables;
}

// A table's variables of more than one state, the fastest first.
Ints fastest_first(const Part& part, int table);

// The larger of the two tables that a step multiplies, and the other.
std::pair<int, int> stem_and_branch(const Part& part, int table);

// The earliest of `passive` that make about kGoodLanes lanes.
Ints choose_lanes(const Part& part, const Ints& passive);

// The runs with the least estimated time, those nearer the root first. The order of a table's axes plays no part,
// so the planner can know a tree's memory before it lays the tables out.
std::vector<Skeleton::Run> choose_runs(const Part& part, const FusionLimits& limits);

}  // namespace mm
