"""The text that shows how data was understood."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from . import checks
from .messages import plural, show, show_all
from .parts import Parts


def describe(parts: Parts, n: int) -> str:
    rows = len(parts.histories)
    lines = [textwrap.fill(parts.description, 100), ""] if parts.description else []
    lines.append(f"{plural(n, 'unit')} seen on {len(parts.lists)} lists, in {plural(rows, 'row')}")
    if parts.counts is None:
        lines.append("Counts: none, so each row is one unit")
    else:
        lines.append(f"Counts: {f'column {show(parts.count_column)}' if parts.count_column else 'given'}")
    totals = [
        np.count_nonzero(on) if parts.counts is None else parts.counts[on.view(bool)].sum()
        for on in parts.histories.T
    ]
    lines += _section(
        "Lists", {name: plural(seen, "unit") for name, seen in zip(parts.lists, totals, strict=True)}
    )
    lines += _section("Covariates", {name: _covariate(values) for name, values in parts.covariates.items()})
    if parts.notes:
        lines += ["Notes:", *(f"  {note}" for note in parts.notes)]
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
