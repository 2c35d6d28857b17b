"""What all the plots share. Nothing here touches pyplot or Matplotlib's settings."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any, cast

from ..errors import InputError
from .wording import size

try:
    import matplotlib
    from matplotlib import font_manager, ticker, transforms
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise ImportError("plots need Matplotlib: pip install 'lccr_fast[plot]'") from None

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, RED = COLOURS[:2]
GREY, PALE, STRIPE = "#555555", "#DDDDDD", "#F3F3F3"
_WIDE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")


class Picture(Figure):
    """A figure that a notebook shows although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", 100)


def rendered(figure: Figure, form: str, dpi: int = 150) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=form, dpi=dpi)
    return content.getvalue()


def axes(ax: Any, width: float = 7.0, height: float = 4.2) -> Axes:
    """The user's axes, or those of a new figure of this size in inches."""
    if ax is None:
        ax = Picture(figsize=(width, height), layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be a Matplotlib Axes, not {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.figure.figure)  # past any subfigure


def verbatim() -> dict[str, Any]:
    """Properties for text that holds users' names: a $ is no formula, and East Asian scripts find a font."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    families = [*matplotlib.rcParams["font.family"], *(name for name in _WIDE_FONTS if name in installed)]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=11, pad=9, **verbatim())


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Put names at y = 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), names, fontsize=9, **verbatim())
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def legend_below(ax: Axes, columns: int = 3, points: float = 34, heading: str = "") -> None:
    """That many points under the axes, where it can cover nothing."""
    anchor = ax.transAxes + transforms.ScaledTranslation(0, -points / 72, figure_of(ax).dpi_scale_trans)
    legend = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=anchor,
        ncols=columns,
        frameon=False,
        fontsize=9,
        title=heading or None,
    )
    legend.get_title().set(fontsize=9, **verbatim())


def population_axis(ax: Axes, low: float, high: float) -> None:
    """Make x an axis of N: logarithmic if the range is wide, and always labelled in plain numbers."""
    wide = high > 8 * low
    if wide:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=7)
        )
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(7 if high < 1e6 else 4, integer=True, steps=[1, 2, 5, 10])
        )
    ax.xaxis.set_major_formatter(
        lambda N, _: (
            f"{N:.3g}" if wide and N >= 1e8 else f"{N:,.0f}" if high >= 1e4 else size(N, int(N % 1 > 0))
        )
    )
    ax.set_xlim(low, high)
    ax.set_xlabel("Population size N" + " (log scale)" * bool(wide))


def note_rows(ax: Axes, notes: Sequence[str], heading: str) -> None:
    """A column of text to the right of the rows that `name_rows` made."""
    style: dict[str, Any] = {"xytext": (8, 0), "textcoords": "offset points", "fontsize": 9}
    for y, note in enumerate(notes):
        ax.annotate(note, (1, y), xycoords=("axes fraction", "data"), va="center", **style, **verbatim())
    ax.annotate(heading, (1, 1), xycoords="axes fraction", va="bottom", color=GREY, **style)
