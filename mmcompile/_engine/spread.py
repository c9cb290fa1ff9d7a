"""Runs that are spread over a cluster's workers, or over several sittings by a checkpoint."""

import math
import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from mmcompile._backends.checkpoint import Checkpoint
from mmcompile._backends.cluster.dispatch import Cluster
from mmcompile._backends.jobs import Report, Results, Rows
from mmcompile._backends.run import Runner
from mmcompile._errors import Error
from mmcompile._machine import show_size
from mmcompile._planner import Settings

_SLICES_PER_THREAD = 4  # so that none idles for long at the end
_CHECKPOINT_SLICES = 32
_CHECKPOINT_SHARE = 0.7  # of the default memory, so that the plan still fits when less is free
_JOB_COST = 2**32  # a second or so, which hides the overhead of a task


class Spread:
    """`settings` are those to plan with: fitted to the workers, or else as the checkpoint recorded them."""

    def __init__(
        self, job: Any, settings: Settings, has_limit: bool, client: Any, path: str | os.PathLike[str] | None
    ) -> None:
        self._cluster = None if client is None else Cluster(client)
        self._memory, slices = settings.memory, 1
        if self._cluster:
            self._memory = self._cluster.memory(settings.memory if has_limit else None)
            slices = _SLICES_PER_THREAD * self._cluster.threads
        shape, self._checkpoint = {"memory": self._memory, "slices": slices}, None
        if path is not None:
            memory = self._memory if has_limit else int(_CHECKPOINT_SHARE * self._memory)
            shape = {"memory": memory, "slices": max(slices, _CHECKPOINT_SLICES)}
            self._checkpoint = Checkpoint(path, (job, settings.form, settings.seed), shape)
            shape = self._checkpoint.shape
        self.settings = replace(settings, memory=shape["memory"], slices=shape["slices"])

    @property
    def has_cluster(self) -> bool:
        return self._cluster is not None

    @property
    def has_checkpoint(self) -> bool:
        return self._checkpoint is not None

    def running(self, evidence: Any) -> AbstractContextManager[None]:
        """Goes around all the dispatches that answer for one case or batch."""
        return self._checkpoint.running(evidence) if self._checkpoint else nullcontext()

    def close(self) -> None:
        if self._cluster:
            self._cluster.release()

    def dispatch(self, runner: Runner, rows: Rows, report: Report | None) -> Results:
        plan = runner.plan
        if plan.peak_bytes > self._memory:
            raise Error(
                f"the checkpoint's plan needs {show_size(plan.peak_bytes)} of memory, and the limit is now "
                f"{show_size(self._memory)}; allow more, or remove the checkpoint to plan anew"
            )
        count = len(rows.states)
        pieces = math.ceil(max(self.settings.slices, plan.total_cost * count / _JOB_COST) / len(plan.parts))
        do_all = partial(self._cluster.do_all, runner) if self._cluster else runner.do_all
        do = partial(do_all, rows=rows, report=report)
        if self._checkpoint:
            return self._checkpoint.resume(runner.division, count, pieces, do)
        return do(runner.division.jobs(count, pieces))
