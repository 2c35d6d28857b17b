"""Pictures of data, of a comparison of models, and of a study. They need Matplotlib.

Each draws on `ax`, or on a new figure that pyplot does not know of, and returns the figure.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments import whole_number
from ..errors import InputError
from ..inference.settings import Z_95
from .overlap_plot import overlaps
from .wording import percent, shortened, size, span

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["coverage", "models", "overlaps"]

_INTERVALS = {"profile": "profile", "wald": "Wald", "lognormal": "log-normal"}
_FARTHEST = 30  # times the best model's N: one wild model must not squeeze the rest into a corner


def _require_columns(table: Any, argument: str, names: list[str]) -> None:
    missing = [name for name in names if name not in getattr(table, "columns", ())]
    if missing or not len(table):
        raise InputError(f"{argument} must be a data frame with rows, and the columns {', '.join(names)}")


def _checked_average(average: Any) -> tuple[float, float, float]:
    try:
        N, lower, upper = map(float, average)
        if 0 < lower <= N <= upper:
            return N, lower, upper
    except (TypeError, ValueError):
        pass
    raise InputError(f"average must be N with its lower and upper limits, in that order, not {average!r}")


def models(
    table: pd.DataFrame, ax: Any = None, *, most: int = 20, average: tuple[float, float, float] | None = None
) -> Figure:
    """N and its interval for the first `most` rows of a selection's `table`, with each model's weight.

    `average` is the model-averaged N and its two limits, which then head the rows and run behind them.
    """
    from . import canvas

    _require_columns(table, "table", ["model", "N", "lower", "upper", "weight", "flags"])
    shown = table.head(whole_number(most, "most"))
    N, lower, upper, weights = (shown[name].to_numpy(float) for name in ("N", "lower", "upper", "weight"))
    flags = [str(text).replace("_", " ") for text in shown["flags"]]
    N = np.where(["unidentified" in text for text in flags], np.nan, N)
    names = [shortened(name, 64) for name in shown["model"]]
    if len(set(names)) < len(names):
        names = [f"{name} (row {row})" for row, name in enumerate(names)]
    notes = [f"{weight:.2f}  {text}".rstrip() for weight, text in zip(weights, flags, strict=True)]
    colours = np.where(weights >= 0.005, canvas.BLUE, canvas.GREY)
    if average is not None:
        N, lower, upper = np.column_stack([_checked_average(average), [N, lower, upper]])
        names, notes, colours = ["Model average", *names], ["", *notes], np.append(canvas.RED, colours)
    finite = np.concatenate([lower, N, upper])
    finite = finite[np.isfinite(finite)]
    if not len(finite):
        raise InputError("table has no model with an estimate or a limit")
    typical = next(iter(N[np.isfinite(N)]), finite.min())
    low, high = finite.min(), max(finite[finite <= _FARTHEST * typical].max(), np.nanmax(lower))
    margin = max((high / low) ** 0.06, 1 + 0.5 / low) * (1.2 if low == high and np.isinf(upper).any() else 1)
    low, high = low / margin, high * margin ** (1 + (upper > high).any())

    width = 5 + 0.065 * (max(map(len, names)) + max(map(len, notes)))
    ax = canvas.axes(ax, width, 1.9 + 0.26 * max(len(names), 3))
    y = np.arange(len(names))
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
    if average is not None:
        label = f"model average {size(N[0])} ({span(lower[0], upper[0])})"
        ax.axvspan(min(lower[0], high), min(upper[0], high), color=canvas.RED, alpha=0.1, linewidth=0)
        ax.axvline(min(N[0], 2 * high), color=canvas.RED, linewidth=1, label=label)
    canvas.population_axis(ax, low, high)
    canvas.name_rows(ax, names)
    canvas.note_rows(ax, notes, "weight, flags")
    ax.grid(axis="x", color=canvas.PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    which = f"best {len(shown)} of {size(len(table))}" if len(shown) < len(table) else "best first"
    canvas.title(ax, f"N and its interval by model, {which}")
    if ax.get_legend_handles_labels()[0]:
        canvas.legend_below(ax, 3 if average is None else 2)
    return canvas.figure_of(ax)


def coverage(summary_frame: pd.DataFrame, ax: Any = None) -> Figure:
    """How often each kind of interval held the truth, from a study's `summary()`."""
    from . import canvas

    keys = ["truth", "model", "likelihood", "N"]
    _require_columns(summary_frame, "summary_frame", [*keys, "interval", "level", "coverage", "replicates"])
    frame = summary_frame.reset_index(drop=True)
    cases = frame[keys].drop_duplicates()
    rows = frame.groupby(keys, sort=False).ngroup().to_numpy()
    differing = [key for key in keys if key == "N" or cases[key].nunique() > 1]
    forms = {"truth": "truth {}", "model": "{}", "likelihood": "{}", "N": "N = {}"}
    names = [
        ", ".join(
            forms[key].format(size(case[key]) if key == "N" else shortened(case[key], 40))
            for key in differing
        )
        for case in cases.to_dict("records")
    ]
    ax = canvas.axes(ax, 6 + 0.065 * max(map(len, names)), min(2 + 0.45 * max(len(names), 2), 60))

    # Wilson's limits, which keep their width where every replicate or none was covered.
    share, spread = frame["coverage"].to_numpy(float), Z_95**2 / frame["replicates"].to_numpy(float)
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    lower, upper = ((share + spread / 2 + side * half) / (1 + spread) for side in (-1, 1))
    kinds = list(frame["interval"].unique())
    for k, kind in enumerate(kinds):
        own = (frame["interval"] == kind).to_numpy()
        y, colour = (
            rows[own] + min(0.24, 0.8 / len(kinds)) * (k - (len(kinds) - 1) / 2),
            canvas.COLOURS[k % len(canvas.COLOURS)],
        )
        ax.hlines(y, lower[own], upper[own], color=colour, linewidth=1.3)
        ax.plot(share[own], y, "osD^"[k % 4], color=colour, markersize=5, label=_INTERVALS.get(kind, kind))
    for level in frame["level"].unique():
        ax.axvline(level, color=canvas.GREY, linestyle="--", linewidth=1, label=f"nominal {percent(level)}")
    for row in range(0, len(names), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=canvas.STRIPE, linewidth=0, zorder=0)
    least = min(lower.min(), frame["level"].min())
    ax.set_xlim(least - 0.05 * (1 - least), 1 + 0.02 * (1 - least))
    ax.xaxis.set_major_formatter(lambda x, _: percent(round(x, 6) + 0.0))
    ax.set_xlabel("Replicates whose interval held the truth, with 95% limits")
    canvas.name_rows(ax, names)
    canvas.title(ax, "Coverage of the intervals")
    canvas.legend_below(ax, 4)
    return canvas.figure_of(ax)
