"""Saves a posterior's draws as one JSON file, and loads them again."""

from __future__ import annotations

import os

import numpy as np

from .._arguments import finite_number, text, true_or_false, whole_number
from .._pickling import Record
from ..bayes.diagnostics import FEWEST_SWEEPS, Diagnostics
from ..bayes.parameters import Parameters
from ..bayes.prior import Prior, check_data
from ..bayes.sample import Sample
from ..data.redaction import without_unused
from ..errors import InputError
from .data_records import data_from, data_record, numbers
from .files import checked_target
from .json_files import FileFormat, sealed, write_record

POSTERIOR_FORMAT = FileFormat("lccr_fast.posterior", 1)


def sample_record(sample: Sample) -> Record:
    """Plain values, NumPy's arrays and the data: what a pickle holds."""
    return {
        "model": sample.prior.options(),
        "data": sample.data,
        "seed": sample.seed,
        "wanted_ess": sample.wanted_ess,
        "instruction_set": sample.isa,
        "diagnostics": sample.diagnostics._asdict(),
        "draws": sample.draws,
        "parameters": sample.parameters._asdict(),
    }


def sample_from(record: Record) -> Sample:
    prior, data, draws = Prior.checked(**record["model"]), record["data"], np.array(record["draws"])
    check_data(data)
    if draws.ndim != 2 or draws.dtype.kind != "i" or draws.shape[1] < FEWEST_SWEEPS:
        raise InputError("its draws must be whole numbers, by chain and sweep")
    if not data.n <= draws.min() <= draws.max() <= data.n + prior.max_missed(data.n):
        raise InputError("its draws must lie between n and the cap")
    parameters = Parameters(**{name: np.array(x, np.float64) for name, x in record["parameters"].items()})
    shape = (len(draws), parameters.alpha.shape[1], prior.classes, len(data.lists))
    if [x.shape for x in parameters] != [shape[:2], shape[:2], shape[:3], shape] or not all(shape):
        raise InputError("its parameters must be by chain, sweep, class and list")
    if not (all(np.isfinite(x).all() for x in parameters) and np.all(parameters.odds > 0)):
        raise InputError("its parameters must be finite, and its odds positive")
    return Sample(
        prior,
        data,
        whole_number(record["seed"], "seed", 0),
        finite_number(record["wanted_ess"], "wanted_ess"),
        draws.astype(np.int64, copy=False),
        parameters,
        Diagnostics(**{name: float(value) for name, value in record["diagnostics"].items()}),
        text(record["instruction_set"], "instruction_set"),
    )


def sample_from_json(record: Record) -> Sample:
    return sample_from(record | {"data": data_from(record["data"])})


def save_sample(sample: Sample, path: str | os.PathLike[str], overwrite: bool, drop_unused: bool) -> None:
    checked_target(path, overwrite)
    data = without_unused(sample.data, ()) if true_or_false(drop_unused, "drop_unused") else sample.data
    record = sample_record(sample) | {"data": data_record(data), "draws": numbers(sample.draws)}
    for key in ("diagnostics", "parameters"):
        record[key] = {name: numbers(values) for name, values in record[key].items()}
    write_record(path, sealed(POSTERIOR_FORMAT, record), overwrite)
