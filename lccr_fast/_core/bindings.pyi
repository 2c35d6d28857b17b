from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .records import Automaton, Doubles, Interval, Judgement, ModelSpec, Rows, Settings, Solution, WeightedSum

LIKELIHOODS: tuple[str, ...]
METHODS: tuple[str, ...]
INFORMATIONS: tuple[str, ...]
FLAGS: tuple[str, ...]  # in a replicate's record, bit k is FLAGS[k]
BLOCKS: tuple[str, ...]  # by a label's "block"
BY: tuple[str | None, ...]
EDGE_MISSED: float  # an estimate with fewer units missed is at the edge
LIMITS: dict[str, int]

class CoefficientTable:
    """A model's coefficients and the entries through which they act. It may raise `Contradiction`."""

    spec: ModelSpec
    n_coefficients: int
    n_free: int  # the length of θ
    n_nodes: int  # of the rule for a random intercept, or 0
    nodes_per_class: int  # those whose weights matter; the entries have a class for each
    def __init__(self, spec: ModelSpec, n_nodes: int = 0) -> None: ...
    @property
    def labels(self) -> NDArray[np.void]: ...
    @property
    def levels(self) -> NDArray[np.intc]:
        """For each coefficient, the code of the rows on which it acts, or 0 if it acts on all."""
    @property
    def entries(self) -> NDArray[np.void]: ...
    @property
    def class_offsets(self) -> Doubles:
        """What each of the entries' classes adds to its log-weight: that of its node."""
    @property
    def basis(self) -> tuple[Doubles, Doubles]:
        """The entries' coefficients b are basis[0] @ θ + basis[1]."""
    def name_patterns(self) -> list[str]:
        """Each coefficient's name, with "{predictor}" and "{term}" to fill in."""
    def map_to_users(self) -> tuple[Doubles, Doubles]:
        """The users' coefficients are matrix @ θ + origin. One that is fixed has a row of zeros."""
    def broken_constraint(self, values: ArrayLike) -> int | None:
        """The first equation that the users' coefficients break, numbered as in `Contradiction`."""
    def theta_from(self, values: ArrayLike) -> Doubles: ...
    def report(self, solution: Solution) -> tuple[Doubles, Doubles, tuple[str, ...]]:
        """The users' coefficients, their covariance, and for each a note on why it has no variance."""

class Engine:
    """A table with its rows. `inside` marks the rows of a sub-population."""

    table: CoefficientTable
    rows: Rows
    def __init__(self, table: CoefficientTable, rows: Rows) -> None: ...
    @property
    def is_large(self) -> bool:
        """Whether there are too many rows for the profile to be part of the search."""
    @property
    def cells_to_enumerate(self) -> float:
        """The strata × histories × classes that the expected information visits."""
    def capture_frequencies(self) -> Doubles:
        """How many units were caught exactly 0, 1, ..., J times."""
    def identical_lists(self) -> tuple[int, ...]: ...
    def columns(self) -> Doubles:
        """The scaled data columns and then the past columns, as (columns, rows)."""
    def fit(self, settings: Settings, settle_nodes: bool = False) -> tuple[Solution, Interval | None]:
        """Also the 95% interval, if the fit came by it."""
    def interval(self, settings: Settings, solution: Solution, z: float) -> Interval: ...
    def parts(
        self,
        settings: Settings,
        solution: Solution,
        z: float,
        first: ArrayLike,
        rows: ArrayLike,
        counts: ArrayLike | None,
        may_expand: bool = True,
    ) -> tuple[Doubles, NDArray[np.bool_]]:
        """Each part's number missed, its standard error and its limits; and which needed no exact profile.

        Part k has `rows[first[k]:first[k + 1]]`: all their units, or as many as `counts` has there.
        """
    def profile(self, settings: Settings, solution: Solution, missed: ArrayLike) -> tuple[Doubles, float]:
        """The profile log-likelihood at rising numbers missed, and its top."""
    def rivals(self, solution: Solution) -> list[int]:
        """The rows of `solution.maxima` that raise the flag "rival_optimum"."""
    def judge_fit(self, settings: Settings, solution: Solution) -> Judgement:
        """The table must give every history a probability."""
    def leaves_size_open(self, settings: Settings) -> bool:
        """The rank test: whether N moves along a ridge of the model, whatever the counts."""
    def at_edge(self, settings: Settings, solution: Solution) -> bool:
        """Whether so few are estimated missed that the interval comes from the conditional profile."""
    def prepare_to_report(self, settings: Settings, solution: Solution) -> Solution:
        """The last steps of `fit`, for a solution that was stored without them."""
    def order_classes(self, settings: Settings, theta: ArrayLike) -> Doubles: ...
    def evaluate(
        self,
        settings: Settings,
        point: ArrayLike,
        order: int = 2,
        on_users_scale: bool = False,
        inside: ArrayLike | None = None,
    ) -> tuple[float, float, Any, Any]:
        """The log-likelihood, N, the gradient and the Hessian. Derivatives past `order` are None."""
    def em_steps(self, settings: Settings, theta: ArrayLike, n_steps: int) -> tuple[Doubles, float]:
        """θ after so many EM iterations, and its log-likelihood."""
    def export(
        self, theta: ArrayLike, names: Sequence[str], likelihood: str = "conditional", n_threads: int = 1
    ) -> list[Doubles]:
        """Per-row arrays, with the rows on the last axis and the entries' classes on the first.

        (rows,): "phi", "seen" = 1 - φ, "log_p". (classes, rows): "prior", "posterior", "class_missed",
        "class_seen". (classes, lists, rows): "capture" along each history, "first_capture" along zeros.
        """
    def fill_gaps(self, settings: Settings, theta: ArrayLike, with_shares: bool = False) -> tuple[Doubles, Any]:
        """The count of each completion at θ, and if asked for the share ρ of its value."""
    def fate_shares(self) -> Doubles:
        """For sorted cells with losses: the observed chance of each one's releases and its loss."""
    def misfit(
        self, theta: ArrayLike, stratum_sizes: ArrayLike, likelihood: str, n_threads: int
    ) -> tuple[float, float]:
        """The deviance and Pearson's statistic. Each row is another cell, and has its stratum's size."""
    def expected_histories(
        self, theta: ArrayLike, histories: ArrayLike, likelihood: str, n_threads: int
    ) -> tuple[Doubles, int]:
        """The units expected with each history, and the cells by row and history that expect five or more."""

    def expected_margins(self, theta: ArrayLike, likelihood: str, n_threads: int) -> tuple[Doubles, Doubles]:
        """The units expected on exactly 1, ..., J lists, and on both of each two lists."""

def flag_bits(names: Iterable[str]) -> int: ...
def centring_of(spec: ModelSpec) -> str | None:
    """Which shifts of a capture covariate the main effects absorb: None, "common" or by "list"."""

def covariate_scale(
    values: NDArray[Any], centring: str | None, slopes_by_list: bool, name: str
) -> list[tuple[float, float]]:
    """A centre and a spread for each list of `values`, which are (rows,) or (rows, lists)."""

def sizes_of_values(values: NDArray[Any], unseen: ArrayLike, by_list: bool) -> list[float]:
    """For each list, the spread of a behavioural covariate."""

def sizes_of_summary(
    summary: Automaton | WeightedSum, histories: NDArray[np.uint8], is_built_in: bool, by_list: bool
) -> list[float]:
    """The same for a summary of the past. `histories` may have no rows."""

def summary_along(summary: Automaton | WeightedSum, histories: NDArray[np.uint8]) -> Doubles:
    """The value before each occasion of each history."""

def standard_errors(solution: Solution, gradients: ArrayLike) -> Doubles:
    """By the delta method, with θ on the last axis. NaN for a quantity that is not determined."""

def two_sided_z(level: float) -> float: ...
def farthest_missed(n: float) -> float:
    """The number missed past which an upper limit is infinite."""

def lognormal(missed: ArrayLike, se: ArrayLike, z: float) -> Doubles:
    """For vectors: the lower limits, the upper limits, and the standard deviations of the logs."""

def are_infinite(missed: ArrayLike, n: ArrayLike) -> NDArray[np.bool_]:
    """Whether each number missed is so large as to stand for infinity."""

def vector_function(name: str, values: Any) -> Doubles:
    """The kernels' own "exp" or "log" of a vector, for checking their accuracy."""

RECORD: tuple[str, ...]  # the numbers that a replicate gives for each model; θ follows if it is wanted
FAILURES: tuple[str, ...]  # by a record's "failure"
WANTED: tuple[str, ...]

class Population:
    """Sources of units. Source k has the covariates of the engine's row `row_of[k]`.

    `sizes` are their numbers of units, or with a `total` their shares of it. Without θ, units keep the
    history of their row. `given_seen` draws only units that some list catches. With `snaps_ties`, the
    draws do not turn on the last digits of a chance that is one half, or that gives a whole mean.
    """

    def __init__(
        self,
        engine: Engine,
        row_of: ArrayLike,
        theta: ArrayLike | None,
        sizes: ArrayLike,
        total: float | None = None,
        *,
        weights_among_seen: bool = False,
        given_seen: bool = False,
        snaps_ties: bool = False,
    ) -> None: ...
    def draw(
        self, seed: int, index: int = 0, keep_classes: bool = False
    ) -> tuple[NDArray[np.uint8], Doubles, NDArray[np.int64], NDArray[np.int64]]:
        """Histories, counts, sources and the entries' classes (or -1)."""

class Experiment:
    """A population and the models to fit to it, each with a row of its engine for every source.

    `inside` marks the sources of a sub-population, whose size is then the one recorded. `tests_fit` needs
    tables that give every history a probability.
    """

    width: int
    def __init__(
        self,
        population: Population,
        models: Sequence[tuple[Engine, ArrayLike, Settings]],
        wanted: Sequence[str],
        z: float,
        inside: ArrayLike | None = None,
        tests_fit: bool = False,
    ) -> None: ...

def run_replicates(experiments: Sequence[Experiment], seed: int, first: int, n_threads: int) -> Doubles:
    """A row of records for replicate `first` of the first experiment, `first + 1` of the next, and so on."""

def binomials(trials: float, chance: float, seed: int, size: int) -> Doubles:
    """Independent draws, each of which depends only on the seed and its place."""
