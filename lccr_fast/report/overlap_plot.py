"""The UpSet picture of which lists saw the same units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments import whole_number
from ..data.capture import CaptureData, require_data
from ..errors import InputError
from .small_counts import ShownCounts
from .wording import shortened, size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LISTS = 60


def overlaps(data: CaptureData, ax: Any = None, *, most: int = 30, hide_below: int | None = None) -> Figure:
    """A bar for each of the `most` commonest histories, above dots that mark its lists.

    `hide_below` leaves out the counts below it, and any others from which they could be had by subtraction.
    """
    from . import canvas

    require_data(data)
    shown = ShownCounts(data, hide_below)
    histories, all_counts, n_shown = shown.histories
    if not n_shown:
        raise InputError("the count of every history is hidden")
    counts = all_counts[: min(whole_number(most, "most"), n_shown)]
    lists = [shortened(name, 28) for name in data.lists[:_MAX_LISTS]]
    on = histories[: len(counts), : len(lists)]
    row_inches = 0.26 if len(lists) <= 12 else 0.17
    width = max(6.5, 1.6 + 0.08 * max(map(len, lists)) + 0.27 * len(counts))
    ax = canvas.axes(ax, width, 3.2 + row_inches * len(lists))

    # One pair of axes holds both parts: the bars fill 0 to 1, and the lists hang below.
    x, row = np.arange(len(counts)), row_inches / 2.3
    y = -row * (np.arange(len(lists)) + 0.8)
    labels = [size(count) for count in counts]
    upright = max(map(len, labels)) * len(counts) > 11 * width
    bars = ax.bar(x, counts / counts[0], width=0.7, color=canvas.BLUE)
    ax.bar_label(bars, labels, padding=2, fontsize=8, rotation=90 * upright)
    for centre in y[::2]:
        ax.axhspan(centre - row / 2, centre + row / 2, color=canvas.STRIPE, linewidth=0, zorder=0)
    columns, rows = np.indices(on.shape)
    colours = np.where(on, "#222222", canvas.PALE).ravel().tolist()
    ax.scatter(columns.ravel(), y[rows.ravel()], s=(28 * row_inches) ** 2, c=colours, linewidths=0)
    ax.vlines(
        x,
        y[on.argmax(axis=1)],
        y[-1 - on[:, ::-1].argmax(axis=1)],
        color="#222222",
        linewidth=on.any(axis=1) * 1.3,
    )
    names = [f"{name} ({total})" for name, total in zip(lists, shown.list_totals(), strict=False)]
    ax.set_yticks(y, names, fontsize=9, **canvas.verbatim())
    top = 1.08 + 0.035 * upright * len(labels[0])
    ax.set(xticks=[], xlim=(-0.7, len(counts) - 0.3), ylim=(y[-1] - row / 2, top))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    canvas.title(ax, f"Units seen on exactly the marked lists (n = {size(data.n)})")
    notes = []
    if len(rest := all_counts[len(counts) :]):
        number = "the" if shown.hides else size(len(rest))
        notes.append(f"{number} rarer histories, of {size(rest.sum())} units in all")
    if len(lists) < len(data.lists):
        notes.append(f"the last {len(data.lists) - len(lists)} lists")
    if notes:
        notice = f"\nCounts below {shown.below:,} are hidden, and some others" * (n_shown < len(all_counts))
        ax.set_xlabel(f"Not shown: {', and '.join(notes)}{notice}", fontsize=9, color=canvas.GREY)
    return canvas.figure_of(ax)
