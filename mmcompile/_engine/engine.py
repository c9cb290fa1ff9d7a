"""Run the plans of one request."""

import os
import warnings
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mmcompile._backends.jobs import Report
from mmcompile._backends.run import Answers, Runner
from mmcompile._engine.answers import Answer
from mmcompile._engine.plans import Plans
from mmcompile._engine.request import Request
from mmcompile._errors import QuestionError
from mmcompile._ir import MISSING, Array, Evidence, IntArray
from mmcompile._planner import Progress, Settings, show_seconds

if TYPE_CHECKING:
    from mmcompile._engine.limit import TimeLimit
    from mmcompile._engine.spread import Spread

_LONG_RUN = 60  # seconds; a run predicted to take longer says so


class Engine:
    def __init__(
        self, plans: Plans, spread: "Spread | None" = None, limit: "TimeLimit | None" = None
    ) -> None:
        self.plans, self.request, self.spread, self.limit = plans, plans.request, spread, limit
        self._has_warned = False

    @classmethod
    def of(
        cls,
        request: Request,
        settings: Settings,
        client: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        has_limit: bool = False,
    ) -> "Engine":
        """`client` is Dask's, and `has_limit` says that the user set the memory."""
        if client is None and checkpoint is None:
            return cls(Plans(request, settings))
        from mmcompile._engine.spread import Spread

        spread = Spread((request.network, request.question), settings, has_limit, client, checkpoint)
        return cls(Plans(request, spread.settings, is_spread=True), spread)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the plans, and neither the cluster nor the checkpoint."""
        return Engine, (self.plans, None, self.limit)

    def within(self, limit: "TimeLimit") -> "Engine":
        """An engine with the same plans, which gives bounds where an exact answer would take too long."""
        if self.request.approximation:
            raise QuestionError("a time limit cannot go with a tolerance: its bounds would not be certain")
        if self.spread:
            raise QuestionError("a time limit cannot go with a cluster or a checkpoint")
        if not self.plans.has_model:
            raise QuestionError("a time limit needs the model, and a stored plan does not hold it")
        return Engine(self.plans, None, limit)

    def answer(self, evidence: Evidence) -> Answer:
        if self.limit:
            from mmcompile._engine.race import answer_in_time

            return answer_in_time(self, evidence, self.limit)
        everything = self.request.with_fixed(evidence)
        runner = self.plans.for_case(evidence)
        if not self.spread:  # even an empty `with` shows in the time of a small query
            return Answer(self.request, everything, *self.execute_case(runner, evidence))
        with self.running(evidence):
            return Answer(self.request, everything, *self.execute_case(runner, evidence))

    def running(self, evidence: Any) -> AbstractContextManager[None]:
        """Goes around all the runs that answer for one case or batch."""
        return self.spread.running(evidence) if self.spread else nullcontext()

    def execute_case(self, runner: Runner, evidence: Evidence) -> tuple[float, Array]:
        question = runner.plan.question
        observed = question.observed
        states = np.array([evidence.hard.get(v, MISSING) for v in observed], np.int32, ndmin=2)
        likelihoods = None
        if evidence.soft and observed:
            sizes = self.request.network.sizes
            likelihoods = np.concatenate([evidence.soft.get(v, np.ones(sizes[v])) for v in observed])[None]
        answers = self.execute(runner, states, likelihoods)
        if answers.errors:
            raise answers.errors[0]
        if question.task != self.request.question.task:
            return _best_of_joint(answers.log10.item(), answers.values[0], self.request.layout.shape)
        return answers.log10.item(), answers.values[0]

    def execute(
        self, runner: Runner, states: IntArray, likelihoods: Array | None = None, report: Report | None = None
    ) -> Answers:
        """`states` has a column for each variable that the runner's plan observes."""
        rows, progress, cache = len(states), self.plans.settings.progress, self.plans.cache
        self.warn_if_long(runner.plan.seconds * rows)
        report = report or (_report_to(progress, runner, rows) if progress else None)
        dispatch = partial(self.spread.dispatch, report=report) if self.spread else None
        if not cache.needs_room(runner) or (self.spread and self.spread.has_cluster):
            return runner.run(states, likelihoods, report, dispatch)
        with cache.room_for(runner, is_batch=rows > 1):
            return runner.run(states, likelihoods, report, dispatch)

    def warn_if_long(self, seconds: float) -> None:
        if seconds > _LONG_RUN and not self._has_warned:
            self._has_warned = True
            where = " on this machine alone" if self.spread and self.spread.has_cluster else ""
            message = f"this run is predicted to take {show_seconds(seconds)}{where}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)


def _best_of_joint(log10_pe: float, joint: Array, shape: tuple[int, ...]) -> tuple[float, Array]:
    """The row of a marginal MAP, from that of a joint."""
    best = int(joint.argmax())
    chosen = np.zeros(sum(shape))
    chosen[np.cumsum([0, *shape[:-1]]) + np.unravel_index(best, shape)] = 1
    return log10_pe + (float(np.log10(joint[best])) if joint[best] else 0), chosen


def _report_to(progress: Progress, runner: Runner, rows: int) -> Report:
    whole = runner.division.size(rows)
    unit = "slices" if any(part.sliced for part in runner.plan.parts) else "rows" if whole == rows > 1 else ""

    def report(done: float) -> None:
        count = f" ({int(done * whole + 1e-6):,} of {whole:,} {unit} done)" if unit else ""
        progress("running" + count, done)

    return report
