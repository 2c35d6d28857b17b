"""Opens whatever a result's `save` wrote."""

from __future__ import annotations

import os
from typing import IO, Any

from . import storage  # its modules load on first use, which keeps the command line's start quick
from .bayesian_classes import BayesianClasses
from .models import Logit, LogLinear
from .results import Fit
from .results.posterior import Posterior


def load(path: str | os.PathLike[str] | IO[Any]) -> Any:
    """The `Fit` or `Posterior` that `save` wrote, with its model and data, from a path or an open file.

    Nothing is fitted again. A fit's stored coefficients must reproduce its stored log-likelihood; a damaged
    file, or one in a later release's format, raises InputError.
    """
    fits, posteriors = storage.saved_fits, storage.saved_posteriors
    saved = storage.json_files.read_saved(path, fits.FIT_FORMAT, posteriors.POSTERIOR_FORMAT)
    if saved.record["format"] == fits.FIT_FORMAT.name:
        return Fit(fits.estimate_in(saved, (LogLinear, Logit)))
    sample = saved.rebuilt(posteriors.sample_from_json)
    return Posterior(BayesianClasses(**sample.prior.options()), sample)
