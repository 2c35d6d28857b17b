"""What makes two runs the same study. Checkpoints store it, so its form may not change."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from ..design import Design
from ..design.spec import behaviour_terms
from ..design.terms import Behaviour, calls_user
from ..inference.estimate import Estimate


class Identity(NamedTuple):
    exact: Any  # JSON's own types
    marks: list[float]  # computed numbers, whose last digits may differ between machines


def digest(arrays: Mapping[str, Any]) -> str:
    """Of named arrays or Categoricals, whatever their type of number and their order."""
    hasher = hashlib.sha256()
    for name in sorted(name for name, values in arrays.items() if values is not None):
        values = arrays[name]
        numbers = np.asarray(getattr(values, "codes", values), "<f8")
        labels = [str(label) for label in getattr(values, "categories", ())]
        hasher.update(json.dumps([name, numbers.shape, labels]).encode())
        hasher.update(np.where(np.isnan(numbers), np.nan, numbers).astype("<f8").tobytes())
    return hasher.hexdigest()


def of_model(design: Design) -> Any:
    """A user's function is known by its answers, since its name says nothing."""
    spec = design.spec
    answers: dict[str, Any] = {}
    if any(isinstance(term, Behaviour) and calls_user(term) for term in (spec.main, *behaviour_terms(spec))):
        for number, summary in enumerate(design.table.summaries):
            answers |= {f"{number}.{name}": values for name, values in vars(summary).items()}
    options = {name: value for name, value in spec.to_dict().items() if name != "version"}
    return [options, design.nodes, digest(answers)]


def of_settings(settings: _core.Settings) -> Any:
    names = ("likelihood", "method", "information", "held_missed", "n_starts", "most_steps", "seed")
    return [*(getattr(settings, name) for name in names), settings.penalty > 0, settings.start is not None]


def of_estimate(estimate: Estimate) -> Identity:
    data = estimate.data
    records = [
        data.lists,
        digest({"histories": data.histories, "counts": data.counts}),
        digest(data.covariates),
    ]
    fitting = [of_model(estimate.design), of_settings(estimate.settings), estimate.estimator]
    return Identity([records, fitting], [estimate.solution.loglik])
