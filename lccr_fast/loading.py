"""Opens whatever a result's `save` wrote."""

from __future__ import annotations

import os
from typing import IO, Any

from .bayesian_classes import BayesianClasses
from .models import Logit, LogLinear
from .results import Fit
from .results.posterior import Posterior
from .storage.json_files import read_saved
from .storage.saved_fits import FIT_FORMAT, estimate_in
from .storage.saved_posteriors import POSTERIOR_FORMAT, sample_from_json


def load(path: str | os.PathLike[str] | IO[Any]) -> Any:
    """The `Fit` or `Posterior` that `save` wrote, with its model and data, from a path or an open file.

    Nothing is fitted again. A fit's stored coefficients must reproduce its stored log-likelihood; a damaged
    file, or one in a later release's format, raises InputError.
    """
    saved = read_saved(path, FIT_FORMAT, POSTERIOR_FORMAT)
    if saved.record["format"] == FIT_FORMAT.name:
        return Fit(estimate_in(saved, (LogLinear, Logit)))
    sample = saved.rebuilt(sample_from_json)
    return Posterior(BayesianClasses(**sample.prior.options()), sample)
