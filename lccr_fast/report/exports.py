"""Results as strict JSON, and as CSV in which users' text stays text."""

from __future__ import annotations

import csv
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..data import contents_of
from .summary import Summary

RESULTS_VERSION = 1
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def plain(value: Any) -> Any:
    """JSON's own types. A number that is not finite is None."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [plain(item) for item in (sorted(value) if isinstance(value, set | frozenset) else value)]
    return value if value is None or isinstance(value, str | int) else str(value)


def json_text(record: Mapping[str, Any]) -> str:
    return json.dumps(plain({"version": RESULTS_VERSION, **record}), indent=2, allow_nan=False)


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple | set | frozenset):
        value = ", ".join(map(str, plain(value)))
    if isinstance(value, str):
        # A spreadsheet would run such a cell as a formula, unless an apostrophe comes first.
        runs = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if runs and not _NUMBER.fullmatch(value) else value
    return "" if value != value else value


def csv_text(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    """Infinity is written "inf", and a missing number is blank."""
    lines: list[str] = []
    # Only with its default line ending does the writer quote a cell for either \r or \n.
    writer = csv.writer(SimpleNamespace(write=lambda line: lines.append(line[:-2] + "\n")))
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return "".join(lines)


def headline_record(summary: Summary) -> dict[str, Any]:
    """The results that fit in one row."""
    estimate = summary.estimate
    return {
        "n": estimate.n,
        "N": estimate.N,
        "N_se": estimate.solution.missed_se,
        "lower": summary.lower,
        "upper": summary.upper,
        "level": summary.level,
        "interval_method": "fixed" if summary.is_fixed else summary.interval_method,
        "loglik": estimate.solution.loglik,
        "aic": summary.aic,
        "bic": summary.bic,
        "n_params": estimate.design.n_free,
        "flags": list(summary.explanations),
        "lists": estimate.data.lists,
    }


def full_record(summary: Summary) -> dict[str, Any]:
    estimate, table = summary.estimate, summary.coefficients
    coefficients = zip(table.names, table.values, table.errors, table.notes, strict=True)
    return headline_record(summary) | {
        "explanations": summary.explanations,
        "counts": contents_of(estimate.data).count_column,
        "covariates": estimate.design.covariate_names,
        "notes": contents_of(estimate.data).notes,
        "model": estimate.design.spec.to_dict(),
        "likelihood": estimate.settings.likelihood,
        "method": estimate.settings.method,
        "information": estimate.settings.information,
        "penalty": estimate.settings.penalty > 0,
        "estimator": estimate.estimator,
        "instruction_set": estimate.isa,
        "coefficients": [
            {"name": name, "estimate": None if note == "infinite" else value, "se": se, "note": note}
            for name, value, se, note in coefficients
        ],
    }
