"""Checks of a fit against its data and against other fits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._arguments import true_or_false
from ..errors import InputError
from ..inference.estimate import Estimate
from ..inference.settings import capture_frequencies, normal_quantile
from .tables import Tables

if TYPE_CHECKING:
    import pandas as pd

    from ..inference.chao import Chao
    from ..inference.comparisons import LikelihoodRatio
    from ..inference.goodness import GoodnessOfFit


def _estimate_of(other: Any) -> Estimate:
    if not isinstance(other, Tables):
        raise InputError(f"other must be a Fit, not {type(other).__name__}")
    return other._estimate


class Checking(Tables):
    def goodness_of_fit(self) -> GoodnessOfFit:
        """Observed against expected by history, number of captures and pair of lists, with the deviance.

        Expected counts are for the number seen in each stratum, so they add up to n under any likelihood.
        """
        from ..inference.goodness import goodness_of_fit

        return goodness_of_fit(self._estimate)

    def chao(self, level: float = 0.95, *, corrected: bool = False) -> Chao:
        """Chao's lower bound n + f1² / 2 f2, with its se and log-normal interval. It uses the data alone.

        With nobody caught twice it is n + f1 (f1 − 1) / 2. `corrected` multiplies the number missed by
        (J − 1) / J for J lists, which matters when they are few. The bound holds for any differences between
        units, but very unequal lists, or units that avoid a second capture, can put it above N.
        """
        from ..inference.chao import chao

        factor = 1 - 1 / len(self.data.lists) if true_or_false(corrected, "corrected") else 1
        return chao(capture_frequencies(self._estimate.design), normal_quantile(level), factor)

    def lr_test(self, other: Any) -> LikelihoodRatio:
        """The likelihood-ratio test between this fit and another, in either order: statistic, df and p_value.

        They must share their data, likelihood and number of classes, and one must be nested in the other.
        """
        from ..inference.comparisons import lr_test

        return lr_test(self._estimate, _estimate_of(other))

    def kl_divergence(self, other: Any) -> pd.DataFrame:
        """Forcina and Bartolucci's comparison of two fits, with a row for each set of either's covariates.

        `divergence` is Σ p log(p / p_other) over all histories, the empty one included, and `scaled` is that
        times this fit's `N` for the stratum. `phi` and `phi_other` are the two chances of being missed.
        """
        import pandas as pd

        from ..inference.comparisons import kl_divergence

        covariates, own = kl_divergence(self._estimate, _estimate_of(other))
        columns: dict[str, Any] = {}
        for name, values in covariates.items():
            if values.ndim == 2:
                columns |= {f"{name}[{on}]": values[:, j] for j, on in enumerate(self.data.lists)}
            else:
                taken = own.keys() | covariates.keys() - {name}
                columns[
                    next(name + "_" * k for k in range(len(taken) + 1) if name + "_" * k not in taken)
                ] = values
        return pd.DataFrame(columns | own)
