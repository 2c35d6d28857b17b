"""Draws populations from given coefficients or from a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core, _limits
from .._arguments import named_items, whole_number
from .._core import ABSENT, CAUGHT, LOST, Doubles
from ..data import CaptureData, Contents, checks, from_contents
from ..design import Design, Spec, bind_covariates
from ..design.completions import Completions
from ..design.merging import distinct, key_columns
from ..errors import InputError, option_name
from .estimate import Estimate
from .gap_patterns import GapPatterns
from .histories import units_per_seen
from .settings import seed_from

_DRAWING_NODES = 200  # of a random intercept: histories then have the normal law's chances to many digits
_LARGEST_COEFFICIENT = 1e100  # so that no predictor overflows


class Units(NamedTuple):
    """A whole population, a row for each source, history and latent class that has any units."""

    histories: NDArray[np.uint8]  # (rows, lists), the all-zero history included
    counts: Doubles
    sources: NDArray[np.int64]  # each row's row of `covariates`, in rising order
    classes: NDArray[np.intp]  # from 0, in the order of the coefficients
    lists: tuple[str, ...]
    covariates: dict[str, Any]  # the table that was given or generated, with a row for each source


@dataclass(frozen=True)
class Sources:
    """Where units come from: sets of covariate values, how many units have each, and how they are caught."""

    design: Design
    row_of: NDArray[np.intp]  # for each source, a row of the design with its covariates
    covariates: dict[str, Any]
    records: NDArray[np.intp] | None  # for each source, a row of the fitted data; None without such data
    population: _core.Population
    gap_patterns: GapPatterns | None = None

    def data(self, seed: int, index: int = 0) -> CaptureData:
        """The units seen in one replicate."""
        return self.seen_of(self.population.draw(seed, index), seed, index)

    def seen_of(self, units: tuple[NDArray[Any], ...], seed: int, index: int) -> CaptureData:
        """The same, from what `population.draw` has already given for that replicate."""
        codes, counts, sources, _ = units
        seen = np.flatnonzero((histories := codes & CAUGHT).any(axis=1))
        if not len(seen):
            raise InputError(
                f"none of the {counts.sum():,.0f} units drawn was seen on any list; raise " + option_name("N")
            )
        covariates = _taken(self.covariates, sources[seen])
        drawn = Contents(
            histories[seen], self.design.lists, counts[seen], covariates, description="Simulated data."
        )
        if self.design.table.spec.is_masked:
            drawn = drawn._replace(absent=codes[seen] == ABSENT, removed=(codes[seen] > LOST).any(axis=1))
        if self.gap_patterns:
            drawn = self.gap_patterns.opened(drawn, np.random.default_rng([seed, index]))
        return from_contents(drawn)


def whole_size(N: Any) -> int:
    """A number of units, which may be written as a float such as 1e6."""
    size: Any = N if isinstance(N, Real) and not isinstance(N, bool) else 0
    if not 1 <= size < math.inf or math.floor(size) != size:
        hint = "; round it first" if 1 <= size < math.inf else ""
        raise InputError(f"N must be a whole number of units, at least 1, not {N!r}{hint}")
    _limits.check_limit(min(int(size), 10**30), _limits.TOTAL_COUNT, "units in N")
    return int(size)


def _sizes_by_row(N: Any) -> Doubles:
    sizes = checks.as_array(N, "N")
    if sizes.ndim != 1 or sizes.dtype.kind not in "iuf":
        raise InputError("N must be a whole number, or have one for each row of covariates")
    if (wrong := ~(np.isfinite(sizes) & (sizes >= 0) & (sizes == np.floor(sizes)))).any():
        raise InputError(
            f"N must hold whole numbers, 0 or more, not {sizes[wrong][0]} in row {wrong.argmax()}"
        )
    whole_size(sum(map(int, sizes.tolist())))
    return sizes.astype(np.float64)


def covariate_table(covariates: Any, n_lists: int) -> tuple[dict[str, Any], int | None]:
    """Checked columns by name, and their length if there are any."""
    columns = {} if covariates is None else dict(named_items(covariates, "covariates"))
    for name, values in columns.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0:
            raise InputError(f"covariate {name!r} must have a value for each row, as in [{values!r}]")
    n_rows = next(map(len, columns.values()), None)
    if n_rows == 0:
        raise InputError("covariates has no rows")
    shape = (n_rows or 1, n_lists)
    return {name: checks.check_covariate(values, name, shape) for name, values in columns.items()}, n_rows


def _loss_rates(loss_rate: Any, n_lists: int) -> tuple[float, ...] | None:
    rates = checks.as_array(0 if loss_rate is None else loss_rate, "loss_rate")
    if (
        rates.dtype.kind not in "iuf"
        or rates.shape not in ((), (n_lists,))
        or not np.all((rates >= 0) & (rates <= 1))
    ):
        raise InputError(option_name("loss_rate") + f" must be a chance from 0 to 1, or {n_lists} of them")
    return tuple(np.broadcast_to(rates * 1.0, n_lists).tolist()) if rates.any() else None


def _with_masks(design: Design, covariates: dict[str, Any], absent: Any, loss_rate: Any) -> Design:
    from ..data.at_risk import declared_absent
    from ..data.roles import strata_by_list

    contents = Contents(design.rows.histories, design.lists, None, covariates)
    mask = declared_absent(contents, strata_by_list(absent) or {})
    if (unseen := mask.all(axis=1)).any():
        raise InputError(option_name("absent") + f" leaves no list in row {unseen.argmax()} of covariates")
    return design.masked(mask * np.uint8(ABSENT), _loss_rates(loss_rate, len(design.lists)))


def model_sources(
    spec: Spec,
    params: Any,
    N: Any,
    lists: Any,
    covariates: Any,
    seed: int,
    index: int = 0,
    absent: Any = None,
    loss_rate: Any = None,
) -> Sources:
    """The arguments are those of `LogLinear.simulate`. Only a function of covariates uses the seed."""
    single = isinstance(N, str) or not hasattr(N, "__len__") or getattr(N, "ndim", 1) == 0
    sizes = None if single else _sizes_by_row(N)
    total = whole_size(N[()] if isinstance(N, np.ndarray) else N) if sizes is None else int(sizes.sum())
    if callable(covariates):
        if sizes is not None:
            raise InputError("N must be a single number when covariates is a function")
        covariates = covariates(total, np.random.default_rng([seed, index]))
        if not hasattr(covariates, "items"):
            raise InputError(f"covariates returned {type(covariates).__name__}, not a dict or a data frame")
    names = named_lists(lists)
    table, n_rows = covariate_table(covariates, len(names))
    if sizes is not None and n_rows not in (None, len(sizes)):
        raise InputError(f"N has {len(sizes):,} sizes for the {n_rows:,} rows of covariates")
    n_rows = n_rows or (1 if sizes is None else len(sizes))
    design = bind_covariates(spec, names, table, n_rows, nodes=spec.nodes or _DRAWING_NODES)
    if absent is not None or loss_rate is not None:
        design = _with_masks(design, table, absent, loss_rate)
    theta = design.layout.theta_from(params)
    if not np.all(np.abs(theta) < _LARGEST_COEFFICIENT):
        raise InputError(f"params must be smaller than {_LARGEST_COEFFICIENT:g}")
    row_of, sampled = np.arange(n_rows), sizes is None and n_rows != total
    population = _core.Population(
        _core.Engine(design.complete_table, design.rows),
        row_of,
        theta,
        np.ones(n_rows) if sizes is None else sizes,
        total if sampled else None,
    )
    return Sources(design, row_of, table, None, population)


def named_lists(lists: Any) -> tuple[str, ...]:
    """The names of lists that are given by name or by number."""
    if hasattr(lists, "__len__"):
        return checks.list_names(lists, len(lists))
    return checks.list_names(None, whole_number(lists, "lists", 2))


def _taken(covariates: Mapping[str, Any], records: NDArray[np.intp]) -> dict[str, Any]:
    return {name: values[records] for name, values in covariates.items()}


def _expected_row_sizes(estimate: Estimate) -> Doubles:
    """The units that each row stands for, going by its stratum alone and not by its history."""
    if estimate.truncates_by_class:
        return units_per_seen(estimate).sum(axis=0) * estimate.design.rows.units
    return estimate.class_sizes().sum(axis=0)


def fitted_size(estimate: Estimate) -> int:
    if estimate.N > _limits.TOTAL_COUNT:
        raise InputError(
            "the estimate of N is unbounded, so there is no fitted population to draw from; give "
            + option_name("N")
        )
    # Two lists can give exactly a half, which must not go by its last digits.
    return round(estimate.N if estimate.from_first_release else round(estimate.N, 6))


def _sources_with_gaps(estimate: Estimate, completions: Completions, N: Any, given_seen: bool) -> Sources:
    """The strata are the sources. How many were seen in each is not known, so `given_seen` holds only n."""
    design, strata = estimate.design, estimate.design.strata
    population = _core.Population(
        _core.Engine(design.complete_table, design.rows),
        strata.first_row,
        estimate.solution.theta,
        strata.counts if given_seen else np.bincount(strata.of_row, estimate.row_sizes()),
        round(estimate.n) if given_seen else fitted_size(estimate) if N is None else whole_size(N),
        given_seen=given_seen,
        snaps_ties=True,
    )
    return Sources(design, strata.first_row, strata.covariates, None, population, GapPatterns(completions))


def fitted_sources(estimate: Estimate, N: Any = None, *, given_seen: bool = False) -> Sources:
    """The fitted population, in which each set of the data's covariates has its estimated share.

    With `given_seen`, each set instead has as many units seen as it has in the data.
    """
    data, design = estimate.data, estimate.design
    if design.completions:
        return _sources_with_gaps(estimate, design.completions, N, given_seen)
    keys = key_columns(data.covariates.values()) + ([] if data.absent is None else [data.absent])
    _, records, sizes = distinct(keys or [np.broadcast_to(np.uint8(0), len(data.histories))], data.counts)
    records, sizes = records[sizes > 0], sizes[sizes > 0]
    row_of, total = design.rows_of(records), None
    if not given_seen:
        total = fitted_size(estimate) if N is None else whole_size(N)
        # A source's first row may hold no units, so take the ratio over its whole stratum.
        strata = design.strata
        units = np.bincount(strata.of_row, _expected_row_sizes(estimate))
        sizes = sizes * (units / np.where(strata.counts > 0, strata.counts, 1))[strata.of_row[row_of]]
    population = _core.Population(
        _core.Engine(design.complete_table, design.rows),
        row_of,
        estimate.solution.theta,
        sizes,
        total,
        weights_among_seen=estimate.truncates_by_class,
        given_seen=given_seen,
        snaps_ties=not estimate.from_first_release,  # its stored digits draw as they did
    )
    return Sources(design, row_of, _taken(data.covariates, records), records, population)


def observed_sources(estimate: Estimate, *, resample: bool = True) -> Sources:
    """The n units seen, drawn with replacement or else just as they are."""
    data, records = estimate.data, np.arange(len(estimate.data.histories))
    row_of = estimate.design.rows_of(records)
    sizes = np.ones(len(records)) if data.counts is None else data.counts
    if np.any(sizes % 1):
        raise InputError("resampling needs whole counts; with fractional weights use kind='parametric'")
    population = _core.Population(estimate.engine, row_of, None, sizes, data.n if resample else None)
    return Sources(estimate.design, row_of, dict(data.covariates), records, population)


def draw_from_model(
    spec: Spec,
    params: Any,
    N: Any,
    lists: Any,
    covariates: Any = None,
    random_state: Any = None,
    **defects: Any,
) -> CaptureData:
    """The units seen. The arguments are those of `LogLinear.simulate`."""
    seed = seed_from(random_state)
    return model_sources(spec, params, N, lists, covariates, seed, **defects).data(seed)


def draw_population(
    spec: Spec, params: Any, N: Any, lists: Any, covariates: Any = None, random_state: Any = None
) -> Units:
    """Every unit, seen or not, with its latent class and its row of covariates.

    The arguments are those of `draw_from_model`, which for the same seed gives the seen part of this. For a
    row per unit, repeat each row `counts` times. The rows of a source are sorted by history.
    """
    seed = seed_from(random_state)
    sources = model_sources(spec, params, N, lists, covariates, seed)
    histories, counts, rows, nodes = sources.population.draw(seed, keep_classes=True)
    classes = nodes // sources.design.table.nodes_per_class
    # The quadrature nodes of a class are neighbours, and come out as one row.
    changes = (np.diff(rows) != 0) | (np.diff(classes) != 0) | (histories[1:] != histories[:-1]).any(axis=1)
    firsts = np.flatnonzero(np.concatenate([[True], changes]))
    counts = np.add.reduceat(counts, firsts)
    return Units(
        histories[firsts], counts, rows[firsts], classes[firsts], sources.design.lists, sources.covariates
    )
