#include "walk/draws.h"

#include <tuple>

namespace mm {
namespace {

constexpr Index kFewTerms = 32;  // with more, the samples that have the same terms go through them together

}  // namespace

void Draws::add_offsets(const Part& part, const Ints& scope, const Ints& known, Index Sample::*offset) {
    Index stride = 1;
    for (auto v = scope.rbegin(); v != scope.rend(); stride *= part.sizes[*v++]) {
        if (!has(known, *v)) continue;
        const std::int32_t* states = states_ + *v * count_;
        for (Index i = 0; i < count_; ++i) samples_[i].*offset += stride * states[i];
    }
}

// For samples with the same terms, in the order of their random numbers.
void Draws::draw(Samples::iterator first, Samples::iterator last, const Axes& summed, const double* a, const double* b,
                 bool logs) {
    a += first->a, b += first->b;
    const Index terms = states(summed);
    Odometer at(summed);  // a full turn brings it back to the start
    double top = -INFINITY, total = 0, below = 0;
    for (Index k = 0; logs && k < terms; ++k, at.next()) top = std::max(top, a[at.a] + b[at.b]);
    auto weight = [&] { return logs ? std::exp2(a[at.a] + b[at.b] - top) : a[at.a] * b[at.b]; };
    for (Index k = 0; k < terms; ++k, at.next()) total += weight();
    Index possible = 0;  // the last such term takes what rounding leaves over
    for (Index k = 0; k < terms && first != last; ++k, at.next()) {
        const double own = weight();
        if (!(own > 0)) continue;
        below += own, possible = at.out;
        for (; first != last && first->uniform * total < below; ++first) choices_[first->number] = possible;
    }
    for (; first != last; ++first) choices_[first->number] = possible;
}

void Draws::step(const Part& part, int table, const double* a, const double* b, bool logs, Pool& pool) {
    const Part::Step& step = part.steps[table - part.inputs.size()];
    const Ints &left = part.scope(step.left), &right = part.scope(step.right);
    const auto [gone, summed] = part.eliminated(step);
    if (summed.empty()) return;

    Random random(Random(seed_ + table).next());
    samples_.resize(count_), choices_.resize(count_);
    for (Index i = 0; i < count_; ++i) samples_[i] = {0, 0, random.uniform(), i};
    add_offsets(part, left, step.scope, &Sample::a);
    add_offsets(part, right, step.scope, &Sample::b);
    const bool together = states(summed) > kFewTerms;
    if (together)
        std::sort(samples_.begin(), samples_.end(), [](const Sample& x, const Sample& y) {
            return std::tie(x.a, x.b, x.uniform) < std::tie(y.a, y.b, y.uniform);
        });
    for (auto first = samples_.begin(), last = first; first != samples_.end(); first = last) {
        ++last;
        while (together && last != samples_.end() && last->a == first->a && last->b == first->b) ++last;
        draw(first, last, summed, a, b, logs);
        if (together) pool.beat();
    }
    for (auto v = gone.rbegin(); v != gone.rend(); ++v) {
        std::int32_t* states = states_ + *v * count_;
        const Index size = part.sizes[*v];
        for (Index i = 0; i < count_; ++i) states[i] = std::int32_t(choices_[i] % size), choices_[i] /= size;
    }
    pool.beat();
}

}  // namespace mm
