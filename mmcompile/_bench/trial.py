"""One case on every engine: each gets the model in its best form, and each answer is checked."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mmcompile._bench import cases
from mmcompile._bench.checks import judge
from mmcompile._bench.engines import Job
from mmcompile._bench.peers import PEERS, Source
from mmcompile._bench.process import Run, measure
from mmcompile._errors import Error, LimitError
from mmcompile._frontends.detect import detect
from mmcompile._frontends.source import Source as Text
from mmcompile._frontends.source import read_text

OURS = "mmcompile"
_PEER_TOLERANCE = 1e-5  # pyAgrum reads numbers as float32, and toulbar2 rounds its costs
_INTERPRETER_BYTES = 2**26


@dataclass(frozen=True, slots=True)
class Limits:
    seconds: float
    memory: int
    threads: int
    repeat: int
    time: float | None = None  # after which an engine gives its best answer


@dataclass(frozen=True, slots=True)
class Outcome:
    """`reference` says what the answers were checked against: `given`, `second plan` or `none`."""

    name: str
    source: str
    reference: str
    runs: dict[str, Run]


def try_case(source: str, peers: Sequence[str], limits: Limits, task: str | None = None) -> Outcome:
    """`task` replaces the case's own."""
    name = cases.name_of(source)
    try:
        case = cases.load(source, task)
        instead = Run("skipped", "the case expects a refusal" + f", or has no query for {task}" * bool(task))
    except Error as error:
        case, instead = None, Run("error", str(error).splitlines()[0])
    if case is None:
        return Outcome(name, source, "none", {OURS: instead} | {peer: Run("skipped") for peer in peers})
    with TemporaryDirectory(prefix="mmcompile-") as folder:
        trial = _Trial(case, limits, Path(folder))
        runs = {OURS: trial.ours()} | {peer: trial.peer(peer) for peer in peers}
        return Outcome(name, source, trial.reference, runs)


def _source_of(model: str, folder: Path) -> Source:
    """Every engine gets the same uncompressed copy, under the extension that the peers go by."""
    text = read_text(model)
    kind = detect(Text(model, text))
    if kind == "xml":  # the copy is UTF-8, whatever the file declared
        text = re.sub(r"\A\s*<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text)
        kind = "bifxml" if "<BIF" in text else kind
    is_logs = model.lower().removesuffix(".gz").endswith(".lg")  # only the extension tells
    file = folder / f"model.{'LG' if is_logs else kind}"
    if model.lower().endswith(".gz") or kind == "bif":
        file.write_text(text, encoding="utf-8")
    else:
        file.symlink_to(Path(model).absolute())
    return Source(file, kind, folder)


class _Trial:
    def __init__(self, case: cases.Case, limits: Limits, folder: Path) -> None:
        self._case, self._limits, self._folder = case, limits, folder
        self._known = dict(case.known)
        self.reference = "given" if case.known else "none"
        self._source = _source_of(case.model, folder)

    def _job(self, engine: str, own: Job) -> Job:
        limits = self._limits
        return {
            "engine": engine,
            "memory": limits.memory,
            "threads": limits.threads,
            "time": limits.time,
        } | own

    def _our_job(self, **how: Any) -> Job:
        case, limits = self._case, self._limits
        question = {"task": case.task, "query": case.query, "evidence": case.evidence.named(case.network)}
        memory = max(2**20, int(0.8 * (limits.memory - _INTERPRETER_BYTES)))
        options = question | how | {"memory": memory, "threads": limits.threads}
        return self._job(OURS, {"form": "file", "model": str(self._source.file), "options": options})

    def ours(self) -> Run:
        """What the case leaves unknown comes from an untimed run on plain tables with another seed."""
        job, limit = self._our_job(), self._limits.seconds
        run, answer = measure(job, limit, self._folder)
        *_, main = keys = cases.answer_keys(self._case.task)
        if answer and answer.get("exact", True) and self._known.keys().isdisjoint([main, cases.AT_LEAST]):
            _, second = measure(self._our_job(form="table", seed=1) | {"time": None}, limit, self._folder)
            self._known = {key: (second or answer)[key] for key in keys} | self._known
            if second and self.reference == "none":
                self.reference = "second plan"
        return self._repeat(job, self._check(job, run, answer))

    def peer(self, engine: str) -> Run:
        """The next form is tried if one was misread. A Markov network's marginals get the quickest form."""
        peer, case = PEERS[engine], self._case
        if case.task != peer.task or case.evidence.soft:
            return Run("skipped", f"it is asked only for task {peer.task}, under hard evidence")
        if peer.task == "mpe" and any(factor.is_signed for factor in case.network.factors):
            return Run("skipped", "negative parameters are invalid under max")
        best: tuple[Job, Run] | None = None
        try:
            for job in (self._job(engine, own) for own in peer.jobs(case, self._source)):
                to_beat = best[1].seconds if best and best[1].status == "ok" else None
                run = self._check(job, *measure(job, to_beat or self._limits.seconds, self._folder))
                if not best or run.status == "ok" or (job["form"] != "markov" and best[1].status != "ok"):
                    best = job, run
                if (case.network.is_bayesian or case.task != "mar") and run.status not in ("wrong", "error"):
                    break
        except LimitError as error:
            return Run("memory", str(error))
        assert best
        return self._repeat(*best)

    def _check(self, job: Job, run: Run, answer: Any) -> Run:
        if run.status != "ok":
            return run
        known, least = self._known, 0.0
        if job["engine"] != OURS:
            answer, least = PEERS[job["engine"]].translate(self._case, answer), _PEER_TOLERANCE
            if "marginals" in answer:  # those that were asked for, and no P(e)
                rows = known.get("marginals", {})
                known = {"marginals": {name: rows[name] for name in job["query"] if name in rows}}
                if not rows and self.reference != "none":  # only P(e) is known
                    run.detail = "unchecked"
        judge(run, answer, known, self._case, least)
        return run

    def _repeat(self, job: Job, run: Run) -> Run:
        """The quickest of the runs, or the first that fails."""
        for _ in range(self._limits.repeat - 1):
            if run.status == "ok":
                again = self._check(job, *measure(job, self._limits.seconds, self._folder))
                run = min(run, again, key=lambda each: (each.status == "ok", each.seconds))
        return run
