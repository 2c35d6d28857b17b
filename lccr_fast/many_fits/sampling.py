"""Where the data of replicates comes from."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._lazy import computed_once
from .._pickling import VersionedFields
from ..data import CaptureData
from ..design import Spec
from ..errors import InputError
from ..inference import drawing
from ..inference.estimate import Estimate
from ..storage.checkpoints import digest, estimate_identity, model_identity


@dataclass(frozen=True, eq=False)
class Truth(VersionedFields):
    """A population to study that comes from coefficients and not from a fit.

    The arguments are those of the model's `simulate`: `params` by name or in order, the lists' names or their
    number, and `covariates` as a table or as a function of (N, a NumPy generator) that returns one.
    So are `absent` and `loss_rate`.
    """

    model: Spec
    params: Any
    _: KW_ONLY
    lists: Any
    covariates: Any = None
    absent: Any = None
    loss_rate: Any = None

    _record_version = 2

    def __post_init__(self) -> None:
        if not isinstance(self.model, Spec):
            raise InputError(f"model must be a LogLinear or a Logit, not {type(self.model).__name__}")
        object.__setattr__(self, "lists", drawing.named_lists(self.lists))


class Sampler:
    """Draws data from a fit or a `Truth`.

    `manner` is "population" (N units, seen or not), "seen" (as many units seen in each stratum as the data
    has), "resample" (n of the data's units, with replacement) or "observed" (the data itself).
    """

    def __init__(self, origin: Estimate | Truth, manner: str = "population", N: int | None = None) -> None:
        self.origin, self.manner, self.N = origin, manner, N
        self.generates_covariates = isinstance(origin, Truth) and callable(origin.covariates)

    def __reduce__(self) -> tuple[Any, ...]:
        """The core's objects do not pickle, so each worker makes them again."""
        return Sampler, (self.origin, self.manner, self.N)

    def _sources(self, seed: int, index: int) -> drawing.Sources:
        origin = self.origin
        if isinstance(origin, Truth):
            return drawing.model_sources(
                origin.model,
                origin.params,
                self.N,
                origin.lists,
                origin.covariates,
                seed,
                index,
                origin.absent,
                origin.loss_rate,
            )
        if self.manner in ("resample", "observed"):
            return drawing.observed_sources(origin, resample=self.manner == "resample")
        return drawing.fitted_sources(origin, self.N, given_seen=self.manner == "seen")

    @computed_once
    def first_sources(self) -> drawing.Sources:
        """They serve every replicate, unless a function generates the covariates."""
        return self._sources(0, 0)

    def sources(self, seed: int, index: int) -> drawing.Sources:
        return self._sources(seed, index) if self.generates_covariates else self.first_sources

    def data(self, seed: int, index: int) -> CaptureData:
        return self.sources(seed, index).data(seed, index)

    def identity(self) -> tuple[Any, list[float]]:
        """The truth's part of a `StudyIdentity`."""
        origin, sources = self.origin, self.first_sources
        if not isinstance(origin, Truth):
            return estimate_identity(origin)[:2]
        drawn = sources.design
        truth = [model_identity(drawn), origin.lists, digest(sources.covariates)]
        if drawn.table.spec.is_masked:
            truth.append(digest({"absent": drawn.rows.histories, "loss": drawn.table.spec.loss_rates}))
        return truth, drawn.layout.to_users(drawn.layout.theta_from(origin.params)).tolist()
