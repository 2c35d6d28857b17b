"""Turns `td_cov` and `td_cov_formula` into options of `Logit`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import behaviour
from .._arguments import text
from ..data import CaptureData, checks
from ..data.messages import warn
from ..design.formula_evaluation import FormulaEvaluator
from ..design.formula_parsing import parse
from ..errors import InputError
from ..models import Logit
from .arguments import Doubles, numbered
from .engine import values_along

_ALIASED = 1e-9  # a column adds nothing if less than this share of its length lies outside the earlier ones


def _columns(td_cov: Any, n_lists: int) -> dict[str, list[Any]]:
    if isinstance(td_cov, Mapping) or hasattr(td_cov, "columns"):
        columns = [td_cov[name] for name in getattr(td_cov, "columns", td_cov)]
    else:
        array = np.atleast_1d(checks.as_array(td_cov, "td_cov"))
        columns = [array] if array.ndim == 1 else list(array.T)
    if not columns or any(np.shape(column) != (n_lists,) for column in columns):
        raise InputError(f"td_cov must have a row for each of the {n_lists} occasions")
    return dict(zip(numbered("X", len(columns)), map(list, columns), strict=True))


def _translated(formula: str) -> str:
    formula = re.sub(r"\b(?:as\.)?factor\(", "C(", formula).replace("^", "**")
    return re.sub(r"(?<![\w.])(sqrt|sin|cos|log1p)\(", r"np.\1(", formula)


def with_formula(
    model: Logit, data: CaptureData, z: Any, cuts: Doubles | None, td_cov: Any, td_cov_formula: Any
) -> tuple[Logit, CaptureData]:
    """The model with the formula's terms added, and the data with any columns that they need."""
    formula = _translated(text(td_cov_formula or "", "td_cov_formula").strip().lstrip("~+ "))
    if not formula:
        if td_cov is not None:
            warn("td_cov has no effect until td_cov_formula names its columns, as in 'X1 + X2'")
        return model, data
    uses_z = re.search(r"\bZ\b", formula)
    if td_cov is None and not uses_z:
        raise InputError("td_cov_formula needs td_cov")
    columns = {} if td_cov is None else _columns(td_cov, len(data.lists))
    if uses_z:
        return _with_terms_in_z(model, data, z, cuts, columns, formula)
    return model.replace(covariates=formula, occasion_covariates=columns), data


def _z_of_rows(z: Any, data: CaptureData) -> Doubles:
    """As (rows, occasions), with a last row for a unit that is never caught."""
    if "z" in data.covariates:
        return np.vstack([data.covariates["z"], z.options["unseen"]])
    return values_along(z, np.pad(data.histories, [(0, 1), (0, 0)]))


def _own_columns(model: Logit, Z: Doubles) -> Doubles:
    """What the model has without the formula, as (columns, rows, occasions)."""
    occasions = np.broadcast_to(np.arange(Z.shape[1]), Z.shape)
    groups = occasions * (model.main == "free") if isinstance(model.main, str) else Z
    return np.array([*(groups == group for group in np.unique(groups)), *[Z] * bool(model.behaviour)], float)


def _independent(columns: Doubles) -> list[bool]:
    """Whether each of these rows adds to the span of those before it, by Gram-Schmidt run twice."""
    basis, adds = columns[:0], []
    for column in columns:
        rest = column - basis @ column @ basis
        rest -= basis @ rest @ basis
        adds.append(bool((length := np.linalg.norm(rest)) > _ALIASED * np.linalg.norm(column)))
        basis = np.vstack([basis, rest / length]) if adds[-1] else basis
    return adds


def _with_terms_in_z(
    model: Logit, data: CaptureData, z: Any, cuts: Doubles | None, columns: dict[str, Any], formula: str
) -> tuple[Logit, CaptureData]:
    """A term in Z differs between a unit's history and the all-zero one, so it is a subjective term.

    As in R's glm, a column that earlier ones span is left out: Z itself, or a block that an occasion lacks.
    """
    Z, own_term = _z_of_rows(z, data), "Z"
    if cuts is not None:
        Z, own_term = np.searchsorted(cuts, Z).astype(np.float64) + 1, "C(Z)"
        formula = re.sub(r"\bC\(Z\)|\bZ\b", own_term, formula)
    if cuts is not None or model.behaviour:
        if (own_term,) not in parse(f"{own_term} + {formula}", "td_cov_formula").terms:
            raise InputError("td_cov_formula cannot take Z out of the model; start from mod='M0' instead")
        formula = f"{own_term} + {formula}"
    evaluator = FormulaEvaluator(parse(formula, "covariates"), Z.shape[1], {"Z": Z}, columns)
    found = evaluator.evaluate({"Z": Z}, len(Z))
    for name, values, *_ in found:
        if not np.isfinite(values).all():
            raise InputError(f"in td_cov_formula, {name!r} is not always a finite number")

    own = _own_columns(model, Z)
    grids = np.array([*own, *(np.broadcast_to(term.values, Z.shape) for term in found)])
    filled = slice(None) if data.counts is None else np.append(data.counts > 0, True)
    adds = _independent(grids[:, filled].reshape(len(grids), -1))[len(own) :]
    kept = [term for term, is_new in zip(found, adds, strict=True) if is_new]
    by_occasion = {name: values.tolist() for name, values, by_list_alone, _ in kept if by_list_alone}
    by_past = {name: values for name, values, by_list_alone, _ in kept if not by_list_alone}
    terms = [behaviour.subjective(name, values[-1].tolist()) for name, values in by_past.items()]
    model = model.replace(
        covariates=" + ".join(f"`{name}`" for name in by_occasion) or None,
        occasion_covariates=by_occasion or None,
        behaviour=[*[z] * bool(model.behaviour), *terms] or None,
    )
    covariates = {**data.covariates, **{name: values[:-1] for name, values in by_past.items()}}
    return model, CaptureData.from_arrays(data.histories, data.counts, covariates)
