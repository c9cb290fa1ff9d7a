"""How the threads that work on one answer share the cores and the clock."""

import threading
import time
from collections import deque
from collections.abc import Callable

from mmcompile._anytime.budget import Budget, Spent
from mmcompile._errors import LimitError

_TURN = 0.05  # seconds
_PATIENCE = 0.5  # seconds; nobody waits longer for a thread that is slow to give way


class Turns:
    """Lets `cores` threads work at a time, in the order in which they asked."""

    def __init__(self, cores: int) -> None:
        self._free, self._changed = cores, threading.Condition()
        self._queue: deque[object] = deque()

    def take(self) -> None:
        ticket = object()
        with self._changed:
            self._queue.append(ticket)
            self._changed.wait_for(lambda: self._free > 0 and self._queue[0] is ticket, _PATIENCE)
            self._queue.remove(ticket)
            self._free -= 1
            self._changed.notify_all()

    def give(self) -> None:
        with self._changed:
            self._free += 1
            self._changed.notify_all()

    def give_way(self) -> None:
        if self._queue or self._free < 0:
            self.give()
            self.take()


class Clock(Budget):
    """One thread's budget on the wall clock. It is spent once `stop` is called."""

    def __init__(self, deadline: float, memory: Callable[[], int], turns: Turns) -> None:
        """`deadline` is by `time.monotonic`. On Windows that is too coarse to time a step by."""
        super().__init__(deadline - time.monotonic(), 0)
        self._began = self._turn_began = time.perf_counter()
        self._share, self._turns, self.is_stopped = memory, turns, False

    @property
    def used(self) -> float:
        return time.perf_counter() - self._began

    @property
    def memory(self) -> int:
        return self._share()

    def stop(self) -> None:
        self.is_stopped = True

    def spend(self, seconds: float) -> None:
        if not self.is_stopped and time.perf_counter() > self._turn_began + _TURN:
            self._turns.give_way()
            self._turn_began = time.perf_counter()
        if self.is_stopped:
            raise Spent


class Worker:
    """A thread that works until it is done or its clock is stopped."""

    def __init__(
        self, work: Callable[[Clock], None], clock: Clock, turns: Turns, wake: threading.Event
    ) -> None:
        self.clock, self.is_done = clock, False
        self.error: BaseException | None = None

        def run() -> None:
            turns.take()
            try:
                work(clock)
            except Spent:
                pass
            except (LimitError, MemoryError) as error:
                self.error = error.with_traceback(None)  # its frames hold the tables
            except BaseException as error:
                self.error = error
            finally:
                turns.give()
                self.is_done = True
                wake.set()

        try:
            threading.Thread(target=run, name="mmcompile", daemon=True).start()
        except RuntimeError:
            raise LimitError("a time limit needs threads, and the system allows no more") from None
