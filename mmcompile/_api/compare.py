"""`compare`: where structure shrinks a model, and which questions it makes cheaper."""

import math
import os
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from functools import cached_property, partial
from typing import Any

from mmcompile._api.network import content_of
from mmcompile._engine.arguments import check_tolerance, make_settings, numbers, one_case, targets
from mmcompile._engine.forms import EFFORT, Asked, Costing
from mmcompile._engine.posteriors import posteriors_of
from mmcompile._ir import Evidence, Network
from mmcompile._ir.plan import FORMS
from mmcompile._planner import Settings
from mmcompile._reports import compare as words
from mmcompile._reports.compare_tables import as_text
from mmcompile._reports.drawing.outline import Outline
from mmcompile._reports.sizes import chained_gates, measure, total

_RUN_SECONDS = 1.0  # a drawing has posteriors if they take no longer
_SPELLED = 8  # findings that a suggested command spells out


def compare(
    network: Any,
    evidence: Mapping[str, Any] | None = None,
    *,
    task: str = "mar",
    query: Iterable[str] | None = None,
    memory: int | str | None = None,
    seed: int = 0,
    tolerance: float = 0.0,
    effort: float = EFFORT,
) -> "Comparison":
    """Measure a model under every form, and plan this question and others with and without structure.

    `network` is anything that `read` takes, and the other arguments are those of `compile`.
    """
    content = content_of(network)
    case = one_case(content, evidence)
    is_named = isinstance(network, os.PathLike) or (isinstance(network, str) and "\n" not in network)
    model = [os.fspath(network) if is_named else "MODEL"]
    flags = [word for pair in case.named(content).items() for word in option("-e", "{}={}".format(*pair))]
    if case.soft or len(case.hard) > _SPELLED:
        flags = ["--evidence", "EVIDENCE.json"]
    for name, value in {"memory": memory, "seed": seed, "tolerance": tolerance}.items():
        flags += option(f"--{name}", str(value)) if value else []
    settings = make_settings("auto", memory, None, seed, effort)
    return Comparison(content, Asked(task, numbers(content, query)), case, settings, tolerance, model, flags)


def option(flag: str, value: str) -> list[str]:
    """As words of a command. A value that starts with a dash would be taken for a flag if it stood alone."""
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


class Comparison:
    """What `compare` found. Print it, show it in a notebook, or take the figures from `to_dict`."""

    def __init__(
        self,
        network: Network,
        asked: Asked,
        evidence: Evidence,
        settings: Settings,
        tolerance: float,
        model: Sequence[str],
        flags: Sequence[str],
    ) -> None:
        """`model` and `flags` are the words that say the same on the command line, less the question."""
        targets(network, *asked, settings.memory)
        check_tolerance(tolerance)
        self._outline, self._evidence, self._settings = Outline(network), evidence, settings
        self._model, self._flags = model, flags
        self._asked = asked = Asked("pr") if asked.task == "pr" else asked
        self._costing = Costing(network, evidence, settings, tolerance)
        self._sizes = measure(
            network, tolerance, settings.progress and partial(settings.progress, "measuring")
        )
        names = self._outline.labels
        factors: list[dict[str, Any]] = [
            {
                "child": names[factor.scope[-1]] if factor.is_cpt else None,
                "scope": [names[v] for v in factor.scope],
                "searched": sizes.searched,
                "forms": {form: size._asdict() for form, size in sizes.forms.items()},
            }
            for factor, sizes in zip(network.factors, self._sizes)
        ]
        forms = {
            form: total([factor["forms"][form] for factor in factors]) | self._costing.figures(asked, form)
            for form in FORMS
        }
        questions = [self._question(asked, words.best_form(forms))]
        questions += [self._question(other, "auto") for other in self._others() if other != asked]
        self._found = {
            "forms": forms,
            "factors": factors,
            "questions": questions,
            "whole_graph": self._costing.whole_graph(asked),
            "chains": chained_gates(network),
        }
        convert = ["mmcompile", "convert", model[0], "smaller.mm", *model[1:], "--form", "auto"]
        convert += option("--tolerance", str(tolerance)) if tolerance else []
        self._found["remarks"] = words.remarks(self._found, shlex.join(convert), self._is_plain_prior())

    def _is_plain_prior(self) -> bool:
        return self._outline.network.is_bayesian and not self._evidence.hard and not self._evidence.soft

    def _others(self) -> Iterator[Asked]:
        """The usual questions. With no evidence, P(e) and a cause's posterior cost nothing under any form."""
        yield Asked("mar")
        if not self._is_plain_prior():
            roots = self._outline.ends()[0].difference(self._evidence.hard)
            for cause, _ in Counter(a for a, _ in self._outline.arrows if a in roots).most_common(1):
                yield Asked("mar", (cause,))
            yield Asked("pr")
        factors = self._outline.network.factors
        if not any(f.is_signed for f in factors):
            yield Asked("mpe")

    def _question(self, asked: Asked, form: str) -> dict[str, Any]:
        own, tables = self._costing.figures(asked, form), self._costing.figures(asked, "table")
        query = [self._outline.labels[v] for v in asked.query]
        command = ["mmcompile", "infer", *self._model, *self._flags]
        command += [word for name in query for word in option("-q", name)]
        command += ["--task", asked.task] * (asked.task != "mar") + ["--form", form] * (form != "auto")
        return {
            "task": asked.task,
            "query": query,
            "form": form,
            **{key: own[key] for key in ("route", "total_cost", "seconds", "runnable")},
            **{f"table_{key}": tables[key] for key in ("total_cost", "seconds", "runnable")},
            "log2_gain": math.log2(max(tables["total_cost"], 1)) - math.log2(max(own["total_cost"], 1)),
            "cut_short": own["cut_short"] or tables["cut_short"],
            "command": shlex.join(command),
        }

    @cached_property
    def _posteriors(self) -> dict[str, dict[str, float]]:
        """From a plan that was made anyway, if one is quick and the evidence is possible."""
        for asked in self._asked, Asked("mar"):
            plan = self._costing.plans.get((asked, "auto"))
            if asked.task == "mar" and plan and plan.seconds <= _RUN_SECONDS:
                return posteriors_of(plan, {}, self._settings.threads, self._settings.memory) or {}
        return {}

    def to_dict(self) -> dict[str, Any]:
        """What `mmcompile compare --json` prints."""
        return deepcopy(self._found)

    def to_html(self) -> str:
        """The page that `mmcompile compare --html` writes."""
        from mmcompile._reports.compare_page import as_page

        name = self._outline.network.name if self._model[0] == "MODEL" else os.path.basename(self._model[0])
        title = name.removeprefix("example:") or "the model"
        return as_page(title, self._found, self._outline, self._sizes, self._evidence, self._posteriors)

    def __repr__(self) -> str:
        return as_text(self._found)

    def _repr_html_(self) -> str:
        from mmcompile._reports.compare_page import as_fragment

        return as_fragment(self._found, self._outline.network, self._evidence, self._posteriors)
