"""The command line. Each command is a module with `configure(parser)` and `run(options) -> status`."""

import argparse
import atexit
import errno
import gc
import io
import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from mmcompile import __version__, _machine
from mmcompile._errors import Error, ModelWarning

# Each command's summary, and its examples.
_COMMANDS = {
    "infer": (
        "answer a question: posteriors, P(e) or the most probable states",
        "example:asia -e xray=yes -e smoke=no -q lung",
        "example:asia --task mpe -e dysp=yes",
        "example:asia --do smoke=no -e xray=yes:0.8,no:0.2",
        "model.bif --evidence cases.csv -o answers.csv",
    ),
    "info": ("show what is in a model, or in some of its CPTs", "example:asia", "example:asia dysp --json"),
    "predict": (
        "classify the rows of a table, or fill their gaps",
        "example:asia cases.csv -q lung -o predicted.csv",
        "example:asia cases.csv -o filled.csv",
    ),
    "sample": ("draw exact, independent cases", "example:asia -e xray=yes -n 1000 --seed 1 -o cases.csv"),
    "fit": ("learn a model's numbers from data with gaps, by EM", "example:asia cases.csv fitted.mm"),
    "explain": (
        "show what to observe next, and which findings and numbers carry a posterior",
        "example:asia -q lung --state yes -e xray=yes -e smoke=yes",
    ),
    "plan": ("show the plan and its cost; run nothing", "example:alarm -e BP=LOW"),
    "compare": ("show every representation side by side", "example:alarm --html alarm.html"),
    "convert": ("write a model in another format or form", "example:alarm alarm.mm --form auto"),
    "emit": (
        "write a plan as Python, C, JSON or a web page",
        "example:asia --observe xray -q lung -o asia.c",
    ),
    "replay": ("answer by a plan that was written as JSON", "plan.json -e xray=yes"),
    "bench": ("time a suite of models, beside other engines", "example:alarm --peer pyagrum"),
    "uai": ("answer in the UAI competition's convention", "model.uai model.uai.evid model.uai.query MAR"),
}
_TRY = """try:
  mmcompile info example:asia
  mmcompile infer example:asia -e xray=yes
  mmcompile COMMAND --help"""
_REPEATED = {"-e": "observation", "--do": "intervention", "-q": "variable"}


class _Formatter(argparse.RawDescriptionHelpFormatter):
    """Finds the terminal's width itself: argparse would import shutil, and three compressors with it."""

    def __init__(self, prog: str) -> None:
        own = os.environ.get("COLUMNS", "")
        try:
            columns = int(own) if own.isdecimal() else os.get_terminal_size().columns
        except (OSError, ValueError):
            columns = 0
        super().__init__(prog, width=(columns or 80) - 2)


def run(arguments: Sequence[str], seconds_so_far: float = 0) -> int:
    """Do one command, and return the exit status. `seconds_so_far` count against `--time`."""
    started = time.monotonic() - seconds_so_far
    style: dict[str, Any] = {"formatter_class": _Formatter}
    parser = argparse.ArgumentParser(
        "mmcompile", description="Exact inference in Bayesian and Markov networks.", epilog=_TRY, **style
    )
    parser.add_argument("--version", action="version", version=f"mmcompile {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    chosen = arguments[0] if arguments and arguments[0] in _COMMANDS else None
    for name in [chosen] if chosen else _COMMANDS:  # only one command's modules are loaded
        summary, *examples = _COMMANDS[name]
        own = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
            **style,
        )
        if chosen:
            command = import_module(f"{__name__}.{name}")
            command.configure(own)
            notes = [(own.epilog or "").replace(". ", ".\n") + "\n\nexamples:"]
            own.epilog = "\n  ".join([*notes, *(f"mmcompile {name} {line}" for line in examples)]).lstrip()
    options, extra = parser.parse_known_args(arguments)
    if chosen == "info" and not any(word.startswith("-") for word in extra):
        options.variables += extra  # argparse takes a list of words only ahead of the first flag
    elif extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}{_hint(arguments, extra)}")
    options.started = started
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = _show_warning
            return command.run(options)
    except Error as error:
        print(f"mmcompile: error: {error}", file=sys.stderr)
    except MemoryError:
        print("mmcompile: error: out of memory", file=sys.stderr)
    return 1


def _hint(arguments: Sequence[str], extra: list[str]) -> str:
    """For several words after a flag that takes one."""
    for flag, first, second in zip(arguments, arguments[1:], arguments[2:]):
        if flag in _REPEATED and not second.startswith("-") and (second in extra or "=" in second):
            return f"; give each {_REPEATED[flag]} its own {flag}, as in {flag} {first} {flag} {second}"
    return ""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"mmcompile: warning: {message}", file=sys.stderr)


class _Closed(io.StringIO):
    def write(self, text: str) -> int:
        raise OSError("cannot write: standard output is closed")


def _leave(statuses: list[int]) -> None:
    """End a finished command without taking Python apart, which would add a twentieth to a small query."""
    if statuses:
        for stream in sys.stdout, sys.stderr:
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(statuses[0])


def main() -> NoReturn:
    statuses: list[int] = []
    atexit.register(_leave, statuses)  # before any library's handler, so it runs after them
    # The executor has its own threads, and starting BLAS's takes longer than a small query does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000, 20, 20)
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    if sys.stdout is None:  # closed by the shell; a command that writes only files can still run
        sys.stdout = _Closed()
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
            if _machine.IS_WINDOWS and "PYTHONIOENCODING" not in os.environ:  # a pipe gets what a file would
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    try:
        status = run(sys.argv[1:], time.process_time())
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("mmcompile: interrupted", file=sys.stderr, flush=True)
        os._exit(130)
    except OSError as error:
        # This is Windows's word for a closed pipe.
        is_invalid = error.errno == errno.EINVAL and error.filename is None
        if isinstance(error, BrokenPipeError) or (_machine.IS_WINDOWS and is_invalid):
            os._exit(141)
        print(f"mmcompile: error: {error}", file=sys.stderr, flush=True)
        os._exit(1)
    statuses.append(status)
    sys.exit(status)
