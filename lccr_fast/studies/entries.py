"""Reads the `truth` and `models` that users give, in any of their forms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._arguments import named_items, unknown_name
from ..bayes.prior import MODEL_NAME
from ..bayesian_classes import BayesianClasses, prior_of
from ..errors import InputError, option_name
from ..inference.estimate import Estimate
from ..many_fits.choices import one_or_more
from ..many_fits.monte_carlo import NamedModel
from ..many_fits.sampling import Truth
from ..many_fits.search_space import SearchSpace
from ..models import Logit, LogLinear
from ..results import Fit, estimate_of
from ..results.posterior import Posterior

SEARCH_OPTIONS = (
    "likelihood",
    "method",
    "n_init",
    "information",
    "penalty",
    "estimator",
    "max_iter",
    "gaps",
    "gap_covariates",
)
_LIKELIHOOD_OPTIONS, _BAYESIAN_OPTIONS = (*SEARCH_OPTIONS, "start"), ("ess", "max_iter")
STUDY_OPTIONS = (*_LIKELIHOOD_OPTIONS, "ess")


def by_name(value: Any, option: str) -> list[tuple[str | None, Any]]:
    """The entries of a dict, of a list, or of one value alone, with their names if they have any."""
    if isinstance(value, Mapping):
        return list(one_or_more(named_items(value, option), option))
    is_pair = isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], Mapping)
    return [(None, item) for item in ((value,) if is_pair else one_or_more(value, option))]


def named_truths(truth: Any) -> dict[str, Estimate | Truth]:
    origins, given = {}, by_name(truth, "truth")
    for number, (name, item) in enumerate(given, 1):
        if isinstance(item, Posterior):
            raise InputError(
                "a Posterior is many populations, so it cannot be the truth; take a fit of LogLinear or a "
                "lccr_fast.studies.Truth, and put BayesianClasses in models"
            )
        if not isinstance(item, Fit | Truth):
            raise InputError(
                "truth must be a Fit or lccr_fast.studies.Truth(model, params, lists=...), "
                f"not {type(item).__name__}"
            )
        default = repr(item.model) if len(given) == 1 else f"{number}: {item.model!r}"
        origins[default if name is None else name] = estimate_of(item) if isinstance(item, Fit) else item
    return origins


def _titled(entry: Any) -> tuple[str, LogLinear | Logit | BayesianClasses]:
    """A model, which may be given by a name such as "Mtb", and what to call it."""
    if isinstance(entry, str):
        return entry, Logit.named(entry)
    if not isinstance(entry, LogLinear | Logit | BayesianClasses):
        raise InputError(f"models must hold LogLinear or Logit models, or names like 'Mt', not {entry!r}")
    return repr(entry), entry


def _options_for(model: Any) -> tuple[str, ...]:
    return _BAYESIAN_OPTIONS if isinstance(model, BayesianClasses) else _LIKELIHOOD_OPTIONS


def study_models(models: Any, shared: Mapping[str, Any]) -> list[NamedModel]:
    """Each has the `shared` options that its kind takes, and then those of its own."""
    found: list[NamedModel] = []
    taken = set(_LIKELIHOOD_OPTIONS if models is None else ())
    for name, entry in [] if models is None else by_name(models, "models"):
        given, own = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, {})
        (title, model), options = _titled(given), dict(named_items(own, "a model's options"))
        taken.update(known := _options_for(model))
        for option in options.keys() - known:
            raise unknown_name(option, known, "known option", "a pair in models")
        if name is None:
            name = ", ".join([title, *(f"{k}={v!r}" for k, v in options.items() if k != "likelihood")])
        options = {option: value for option, value in shared.items() if option in known} | options
        found.append((name, prior_of(model) if isinstance(model, BayesianClasses) else model, options))
    for option in shared.keys() - taken:
        raise InputError(option_name(option) + " is not an option of any model that the study fits")
    return found


def given_space(models: Any) -> SearchSpace:
    names: dict[LogLinear | Logit, str] = {}
    for name, entry in by_name(models, "models"):
        title, model = _titled(entry)
        if isinstance(model, BayesianClasses):
            raise InputError(
                MODEL_NAME + " has no AIC or BIC to be ranked by, and averages over its classes already; "
                "fit it by itself"
            )
        if model in names:
            raise InputError(f"models has {model!r} twice, which would double its weight")
        names[model] = name or title
    return SearchSpace(tuple((name, model) for model, name in names.items()))
