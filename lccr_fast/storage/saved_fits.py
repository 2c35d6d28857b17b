"""Saves an estimate as one JSON file, and loads it again."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

from .._arguments import true_or_false
from ..data.redaction import without_unused
from ..design import Spec
from ..inference.estimate import Estimate
from .estimate_records import estimate_from, estimate_record
from .files import checked_target
from .json_files import FileFormat, SavedFile, sealed, write_record

FIT_FORMAT = FileFormat("lccr_fast.fit", 3)


def estimate_in(saved: SavedFile, families: Sequence[type[Spec]]) -> Estimate:
    """With its model as one of the classes in `families`."""
    return saved.rebuilt(lambda record: estimate_from(record, families))


def save_estimate(
    estimate: Estimate, path: str | os.PathLike[str], overwrite: bool, drop_unused: bool
) -> None:
    checked_target(path, overwrite)
    if true_or_false(drop_unused, "drop_unused"):
        estimate = replace(estimate, data=without_unused(estimate.data, estimate.design.covariate_names))
    record = sealed(FIT_FORMAT, estimate_record(estimate))
    # Better to fail now than to leave a file that will not open.
    failure = "the fit cannot be saved, as when its data or a function has changed since it was made"
    estimate_in(SavedFile(record, failure), [type(estimate.design.spec)])
    write_record(path, record, overwrite)
