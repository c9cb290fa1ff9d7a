"""Hand a runner's jobs to a Dask cluster, which schedules them and repeats those of a lost worker."""

import os
import pickle
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pkgutil import resolve_name
from queue import Empty, SimpleQueue
from typing import Any
from weakref import WeakKeyDictionary

from mmcompile import __version__
from mmcompile._backends.cluster import worker
from mmcompile._backends.cluster.connect import cause, within
from mmcompile._backends.jobs import Job, Partial, Report, Results, Rows
from mmcompile._backends.run import Runner
from mmcompile._errors import Error

_REPLY_SECONDS = 15
_FIRST_WORKER_SECONDS = 5
_NEXT_WORKER_SECONDS = 60  # after the last one is lost
_STARTING_SECONDS = 600  # for a worker that the cluster starts on demand, maybe through a queue
_USABLE = 0.7  # of a worker's memory limit; Dask pauses a worker at 0.8
_WORKER_BYTES = 2**27  # what an idle worker takes
_SENT_PER_THREAD = 2
_WAITING_PER_THREAD = 16  # results that may wait for an earlier one


@contextmanager
def _explained(client: Any) -> Iterator[None]:
    """Turn Dask's failures into ours."""
    from distributed import KilledWorker

    try:
        yield
    except Error:
        raise
    except KilledWorker:
        raise Error("several workers died on the same slices; if memory ran out, set a lower limit") from None
    except TimeoutError:
        raise Error("the scheduler or one of its workers does not reply") from None
    except Exception as error:
        if client.status != "running":
            raise Error("the Dask client has lost its connection to the scheduler") from None
        raise Error(f"the cluster failed: {cause(error)}") from error


def _drop(client: Any, keys: list[str], futures: list[Any]) -> None:
    """Stop jobs and free their plans, as far as the cluster can still be reached."""

    def ask() -> None:
        client.cancel(futures)
        for key in keys:
            client.run(worker.drop, key, on_error="ignore")

    with suppress(Exception):
        within(1, ask)


def _patience(client: Any, seconds: float) -> float:
    """How long to wait for a worker: longer if the cluster adapts to its load."""
    return (
        _STARTING_SECONDS
        if getattr(getattr(client.cluster, "_adaptive", None), "periodic_callback", None)
        else seconds
    )


class Cluster:
    """A `Client` whose workers can run our plans. Each of their threads does one job at a time."""

    def __init__(self, client: Any) -> None:
        if not hasattr(client, "run_on_scheduler") or client.asynchronous:
            raise Error(f"client must be a synchronous dask.distributed.Client, not {type(client).__name__}")
        self._client = client
        self._keys: WeakKeyDictionary[Runner, str] = WeakKeyDictionary()
        with _explained(client):
            self._workers = self._survey()
        self.threads = sum(own.threads for own in self._workers)

    def memory(self, per_machine: int | None) -> int:
        """What one job may take on any worker, while all threads are busy."""
        threads: Counter[str] = Counter()
        for own in self._workers:
            threads[own.host] += own.threads
        shares = [(per_machine or own.free) // threads[own.host] for own in self._workers]
        for own in self._workers:
            if own.limit:
                shares.append(max(int(_USABLE * own.limit) - _WORKER_BYTES, own.limit // 16) // own.threads)
        return min(shares)

    def release(self) -> None:
        """Free what the workers keep for further runs."""
        _drop(self._client, list(self._keys.values()), [])
        self._keys.clear()

    def _survey(self) -> list[worker.Resources]:
        client, start = self._client, time.monotonic()
        demand = None  # an idle adaptive cluster starts a worker only for a waiting task
        try:
            while not (found := within(_REPLY_SECONDS, self._resources)):
                if time.monotonic() > start + _patience(client, _FIRST_WORKER_SECONDS):
                    raise Error(
                        f"the cluster has no workers; start some: dask worker {client.scheduler.address}"
                    )
                demand = demand or client.submit(int, pure=False)
                time.sleep(0.1)
        finally:
            if demand:
                demand.release()
        return found

    def _resources(self) -> list[worker.Resources]:
        if not self._client.nthreads():
            return []
        self._check_versions()
        return list(self._client.run(worker.resources).values())

    def _check_versions(self) -> None:
        def require(place: str, package: str, theirs: Any, ours: str) -> None:
            if theirs != ours:
                has = f"has {package} {theirs}" if isinstance(theirs, str) else f"cannot import {package}"
                raise Error(f"version mismatch: {place} {has}, and this process has {ours}")

        versions = self._client.get_versions()
        places = {f"worker {address}": own for address, own in versions["workers"].items()}
        for place, own in ({"the scheduler": versions["scheduler"]} | places).items():
            for package, digits in ("python", 2), ("distributed", 3):
                theirs, ours = (
                    ".".join(side["packages"][package].split(".")[:digits])
                    for side in (own, versions["client"])
                )
                require(place, package, theirs, ours)
        # Only a function of the standard library is sure to be there.
        question = resolve_name, "mmcompile:__version__"
        for address, theirs in self._client.run(*question, on_error="return").items():
            require(f"worker {address}", "mmcompile", theirs, __version__)
        try:
            found = self._client.run_on_scheduler(*question)
        except ImportError:
            found = None
        require("the scheduler", "mmcompile", found, __version__)

    def do_all(self, runner: Runner, jobs: Iterable[Job], rows: Rows, report: Report | None) -> Results:
        """`Runner.do_all` on the workers. Results come in the jobs' order, whichever finishes first."""
        jobs, threads = iter(jobs), self.threads
        order = deque(islice(jobs, 1))
        if not order:
            return
        is_new = runner not in self._keys
        key = self._keys.setdefault(runner, os.urandom(16).hex())
        flight = _Flight(self._client, runner, key, rows)
        results: dict[Job, Partial] = {}
        count = len(rows.states)
        done, whole = runner.division.before(order[0], count), runner.division.size(count)
        try:
            with _explained(self._client):
                if is_new:
                    flight.send_plan()
                flight.submit(order[0])
            while True:
                if report:
                    report(done / whole)
                with _explained(self._client):
                    threads = flight.count_threads() or threads
                    room = min(
                        _SENT_PER_THREAD * threads - len(flight.sent),
                        _WAITING_PER_THREAD * threads - len(order),
                    )
                    for job in islice(jobs, max(0, room)):
                        order.append(job)
                        flight.submit(job)
                    if not order:
                        return
                    for job, partial in flight.collect():
                        results[job] = partial
                        done += job.size
                while order and order[0] in results:
                    job = order.popleft()
                    yield job, results.pop(job)
        finally:
            if order:
                self._keys.pop(runner, None)
                _drop(self._client, [key], list(flight.sent))


class _Flight:
    """The jobs of one run that are on the cluster."""

    def __init__(self, client: Any, runner: Runner, key: str, rows: Rows) -> None:
        self._client, self._runner, self._key, self._rows = client, runner, key, rows
        self.sent: dict[Any, tuple[float, Job]] = {}  # each future's time and job
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._supplied: dict[str, float] = {}  # when each worker that lacked the plan got it
        self._counted = self._staffed = time.monotonic()

    def send_plan(self, addresses: list[str] | None = None) -> None:
        arguments = __version__, self._key, pickle.dumps((self._runner.plan, self._runner.memory), protocol=5)
        for reply in self._client.run(worker.hold, *arguments, workers=addresses, on_error="return").values():
            if isinstance(reply, Exception) and not isinstance(reply, OSError):  # a lost worker needs no plan
                raise reply

    def submit(self, job: Job) -> None:
        future = self._client.submit(worker.do, self._key, job, self._rows.take(job.span), pure=False)
        self.sent[future] = time.monotonic(), job
        future.add_done_callback(self._finished.put)

    def collect(self) -> Results:
        """The next result, if one comes within a moment."""
        try:
            future = self._finished.get(timeout=0.25)
        except Empty:
            return
        try:
            result = future.result(timeout=1)
        except TimeoutError:  # its worker was lost before we had the result, and Dask is repeating it
            self._finished.put(future)
            return
        when, job = self.sent.pop(future)
        future.release()
        if not isinstance(result, str):
            yield job, result
            return
        if self._supplied.get(result, 0) <= when:
            self.send_plan([result])
            self._supplied[result] = time.monotonic()
        self.submit(job)

    def count_threads(self) -> int:
        """The workers' threads, counted once a second; otherwise 0."""
        now = time.monotonic()
        if now < self._counted + 1:
            return 0
        if self._client.status != "running":
            raise ConnectionError
        threads = sum(within(_NEXT_WORKER_SECONDS, self._client.nthreads).values())
        self._counted = now
        if threads:
            self._staffed = now
        elif now > self._staffed + (seconds := _patience(self._client, _NEXT_WORKER_SECONDS)):
            raise Error(f"every worker was lost, and none joined within {seconds} s")
        return threads
