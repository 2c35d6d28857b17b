"""The Bayesian model that users hold."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ._arguments import check_keywords
from ._pickling import Record, Versioned
from .bayes.chains import DEFAULT_ESS
from .bayes.prior import LCMCR_CAP, Prior, refuse_covariates
from .bayes.sample import draw_sample
from .data import CaptureData
from .results.posterior import Posterior


class BayesianClasses(Versioned):
    """Latent classes with independent lists and a Dirichlet-process prior, so that no number need be chosen.

    This is the model of Manrique-Vallier (2016) and of R's LCMCR. Each chance of capture has a uniform
    prior, and N has one in proportion to 1 / N. Covariates come in through strata alone.

    Parameters
    ----------
    classes : int
        The most classes. Those that the data does not need stay empty.
    concentration : (float, float)
        The shape and rate of the Gamma prior of α, which sets how readily further classes are used.
    cap : float or None
        The largest N, as a multiple of the units seen. The default is LCMCR's, and None lifts it.
    """

    __slots__ = ("_prior",)

    def __init__(
        self,
        classes: int = 10,
        concentration: tuple[float, float] = (0.25, 0.25),
        *,
        cap: float | None = LCMCR_CAP,
        **unknown: Any,
    ) -> None:
        _refuse(unknown, BayesianClasses.__init__)
        self._prior = Prior.checked(classes, concentration, cap)

    def _record(self) -> Record:
        return self._prior.options()

    def _restore(self, record: Record, version: int) -> None:
        self._prior = Prior.checked(**record)

    @property
    def classes(self) -> int:
        return self._prior.classes

    @property
    def concentration(self) -> tuple[float, float]:
        return self._prior.shape, self._prior.rate

    @property
    def cap(self) -> float | None:
        return self._prior.cap

    def replace(self, **changes: Any) -> BayesianClasses:
        """A model with some options changed."""
        return BayesianClasses(**self._prior.options() | changes)

    def fit(
        self,
        data: CaptureData,
        *,
        ess: float = DEFAULT_ESS,
        random_state: Any = 0,
        n_threads: int | None = None,
        max_iter: int | None = None,
        progress: bool | None = None,
        **unknown: Any,
    ) -> Posterior:
        """Draw from the posterior of the population that `data` came from, with eight chains.

        Parameters
        ----------
        ess : float
            The chains run until N has this effective sample size, an R-hat under 1.01 and a settled
            upper limit.
        random_state : int, NumPy generator or None
            The seed of the chains.
        n_threads : int, optional
            By default every core. The draws are the same to the bit for any number.
        max_iter : int, optional
            The most sweeps of each chain after its warm-up; a posterior that needs more has the flag
            "not_converged". By default 200,000, and for large data as few as 2,000. An `ess` above the
            default raises it in proportion.
        progress : bool, optional
            Show progress on standard error. By default it shows after two seconds, on a terminal or in a
            notebook.
        """
        _refuse(unknown, BayesianClasses.fit)
        return Posterior(
            self, draw_sample(self._prior, data, ess, random_state, n_threads, max_iter, progress)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BayesianClasses) and self._prior == other._prior

    def __hash__(self) -> int:
        return hash(self._prior)

    def __repr__(self) -> str:
        return str(self._prior)


def prior_of(model: BayesianClasses) -> Prior:
    return model._prior


def _refuse(unknown: Mapping[str, Any], function: Callable[..., Any]) -> None:
    refuse_covariates(unknown)
    check_keywords(unknown, (), function)
