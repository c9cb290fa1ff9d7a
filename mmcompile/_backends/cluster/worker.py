"""What runs on a Dask worker. It keeps the last few plans, so that a job need only name its own."""

import pickle
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from mmcompile import __version__
from mmcompile._backends.jobs import Job, Partial, Rows
from mmcompile._backends.run import Runner
from mmcompile._errors import Error
from mmcompile._machine import default_memory

_KEPT_PLANS = 8


class Resources(NamedTuple):
    host: str
    threads: int
    limit: int  # the worker's own, in bytes; 0 for none
    free: int  # on the host


@dataclass(slots=True, eq=False)
class _Held:
    plan: bytes  # pickled, with the memory that each thread may give it
    is_wanted: bool = True


class _Unwanted(Exception):
    pass


_held: dict[str, _Held] = {}


def resources(dask_worker: Any) -> Resources:
    limit = dask_worker.memory_manager.memory_limit or 0
    return Resources(dask_worker.ip, dask_worker.state.nthreads, limit, default_memory())


def hold(version: str, key: str, plan: bytes) -> None:
    if version != __version__:  # a worker may join after the versions were checked
        raise Error(f"version mismatch: a worker has mmcompile {__version__}, and this process has {version}")
    _held.setdefault(key, _Held(plan))
    for old in list(_held)[:-_KEPT_PLANS]:
        del _held[old]


def drop(key: str) -> None:
    """Forget a plan, and stop its jobs."""
    if held := _held.pop(key, None):
        held.is_wanted = False
        _runner.cache_clear()


@lru_cache(1)  # a runner keeps its buffers
def _runner(held: _Held) -> Runner:
    plan, memory = pickle.loads(held.plan)
    return Runner(plan, threads=1, memory=memory)


def do(key: str, job: Job, rows: Rows) -> Partial | str:
    """The job's result, or this worker's address if it lacks the plan."""
    from distributed import get_worker

    if held := _held.get(key):

        def go_on(_: float) -> None:
            if not held.is_wanted:
                raise _Unwanted

        with suppress(_Unwanted):
            return _runner(held).do(job, rows, go_on)
    return get_worker().address
