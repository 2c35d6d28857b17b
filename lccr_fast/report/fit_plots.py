"""Pictures of one fit, drawn from its tables."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from itertools import compress, product
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import inference
from .._arguments import one_of, whole_number
from ..errors import InputError
from ..inference.estimate import Estimate
from ..inference.settings import normal_quantile
from . import canvas
from .canvas import BLUE, COLOURS, GREY, PALE, RED
from .small_counts import ShownCounts
from .summary import FitSummary, summarise
from .wording import percent, shortened, size, span

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..inference.goodness import GoodnessOfFit

_MAX_TICKS = 30
_RESIDUAL_TITLES = {"history": "history", "captures": "number of captures", "pair": "pair of lists"}
_MARKERS = "osD^v"


def profile(estimate: Estimate, level: float, ax: Any = None) -> Figure:
    points = 31 if estimate.engine.is_large else 81  # each is a fit
    return _profile(
        summarise(estimate, level), inference.intervals.profile(estimate, None, level, points), ax
    )


def probabilities(estimate: Estimate, level: float, ax: Any = None) -> Figure:
    chances = inference.probabilities.capture_probabilities(estimate, None)
    weights = inference.probabilities.class_weights(estimate, None)
    return _probabilities(summarise(estimate, level), chances, weights, ax)


def _profile(summary: FitSummary, curve: pd.DataFrame, ax: Any) -> Figure:
    ax = canvas.axes(ax)
    N, deviance = curve["N"].to_numpy(), curve["deviance"].to_numpy()
    cut, estimate, level = normal_quantile(summary.level) ** 2, summary.N, percent(summary.level)
    canvas.population_axis(ax, N[0] - 0.01 * min(N[-1] - N[0], N[0]), N[-1])
    interval = f"{level} interval {span(summary.lower, summary.upper)}"
    ax.axvspan(summary.lower, min(summary.upper, N[-1]), color=BLUE, alpha=0.12, linewidth=0, label=interval)
    ax.axhline(cut, color=RED, linestyle="--", linewidth=1.2, label=f"cut-off {cut:.2f}")
    ax.plot(N, deviance, color=BLUE, linewidth=2)
    if summary.is_unidentified:
        heading = "N is not identified: a range of sizes fits equally well"
    elif math.isinf(estimate):
        heading = "N has no finite estimate: the fit improves for ever"
    else:
        heading = f"Profile likelihood of N, from {size(summary.n)} seen"
        ax.plot([estimate], [0], "o", color=BLUE, clip_on=False, label=f"estimate {size(estimate)}")
    if math.isinf(summary.upper):
        note = {"xytext": (-4, 5), "textcoords": "offset points", "ha": "right", "color": GREY}
        ax.annotate("no upper limit →", (N[-1], cut), **note)
    ax.set_ylim(-0.05 * cut, 2.2 * cut)
    ax.set_ylabel("Deviance from the best fit")
    canvas.title(ax, heading)
    canvas.legend_below(ax, 3 if len(interval) < 40 else 2)
    return canvas.figure_of(ax)


def _logit_limits(p: np.ndarray, se: np.ndarray, z: float) -> tuple[np.ndarray, np.ndarray]:
    """Wald limits on the logit scale, which stay inside 0 to 1. They are NaN where the se is."""
    p = np.clip(p, 1e-12, 1 - 1e-12)
    factor = np.exp(np.minimum(z * se / (p * (1 - p)), 100))
    return p / (p + (1 - p) * factor), p / (p + (1 - p) / factor)


def _probabilities(summary: FitSummary, table: pd.DataFrame, weights: pd.DataFrame, ax: Any) -> Figure:
    lists = [shortened(name, 24) for name in table.index.unique("list")]
    pasts = list(table.index.unique("past")) if "past" in table.index.names else [""]
    shares, n_classes = weights["estimate"].to_numpy(), len(weights)
    # Nobody has been caught before the first occasion, which leaves gaps in the table.
    whole = table.reindex(list(product(*map(table.index.unique, table.index.names))))
    values, errors = (whole[name].to_numpy().reshape(-1, len(lists)) for name in ("estimate", "se"))
    infinite = math.isinf(summary.N)
    undetermined = summary.is_unidentified or infinite
    lower, upper = _logit_limits(values, errors + (np.nan if infinite else 0), normal_quantile(summary.level))
    slanted = max(map(len, lists)) * min(len(lists), _MAX_TICKS) > 60
    height = 4.2 + 0.05 * slanted * max(map(len, lists)) + 0.2 * (min(len(values), 12) // 2)
    ax = canvas.axes(ax, min(max(7, 0.45 * len(lists)), 11), height)
    for k, (past, h) in enumerate((past, h) for past in pasts for h in range(n_classes)):
        x = np.arange(len(lists)) + (k - (len(values) - 1) / 2) * min(0.6 / len(values), 0.12)
        share = "" if undetermined else f" ({shares[h]:.0%} of {summary.weighed})"
        names = [f"class {h + 1}{share}"] * (n_classes > 1) + [f"{past} before"] * bool(past)
        colour = COLOURS[h % len(COLOURS)]
        style = {
            "color": colour,
            "markerfacecolor": colour if past == pasts[0] else "white",
            "clip_on": False,
        }
        ax.vlines(x, lower[k], upper[k], color=colour, linewidth=1.2)
        ax.plot(x, values[k], _MARKERS[h % len(_MARKERS)], label=", ".join(names) or None, **style)
    step = math.ceil(len(lists) / _MAX_TICKS)
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    ax.set_xticks(range(0, len(lists), step), lists[::step], **slant, **canvas.verbatim())
    top = min(1.08 * np.nanmax([values, upper]), 1)
    ax.set(
        xlim=(-0.5, len(lists) - 0.5),
        ylim=(0, 1 if undetermined else top or 1),
        ylabel="Chance of capture",
        axisbelow=True,
    )
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    heading = f"Capture probabilities{' by class' * (n_classes > 1)}, with {percent(summary.level)} intervals"
    if undetermined:
        heading = "Capture probabilities that the data do not determine\n"
        heading += (
            "These are one set of many that fit as well" if summary.is_unidentified else "N is infinite"
        )
    elif table["se"].isna().any():
        heading += "\nA point without one is at 0 or 1, or is not determined by the data"
    canvas.title(ax, heading)
    if 1 < len(values) <= 12:
        canvas.legend_below(ax, 2, 24 + 3.6 * slanted * max(map(len, lists)))
    return canvas.figure_of(ax)


def _history_names(histories: Sequence[str], lists: Sequence[str]) -> tuple[list[str], str]:
    """By the lists' names where those are short enough, and else by their numbers, with a key to those."""

    def spelled(names: Sequence[str], word: str) -> list[str]:
        return [
            "all others" if bits == "other" else word + " + ".join(compress(names, map(int, bits)))
            for bits in histories
        ]

    named, key = spelled(lists, ""), ""
    if max(map(len, named)) > 44 and max(map(len, lists)) > 6:
        named = spelled([str(j + 1) for j in range(len(lists))], "list ")
        # No line may break between a number and its name.
        entries = [f"{j + 1}\u00a0=\u00a0{shortened(name, 40)}" for j, name in enumerate(lists)]
        key = textwrap.fill(f"Lists: {', '.join(entries)}", 80)
    return [shortened(name, 44) for name in named], key


def residuals(
    check: GoodnessOfFit,
    lists: Sequence[str],
    shown: ShownCounts,
    ax: Any = None,
    by: str | None = None,
    most: int = 31,
) -> Figure:
    if one_of(by, (None, *_RESIDUAL_TITLES), "by") is None:
        by = "history" if len(lists) <= 6 or check.by_captures is None else "captures"
    table = getattr(shown.of_check(check), f"by_{by}")
    if table is None:
        raise InputError(" ".join(check.notes))
    if table.empty:
        raise InputError(f"every count by {_RESIDUAL_TITLES[str(by)]} is hidden")
    hides_rows = len(table) < len(getattr(check, f"by_{by}"))
    column = "residual" if by == "pair" else "deviance_residual"
    if by == "captures":  # numbers of captures that nobody had and nobody should have
        table = table[table[["observed", "expected"]].max(axis=1) >= 0.05]
    n_cells = len(table)
    worst = np.argsort(-table[column].abs().to_numpy(), kind="stable")[: whole_number(most, "most")]
    table = table.iloc[np.sort(worst)]
    key = ""
    if by == "history":
        names, key = _history_names(table.index, lists)
    elif by == "pair":
        names = [" and ".join(shortened(name, 20) for name in pair) for pair in table.index]
    else:
        names = [f"caught {times} time{'s' * (times > 1)}" for times in table.index]

    values = table[column].to_numpy()
    ax = canvas.axes(
        ax, 6 + 0.06 * max(map(len, names)), 2 + 0.22 * max(len(names), 4) + 0.17 * len(key.splitlines())
    )
    ax.axvspan(-2, 2, color=PALE, alpha=0.45, linewidth=0, label="where most should lie")
    ax.barh(range(len(values)), values, height=0.6, color=[RED if abs(r) > 2 else BLUE for r in values])
    ax.axvline(0, color=GREY, linewidth=0.8)
    for colour, label in ((BLUE, "within ±2"), (RED, "beyond ±2")):
        ax.fill([], [], color=colour, label=label)
    canvas.legend_below(ax, heading=key)
    canvas.name_rows(ax, names)
    counts = zip(table["observed"], table["expected"], strict=True)
    canvas.note_rows(
        ax,
        [f"{size(seen)} / {size(due, 1) if not 1e-6 < due < 0.1 else f'{due:.1g}'}" for seen, due in counts],
        "seen / expected",
    )
    reach = max(3, 1.08 * np.abs(values).max())
    kind = "Pearson" if by == "pair" else "Deviance"
    ax.set(xlim=(-reach, reach), xlabel=f"{kind} residual (to the right, more were seen than expected)")
    part = f"\nThe {len(table)} of {size(n_cells)} that fit worst" * (len(table) < n_cells)
    if "all others" in names:
        part += "\nOnly histories that were seen have a row, so rare ones lean right"
    if hides_rows:
        part += f"\nRows are left out to hide counts below {shown.below:,}"
    canvas.title(ax, f"Residuals by {_RESIDUAL_TITLES[str(by)]}{part}")
    return canvas.figure_of(ax)
