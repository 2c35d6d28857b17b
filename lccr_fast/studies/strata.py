"""Totals and pools of the fits that users hold, and the fit of every stratum."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from .._arguments import check_keywords, optional_arguments, sequence
from .._progress import Task
from ..bayes.sample import numbered_seed
from ..bayesian_classes import BayesianClasses
from ..data import contents_of
from ..data.capture import CaptureData, labelled_parts, require_data
from ..data.messages import show, show_all, warn
from ..errors import FitWarning, InputError, message_of
from ..inference.settings import seed_from
from ..many_fits.model_search import in_threads
from ..many_fits.workers import on_executor, threads_for
from ..models import Logit, LogLinear
from ..results import Fit
from ..results.combined import ENOUGH_REPLICATES, Pooled, Total, about_few_replicates, data_of, name_of
from ..results.posterior import Posterior
from ..results.selection import Selection
from .entries import SEARCH_OPTIONS
from .search import select


def _labelled(fits: Any) -> dict[Any, Any]:
    by_label = {}
    for label, fit in fits.items() if hasattr(fits, "items") else enumerate(sequence(fits, "fits")):
        if label in by_label:
            raise InputError(f"fits has the label {show(label)} twice")
        by_label[label] = fit
        if isinstance(fit, Pooled):
            raise InputError(
                f"fits[{show(label)}] is a pool, whose replicates may be shared with the others; "
                "take the total within each replicate, and then pool the totals"
            )
        if not isinstance(fit, Fit | Posterior | Selection | Total):
            raise InputError(
                f"fits[{show(label)}] must be a Fit, a Posterior, a Selection or a Total, "
                f"not {type(fit).__name__}"
            )
    return by_label


def total(fits: Any, *, n_threads: int | None = None, progress: bool | None = None) -> Total:
    """The population of strata that were fitted one by one, with the interval of their sum.

    `fits` is a list, or a dict or Series by the strata's names, of fits, posteriors, selections or totals.
    Their models and lists may differ, but no unit may be in two of them. Fits give the profile interval of
    the sum, and posteriors its posterior. `n_threads` and `progress` are for all that is read later.
    """
    from ..data.parts import sharing_units  # which loads pandas

    if not (fits := _labelled(fits)):
        raise InputError("fits is empty")
    owned = [(label, contents_of(data)) for label, fit in fits.items() for data in data_of(fit)]
    if pair := sharing_units([contents for _, contents in owned]):
        first, second = (show(owned[k][0]) for k in pair)
        raise InputError(
            f"fits[{first}] and fits[{second}] have rows with the same labels, histories and counts, so a "
            "total would count those units twice. Replicates of one population are to be pooled. If the "
            "units do differ, give each data set a covariate that names its stratum"
        )
    return Total(fits, n_threads, progress)


def pool(fits: Any, *, n_threads: int | None = None, progress: bool | None = None) -> Pooled:
    """One estimate from fits to imputations or linkage replicates, with an interval that has their spread.

    `fits` is a list or a dict of fits, posteriors, selections or totals: one for each replicate, and best 20
    or more. Posteriors are mixed with equal weights. `n_threads` and `progress` are for all that is read
    later.
    """
    if len(fits := _labelled(fits)) < 2:
        raise InputError(f"fits must hold at least two replicates to pool, not {len(fits)}")
    lists = {
        label: sorted({name for data in data_of(fit) for name in data.lists}) for label, fit in fits.items()
    }
    first = next(iter(fits))
    for label in fits:
        if lists[label] != lists[first]:
            raise InputError(
                f"fits[{show(label)}] has the lists {show_all(lists[label])} and fits[{show(first)}] has "
                f"{show_all(lists[first])}, but replicates have the same lists"
            )
    pooled = Pooled(fits, n_threads, progress)
    if len(fits) < ENOUGH_REPLICATES:
        warn(about_few_replicates(pooled), FitWarning)
    return pooled


def _reusable(value: Any) -> Any:
    """The first stratum would use up a generator."""
    return list(value) if isinstance(value, Iterator) else value


def _attempt(
    model: Any, options: dict[str, Any], seed: int, stratum: tuple[int, CaptureData], n_threads: int
) -> Fit | Posterior | Selection | str:
    """`stratum` has its number and its data. An error's message stands for one that cannot be fitted."""
    number, data = stratum
    try:
        if isinstance(model, BayesianClasses):
            return model.fit(data, random_state=numbered_seed(seed, number), n_threads=n_threads, **options)
        if isinstance(model, LogLinear | Logit):
            fit: Fit | Selection = model.fit(data, random_state=seed, n_threads=n_threads, **options)
        else:
            fit = select(data, model, random_state=seed, n_threads=n_threads, **options)
        Total({0: fit}, n_threads, None).confint()  # the fit keeps the intervals that this takes
    except InputError as error:
        return message_of(error)
    return fit


def by_stratum(
    data: CaptureData,
    by: Any,
    model: Any = None,
    *,
    random_state: Any = 0,
    n_threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Total:
    """Fit a model, or run `select`, in every stratum on its own, and take the total.

    Parameters
    ----------
    by : str, list of str or array
        The covariates whose values are the strata, or a label for each row.
    model : LogLinear, Logit, BayesianClasses, list or dict, optional
        One model is fitted. Otherwise each stratum gets the average of `select`: over these models, or by
        default over its usual search.
    random_state : int, NumPy generator or None
        The seed of the starts. With `BayesianClasses`, each stratum's chains get their own seed from it.
    n_threads : int, optional
        By default every core, or one for each task of an executor. The result is the same for any number.
    executor : concurrent.futures.Executor or Dask client, optional
        Runs the strata there.
    progress : bool, optional
        Show progress on standard error: by default after two seconds, on a terminal or in a notebook.
    **options
        For the model's `fit`, or for `select`.
    """
    require_data(data)
    if isinstance(model, LogLinear | Logit | BayesianClasses):
        check_keywords(options, [name for name in optional_arguments(model.fit) if name != "N"], by_stratum)
    else:
        check_keywords(options, [*optional_arguments(select)[1:], *SEARCH_OPTIONS], by_stratum)
    threads = threads_for(n_threads, executor)
    labels, strata = labelled_parts(data, by)
    if isinstance(model, Mapping) and set(model) == set(labels):
        raise InputError(
            "model has an entry for each stratum, but all its models would be averaged in every one. To give "
            "each stratum its own, fit the parts of data.split(by) and take their total"
        )
    options = {name: _reusable(value) for name, value in options.items()}
    attempt = partial(_attempt, _reusable(model), options, seed_from(random_state))
    numbered = list(enumerate(strata))
    with Task("Fitting", progress, total=len(strata), unit="strata") as task:
        if executor is None:
            found = list(task.each(in_threads(attempt, numbered, threads)))
        else:
            found = list(
                task.each(on_executor([partial(attempt, each, threads) for each in numbered], executor))
            )
    fits = dict(zip(labels, found, strict=True))
    if failed := {name_of(label): fit for label, fit in fits.items() if isinstance(fit, str)}:
        first = next(iter(failed))
        raise InputError(
            f"{len(failed):,} of the {len(strata):,} parts of the data cannot be fitted: "
            f"{show_all(failed, 8)}. In {show(first)}: " + failed[first]
        )
    return Total(fits, n_threads, progress, labels.names)
