"""A comparison of the forms in words and tables, for `mmcompile compare`."""

import math
import textwrap
from collections import Counter
from typing import Any

from mmcompile._reports.text import amount, plain, table

_SHOWN = 15
_WORTH = 1.25  # a smaller ratio of costs is within the luck of the search
_STRUCTURED = ("decision-graph", "positive", "noisy-or")

Entry = dict[str, Any]  # a form's totals, a factor, or a factor's size


def label(factor: Entry) -> str:
    """A CPT goes by its child, and another factor by its first few variables."""
    scope = factor["scope"]
    if factor["child"] is not None:
        return factor["child"]
    return f"({', '.join(scope[:4])}{', ...' if len(scope) > 4 else ''})"


def _times(larger: float, smaller: float) -> str:
    """Either may be an integer past float64's range."""
    power = math.log2(larger) - math.log2(max(smaller, 1))
    return f"2^{power:.0f}" if power >= 20 else f"{2**power:,.{int(power < 3.3)}f}"


def _is_far_below(low: float, high: float) -> bool:
    return math.log2(max(high, 1)) - math.log2(max(low, 1)) >= math.log2(_WORTH)


def remarks(forms: dict[str, Entry], factors: list[Entry]) -> list[str]:
    """What the figures say: first for the question, then for each form, then where they are not exact."""
    said = [_verdict(forms), *(_on_size(form, factors) for form in _STRUCTURED)]
    for refusal in dict.fromkeys(own["refusal"] for own in forms.values() if own["refusal"]):
        refused = [form for form, own in forms.items() if own["refusal"] == refusal]
        source = " The cost shown is that of table steps, from the scopes alone."
        said.append(
            f"Not runnable under {', '.join(refused)}: {refusal}.{source * forms[refused[0]]['from_scopes']}"
        )
    if skipped := sum(not factor["searched"] for factor in factors):
        said.append(
            f"Too large to search for another structure, and counted as stated under every form but table: "
            f"{_count(skipped)}."
        )
    if not all(own["exact"] for own in forms.values()):
        said.append(
            "~ marks a size whose diam is estimated from a sample of the elements, "
            "or which is only an upper bound, for a rule list."
        )
    return said


def _count(factors: int) -> str:
    return f"{factors:,} factor{'s' * (factors != 1)}"


def _verdict(forms: dict[str, Entry]) -> str:
    tables, auto = forms["table"]["total_cost"], forms["auto"]["total_cost"]
    best = min(_STRUCTURED, key=lambda form: forms[form]["total_cost"])
    least = forms[best]["total_cost"]
    if _is_far_below(auto, tables):
        verdict = (
            f"Structure helps: the plan under auto is {_times(tables, auto)} times cheaper than on tables."
        )
    elif _is_far_below(least, tables):
        verdict = "Under auto, the planner gains little or nothing over tables."
    else:
        return "Structure does not help with this question: no form's plan is much cheaper than on tables."
    if _is_far_below(least, auto):
        verdict += f" The plan under {best} takes {_times(auto, least)} times fewer operations than auto's."
    return verdict


def _on_size(form: str, factors: list[Entry]) -> str:
    """A form gets no credit for factors that keep another one."""
    fitting = [factor["forms"] for factor in factors if factor["forms"][form]["form"] == form]
    if not fitting:
        return f"The {form} form fits no factor."
    own, tables = (
        total([sizes[form] for sizes in fitting]),
        sum(sizes["table"]["elements"] for sizes in fitting),
    )
    fits = f"The {form} form fits {len(fitting):,} of {_count(len(factors))}"
    sizes = f"{amount(own['elements'])} elements against {amount(tables)} as tables"
    if own["elements"] >= tables:
        return f"{fits}, but saves nothing there: {sizes}."
    if not _is_far_below(own["elements"], tables):
        return f"{fits}, but saves little there: {sizes}."
    if own["elements"] / tables * own["diam"] >= 1:
        return f"{fits}: {sizes}, but a diam of {own['diam']:.2f} outweighs that."
    return f"{fits}: {sizes}."


def total(sizes: list[Entry]) -> Entry:
    """The diam is the mean over all elements, so that elements·diam adds up."""
    elements = sum(size["elements"] for size in sizes)
    return {
        "elements": elements,
        "diam": 1.0 + sum(size["elements"] / max(elements, 1) * (size["diam"] - 1) for size in sizes),
        "exact": all(size["exact"] for size in sizes),
        "factors": dict(Counter(size["form"] for size in sizes).most_common()),
    }


def mark(size: Entry) -> str:
    return "" if size["exact"] else "~"


def _cell(form: str, size: Entry) -> str:
    if form not in ("auto", size["form"]):
        return "-"
    return mark(size) + amount(size["elements"]) + (f" x {size['diam']:.2f}" if size["diam"] > 1 else "")


def as_text(comparison: dict[str, Any]) -> str:
    forms, factors = comparison["forms"], comparison["factors"]
    totals = [
        [
            form,
            mark(own) + amount(own["elements"]),
            f"{own['diam']:.2f}",
            amount(own["cost"]),
            amount(own["total_cost"]),
            "yes" if own["runnable"] else "no",
            ", ".join(f"{count:,} {got}" for got, count in own["factors"].items()),
        ]
        for form, own in forms.items()
    ]
    header = ["form", "elements", "diam", "largest step", "total cost", "runs", "factors"]
    lines = [table(header, totals, right=range(1, 5)), ""]
    lines += [textwrap.fill(remark, 100, subsequent_indent="  ") for remark in comparison["remarks"]]
    rows = [
        [
            plain(label(factor)),
            *(_cell(form, factor["forms"][form]) for form in ("table", *_STRUCTURED)),
            factor["forms"]["auto"]["form"],
        ]
        for factor in sorted(factors, key=lambda factor: -factor["forms"]["table"]["elements"])[:_SHOWN]
    ]
    which = f"the {_SHOWN} largest factors (--json lists all)" if len(factors) > _SHOWN else "each factor"
    lines += ["", f"Elements x diam of {which}; - where it does not get the form:"]
    return "\n".join(
        [*lines, table(["factor", "table", *_STRUCTURED, "auto picks"], rows, right=range(1, 5))]
    )
