"""The search as the planner runs it: mostly the proof, within an allowance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary, WeakSet

from mmcompile._errors import MemoryLimitError
from mmcompile._machine import show_size
from mmcompile._planner import costs
from mmcompile._planner.candidate import Candidate
from mmcompile._planner.draft import Draft
from mmcompile._planner.maxima.improver import Improver
from mmcompile._planner.maxima.lowering import make_solver, rule_out_states, searched
from mmcompile._planner.maxima.prover import Prover
from mmcompile._planner.settings import Progress
from mmcompile._planner.study import GaveUp, Study

_HEAD_START = 3e8  # work; most proofs need less, and no local moves
_IMPROVING = 0.2  # the local moves' work, as a share of the proof's
_WORTH_A_DRAFT = 0.1  # of the variables, newly down by some states
_MOST_FULL = 8  # searches in a row that run out of memory, each under a lower ceiling


@dataclass(slots=True)
class _Meter:
    """Reports the share of the allowance that is spent."""

    progress: Progress | None
    spent: float = 0  # before the move that is under way
    allowed: float = math.inf

    def __call__(self, since: float) -> None:
        if self.progress:
            self.progress("searching", min(1, (self.spent + since) / self.allowed))


class _Search:
    """It is kept between the planner's looks, so that each goes on where the last one stopped."""

    def __init__(self, study: Study, work: float) -> None:
        self.problem, self._meter = searched(study), _Meter(study.settings.progress)
        self._memory = study.settings.memory
        self.solver = make_solver(self.problem, study.question, self._memory, work, self._meter)
        self.prover, self._improver = Prover(self.solver), Improver(self.solver, study.settings.seed)
        self.drafted = 0  # variables that had lost states in the last draft
        self._check_memory(self.solver.is_full)

    def _check_memory(self, is_full: bool) -> None:
        if is_full:
            raise MemoryLimitError(
                f"the search needs more memory than the limit of {show_size(self._memory)}"
            )

    def run(self, work: float) -> None:
        """Until the best assignment is proved, or that much work has been spent since the start."""
        solver, full = self.solver, 0
        while not self.prover.is_proved and (left := work - solver.spent) > 0:
            self._meter.spent, self._meter.allowed = solver.spent, work
            self._meter(0)
            if (due := _IMPROVING * (self.prover.spent - _HEAD_START) - self._improver.spent) > 0:
                self._improver.advance(min(left, max(due, _IMPROVING * _HEAD_START)))
            else:
                self.prover.advance(left)
                full = full + 1 if solver.is_full else 0
                self._check_memory(full >= _MOST_FULL)


_paused: WeakKeyDictionary[Study, _Search] = WeakKeyDictionary()
_proved: WeakSet[Study] = WeakSet()


def search_drafts(study: Study, allowance: float) -> Iterator[Candidate]:
    """The draft of the best assignment; or else perhaps one with fewer states, and then `GaveUp`."""
    if study in _proved:
        return
    work = allowance / costs.PER_SEARCH_WORK
    gave_up = GaveUp(f"gave up after {costs.show_seconds(allowance)} of search")
    if not (search := _paused.pop(study, None)):
        search = _Search(study, work)
        if not search.solver.is_done:
            raise gave_up
    search.run(work)
    sizes, best = search.problem.sizes, search.solver.states()
    asked = {v for v in study.question.query if sizes[v] > 1}
    if search.prover.is_proved:  # with no best assignment, every one is impossible
        yield _candidate(study, search, {v: {best[v] if best else 0} for v in asked})
        _proved.add(study)
        return
    _paused[study] = search
    left = {v: {best[v], *states} for v, states in search.solver.hopeful_states() if best and v in asked}
    if len(left) > search.drafted + _WORTH_A_DRAFT * len(asked):
        search.drafted = len(left)
        yield _candidate(study, search, left)
    raise gave_up


def _candidate(study: Study, search: _Search, left: dict[int, set[int]]) -> Candidate:
    narrow = rule_out_states(search.problem, left)
    return Candidate([Draft.of_tables(narrow, study.question, study.settings.seed)])
