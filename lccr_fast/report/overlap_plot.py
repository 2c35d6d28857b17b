"""The UpSet picture of which lists saw the same units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments import whole_number
from ..data.capture import CaptureData, require_data
from .wording import shortened, size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LISTS = 60


def _commonest_histories(data: CaptureData) -> tuple[np.ndarray, np.ndarray]:
    """The distinct histories, packed 8 lists to a byte, and their counts from the largest down."""
    packed = np.ascontiguousarray(np.packbits(data.histories, axis=1))
    distinct, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
    counts = np.bincount(which, data.counts)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return distinct.view(np.uint8).reshape(len(distinct), -1)[order], counts[order]


def overlaps(data: CaptureData, ax: Any = None, *, most: int = 30) -> Figure:
    """A bar for each of the `most` commonest histories, above dots that mark its lists."""
    from . import canvas

    require_data(data)
    packed, all_counts = _commonest_histories(data)
    counts = all_counts[: whole_number(most, "most")]
    lists = [shortened(name, 28) for name in data.lists[:_MAX_LISTS]]
    on = np.unpackbits(packed[: len(counts)], axis=1, count=len(lists)).astype(bool)
    totals = [np.sum(column if data.counts is None else data.counts @ column) for column in data.histories.T]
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
    names = [f"{name} ({size(total)})" for name, total in zip(lists, totals, strict=False)]
    ax.set_yticks(y, names, fontsize=9, **canvas.verbatim())
    top = 1.08 + 0.035 * upright * len(labels[0])
    ax.set(xticks=[], xlim=(-0.7, len(counts) - 0.3), ylim=(y[-1] - row / 2, top))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    canvas.title(ax, f"Units seen on exactly the marked lists (n = {size(data.n)})")
    notes = []
    if len(rest := all_counts[len(counts) :]):
        notes.append(f"{size(len(rest))} rarer histories, of {size(rest.sum())} units in all")
    if len(lists) < len(data.lists):
        notes.append(f"the last {len(data.lists) - len(lists)} lists")
    if notes:
        ax.set_xlabel(f"Not shown: {', and '.join(notes)}", fontsize=9, color=canvas.GREY)
    return canvas.figure_of(ax)
