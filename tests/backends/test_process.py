"""The executor beside Python's signal handlers, daemon threads and a system that refuses threads."""

import os
import subprocess
import sys
import textwrap

import pytest

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

# Fused steps on tables of 2^18 entries. `rows` makes a run as long as it needs to be.
SETUP = """
import sys, numpy as np
from parts import chain_part
from mmcompile._native.core.execution import Executor

rng = np.random.default_rng(0)
inputs = [(tuple(range(18)), rng.random([2] * 18))]
inputs += [((v, v + 1, v + 18, v + 19), rng.random([2] * 4)) for v in range(0, 60, 2)]
executor = Executor(chain_part([2] * 78, inputs, range(78)), (), False)

def run(rows, threads=1, progress=None):
    return executor.run(np.zeros((rows, 0), np.int32), None, threads, progress)
"""


def python(code):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", SETUP + textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_a_callback_has_its_own_floating_point_state_and_may_run_the_executor():
    code = """
        expected, seen = run(1)[2], []

        def progress(_):
            seen.append(sys.float_info.min / len("ab") > 0)  # an underflow, which is not flushed
            seen.append(np.array_equal(run(1)[2], expected))

        rows = 1
        while len(seen) < 4:
            found = run(rows := 2 * rows, 1, progress)[2]
            assert (found == expected).all()  # on logarithms the last bits would differ
        print(all(seen))
    """
    assert python(code) == ["True"]


def test_an_exception_from_a_callback_stops_every_thread():
    code = """
        def progress(_):
            raise KeyboardInterrupt

        expected = run(1)[2]
        try:
            run(100_000, 3, progress)
        except KeyboardInterrupt:
            print(np.array_equal(run(1, 2)[2], expected))
    """
    assert python(code) == ["True"]


@pytest.mark.parametrize("progress", ["None", "lambda _: time.sleep(0.1)"])
def test_python_exits_while_a_daemon_thread_runs(progress):
    code = f"""
        import threading, time

        held = threading.Lock()
        held.acquire()

        class SlowToClose:
            def __del__(self, wait=held.acquire):  # Windows cannot sleep so late
                wait(timeout=0.3)

        sys.modules["in_use"] = SlowToClose()
        threading.Thread(target=run, args=(100_000, 2, {progress}), daemon=True).start()
        time.sleep(0.2)
    """
    assert python(code) == []


@linux
def test_a_run_goes_on_with_the_threads_that_the_system_gives():
    code = """
        import resource

        expected = run(1)[2]
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**26, resource.RLIM_INFINITY))  # a few stacks
        print(np.array_equal(run(1, 64)[2], expected))
    """
    assert python(code) == ["True"]
