"""The posterior of N above the paths of its chains, on one axis of N."""

from __future__ import annotations

import math
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ..bayes.sample import Sample
from ..errors import InputError
from . import canvas
from .wording import percent, size, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS = 60
_PATH_POINTS = 250  # of each chain
_TAIL = 0.001  # of the draws, left off the scale at each end
_CHAIN_COLOURS = (*canvas.COLOURS, "#000000", "#999999")


def _pair_of_axes(ax: Any) -> list[Axes]:
    if ax is None:
        ax = canvas.Picture(figsize=(7, 6), layout="constrained").subplots(2, height_ratios=(3, 2))
    if not isinstance(ax, list | tuple | np.ndarray) or len(ax) != 2:
        raise InputError(
            "ax must be a pair of Matplotlib Axes: one for the posterior, and one for the chains"
        )
    return [canvas.axes(each) for each in ax]


def _bin_edges(low: float, high: float, is_log: bool) -> np.ndarray:
    """Between whole numbers, so that no bin gains by holding one more of them."""
    if is_log:
        return np.unique(np.floor(np.geomspace(low, high + 1, _BINS + 1))) - 0.5
    width = math.ceil((high + 1 - low) / _BINS)
    return np.arange(low, high + 1 + width, width) - 0.5


def _draw_density(ax: Axes, sample: Sample, level: float, edges: np.ndarray) -> None:
    widths = np.diff(np.log(edges) if ax.get_xscale() == "log" else edges)
    heights = np.array([np.histogram(chain, edges)[0] / widths for chain in sample.draws])
    lower, upper = sample.interval(level)
    label = f"{percent(level)} interval {span(lower, upper)}"
    ax.axvspan(lower, upper, color=canvas.STRIPE, ec=canvas.PALE, zorder=0, label=label)
    ax.stairs(heights.mean(axis=0), edges, fill=True, color=canvas.BLUE, alpha=0.3, label="all chains")
    for height, colour in zip(heights, cycle(_CHAIN_COLOURS)):
        ax.stairs(height, edges, color=colour, linewidth=0.6, alpha=0.8)
    ax.axvline(sample.N, color=canvas.GREY, linewidth=1.5, label=f"median {size(sample.N)}")
    if (cap := sample.data.n + sample.prior.max_missed(sample.data.n)) <= ax.get_xlim()[1]:
        ax.axvline(cap, color=canvas.RED, linestyle="--", linewidth=1.5, label=f"cap {size(cap)}")
    ax.set(yticks=[], ylabel="Density", xlabel="")
    canvas.title(ax, "Posterior of N, with an outline for each chain")
    canvas.legend_below(ax, 4, 18)


def _draw_paths(ax: Axes, sample: Sample) -> None:
    n_sweeps, (rhat, ess) = sample.draws.shape[1], sample.diagnostics
    sweeps = np.arange(0, n_sweeps, math.ceil(n_sweeps / _PATH_POINTS))
    for chain, colour in zip(sample.draws, cycle(_CHAIN_COLOURS)):
        ax.plot(chain[sweeps], sweeps + 1, color=colour, linewidth=0.5, alpha=0.7)
    ax.set(ylim=(n_sweeps, 0), ylabel="Draw")
    canvas.title(ax, f"The chains: R-hat {rhat:.3f}, {size(ess)} effective draws")


def posterior(sample: Sample, level: float, ax: Any) -> Figure:
    lower, upper = sample.interval(level)
    low, high = np.quantile(sample.draws, [_TAIL, 1 - _TAIL])
    low, high = math.floor(min(low, lower)), math.ceil(max(high, upper))
    above, below = _pair_of_axes(ax)
    for each in (above, below):
        canvas.population_axis(each, low - 0.5, high + 0.5 + 0.03 * (high - low))
    _draw_density(above, sample, level, _bin_edges(low, high, above.get_xscale() == "log"))
    _draw_paths(below, sample)
    return canvas.figure_of(above)
