"""The marginals of the links of chains, with a part for each chain.

Files often spell a wide gate as a chain, and each chain takes its causes in an order of its own.
Together they are hopeless. So in each part one chain keeps its links, and the others become gates that
follow its order.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from mmcompile._errors import LimitError
from mmcompile._passes.chains import split_negative_findings
from mmcompile._passes.gates import find_gates
from mmcompile._passes.links import Chain, find_chains, follow, join_chains
from mmcompile._passes.problem import Problem
from mmcompile._passes.simplify import apply_evidence, prune_barren
from mmcompile._passes.spell import spell
from mmcompile._planner import costs
from mmcompile._planner.candidate import Candidate
from mmcompile._planner.study import GaveUp, Study

NAME = "chain-links"

_SHORT = 6  # links; a chain this short stays as it is in every part
_FEWEST_PARTS = 3


def objection(study: Study) -> str | None:
    if study.question.task != "mar":
        return "it is for marginals"
    return study.against_gates()


def look_seconds(study: Study) -> float:
    return costs.FREE_SECONDS + _FEWEST_PARTS * study.seconds_to_draft if study.form == "auto" else 0


def drafts(study: Study, allowance: float) -> Iterator[Candidate]:
    asked = study.problem.wanted
    found = find_gates(
        replace(study.problem.knowing(study.deduced), wanted=study.problem.observed), study.is_worth
    )
    chains = find_chains(found)
    kept = [chain for chain in chains if not asked.isdisjoint(chain.links)]
    long = [chain for chain in kept if len(chain.links) > _SHORT]
    if not long:
        raise LimitError("no link of a long chain is asked about")
    if study.form == "auto" and len(long) * study.seconds_to_draft > allowance:
        raise GaveUp(f"{len(long)} chains need a part each, which takes too long to plan")

    def part(own: list[Chain], followed: list[Chain], wanted: frozenset[int]) -> Problem:
        ends = {chain.members[0] for chain in own}
        problem = replace(follow(found, followed), wanted=wanted | found.observed)
        joined = join_chains(problem, (chain for chain in chains if chain.members[0] not in ends))
        return apply_evidence(split_negative_findings(prune_barren(joined)))

    lower = partial(spell, least=1)
    answered = [asked.intersection([*chain.links, chain.gate.scope[-1]]) - found.observed for chain in long]
    short = [chain for chain in kept if len(chain.links) <= _SHORT]
    parts = study.table_steps(part(short, [], asked.difference(*answered)), lower).drafts
    for chain, wanted in zip(long, answered):
        if sum(draft.total_cost for draft in parts) > min(study.total_cost, costs.MAX_COST):
            raise LimitError(f"its first {len(parts)} parts already cost too much")
        parts.append(study.draft(part([chain], [chain], wanted), lower))
    yield Candidate(parts)
