"""What every saved result shares: one JSON object, with its format, its version and a checksum."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np

from .._pickling import Record
from .._version import __version__
from ..errors import InputError, mention
from ..readers import file_content
from .files import write_whole

_T = TypeVar("_T")

# What reading a record of the wrong structure can raise.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


class FileFormat(NamedTuple):
    name: str
    version: int  # the latest


class SavedFile(NamedTuple):
    record: Record
    damage: str  # how the error begins if the record cannot be used

    def rebuilt(self, build: Callable[[Record], _T]) -> _T:
        try:
            if self.record["sha256"] != checksum(self.record):
                raise InputError("it has changed since it was saved")
            with np.errstate(all="ignore"):
                return build(self.record)
        except _MALFORMED as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            raise InputError(f"{self.damage}: {cause[:300]}") from None


def checksum(record: Record) -> str:
    """Of the content and not its layout, so that re-indenting or new line endings do no harm."""
    content = {key: value for key, value in record.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True, allow_nan=False).encode()).hexdigest()


def sealed(form: FileFormat, content: Record) -> Record:
    record = {"format": form.name, "version": form.version, "lccr_fast": __version__, **content}
    return record | {"sha256": checksum(record)}


def write_record(path: str | os.PathLike[str], record: Record, overwrite: bool) -> None:
    lines = [f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items()]
    write_whole(path, "{\n" + ",\n".join(lines) + "\n}\n", overwrite)


def read_saved(path: str | os.PathLike[str] | IO[Any], *forms: FileFormat) -> SavedFile:
    """A file in one of these formats, in a version that this release can read."""
    content, name = file_content(path)
    what = repr(name) if name else "the file"
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{what} is not a saved fit, or is damaged: it is not whole JSON ({error})"
        ) from None
    found = [form for form in forms if isinstance(record, dict) and record.get("format") == form.name]
    if not found:
        raise InputError(f"{what} is not a saved fit; " + mention("Fit.save()", save=...) + " writes those")
    version, latest = record.get("version"), found[0].version
    if type(version) is not int or version < 1:
        raise InputError(f"{what} is damaged: it has no version number")
    if version > latest:
        raise InputError(
            f"{what} is in version {version} of the format, and lccr_fast {__version__} reads up to version "
            f"{latest}; upgrade lccr_fast"
        )
    return SavedFile(record, f"{what} is damaged")
