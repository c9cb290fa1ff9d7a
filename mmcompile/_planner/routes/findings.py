"""The marginals of many unobserved noisy-OR findings, each as one more row of a plan without them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mmcompile._errors import LimitError
from mmcompile._ir import NoisyMax
from mmcompile._ir.factor import rows_sum_to_one
from mmcompile._ir.gate import is_faint
from mmcompile._ir.plan import Findings, Plan
from mmcompile._passes.problem import Problem
from mmcompile._passes.spell import spell
from mmcompile._planner import costs
from mmcompile._planner.candidate import Candidate
from mmcompile._planner.study import Study

NAME = "findings"

FEWEST = 32  # findings; fewer are as well off in parts of their own


def objection(study: Study) -> str | None:
    if study.question.task != "mar" or study.is_signed:
        return "it is for marginals, with no negative parameter"
    if not study.settings.stays_here:
        return "its plans cannot be stored or sent elsewhere"
    return study.against_gates()


def look_seconds(study: Study) -> float:
    return len(study.problem.factors) * costs.PER_FACTOR_PLANNED if study.form == "auto" else 0


def drafts(study: Study, allowance: float) -> Iterator[Candidate]:
    problem, question = study.gated, study.question
    gates = _leaves(problem)
    if len(gates) < FEWEST:
        raise LimitError(f"fewer than {FEWEST} unobserved noisy-OR findings are asked about")
    findings = Findings(
        query=question.query,
        variables=np.array(list(gates)),
        is_reversed=np.array([gate.order[0] == 1 for gate in gates.values()]),
        leaks=np.array([gate.leak for gate in gates.values()]),
        first_edges=np.cumsum([0, *(len(gate.effects) for gate in gates.values())]),
        causes=np.array([v for gate in gates.values() for v in gate.scope[:-1]]),
        effects=np.concatenate([effect for gate in gates.values() for effect in gate.effects]),
    )
    if not all(
        rows_sum_to_one(draws) and not is_faint(draws) for draws in (findings.leaks, findings.effects)
    ):
        raise LimitError("some finding has a chance near 0, or chances that do not sum to 1")

    causes = set(findings.causes.tolist())
    asked = replace(question, query=tuple(sorted(causes.union(question.query).difference(gates))))
    core = replace(
        problem,
        sizes=tuple(1 if v in gates else size for v, size in enumerate(problem.sizes)),
        factors=tuple(f for f in problem.factors if not (f.scope and f.scope[-1] in gates)),
        wanted=problem.observed.union(asked.query),
    )
    core = study.with_products_and_graphs(core)
    lower = partial(spell, least=1)
    parts = study.table_steps(core, lower, asked).drafts

    # A cause is linked if a factor joins it to another variable that may be unobserved.
    fixed = {*core.known, *question.given}
    linked = causes.intersection(v for f in core.factors if len(set(f.scope) - fixed) > 1 for v in f.scope)
    rows = sum(len(linked.intersection(gate.scope)) > 1 for gate in gates.values())
    weighed = replace(question, task="pr", query=(), optional=(*question.optional, *sorted(linked)))
    if rows:
        observed = frozenset(weighed.observed)
        parts.append(study.draft(replace(core, wanted=observed, observed=observed), lower, weighed, rows))

    def assemble(plan: Plan) -> Plan:
        if not rows:
            return replace(plan, question=asked, findings=findings)
        other = Plan(plan.variables, weighed, plan.parts[-1:], False)
        return replace(
            plan, question=asked, parts=plan.parts[:-1], findings=findings._replace(weighed=other, rows=rows)
        )

    yield Candidate(parts, assemble=assemble)


def _leaves(problem: Problem) -> dict[int, NoisyMax]:
    """The two-level gates whose child is asked about and in no other factor, with nothing observed."""
    degree = Counter(v for factor in problem.factors for v in factor.scope)
    seen = problem.observed.union(problem.domains)
    return {
        child: f
        for f in problem.factors
        if isinstance(f, NoisyMax) and len(f.order) == 2 and f.effects and seen.isdisjoint(f.scope)
        if degree[child := f.scope[-1]] == 1 and child in problem.wanted
    }
