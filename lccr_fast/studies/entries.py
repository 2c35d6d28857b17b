"""Reads the `truth` and `models` that users give, in any of their forms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._arguments import named_items, unknown_name
from ..errors import InputError
from ..inference.estimate import Estimate
from ..many_fits.choices import one_or_more
from ..many_fits.sampling import Truth
from ..many_fits.search_space import SearchSpace
from ..models import Logit, LogLinear
from ..results import Fit, estimate_of

SEARCH_OPTIONS = ("likelihood", "method", "n_init", "information", "penalty", "estimator", "max_iter", "gaps", "gap_covariates")
STUDY_OPTIONS = (*SEARCH_OPTIONS, "start")


def by_name(value: Any, option: str) -> list[tuple[str | None, Any]]:
    """The entries of a dict, of a list, or of one value alone, with their names if they have any."""
    if isinstance(value, Mapping):
        return list(one_or_more(named_items(value, option), option))
    is_pair = isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], Mapping)
    return [(None, item) for item in ((value,) if is_pair else one_or_more(value, option))]


def named_truths(truth: Any) -> dict[str, Estimate | Truth]:
    origins, given = {}, by_name(truth, "truth")
    for number, (name, item) in enumerate(given, 1):
        if not isinstance(item, Fit | Truth):
            raise InputError(
                "truth must be a Fit or lccr_fast.studies.Truth(model, params, lists=...), "
                f"not {type(item).__name__}"
            )
        default = repr(item.model) if len(given) == 1 else f"{number}: {item.model!r}"
        origins[default if name is None else name] = estimate_of(item) if isinstance(item, Fit) else item
    return origins


def _titled(entry: Any) -> tuple[str, LogLinear | Logit]:
    """A model, which may be given by a name such as "Mtb", and what to call it."""
    if isinstance(entry, str):
        return entry, Logit.named(entry)
    if not isinstance(entry, LogLinear | Logit):
        raise InputError(f"models must hold LogLinear or Logit models, or names like 'Mt', not {entry!r}")
    return repr(entry), entry


def with_options(name: str | None, entry: Any) -> tuple[str, LogLinear | Logit, dict[str, Any]]:
    """One of a study's models: its name, the model, and the options of its own."""
    given, own = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, {})
    title, model = _titled(given)
    options = dict(named_items(own, "a model's options"))
    for option in options.keys() - STUDY_OPTIONS:
        raise unknown_name(option, STUDY_OPTIONS, "known option", "a pair in models")
    if name is None:
        name = ", ".join([title, *(f"{k}={v!r}" for k, v in options.items() if k != "likelihood")])
    return name, model, options


def given_space(models: Any) -> SearchSpace:
    names: dict[LogLinear | Logit, str] = {}
    for name, entry in by_name(models, "models"):
        title, model = _titled(entry)
        if model in names:
            raise InputError(f"models has {model!r} twice, which would double its weight")
        names[model] = name or title
    return SearchSpace(tuple((name, model) for model, name in names.items()))
