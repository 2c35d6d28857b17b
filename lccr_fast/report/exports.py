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

from ..bayes.sample import Sample
from ..data import contents_of
from ..inference.sizes import Shares
from .posterior_summary import PosteriorSummary
from .summary import FitSummary

RESULTS_VERSION = 1
_HEADLINE = (
    "n",
    "N",
    "N_se",
    "lower",
    "upper",
    "level",
    "interval_method",
    "loglik",
    "aic",
    "bic",
    "n_params",
)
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


def headline_record(summary: FitSummary) -> dict[str, Any]:
    """The results that fit in one row."""
    numbers = {key: getattr(summary, key) for key in _HEADLINE}
    return numbers | {"flags": list(summary.explanations), "lists": summary.lists}


def posterior_record(sample: Sample, summary: PosteriorSummary) -> dict[str, Any]:
    """The results that fit in one row."""
    lower, upper = sample.interval(summary.level)
    return {
        "n": sample.data.n,
        "N": sample.N,
        "N_se": sample.N_se,
        "lower": lower,
        "upper": upper,
        "level": summary.level,
        "interval_method": "credible",
        "upper_rests_on_prior": summary.upper_rests_on_prior,
        **sample.diagnostics._asdict(),
        "flags": list(summary.explanations),
        "lists": sample.data.lists,
    }


def full_posterior_record(sample: Sample, summary: PosteriorSummary) -> dict[str, Any]:
    contents = contents_of(sample.data)
    return posterior_record(sample, summary) | {
        "explanations": summary.explanations,
        "completeness": share_records(summary.shares),
        "counts": contents.count_column,
        "notes": contents.notes,
        "model": {"model": "bayes", **sample.prior.options()},
        "instruction_set": sample.isa,
    }


def share_records(shares: Shares) -> list[dict[str, Any]]:
    """The last is for all the lists together, and names none."""
    return [{"list": name, **share._asdict()} for name, share in shares.items()]


def full_record(summary: FitSummary) -> dict[str, Any]:
    coefficients = [
        {"name": name, "estimate": None if note == "infinite" else value, "se": se, "note": note}
        for name, value, se, _, note in zip(*summary.coefficients, strict=True)
    ]
    details = {"explanations": summary.explanations, **summary.options, "coefficients": coefficients}
    details["completeness"] = share_records(summary.shares)
    checks = {key: getattr(summary, key) for key in ("at_edge", "deviance", "df")}
    return headline_record(summary) | checks | details
