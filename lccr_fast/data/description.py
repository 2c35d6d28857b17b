"""The text that shows how data was understood."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from . import checks
from .contents import Contents
from .messages import plural, show, show_all


def describe_contents(contents: Contents, n: int) -> str:
    rows = len(contents.histories)
    lines = [textwrap.fill(contents.description, 100), ""] if contents.description else []
    lines.append(f"{plural(n, 'unit')} seen on {len(contents.lists)} lists, in {plural(rows, 'row')}")
    if contents.counts is None:
        lines.append("Counts: none, so each row is one unit")
    else:
        lines.append(
            f"Counts: {f'column {show(contents.count_column)}' if contents.count_column else 'given'}"
        )
    if contents.removed is not None:
        lines.append(f"Lost on capture: {plural(contents.units(contents.removed), 'unit')}")
    lists = {name: plural(seen, "unit") for name, seen in contents.list_totals().items()}
    for name, absent in zip(
        contents.lists, () if contents.absent is None else contents.absent.T, strict=False
    ):
        lists[name] += f"; did not operate for {plural(contents.units(absent), 'unit')}" * bool(absent.any())
    lines += _section("Lists", lists)
    lines += _section(
        "Covariates", {name: _covariate(values) for name, values in contents.covariates.items()}
    )
    if contents.notes:
        lines += ["Notes:", *(f"  {note}" for note in contents.notes)]
    return "\n".join(lines)


def _section(title: str, entries: dict[str, str]) -> list[str]:
    if not entries:
        return [f"{title}: none"]
    names = [name if name.isprintable() else repr(name) for name in entries]
    width = min(max(map(len, names)), 40)
    return [
        f"{title}:",
        *(f"  {name:{width}}  {text}" for name, text in zip(names, entries.values(), strict=True)),
    ]


def _covariate(values: Any) -> str:
    missing = checks.gaps(values)
    if checks.is_categorical(values):
        text = f"{plural(len(values.categories), 'level')}: {show_all(values.categories, 6)}"
    else:
        known = values if missing is None else values[np.isfinite(values)]
        text = f"numeric, {float(known.min()):.6g} to {float(known.max()):.6g}" if known.size else "empty"
        text += ", by unit and list" if values.ndim == 2 else ""
    return text if missing is None else f"{text}; missing or infinite in {plural(missing.sum(), 'row')}"
