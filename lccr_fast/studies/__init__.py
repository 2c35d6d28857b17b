"""Many fits: model search, totals and pools, Monte Carlo studies and the bootstrap.

These functions take the fits and models that users hold. The work is done in `many_fits`.
"""

from __future__ import annotations

from typing import Any

from .._arguments import check_keywords
from ..errors import InputError
from ..many_fits.bootstrap import Bootstrap
from ..many_fits.bootstrap import bootstrap as _bootstrap
from ..many_fits.bootstrap_tests import BootstrapTest
from ..many_fits.coverage_check import CoverageCheck
from ..many_fits.monte_carlo import Study, run_cases
from ..many_fits.sampling import Truth
from ..results import Fit, estimate_of
from ..results.combined import Pooled, Total
from ..results.posterior import Posterior
from ..results.selection import Selection, search_of
from .entries import STUDY_OPTIONS, named_truths, study_models
from .old_pickles import keep_old_modules
from .search import select
from .strata import by_stratum, pool, total

__all__ = [
    "Bootstrap",
    "BootstrapTest",
    "CoverageCheck",
    "Pooled",
    "Selection",
    "Study",
    "Total",
    "Truth",
    "bootstrap_goodness_of_fit",
    "bootstrap_lr_test",
    "by_stratum",
    "check_coverage",
    "pool",
    "select",
    "study",
    "total",
]


keep_old_modules()


def study(
    truth: Any,
    N: Any = None,
    models: Any = None,
    *,
    replicates: int = 1000,
    level: float = 0.95,
    profile: str | None = "limits",
    within: Any = None,
    random_state: Any = 0,
    n_threads: int | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> Study:
    """Draw many data sets from a known population, fit each, and see how near the estimates come.

    Every combination of truth, N, model and likelihood is run, and all models see the same data sets.

    Parameters
    ----------
    truth : Fit or lccr_fast.studies.Truth, or a list of them, or a dict of them by name
        The population.
    N : int or list of int
        Its sizes. For a fit, by default the estimate.
    models : model, or a list of them, or a dict of them by name
        What to fit; by default the truth's own model. A pair (model, dict of options) has options of its own.
        A name such as "Mh" stands for that model of `Logit.named`. A `BayesianClasses` is judged by its
        median and its credible interval.
    replicates : int
        The number of data sets for each truth and N.
    level : float
        Of the intervals.
    profile : {"limits", "coverage", None}
        Find both profile limits; or only whether they would cover, from one fit at the true N; or neither.
    within : dict or function, optional
        Estimate the size of a sub-population: {covariate: value or list of values}, or a function that takes
        the covariates by name and returns True or False for each row.
    random_state : int, NumPy generator or None
        Replicate k depends on this and on k alone. None takes a checkpoint's seed, or else a fresh one.
    n_threads : int, optional
        By default every core, or one for each task of an executor. The result is the same for any number.
    executor : concurrent.futures.Executor or Dask client, optional
        Where to run the replicates.
    checkpoint : path, optional
        A file to save to about every second, and to resume from if it exists.
    progress : bool, optional
        Show a bar on standard error. By default it shows after two seconds, on a terminal or in a notebook.
    **fit_options
        likelihood (one or a list), method, n_init, information, penalty, estimator, max_iter, gaps,
        gap_covariates, or start, which may be "truth". A truth that is a fit gives the defaults.
        A `BayesianClasses` takes only ess and max_iter.
    """
    check_keywords(fit_options, STUDY_OPTIONS, study)
    running = {"n_threads": n_threads, "executor": executor, "checkpoint": checkpoint, "progress": progress}
    seed, cases = run_cases(
        named_truths(truth),
        N,
        replicates,
        running | {"random_state": random_state},
        level=level,
        profile=profile,
        within=within,
        models=study_models(models, fit_options),
        own_options=fit_options,
    )
    return Study(cases, level, profile, seed)


def bootstrap(
    fit: Fit | Selection, kind: str = "nonparametric", *, replicates: int = 2000, **running: Any
) -> Bootstrap:
    """Fit the model again to data like its own, for standard errors and percentile intervals.

    Parameters
    ----------
    fit : Fit, or the result of `select`
        With a selection, every replicate repeats the search and takes the N of its own best model.
    kind : {"nonparametric", "parametric"}
        Resample the n units seen, or draw whole populations of the estimated size from the fitted model.
    **running
        random_state, n_threads, executor, checkpoint and progress, as in `study`.
    """
    if isinstance(fit, Fit):
        return fit.bootstrap(kind, replicates=replicates, **running)
    if isinstance(fit, Posterior):
        raise InputError("a Posterior needs no bootstrap: its draws, N_se and confint hold the doubt about N")
    if not isinstance(fit, Selection):
        raise InputError(f"fit must be a Fit or the result of select, not {type(fit).__name__}")
    search = search_of(fit), list(fit.table["model"])
    return _bootstrap(estimate_of(fit.best), kind, replicates, running, search)


def check_coverage(
    fit: Fit, level: float = 0.95, *, replicates: int = 2000, N: int | None = None, **running: Any
) -> CoverageCheck:
    """Simulate from `fit`, count how often its kind of interval covers, and calibrate the cut-off.

    The populations have size `N`, by default the estimate. The model is taken to be right. The other
    options are random_state, n_threads, executor, checkpoint and progress, as in `study`.
    """
    return _required_fit(fit).check_coverage(level, replicates=replicates, N=N, **running)


def bootstrap_lr_test(fit: Fit, other: Fit, *, replicates: int = 999, **running: Any) -> BootstrapTest:
    """Test the fit with fewer coefficients against the other, such as two classes against three.

    The statistic is twice the gain in log-likelihood. Both models are fitted to every replicate, each as
    it was to the data. The other options are random_state, n_threads, executor, checkpoint and progress,
    as in `study`.
    """
    return _required_fit(fit).bootstrap_lr_test(other, replicates=replicates, **running)


def bootstrap_goodness_of_fit(
    fit: Fit, statistic: str = "deviance", *, replicates: int = 999, **running: Any
) -> BootstrapTest:
    """Test a fit against its table of strata and histories, however sparse, by "deviance" or "pearson".

    The other options are random_state, n_threads, executor, checkpoint and progress, as in `study`.
    """
    return _required_fit(fit).bootstrap_goodness_of_fit(statistic, replicates=replicates, **running)


def _required_fit(fit: Any) -> Fit:
    if isinstance(fit, Posterior):
        raise InputError(
            "fit must be a Fit; a Posterior has predictive_check, and study measures its model's coverage"
        )
    if not isinstance(fit, Fit):
        raise InputError(f"fit must be a Fit, not {type(fit).__name__}")
    return fit
