"""The model search, as users call it."""

from __future__ import annotations

from typing import Any

from .._arguments import check_keywords, one_of
from ..data.capture import CaptureData, require_data
from ..errors import InputError, formula_name, option_name
from ..inference.settings import carried_for_gaps, normal_quantile, seed_from
from ..many_fits.model_search import ModelSearch
from ..many_fits.search_space import grid_space, is_auto
from ..models import Logit, LogLinear
from ..results.selection import Selection
from .entries import SEARCH_OPTIONS, given_space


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
        likelihood, method, n_init, information, penalty, estimator, max_iter, gaps or gap_covariates, for
        every fit. Here the likelihood is "conditional" by default, since the unconditional one favours any
        model with N = n. With gaps, every model carries the covariates of them all, so that they compare.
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
    if (carried := carried_for_gaps(**options)) is not None:
        options["gap_covariates"] = [*carried, *space.covariates(data)]
    return Selection(ModelSearch(space, criterion, level, options), data, n_threads, progress)
