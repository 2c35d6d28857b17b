"""Reads LBRecap's three forms of data, and turns its arguments into a native model."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _limits, behaviour
from .._arguments import one_of, text, true_or_false
from ..data import CaptureData, checks
from ..data.messages import warn
from ..design.terms import as_term
from ..errors import InputError
from .arguments import Doubles, finite_numbers, numbered, numbers, whole
from .tables import check_size, histories_at

MODELS = ("linear.logistic", "M0", "Mb", "Mc", "Mcb", "Mt", "Msubjective.cut", "Msubjective")
_SUMMARIES = {
    "standard": "memory",
    "markov": None,
    "counts": "proportion",
    "integer": "binary",
    "counts.integer": "count",
}


def _is_table(array: np.ndarray) -> bool:
    """A 2 × 2 array is a table unless it could be the histories of two units."""
    return array.ndim > 2 or (array.shape == (2, 2) and not np.isin(numbers(array, "data"), (0, 1)).all())


def read_rows(data: Any, last_column_count: bool) -> tuple[np.ndarray, Any]:
    """The histories and any counts, row for row as they were given."""
    has_counts = true_or_false(last_column_count, "last_column_count")
    if isinstance(data, CaptureData):
        return data.histories, data.counts
    array = checks.as_array(data, "data")
    if _is_table(array):
        if set(array.shape) != {2}:
            raise InputError(f"data as a table must have length 2 along each axis, not shape {array.shape}")
        check_size(array.ndim, 1, "a table")
        return histories_at(np.arange(array.size), array.ndim), array.ravel()
    if array.ndim != 2 or not array.size:
        raise InputError(f"data must be a matrix of histories or a 2 × 2 × … table, not shape {array.shape}")
    return (array[:, :-1], array[:, -1]) if has_counts else (array, None)


def with_subjective(histories: np.ndarray, counts: Any, matrix: Any) -> CaptureData:
    """The data with the covariate z, which has a row for each row of the data or for each unit."""
    if matrix is None:
        raise InputError("mod='Msubjective' needs meaningful_mat_subjective")
    z = finite_numbers(matrix, "meaningful_mat_subjective")
    if counts is not None and len(z) != len(histories):
        data = CaptureData.from_arrays(histories, counts)
        if len(z) == data.n and data.counts is not None:
            histories, counts = data.histories.repeat(data.counts.astype(np.intp), axis=0), None
    if z.shape != histories.shape:
        raise InputError(f"meaningful_mat_subjective must have the shape {histories.shape}, not {z.shape}")
    return CaptureData.from_arrays(histories, counts, {"z": z})


def subjective_term(unseen: Any, n_lists: int) -> behaviour.Behaviour:
    argument = "meaningful_mat_new_value_subjective"
    values = finite_numbers([] if unseen is None else unseen, argument).ravel()
    if len(values) != n_lists:
        raise InputError(f"mod='Msubjective' needs {argument}, with a value for each of {n_lists} occasions")
    return behaviour.subjective("z", values.tolist())


def summary_term(mod: str, mbc_function: str, markov_ord: Any) -> behaviour.Behaviour:
    """The behavioural covariate z. Only the markov z makes the cuts of Mc and Mcb a Markov chain."""
    name = _SUMMARIES[one_of(mbc_function, list(_SUMMARIES), "mbc_function")]
    if name is None or mod in ("Mc", "Mcb"):
        return behaviour.memory(whole(markov_ord, "markov_ord"))
    return as_term(name)


def cut_points(mod: str, markov_ord: Any, z_cut: Any) -> Doubles | None:
    if mod == "Mb":
        return np.zeros(1)
    if mod in ("Mc", "Mcb"):
        n_blocks = 2 ** whole(markov_ord, "markov_ord")
        _limits.check_limit(n_blocks, _limits.COEFFICIENTS, "coefficients, from markov_ord,")
        return np.arange(mod == "Mc", n_blocks) / n_blocks
    if mod != "Msubjective.cut":
        return None
    points = np.unique(finite_numbers([] if z_cut is None else z_cut, "z_cut"))
    if not len(points):
        raise InputError("mod='Msubjective.cut' needs one or more points in z_cut")
    return points


def occasion_options(td_cov: Any, td_cov_formula: Any, n_lists: int) -> dict[str, Any]:
    """The options of `Logit` for covariates by occasion, with R's spelling of the formula translated."""
    formula = text(td_cov_formula or "", "td_cov_formula").strip().lstrip("~+ ")
    if not formula:
        if td_cov is not None:
            warn("td_cov has no effect until td_cov_formula names its columns, as in 'X1 + X2'")
        return {}
    if td_cov is None:
        raise InputError("td_cov_formula needs td_cov")
    if isinstance(td_cov, Mapping) or hasattr(td_cov, "columns"):
        columns = [td_cov[name] for name in getattr(td_cov, "columns", td_cov)]
    else:
        array = np.atleast_1d(checks.as_array(td_cov, "td_cov"))
        columns = [array] if array.ndim == 1 else list(array.T)
    if not columns or any(np.shape(column) != (n_lists,) for column in columns):
        raise InputError(f"td_cov must have a row for each of the {n_lists} occasions")
    formula = re.sub(r"\b(?:as\.)?factor\(", "C(", formula).replace("^", "**")
    formula = re.sub(r"(?<![\w.])(sqrt|sin|cos|log1p)\(", r"np.\1(", formula)
    named = dict(zip(numbered("X", len(columns)), map(list, columns), strict=True))
    return {"covariates": formula, "occasion_covariates": named}
