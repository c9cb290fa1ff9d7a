"""The arguments that commands share."""

import argparse
import math
from collections.abc import Callable

from mmcompile import _machine
from mmcompile._frontends import READERS, TABLE_ORDERS
from mmcompile._ir.plan import FORMS, TASKS

Parser = argparse.ArgumentParser
Options = argparse.Namespace


def add_model(parser: Parser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file of any usual format, or example:NAME")
    parser.add_argument("--reader", choices=READERS, default="native", help="who parses the file")
    parser.add_argument(
        "--table-order",
        choices=TABLE_ORDERS,
        default="format",
        help="pyagrum: for UAI and XDSL files that it wrote",
    )
    parser.add_argument(
        "--slices", type=positive, metavar="N", help="unroll a dynamic network to N time slices"
    )


def add_evidence(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "-e",
        dest="states",
        action="append",
        default=[],
        metavar="VAR=STATE",
        help="an observation; VAR=yes:0.8,no:0.2 gives likelihoods. Repeat it for each variable",
    )
    group.add_argument(
        "--evidence",
        metavar="FILE",
        help="observations from a JSON, UAI .evid, CSV or Parquet file; - is standard input",
    )
    group.add_argument(
        "--do",
        action="append",
        default=[],
        metavar="VAR=STATE",
        help="an intervention: the variable is set from outside, whatever its parents are",
    )


def add_question(parser: Parser) -> None:
    group = parser.add_argument_group("the question")
    add_evidence(group)
    group.add_argument(
        "-q", dest="query", action="append", default=[], metavar="VAR", help="a variable to ask about"
    )
    group.add_argument(
        "--task",
        choices=TASKS,
        default="mar",
        help="mar (the default): each variable's posterior; pr: the probability of the evidence; "
        "joint: the joint posterior of the -q variables; mpe: the most probable states of all variables; "
        "mmap: those of the -q variables, with the others summed out",
    )


def add_how(parser: Parser) -> None:
    group = parser.add_argument_group("how to answer")
    add_form(group)
    add_resources(group)
    group.add_argument("--seed", type=int, default=0, metavar="N", help="for the planner's search")
    add_effort(group)
    add_tolerance(group)
    group.add_argument(
        "--scheduler", metavar="ADDRESS|local", help="use a Dask cluster, or start one on this machine"
    )


def add_form(group: argparse._ActionsContainer) -> None:
    group.add_argument("--form", choices=FORMS, default="auto", help="the structure to use; default: auto")


def add_resources(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--memory", type=size, metavar="SIZE", help="such as 512M; default: most of what is free"
    )
    group.add_argument("--threads", type=positive, metavar="N", help="default: every core")


def add_time(parser: Parser) -> None:
    parser.add_argument(
        "--time",
        type=duration,
        metavar="SECONDS",
        help="answer within this time: exactly if possible, or else with certain bounds and an estimate",
    )


def add_effort(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--effort",
        type=_effort,
        default=1.0,
        metavar="N",
        help="let each search go on N times as long before it gives up; 1 is about 30 s",
    )


def add_tolerance(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--tolerance",
        type=_tolerance,
        default=0.0,
        metavar="EPS",
        help="accept structure that changes no entry by more than EPS, as in rounded tables",
    )


def _checked(
    convert: Callable[[str], float], accept: Callable[[float], bool], wanted: str
) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if accept(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return parse


size = _checked(_machine.parse_size, lambda value: value > 0, "a size such as 512M or 4G")
positive = _checked(int, lambda value: value > 0, "a positive whole number")
whole = _checked(int, lambda value: value >= 0, "a whole number, at least 0")
weight = _checked(float, lambda value: 0 <= value < math.inf, "a number, at least 0")
duration = _checked(float, lambda value: 0 < value < 1e6, "a positive number of seconds")
_effort = _checked(float, lambda value: 0 < value <= 1e6, "a positive number, at most a million")
_tolerance = _checked(float, lambda value: 0 <= value < 1, "a number from 0 to below 1")
