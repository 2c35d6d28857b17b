"""Pictures of data, of a comparison of models, and of a study. They need Matplotlib.

Each draws on `ax`, or on a new figure that pyplot does not know of, and returns the figure.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..design.options import whole_number
from ..errors import InputError
from .overlap_plot import overlaps
from .wording import shortened, size

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["models", "overlaps"]

_FARTHEST = 30  # times the best model's N: one wild model must not squeeze the rest into a corner


def _require_columns(table: Any, argument: str, names: list[str]) -> None:
    missing = [name for name in names if name not in getattr(table, "columns", ())]
    if missing or not len(table):
        raise InputError(f"{argument} must be a data frame with rows, and the columns {', '.join(names)}")


def models(table: pd.DataFrame, ax: Any = None, *, most: int = 20) -> Figure:
    """N and its interval for the first `most` rows of a selection's `table`, with each model's weight."""
    from . import canvas

    _require_columns(table, "table", ["model", "N", "lower", "upper", "weight", "flags"])
    shown = table.head(whole_number(most, "most"))
    N, lower, upper, weights = (shown[name].to_numpy(float) for name in ("N", "lower", "upper", "weight"))
    flags = [str(text).replace("_", " ") for text in shown["flags"]]
    N = np.where(["unidentified" in text for text in flags], np.nan, N)
    finite = np.concatenate([lower, N, upper])
    finite = finite[np.isfinite(finite)]
    if not len(finite):
        raise InputError("table has no model with an estimate or a limit")
    typical = next(iter(N[np.isfinite(N)]), finite.min())
    low, high = finite.min(), max(finite[finite <= _FARTHEST * typical].max(), np.nanmax(lower))
    margin = max((high / low) ** 0.06, 1 + 0.5 / low) * (1.2 if low == high and np.isinf(upper).any() else 1)
    low, high = low / margin, high * margin ** (1 + (upper > high).any())

    names = [shortened(name, 64) for name in shown["model"]]
    if len(set(names)) < len(names):
        names = [f"{name} (row {row})" for row, name in enumerate(names)]
    notes = [f"{weight:.2f}  {text}".rstrip() for weight, text in zip(weights, flags, strict=True)]
    width = 5 + 0.065 * (max(map(len, names)) + max(map(len, notes)))
    ax = canvas.axes(ax, width, 1.9 + 0.26 * max(len(names), 3))
    y, colours = np.arange(len(names)), np.where(weights >= 0.005, canvas.BLUE, canvas.GREY)
    ax.hlines(y, lower, np.minimum(upper, high), colors=colours.tolist(), linewidth=1.5)
    for rows, x, marker, fill, label in (
        (np.less_equal(N, high), N, "o", colours, "estimate"),
        (np.isinf(upper), high, ">", colours, "no upper limit"),
        (np.isfinite(upper) & (upper > high), high, ">", np.full(len(y), "white"), "limit off the scale"),
    ):
        if rows.any():
            style: dict[str, Any] = {"edgecolors": colours[rows].tolist(), "clip_on": False, "zorder": 3}
            places = np.broadcast_to(x, y.shape)[rows], y[rows]
            ax.scatter(*places, s=30, marker=marker, c=fill[rows].tolist(), label=label, **style)
    canvas.population_axis(ax, low, high)
    canvas.name_rows(ax, names)
    canvas.note_rows(ax, notes, "weight, flags")
    ax.grid(axis="x", color=canvas.PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    which = f"best {len(shown)} of {size(len(table))}" if len(shown) < len(table) else "best first"
    canvas.title(ax, f"N and its interval by model, {which}")
    if ax.get_legend_handles_labels()[0]:
        canvas.legend_below(ax)
    return canvas.figure_of(ax)
