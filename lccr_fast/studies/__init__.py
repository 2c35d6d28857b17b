"""Many fits: model search, Monte Carlo studies and the bootstrap.

These functions take the fits and models that users hold. The work is done in `many_fits`.
"""

from __future__ import annotations

from typing import Any

from .._arguments import check_keywords, one_of
from ..data.capture import CaptureData, require_data
from ..errors import InputError, formula_name, option_name
from ..inference.settings import normal_quantile, seed_from
from ..many_fits.bootstrap import Bootstrap
from ..many_fits.bootstrap import bootstrap as _bootstrap
from ..many_fits.bootstrap_tests import BootstrapTest
from ..many_fits.coverage_check import CoverageCheck
from ..many_fits.model_search import ModelSearch
from ..many_fits.monte_carlo import Study, run_cases
from ..many_fits.sampling import Truth
from ..many_fits.search_space import grid_space, is_auto
from ..models import Logit, LogLinear
from ..results import Fit, estimate_of
from ..results.selection import Selection, search_of
from .entries import SEARCH_OPTIONS, STUDY_OPTIONS, by_name, given_space, named_truths, with_options
from .old_pickles import keep_old_modules

__all__ = [
    "Bootstrap",
    "BootstrapTest",
    "CoverageCheck",
    "Selection",
    "Study",
    "Truth",
    "bootstrap_goodness_of_fit",
    "bootstrap_lr_test",
    "check_coverage",
    "select",
    "study",
]


keep_old_modules()


def select(
    data: CaptureData,
    models: Any = None,
    *,
    classes: Any = "auto",
    main: Any = "auto",
    interactions: str | None = "auto",
    behaviour: Any = "auto",
    random_intercept: bool | str = "auto",
    membership: Any = None,
    covariates: Any = None,
    criterion: str = "aic",
    level: float = 0.95,
    random_state: Any = 0,
    n_threads: int | None = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> Selection:
    """Fit many models to `data`, rank them, and average their estimates.

    The defaults depend on whether the lists are occasions in time. They are taken to be if there are over
    ten, or five or more whose names differ only by a number. Naming a `behaviour` says that they are, and
    asking for `interactions` alone says that they are not.

    Parameters
    ----------
    models : list or dict, optional
        Compare just these: models or names such as "Mtb", or a dict of them by the names to show.
    classes : int or list of int
        The numbers of classes to try: by default 1, 2 and 3.
    main : str or list of str
        By default "rasch" and "free", and for occasions "same". Past ten lists, "free" has one class only.
    interactions : {"auto", "all", "stepwise", None}
        How to search the pairs of lists, in the models that have no behaviour. By default "all" up to four
        lists, "stepwise" past that, and None for occasions.
    behaviour : term or list of terms
        The behavioural effects to try, where None or "none" is no effect. For occasions, None and "ever".
    random_intercept : bool
        Also try one class with a normal random intercept. By default, for occasions.
    membership, covariates : str or list of str, optional
        A formula for every model, or several to try, where None or "none" is no formula.
    criterion : {"aic", "bic"}
        What ranks and weights the models, and guides a stepwise search. On small samples BIC can overlook
        differences between units and so understate N; AIC, the default, gives a wider and safer interval.
    level : float
        The level of the table's intervals.
    n_threads : int, optional
        By default every core. The result is the same to the bit for any number.
    progress : bool, optional
        Show progress on standard error, now and when the average or a fit is first read. By default it shows
        after two seconds, on a terminal or in a notebook.
    **fit_options
        likelihood, method, n_init, information, penalty, estimator or max_iter, for every fit. Here the
        likelihood is "conditional" by default, since the unconditional one favours any model with N = n.
    """
    require_data(data)
    check_keywords(fit_options, SEARCH_OPTIONS, select)
    one_of(criterion, ("aic", "bic"), "criterion")
    normal_quantile(level)
    grid = {
        "classes": classes,
        "main": main,
        "interactions": interactions,
        "behaviour": behaviour,
        "random_intercept": random_intercept,
        "membership": membership,
        "covariates": covariates,
    }
    if models is None:
        space = grid_space(data.lists, LogLinear, Logit, **grid)
    else:
        for name, value in grid.items():
            if value is not None and not is_auto(value):
                raise InputError(
                    option_name("models")
                    + " lists all that is compared, so "
                    + formula_name(name)
                    + " cannot be given with it"
                )
        space = given_space(models)
    options = {"likelihood": "conditional"} | fit_options | {"random_state": seed_from(random_state)}
    return Selection(ModelSearch(space, criterion, level, options), data, n_threads, progress)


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
        A name such as "Mh" stands for that model of `Logit.named`.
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
        likelihood (one or a list), method, n_init, information, penalty, estimator, max_iter, or start, which
        may be "truth". A truth that is a fit gives the defaults.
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
        models=[] if models is None else [with_options(*entry) for entry in by_name(models, "models")],
        fit_options=fit_options,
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
    if not isinstance(fit, Fit):
        raise InputError(f"fit must be a Fit, not {type(fit).__name__}")
    return fit
