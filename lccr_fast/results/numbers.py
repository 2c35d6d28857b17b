"""A fit's single numbers, its interval and its flags."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from .._arguments import one_of
from ..errors import InputError, mention
from ..inference.estimate import NOT_CONVERGED, Estimate
from ..inference.settings import normal_quantile

if TYPE_CHECKING:
    from ..data import CaptureData


class Numbers:
    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate

    @property
    def model(self) -> Any:
        """The `LogLinear` or `Logit` that was fitted."""
        return self._estimate.design.spec

    @property
    def data(self) -> CaptureData:
        """The data that it was fitted to."""
        return self._estimate.data

    @property
    def likelihood(self) -> str:
        """The likelihood that was maximised."""
        return self._estimate.settings.likelihood

    @property
    def method(self) -> str:
        """The method that maximised it."""
        return self._estimate.settings.method

    @property
    def instruction_set(self) -> str:
        """The build of the vector code that computed the fit."""
        return self._estimate.isa

    @property
    def n(self) -> int:
        """The number of units seen."""
        return self._estimate.n

    @property
    def N(self) -> float:
        """The estimated size of the population. It is inf if the likelihood rises for ever."""
        return self._estimate.N

    @property
    def N_se(self) -> float:
        """The standard error of N: inf if N is infinite or unidentified, and 0 if it was fixed."""
        return self._estimate.solution.missed_se

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood, less any penalty. It does not depend on how rows are grouped."""
        return self._estimate.solution.loglik

    @property
    def n_params(self) -> int:
        """The number of free coefficients, which leaves N out."""
        return self._estimate.design.n_free

    @property
    def aic(self) -> float:
        """-2 loglik + 2 n_params."""
        return -2 * self.loglik + 2 * self.n_params

    @property
    def bic(self) -> float:
        """-2 loglik + log(n) n_params."""
        return -2 * self.loglik + math.log(self.n) * self.n_params

    @property
    def converged(self) -> bool:
        """Whether the solver reached a maximum."""
        return not self._estimate.solution.flags & NOT_CONVERGED and self._estimate.quadrature_settled

    @property
    def n_iter(self) -> int:
        """The iterations that led to the best maximum."""
        return self._estimate.solution.iterations

    @property
    def flags(self) -> set[str]:
        """Reasons for care; empty for a sound fit. Reading it computes the 95% interval."""
        return set(self._estimate.flags())

    @property
    def explanations(self) -> dict[str, str]:
        """For each flag, a sentence on what it means here and what to try."""
        from ..inference.explanations import explanations

        return {flag: str(sentence) for flag, sentence in explanations(self._estimate).items()}

    @property
    def interval_method(self) -> str:
        """How `confint()` is computed: "profile", or "lognormal" under the class-conditional likelihood."""
        return "lognormal" if self.likelihood == "class-conditional" else "profile"

    def confint(self, level: float = 0.95, *, method: str | None = None) -> tuple[float, float]:
        """The limits of N. The lower is never below n, and the upper may be inf.

        `method` is "profile", "lognormal" (in the number missed) or "wald"; by default `interval_method`.
        """
        z = normal_quantile(level)
        if one_of(method, (None, "profile", "lognormal", "wald"), "method") in (None, self.interval_method):
            return self._estimate.interval(z)
        if method == "profile":
            raise InputError(
                "the class-conditional likelihood has no profile in N; use "
                + mention("method='lognormal'", interval="lognormal")
            )
        n, missed, se = float(self.n), self.N - self.n, self.N_se
        if se == math.inf:
            return n, math.inf
        if method == "wald":
            return n + max(missed - z * se, 0), self.N + z * se
        factor = math.exp(z * math.sqrt(math.log1p((se / missed) ** 2))) if missed > 1e-6 else 1
        return n + missed / factor, n + missed * factor

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r}: n={self.n:,}, N={self.N:,.1f}, se={self.N_se:,.1f}>"
