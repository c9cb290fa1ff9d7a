"""A plan and its cost, for `mmcompile plan`."""

from typing import Any

from mmcompile._ir.plan import Plan
from mmcompile._machine import show_size
from mmcompile._reports.text import amount, plain, table

_SHOWN = 20


def describe(plan: Plan) -> dict[str, Any]:
    """Auxiliary variables, which passes add, appear in no `order` or `eliminates`."""
    names = [variable.name for variable in plan.variables]

    def named(variables: tuple[int, ...]) -> list[str]:
        return [names[v] for v in variables if v < len(names)]

    steps: list[dict[str, Any]] = []
    for part in plan.parts:
        for variable, elements, diam in part.clause_steps:
            steps.append(
                {"kind": "clause", "elements": elements, "diam": diam, "eliminates": named((variable,))}
            )
        for step in part.steps:
            elements = part.entries(step.scope + step.eliminated)
            steps.append(
                {"kind": "table", "elements": elements, "diam": 1, "eliminates": named(step.eliminated)}
            )
    sliced = [name for part in plan.parts for name in named(part.sliced)]
    return {
        "cost": plan.cost,
        "total_cost": plan.total_cost,
        "peak_bytes": plan.peak_bytes,
        "order": list(dict.fromkeys([*(name for step in steps for name in step["eliminates"]), *sliced])),
        "parts": len(plan.parts),
        "slices": max(part.slices for part in plan.parts),
        "steps": steps,
    }


def as_text(description: dict[str, Any]) -> str:
    steps = description["steps"]
    clause_steps = sum(step["kind"] == "clause" for step in steps)
    facts = [
        ["total cost", amount(description["total_cost"])],
        ["peak memory", show_size(description["peak_bytes"])],
        ["steps", f"{len(steps) - clause_steps} table, {clause_steps} clause"],
        *([key, f"{description[key]:,}"] for key in ("parts", "slices") if description[key] > 1),
    ]
    dearest = sorted(range(len(steps)), key=lambda i: -steps[i]["elements"] * steps[i]["diam"])[:_SHOWN]
    rows = [
        [
            str(i + 1),
            step["kind"],
            amount(step["elements"]),
            f"{step['diam']:.2f}",
            plain(", ".join(step["eliminates"])),
        ]
        for i, step in ((i, steps[i]) for i in sorted(dearest))
    ]
    lines = [table(["largest step", amount(description["cost"])], facts), ""]
    if len(steps) > _SHOWN:
        lines.append(f"The {_SHOWN} dearest steps (--json lists all):")
    return "\n".join(
        [*lines, table(["step", "kind", "elements", "diam", "eliminates"], rows, right=(0, 2, 3))]
    )
