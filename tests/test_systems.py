"""What Windows and macOS lack or do otherwise, as far as any system can pretend it."""

import ctypes
import errno
import io
import os
import struct
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from mmcompile import Error, _cli, _files, _machine

GB = 2**30
# Python runs this first in every process of the main job. Pipes on Windows are in a code page, with \r\n.
LIKE_WINDOWS = """
import os, signal, sys, warnings

os.supports_dir_fd.clear()  # so that shutil does without O_NONBLOCK
import numpy, random, shutil, subprocess, tempfile  # these know where they are

for name in "resource fcntl termios tty pty pwd grp readline curses syslog".split():
    sys.modules[name] = None
for name in '''sysconf sched_getaffinity fork getuid geteuid getgid uname getloadavg
        fchmod chown mkfifo nice killpg setsid wait4 pread pwrite statvfs fdatasync O_NONBLOCK'''.split():
    vars(os).pop(name, None)
for name in "SIGALRM SIGKILL SIGPIPE SIGHUP SIGUSR1 alarm setitimer pthread_sigmask".split():
    vars(signal).pop(name, None)
for stream in sys.stdout, sys.stderr:
    stream.reconfigure(encoding="cp1252", newline="\\r\\n")
warnings.filterwarnings("error", category=EncodingWarning, module="mmcompile")

from mmcompile import _machine

_machine.IS_WINDOWS, _machine._text = True, lambda path: ""
"""


def test_every_command_but_bench_runs_without_posix(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(LIKE_WINDOWS)
    script = Path(__file__).parents[1] / "scripts" / "main_job.py"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "PYTHONWARNDEFAULTENCODING": "1"}
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True)
    assert done.returncode == 0 and b"sitecustomize" not in done.stderr, done.stderr.decode()
    assert done.stdout.endswith(b"works\r\n")
    assert "warning: 庭.xdsl.gz" in done.stderr.decode()
    assert all(f'ask("{name}"' in script.read_text("utf-8") for name in set(_cli._COMMANDS) - {"bench"})


def test_bench_says_that_it_does_not_run_on_windows(monkeypatch, capsys):
    monkeypatch.setattr(_machine, "IS_WINDOWS", True)
    assert _cli.run(["bench", "example:asia"]) == 1
    assert "Linux or macOS" in capsys.readouterr().err


@pytest.mark.parametrize(("free", "may_commit"), [(5 * GB, 9 * GB), (9 * GB, 5 * GB)])
def test_the_memory_on_windows_is_what_is_free_and_may_be_committed(monkeypatch, free, may_commit):
    def report(status):
        assert struct.unpack_from("<I", status) == (ctypes.sizeof(status),)
        struct.pack_into("<II7Q", status, 0, 64, 50, 16 * GB, free, 32 * GB, may_commit, 2**47, 2**46, 0)
        return 1

    system = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=report))
    monkeypatch.setattr(ctypes, "windll", system, raising=False)
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(_machine, "_text", lambda path: "")
    assert _machine.default_memory() == 4 * GB


def test_the_memory_on_macos_counts_on_half_of_all(monkeypatch):
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 655360, "SC_PAGE_SIZE": 16384}.get, raising=False)
    monkeypatch.setattr(_machine, "_text", lambda path: "")
    assert _machine.default_memory() == 4 * GB


@pytest.mark.parametrize(("refusals", "content"), [(2, b"new"), (100, b"old")])
def test_windows_waits_a_moment_for_an_output_that_is_open_elsewhere(
    monkeypatch, tmp_path, refusals, content
):
    replace, tries, path = os.replace, iter(range(refusals)), tmp_path / "answers.csv"

    def when_free(draft, target):
        if next(tries, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, target)

    path.write_bytes(b"old")
    monkeypatch.setattr(_machine, "IS_WINDOWS", True)
    monkeypatch.setattr(os, "replace", when_free)
    monkeypatch.setattr(_files.time, "sleep", lambda seconds: None)
    if content == b"old":
        with pytest.raises(Error, match="answers.csv: cannot write: .*open in another program"):
            _files.write_atomically(path, "new")
    else:
        _files.write_atomically(path, "new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [content]


def test_progress_needs_no_escape_codes(monkeypatch):
    from mmcompile._cli import progress

    screen, clock = io.StringIO(), iter(range(0, 1000, 10))
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with progress.progress_line() as show:
        show("planning at length", 0.5)
        show("run", 0.5)
    seen = [""]
    for text in screen.getvalue().split("\r")[1:]:
        seen.append((text + seen[-1][len(text) :]).rstrip())
    assert seen == ["", "planning at length: 50%", "run: 50%", "", ""]
