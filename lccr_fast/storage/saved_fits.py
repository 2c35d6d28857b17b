"""Saves an estimate as one JSON file, and loads it again."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np

from .._arguments import true_or_false
from .._pickling import Record
from .._version import __version__
from ..data.redaction import without_unused
from ..design import Spec
from ..errors import InputError, mention
from ..inference.estimate import Estimate
from ..readers import file_content
from .estimate_records import estimate_from, estimate_record
from .files import checked_target, write_whole

_FORMAT = "lccr_fast.fit"
_VERSION = 3
# What reading a record of the wrong structure can raise.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def _checksum(record: Record) -> str:
    """Of the content and not its layout, so that re-indenting or new line endings do no harm."""
    content = {key: value for key, value in record.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True, allow_nan=False).encode()).hexdigest()


def _rebuilt(record: Record, families: Sequence[type[Spec]], failure: str) -> Estimate:
    try:
        if record["sha256"] != _checksum(record):
            raise InputError("it has changed since it was saved")
        with np.errstate(all="ignore"):
            return estimate_from(record, families)
    except _MALFORMED as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{failure}: {cause[:300]}") from None


def save_estimate(
    estimate: Estimate, path: str | os.PathLike[str], overwrite: bool, drop_unused: bool
) -> None:
    checked_target(path, overwrite)
    if true_or_false(drop_unused, "drop_unused"):
        estimate = replace(estimate, data=without_unused(estimate.data, estimate.design.covariate_names))
    record = {"format": _FORMAT, "version": _VERSION, "lccr_fast": __version__, **estimate_record(estimate)}
    record["sha256"] = _checksum(record)
    # Better to fail now than to leave a file that will not open.
    failure = "the fit cannot be saved, as when its data or a function has changed since it was made"
    _rebuilt(record, [type(estimate.design.spec)], failure)
    lines = [f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items()]
    write_whole(path, "{\n" + ",\n".join(lines) + "\n}\n", overwrite)


def load_estimate(path: str | os.PathLike[str] | IO[Any], families: Sequence[type[Spec]]) -> Estimate:
    """The saved estimate, with its model as one of the classes in `families`."""
    content, name = file_content(path)
    what = repr(name) if name else "the file"
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{what} is not a saved fit, or is damaged: it is not whole JSON ({error})"
        ) from None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f"{what} is not a saved fit; " + mention("Fit.save()", save=...) + " writes those")
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{what} is damaged: it has no version number")
    if version > _VERSION:
        raise InputError(
            f"{what} is in version {version} of the format, and lccr_fast {__version__} reads up to version "
            f"{_VERSION}; upgrade lccr_fast"
        )
    return _rebuilt(record, families, f"{what} is damaged")
