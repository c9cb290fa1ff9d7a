"""What a comparison of the forms says, in words."""

import math
from typing import Any

from mmcompile._planner import costs, show_seconds
from mmcompile._planner.routes import branch_and_bound, whole_graph
from mmcompile._reports.drawing.outline import factor_label
from mmcompile._reports.sizes import total
from mmcompile._reports.text import amount, counted, plain

_WORTH = math.log2(costs.MARGIN)  # a smaller gain is within the luck of the search
_MOMENT = 1e-3  # seconds
STRUCTURED = ("decision-graph", "positive", "noisy-or")
_TASKS = {
    "mar": "every posterior",
    "pr": "the probability of the evidence",
    "joint": "the joint posterior",
    "mpe": "the most probable explanation",
    "mmap": "the most probable states",
}

Entry = dict[str, Any]  # a comparison, a question, a form's totals, a factor, or a factor's size


def label(factor: Entry) -> str:
    """A CPT goes by its child, and another factor by its first few variables."""
    return factor_label(factor["scope"]) if factor["child"] is None else factor["child"]


def title(question: Entry) -> str:
    task, query = question["task"], question["query"]
    if not query:
        return _TASKS[task]
    what = "the posterior" + "s" * (len(query) > 1) if task == "mar" else _TASKS[task]
    return f"{what} of {plain(query[0]) if len(query) == 1 else counted(len(query), 'variable')}"


def _gain(high: float, low: float) -> float:
    """As a power of two, since either may be an integer past float64's range."""
    return math.log2(max(high, 1)) - math.log2(max(low, 1))


def times(power: float) -> str:
    return f"2^{power:.0f}" if power >= 20 else f"{2**power:,.{int(power < 3.3)}f}"


def gains(question: Entry) -> bool:
    return question["log2_gain"] >= _WORTH and (question["runnable"] or not question["table_runnable"])


def is_search(question: Entry) -> bool:
    """Then the work was done while planning, and the plan's cost says nothing of it."""
    return question["route"] == branch_and_bound.NAME


def duration(seconds: float | None) -> str:
    return (
        "too large" if seconds is None else show_seconds(seconds) if seconds >= 2 * _MOMENT else "under 2 ms"
    )


def best_form(forms: dict[str, Entry]) -> str:
    """`auto`, unless another form would save time that matters. Fewer operations may be slower ones."""
    seconds = {form: own["seconds"] for form, own in forms.items() if own["runnable"] and form != "table"}
    best = min(seconds, key=seconds.__getitem__, default="auto")
    needs = seconds.get("auto", math.inf)
    return best if best in seconds and needs > costs.MARGIN * max(seconds[best], _MOMENT) else "auto"


def remarks(found: Entry, convert: str, lacks_evidence: bool) -> list[str]:
    """What the figures say: first for the question, then for each form, then where they are not exact."""
    forms, factors = found["forms"], found["factors"]
    said = [_verdict(found["questions"]), *(_on_size(form, factors) for form in STRUCTURED)]
    if gates := found["chains"]["gates"]:
        said.append(
            f"Chains of small tables spell {counted(gates, 'noisy gate')}, with up to "
            f"{counted(found['chains']['most_causes'], 'cause')}; the planner finds these by itself."
        )
    auto, tables = forms["auto"], forms["table"]
    said.append(_on_whole_graph(found["whole_graph"], auto))
    if _gain(tables["elements"], auto["elements"]) >= _WORTH:
        said.append(
            f"With the best form for each factor, {amount(tables['elements'])} entries become "
            f"{amount(auto['elements'])} elements. To save the model so: {plain(convert)}"
        )
    cheapest = min(STRUCTURED, key=lambda form: forms[form]["total_cost"])
    power = _gain(auto["total_cost"], forms[cheapest]["total_cost"])
    if power >= _WORTH and found["questions"][0]["form"] == "auto" and auto["runnable"]:
        said.append(
            f"The plan under {cheapest} has {times(power)} times fewer operations than auto's, but would "
            f"save no time: it takes {duration(forms[cheapest]['seconds'])}."
        )
    if found["questions"][0]["form"] != "auto" and auto["runnable"] and auto["seconds"] < costs.SLOW:
        said.append(
            f"For one run, auto takes a plan of {duration(auto['seconds'])}, since looking for a better one "
            "may take longer than that saves. The gain counts where a plan is run many times."
        )
    if lacks_evidence:
        said.append("No evidence was given. Findings change every cost, so add those that you expect.")
    return said + _caveats(found)


def _verdict(questions: list[Entry]) -> str:
    asked, *others = questions
    cost = amount(asked["total_cost"])
    if gains(asked) and is_search(asked):
        tables = f"tables take {amount(asked['table_total_cost'])} operations"
        return f"Structure helps: a short search by bounds finds {title(asked)}; {tables}."
    if gains(asked):
        under = f"under --form {asked['form']}, " * (asked["form"] != "auto")
        return (
            f"Structure helps: {under}{title(asked)} takes {cost} operations, "
            f"{times(asked['log2_gain'])} times fewer than on tables"
            f"{', but that is still too many' * (asked['seconds'] is None)}."
        )
    if asked["table_runnable"] and asked["table_seconds"] <= costs.INSTANT:
        seconds = asked["table_seconds"]
        verdict = f"Structure does not help with this question, which tables answer in {duration(seconds)}."
    else:
        verdict = f"Structure does not help with this question, which takes {cost} operations."
    gainful = [own for own in others if gains(own)]
    if best := max(
        gainful, key=lambda own: (own["runnable"], not is_search(own), own["log2_gain"]), default=None
    ):
        how = "a short search" if is_search(best) else f"{times(best['log2_gain'])} times cheaper"
        verdict += f" It makes {title(best)} {how}."
    return verdict


def _on_size(form: str, factors: list[Entry]) -> str:
    """A form gets credit only for the factors that it makes smaller. Any one cause makes a gate."""
    fitting = [factor for factor in factors if factor["forms"][form]["form"] == form]
    if not fitting:
        return f"The {form} form fits no factor."

    def saved(factor: Entry) -> int:
        return factor["forms"]["table"]["elements"] - factor["forms"][form]["elements"]

    shrunk = [f for f in fitting if saved(f) > 0 and (form != "noisy-or" or len(f["scope"]) > 2)]
    if not shrunk:
        return f"The {form} form shrinks no factor."
    own, best = total([factor["forms"][form] for factor in shrunk]), max(shrunk, key=saved)
    entries = own["elements"] + sum(map(saved, shrunk))
    said = (
        f"The {form} form shrinks {len(shrunk):,} of {counted(len(factors), 'factor')}, from "
        f"{amount(entries)} entries to {amount(own['elements'])} element{'s' * (own['elements'] != 1)}"
    )
    if own["elements"] / entries * own["diam"] >= 1:
        return f"{said}, but a diam of {own['diam']:.2f} outweighs that."
    if len(shrunk) == 1:
        return f"{said}: {plain(label(best))}."
    before, after = (amount(best["forms"][own]["elements"]) for own in ("table", form))
    return f"{said}; {plain(label(best))} gains most, from {before} to {after}."


def _on_whole_graph(graph: Entry, auto: Entry) -> str:
    if graph["reason"]:
        return f"No decision graph was made of the whole model: {plain(graph['reason'])}."
    choice = "auto takes it" if auto["route"] == whole_graph.NAME else "auto does not need it"
    nodes, seconds = counted(graph["operations"], "node"), duration(graph["seconds"])
    if graph["tables"]:
        made = f"the tables that zeros tie together make one decision graph of {nodes}"
        made += f", and {counted(graph['tables'], 'table')} stay{'s' * (graph['tables'] == 1)} outside it"
    else:
        made = f"the whole model is one decision graph of {nodes}"
    return f"For this question {made}. That plan runs in {seconds}; {choice}."


def _caveats(found: Entry) -> list[str]:
    forms, said = {form: own for form, own in found["forms"].items() if own["planned"]}, []
    if left := [form for form in found["forms"] if form not in forms]:
        said.append(
            f"No plan was made under {', '.join(left)}, since so many unobserved gates would take minutes "
            "to plan that way. The figures shown are those of tables."
        )
    if refused := [form for form, own in forms.items() if not own["runnable"]]:
        cause = forms[refused[0]]["refusal"].partition(". Try ")[0].removesuffix(".")
        said.append(f"Not runnable under {', '.join(refused)}. Under {refused[0]}, {plain(cause)}.")
    if guessed := [form for form, own in forms.items() if own["from_scopes"]]:
        said.append(f"The cost under {', '.join(guessed)} is that of table steps, from the scopes alone.")
    if any(own["cut_short"] for own in (*forms.values(), *found["questions"])):
        said.append(
            "The dear plans had a short search, so they may come out cheaper; --effort 1 gives a full one."
        )
    if skipped := sum(not factor["searched"] for factor in found["factors"]):
        said.append(
            "Too large to search for another structure, and counted as stated under every form but table: "
            f"{counted(skipped, 'factor')}."
        )
    if not all(own["exact"] for own in forms.values()):
        said.append(
            "~ marks a size whose diam is estimated from a sample of the elements, "
            "or which is only an upper bound, for a rule list."
        )
    return said
