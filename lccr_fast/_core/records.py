"""What Python hands to the compiled core and gets back, as plain values."""

# Annotations are not postponed: a NamedTuple would compile each as text, and this loads with the package.

from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

# The core calls its `hear(starts, points, parts)` on the calling thread, every 50 ms and as a call ends.
LISTENER: ContextVar[Any] = ContextVar("listener", default=None)


def _struct(whole: str, real: str = "") -> np.dtype[np.void]:
    fields = [(name, "i4") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


# The structs of src_cython/table.pxd, which explains their fields.
CELL = _struct("column zero_column", "scale zero_scale centre spread")
PAST_COLUMN = _struct("summary occasion", "lower upper")
LABEL = _struct("block latent_class predictor term class_stride")
ENTRY = _struct("latent_class predictor coefficient column zero_column", "scale zero_scale")
CLASS_WEIGHT = CONSTANT = SHARED = -1
CAUGHT, ABSENT, LOST = 1, 2, 4  # the bits of a history's codes, as in src_cython/kernel/kernel.h


@dataclass(frozen=True)
class Automaton:
    """A summary of the past with few states. The empty past is state 0."""

    following: NDArray[np.int32]  # (states, 2): the state after a miss and after a capture; -1 if unlisted
    values: Doubles  # (states,)


@dataclass(frozen=True)
class WeightedSum:
    """A summary of the past whose value before occasion j is sum(weights[:j] * y[:j]) / divisors[j]."""

    weights: Doubles
    divisors: Doubles  # none is zero


class ModelSpec(NamedTuple):
    """All that the core knows of a model, as in the struct of that name in src_cython/table.pxd."""

    n_lists: int
    n_classes: int
    zero_class: bool
    main_by_list: bool
    shifts: str | None  # "corner" or "sum"
    random_intercept: bool
    covariates_by: str | None  # each of these three is one of `BY`
    interactions_by: str | None
    behaviour_by: str | None
    interactions: tuple[tuple[int, ...], ...]  # the lists of each
    n_columns: int = 0
    term_blocks: Sequence[str] = ()  # each is one of `BLOCKS`
    cells: Any = np.empty(0, CELL)  # by term, and then by list
    summaries: Sequence[Automaton | WeightedSum] = ()
    past_columns: Any = np.empty(0, PAST_COLUMN)
    constraints: Doubles | None = None  # (equations, coefficients)
    constraint_values: Doubles | None = None
    overlaps: Doubles | None = None  # (terms, terms)
    term_levels: Sequence[int] | None = None  # None unless a factor is coded
    reference_code: int = 0
    ever_absent: tuple[bool, ...] | None = None
    loss_rates: tuple[float, ...] | None = None

    @property
    def is_masked(self) -> bool:
        return self.ever_absent is not None or self.loss_rates is not None


class Contradiction(Exception):
    """Its arguments are the equations involved. The sum of the shifts is 0, and the spec's count from 1."""


class Gaps(NamedTuple):
    """Which rows complete which record, as in the struct of that name in src_cython/kernel/kernel.h."""

    n_complete: int
    first: NDArray[np.int64]  # (records + 1,)
    units: Doubles  # (records,), all above 0
    n_values: int
    value_of: NDArray[np.int32]  # (rows,)
    cell_of: NDArray[np.int32] | None  # (values,), for free shares
    features: NDArray[np.float32] | None  # (features, records), for a logit; the first is the constant

    @property
    def record_of(self) -> NDArray[np.intp]:
        """For each row."""
        return np.arange(len(self.units)).repeat(np.diff(self.first))


@dataclass(frozen=True)
class Rows:
    """Data for a table. Its data column k is (columns[k] - centres[k]) / spreads[k]."""

    histories: NDArray[
        np.uint8
    ]  # (rows, lists) of codes, any strides. Bits that the table lacks are ignored.
    counts: Doubles | None  # None for one unit a row
    columns: tuple[NDArray[Any], ...] = ()  # each (rows,) of float64, float32 or uint8, any stride
    centres: tuple[float, ...] = ()
    spreads: tuple[float, ...] = ()
    gaps: Gaps | None = None  # a record's completions then share its units, in a way that only starts go by

    @property
    def units(self) -> Doubles:
        return np.ones(len(self.histories)) if self.counts is None else self.counts

    def take(self, which: Any, counts: Doubles | None = None) -> "Rows":
        """Some of the rows, as complete ones, with new `counts` or else one unit each."""
        columns = tuple(column[which] for column in self.columns)
        return replace(self, histories=self.histories[which], counts=counts, columns=columns, gaps=None)


class Settings(NamedTuple):
    """The options of a fit, checked."""

    likelihood: str = "unconditional"
    method: str = "newton"
    information: str = "observed"
    fixed_N: float | None = None
    penalty: bool = False
    n_starts: int = 0  # 0: as many as the maxima found call for
    max_steps: int = 0  # 0: the method's default
    n_threads: int = 1
    seed: int = 0
    start: Doubles | None = None  # θ, if it is the estimate's only start
    estimator: str = "mixture"  # the core has only this one
    papers_interval: bool = False  # profile the unconditional likelihood at the edge too
    gap_covariates: tuple[str, ...] | None = None  # None refuses gaps. The core goes by the rows alone.


class Solution(NamedTuple):
    """The core's estimate, with its classes in the users' order."""

    loglik: float
    missed: float  # finite even when the estimate is flagged unbounded
    missed_se: float
    log_t: float
    flags: frozenset[str]
    iterations: int
    theta: Doubles
    covariance: Doubles  # a generalised inverse: right for what does not move along `flat`
    flat: Doubles  # (directions, θ) in which the likelihood has no curvature at the estimate
    n_ridges: int  # directions that are flat for any data
    moves_population: bool  # N changes along one of those
    on_ridge: Doubles  # (θ,): the most that each coefficient moves along a ridge
    starts: Doubles  # (starts, 4): log-likelihood, number missed, iterations, converged
    start_units: float  # the units that the starts ran on: fewer than n on large data
    maxima: Doubles  # the same columns for the distinct maxima on all the data, highest first
    maxima_thetas: Doubles
    firm: bool  # the first starts agreed on a well-determined maximum, so no more were run
    n_nodes: int  # of the rule for a random intercept, or 0
    nodes_settled: bool


class Judgement(NamedTuple):
    """The test of fit."""

    rejected: bool = False
    heterogeneous: bool = False  # the numbers of captures are rejected, and vary more than expected
    pair: tuple[int, ...] = ()  # the two lists that fit worst, if pairs could be tested
    pair_rejected: bool = False
    pair_shares_more: bool = False


class Interval(NamedTuple):
    """Limits of the number missed."""

    lower: float
    upper: float
    flags: frozenset[str]  # what it adds to the solution's
    higher: tuple[float, float, Doubles] | None = None  # the log-likelihood, m and θ of a higher maximum
