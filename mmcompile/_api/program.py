"""`compile` and `load_plan`, and the program that they return."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from mmcompile._api.network import content_of, intervened
from mmcompile._api.results import BatchResult, Result
from mmcompile._engine.arguments import make_settings, numbers, one_case
from mmcompile._engine.batches import answer_rows
from mmcompile._engine.engine import Engine
from mmcompile._engine.request import Request
from mmcompile._errors import ImpossibleEvidenceError, QuestionError


def compile(
    network: Any,
    observed: Iterable[str] = (),
    *,
    task: str = "mar",
    query: Iterable[str] | None = None,
    evidence: Mapping[str, Any] | None = None,
    form: str = "auto",
    memory: int | str | None = None,
    threads: int | None = None,
    seed: int = 0,
    tolerance: float = 0.0,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    effort: float = 1.0,
    time: float | None = None,
    do: Mapping[str, Any] | None = None,
) -> "Program":
    """Run the passes and the planner once, for any states of the `observed` variables.

    `network` is anything that `read` takes, and `evidence` is compiled in for every run. `task` is
    `mar`, `pr`, `joint`, `mpe` or `mmap`. With a Dask `client`, runs go to its workers. A `checkpoint`
    file lets one long run go on after an interruption. With `time`, each run takes at most that many
    seconds, planning included, and gives bounds if it cannot be exact. `do` sets variables from outside,
    whatever their parents are. The other options are those of the command line.
    """
    if isinstance(observed, Mapping):  # its states would be dropped without a word
        raise QuestionError("`observed` only names variables; give their states to `run`, or as `evidence`")
    if task == "joint" and isinstance(query, set | frozenset) and len(query) > 1:
        raise QuestionError("the query of a joint gives the order of its axes, so it cannot be a set")
    network = intervened(content_of(network), do)
    settings = make_settings(form, memory, threads, seed, effort)
    asked, fixed = numbers(network, query), one_case(network, evidence)
    request = Request.of(network, task, asked, fixed, settings.memory, form, tolerance)
    engine = Engine.of(request, settings, client, checkpoint, memory is not None)
    if time is None:
        engine.plans.prepare(numbers(network, observed))
    else:
        engine.plans.expect(numbers(network, observed))
    return Program(_within(engine, time))


def _within(engine: Engine, time: float | None) -> Engine:
    if time is None:
        return engine
    from mmcompile._engine.limit import TimeLimit

    return engine.within(TimeLimit.of(time))


def load_plan(
    path: str | os.PathLike[str], *, memory: int | str | None = None, threads: int | None = None
) -> "Program":
    """Open a file from `mmcompile emit --target json`, which needs neither the model nor any planning.

    The program takes evidence only on the variables that the plan was made for.
    """
    from mmcompile._engine.stored import open_plan

    return Program(open_plan(path, make_settings("auto", memory, threads, 0)))


class Program:
    """A question about a network, compiled. Only `compile` and `load_plan` make one.

    Threads may share it. A pickle of it keeps the plans, and leaves any cluster or checkpoint behind.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._settings = engine.plans.settings if engine.plans.has_model else None

    def __repr__(self) -> str:
        request = self._engine.request
        return f"<Program for {request.task}: {len(request.network.variables)} variables>"

    def run(self, evidence: Mapping[str, Any] | None = None, *, time: float | None = None) -> Result:
        """Answer for `{variable: state}`. A value `{state: likelihood}` is soft evidence.

        `time` sets this run's limit in seconds, as it does for all runs in `compile`.
        """
        engine = _within(self._engine, time)
        known = one_case(engine.request.network, evidence)
        try:
            return Result(engine.answer(known), self._settings)
        except ImpossibleEvidenceError as error:
            from mmcompile._jobs.conflict import diagnosed

            raise diagnosed(error, engine, known) from None

    def run_batch(self, rows: Any, columns: Iterable[str] | None = None, *, time: float | None = None) -> Any:
        """Answer for many cases, in which different cells may be missing.

        A pandas frame gives a frame. A list of mappings, or a 2-D array with its `columns` named, gives
        a `BatchResult`. An integer array holds state numbers, with -1 for a missing cell.
        A limit on the `time` is for each row.
        """
        from mmcompile._frontends.evidence.data import rows_of
        from mmcompile._reports.answers import warn_of_labels
        from mmcompile._reports.tables import frame_of_batch

        engine = _within(self._engine, time)
        batch = answer_rows(engine, rows_of(rows, engine.request.network, columns))
        warn_of_labels(engine.request, batch.rows.variables)
        if not hasattr(rows, "iloc"):
            return BatchResult(batch, self._settings)
        frame = frame_of_batch(batch, copy=False)
        frame.index = rows.index
        return frame
