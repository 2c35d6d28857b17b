"""The file that lets a long run resume.

Version 3 is a NumPy .npz archive of plain arrays. "header" is UTF-8 JSON with the format, version, seed, and
the study's identity. For scenario k, "replicates_k" holds the numbers of the finished replicates and
"records_k" their rows, whose first fields the header names. "old_rule_k" holds the numbers of those that came
from version 1, which lacks that array: all its replicates have the first release's limits and flags.
A bootstrap's rows end in θ, and the header's "coded" says for each scenario whether that is the θ of a coded
factor. It never is in earlier versions.

A study is known by a hash of its identity, so what goes into an identity may not change.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._core import Doubles
from ..data import contents_of
from ..design import Design, bind
from ..design.spec import behaviour_terms
from ..design.terms import Behaviour, calls_user
from ..errors import InputError, mention, suggest
from ..inference.estimate import Estimate
from ..inference.settings import gap_options
from .files import checked_target, write_whole

_FORMAT = "lccr_fast checkpoint"
_VERSION = 3
# What reading a damaged archive can raise.
_DAMAGE = (
    OSError,
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    MemoryError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


class Finished(NamedTuple):
    """The replicates of one scenario."""

    numbers: np.ndarray  # rising
    records: Doubles
    old_rule: np.ndarray  # those of the numbers that the first release fitted


class StudyIdentity(NamedTuple):
    """What makes two runs the same study."""

    exact: Any  # JSON's own types
    marks: list[float]  # computed numbers, whose last digits may differ between machines
    theta_of: Estimate | None = None  # the fit in whose θ the records end, if they do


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


def model_identity(design: Design) -> Any:
    """A user's function is known by its answers, since its name says nothing."""
    spec = design.spec
    answers: dict[str, Any] = {}
    if any(isinstance(term, Behaviour) and calls_user(term) for term in (spec.main, *behaviour_terms(spec))):
        for number, summary in enumerate(design.table.spec.summaries):
            answers |= {f"{number}.{name}": values for name, values in vars(summary).items()}
    options = {name: value for name, value in spec.to_dict().items() if name != "version"}
    return [options, design.nodes, digest(answers)]


def settings_identity(settings: _core.Settings, n: float = 0) -> Any:
    held = None if settings.fixed_N is None else settings.fixed_N - n
    fitting = [settings.likelihood, settings.method, settings.information, held]
    return [
        *fitting,
        settings.n_starts,
        settings.max_steps,
        settings.seed,
        settings.penalty,
        settings.start is not None,
        *gap_options(settings).values(),
    ]


def estimate_identity(estimate: Estimate) -> StudyIdentity:
    data = estimate.data
    records = [
        data.lists,
        digest({"histories": contents_of(data).codes(), "counts": data.counts}),
        digest(data.covariates),
    ]
    fitting = [
        model_identity(estimate.design),
        settings_identity(estimate.settings, data.n),
        estimate.settings.estimator,
    ]
    return StudyIdentity([records, fitting], [estimate.solution.loglik])


class Checkpoint:
    def __init__(self, path: Any, identities: Sequence[StudyIdentity], widths: Sequence[int]) -> None:
        self.name, self._widths = checked_target(path, True), widths
        exact = json.dumps([identity.exact for identity in identities], sort_keys=True)
        self._study = hashlib.sha256(exact.encode()).hexdigest()
        self._marks = [mark for identity in identities for mark in identity.marks]
        self._fits, self._is_ours = [identity.theta_of for identity in identities], False

    def read(self, seed: int | None) -> tuple[int, list[Finished]] | None:
        """The seed and each scenario's finished replicates; None if there is no file yet."""
        if not os.path.lexists(self.name):
            return None
        try:
            with zipfile.ZipFile(self.name) as archive:
                header = json.loads(_member(archive, "header").tobytes())
                self._check(header, seed)
                version = header["version"]
                finished = [_finished(archive, version, k, width) for k, width in enumerate(self._widths)]
                coded = header["coded"] if version >= 3 else [False] * len(finished)
                finished = [_in_theta_of(*each) for each in zip(self._fits, coded, finished, strict=True)]
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(
                f"{self.name!r} is not a checkpoint, or is damaged; it was left alone, so give another name"
            ) from None
        self._is_ours = True
        return header["seed"], finished

    def _check(self, header: Any, seed: int | None) -> None:
        if header["format"] != _FORMAT or type(header["seed"]) is not int or not 0 <= header["seed"] < 2**64:
            raise ValueError
        if header["version"] > _VERSION:
            raise InputError(f"the checkpoint {self.name!r} was written by a later release of lccr_fast")
        marks = np.array(header["marks"], float)
        same = header["study"] == self._study and marks.shape == (len(self._marks),)
        if not (same and np.allclose(marks, self._marks, rtol=1e-10, atol=1e-6)):
            problem = (
                f"{self.name!r} is the checkpoint of another study: its truth, N, models or options differ"
            )
            if header["version"] == 1:
                problem += ". If it began with a model search, the default then was "
                problem += suggest(likelihood="unconditional")
            raise InputError(problem)
        if seed not in (None, header["seed"]):
            raise InputError(
                f"{self.name!r} is the checkpoint of another study, with "
                + mention(f"random_state={header['seed']}", random_state=header["seed"])
            )

    def write(self, seed: int, finished: Sequence[Finished]) -> None:
        """The file is replaced in one step, so whatever happens it is the old one or the new one."""
        header = {
            "format": _FORMAT,
            "version": _VERSION,
            "seed": seed,
            "study": self._study,
            "marks": self._marks,
            "fields": _core.RECORD,
            "coded": [fit is not None and fit.design.is_coded for fit in self._fits],
        }
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
        for k, (numbers, records, old_rule) in enumerate(finished):
            arrays |= {f"replicates_{k}": numbers.astype("<i8"), f"records_{k}": records.astype("<f8")}
            arrays[f"old_rule_{k}"] = old_rule.astype("<i8")
        content = io.BytesIO()
        np.savez(content, **arrays)
        try:
            write_whole(self.name, content.getvalue(), self._is_ours)
        except InputError as error:
            kept = "; the last good checkpoint is kept, and the same call resumes from it" * self._is_ours
            raise InputError(f"checkpoint: {error}{kept}") from None
        self._is_ours = True


def _member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    entry = archive.getinfo(f"{name}.npy")
    if entry.compress_type != zipfile.ZIP_STORED:  # so that nothing is larger than the file
        raise ValueError
    return np.lib.format.read_array(io.BytesIO(archive.read(entry)), allow_pickle=False)


def _numbers(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    numbers = _member(archive, name)
    if numbers.dtype != "<i8" or numbers.ndim != 1 or np.any(np.diff(numbers, prepend=-1) <= 0):
        raise ValueError
    return numbers


def _finished(archive: zipfile.ZipFile, version: int, k: int, width: int) -> Finished:
    numbers, records = _numbers(archive, f"replicates_{k}"), _member(archive, f"records_{k}")
    old_rule = numbers if version == 1 else _numbers(archive, f"old_rule_{k}")
    if (
        records.dtype != "<f8"
        or records.shape != (len(numbers), width)
        or not np.isin(old_rule, numbers).all()
    ):
        raise ValueError
    return Finished(numbers, records, old_rule)


def _in_theta_of(fit: Estimate | None, coded: bool, finished: Finished) -> Finished:
    if fit is None or fit.design.is_coded == coded:
        return finished
    stored, records = bind(fit.design.spec, fit.data, coded=coded).layout, finished.records.copy()
    for theta in records[:, len(_core.RECORD) :]:
        theta[:] = fit.design.table.theta_from(stored.to_users(theta))
    return finished._replace(records=records)
