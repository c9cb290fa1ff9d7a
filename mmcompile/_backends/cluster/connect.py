"""Reach a Dask cluster, or start one on this machine."""

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread
from typing import Any

from mmcompile._errors import Error

_CONNECT_SECONDS = 5
_LOOPBACK = "127.0.0.1"
_IGNORE_INTERRUPTS = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"  # we stop the workers


def within(seconds: float, function: Callable[[], Any]) -> Any:
    """Call `function`, or raise `TimeoutError`. Most of Dask's calls would wait for ever on a silent peer."""
    future: Future[Any] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=call, daemon=True).start()
    return future.result(seconds)


def cause(error: BaseException) -> str:
    """One line on what lies at the bottom of an error from Dask."""
    if error.__cause__:
        return cause(error.__cause__)
    is_silence = isinstance(error, TimeoutError)
    return str(error).partition("\n")[0] or ("no reply" if is_silence else type(error).__name__)


@contextmanager
def connect(scheduler: str, workers: int) -> Iterator[Any]:
    """A quiet `Client` of the scheduler at an address, or for `local` of new one-thread `workers`."""
    try:
        import distributed
    except ImportError as error:
        raise Error(
            f"--scheduler needs Dask ({error}); install mmcompile's `dask` extra, "
            'or run: pip install "dask[distributed]"'
        ) from None
    if not scheduler.strip():
        raise Error("--scheduler needs an address, such as tcp://HOST:8786, or `local`")
    with ExitStack() as stack:
        logging.disable(logging.ERROR)  # Dask logs tracebacks for what it goes on to handle or raise
        stack.callback(logging.disable, logging.NOTSET)
        try:
            address = stack.enter_context(_local(workers)) if scheduler == "local" else scheduler
            # Versions that matter are checked later, and refused.
            with warnings.catch_warnings(action="ignore"):
                client = within(
                    _CONNECT_SECONDS + 2,
                    lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False),
                )
        except Exception as error:
            action = (
                "start a local cluster" if scheduler == "local" else f"reach the scheduler at {scheduler}"
            )
            raise Error(f"cannot {action}: {cause(error)}") from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=2)


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    import dask
    import distributed

    # Dask opens an HTTP port per process even without a dashboard. These serve nothing.
    quiet: dict[str, Any] = {f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")}
    # Its profiler and clock ticks would take time from the workers' cores.
    quiet |= {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}
    security = distributed.Security()
    with (
        dask.config.set(quiet),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,  # the planner keeps to the limit
            preload=[_IGNORE_INTERRUPTS],
            host=_LOOPBACK,
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            security=security,
            protocol="tls://" if security.require_encryption else "tcp://",
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster
