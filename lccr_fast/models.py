"""The two models that users hold and fit by their likelihood."""

from __future__ import annotations

from typing import Any, cast

from . import inference
from .data import CaptureData
from .design import LogitSpec, LogLinearSpec, Spec, bind, bind_covariates, shorthand
from .inference.estimate import estimate
from .results import Fit


class _Model:
    def fit(
        self,
        data: CaptureData,
        likelihood: str = "unconditional",
        method: str = "newton",
        N: float | None = None,
        n_init: int | None = None,
        random_state: Any = 0,
        n_threads: int | None = None,
        *,
        information: str = "observed",
        penalty: bool = False,
        estimator: str = "mixture",
        start: Any = None,
        max_iter: int | None = None,
        gaps: str = "error",
        gap_covariates: Any = None,
        progress: bool | None = None,
    ) -> Fit:
        """Estimate the population that `data` was drawn from.

        Parameters
        ----------
        likelihood : {"unconditional", "conditional", "class-conditional"}
            The full likelihood of N, that of the histories given who was seen, or Farcomeni's.
        method : {"newton", "em", "fisher"}
            How to maximise it.
        N : float, optional
            Hold the population at this size.
        n_init : int, optional
            The number of starts. By default they go on until another is unlikely to find a new maximum.
        random_state : int, NumPy generator or None
            The seed of the starts.
        n_threads : int, optional
            By default every core. The result is the same to the bit for any number.
        information : {"observed", "expected", "empirical"}
            What the standard errors come from.
        penalty : bool
            Subtract Liu, Li and Liu's penalty on N above Chao's bound, which closes a flat profile.
        estimator : {"mixture", "empirical-bayes"}
            For the class-conditional likelihood: average each unit's 1 / P(seen) over its classes, or take
            it at the unit's posterior mean shift.
        start : dict, Series or array, optional
            The estimate's only start, whose order of classes is kept. The interval still comes from the usual
            search, unless `n_init` is 1.
        max_iter : int, optional
            The most iterations for each start: by default 1,000, or 200,000 for EM.
        gaps : {"error", "estimate"}
            What to do where a covariate is missing. "estimate" keeps those units, and assumes that a gap
            depends only on the history and on what was recorded. It changes nothing on complete data.
        gap_covariates : list of str, optional
            Covariates outside the model to carry along: those that explain the gaps, and those of any model
            that this one is to be compared with.
        progress : bool, optional
            Show progress on standard error, now and in whatever the fit computes later. By default it shows
            after two seconds, on a terminal or in a notebook.
        """
        return Fit(
            estimate(
                cast(Spec, self),
                data,
                likelihood=likelihood,
                method=method,
                N=N,
                n_init=n_init,
                random_state=random_state,
                n_threads=n_threads,
                information=information,
                penalty=penalty,
                estimator=estimator,
                start=start,
                max_iter=max_iter,
                gaps=gaps,
                gap_covariates=gap_covariates,
                progress=progress,
            )
        )

    def coefficient_names(self, lists: Any, covariates: Any = None) -> tuple[str, ...]:
        """The names that `start`, `fixed`, `constraints` and `simulate` use.

        `lists` is a `CaptureData`, or the lists' names or number, with a table of any `covariates`.
        """
        spec = cast(Spec, self)
        if isinstance(lists, CaptureData):
            return bind(spec, lists, gap_covariates=()).names
        columns = [] if covariates is None else [values for _, values in covariates.items()]
        return bind_covariates(spec, lists, covariates, len(columns[0]) if columns else 1).names

    def simulate(
        self,
        params: Any,
        N: Any,
        *,
        lists: Any,
        covariates: Any = None,
        absent: Any = None,
        loss_rate: Any = None,
        random_state: Any = None,
    ) -> CaptureData:
        """Draw the units seen in a population whose coefficients are `params`, by name or in order.

        `lists` is the lists' names or their number. `covariates` is a table, or a function of (N, a NumPy
        generator) that returns one. With a single N, a table of N rows is the population itself, and any
        other is sampled with replacement. `N` may also give the number of units for each row of the table.
        `absent` declares where lists do not operate, as in `CaptureData`. `loss_rate` is the chance that a
        capture ends in a loss: one for all lists, or one for each.
        """
        return inference.drawing.draw_from_model(
            cast(Spec, self), params, N, lists, covariates, random_state, absent=absent, loss_rate=loss_rate
        )


class LogLinear(_Model, LogLinearSpec):
    __doc__ = LogLinearSpec.__doc__ or ""


class Logit(_Model, LogitSpec):
    __doc__ = LogitSpec.__doc__ or ""

    @classmethod
    def named(cls, name: str, *, heterogeneity: str = "classes", **options: Any) -> Logit:
        """The model that ecologists call M0, Mt, Mb, Mh, Mtb, Mth, Mbh or Mtbh, with any further options.

        The h is two classes that differ by a shift, or with `heterogeneity="normal"` a random intercept.
        """
        return cls().replace(**shorthand(name, heterogeneity=heterogeneity) | options)
