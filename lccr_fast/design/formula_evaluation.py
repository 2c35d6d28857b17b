"""Evaluates formulas on covariates by unit, by unit and list, and by list alone."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._arguments import first_line, unknown_name
from ..data.messages import warn
from ..errors import InputError, LimitError, formula_name, option_name, suggest
from .formula_functions import CUBIC_SPLINES, functions
from .formula_parsing import Formula


class Covariate(NamedTuple):
    """One column of a formula's result. `values` is (rows,), (rows, lists) or, by list alone, (lists,)."""

    name: str
    values: NDArray[Any]
    by_list_alone: bool = False
    place: int = 0  # the number of terms before its own


def for_core(values: NDArray[Any]) -> NDArray[Any]:
    """`values` in a type that the core reads, without a copy where they already are."""
    if values.dtype == bool:
        return values.view(np.uint8)
    return values if values.dtype in (np.float64, np.float32, np.uint8) else values.astype(np.float64)


def named_twice(option: str, name: str) -> InputError:
    return InputError(f"{option} gives two columns the name {name!r}; rename one")


class FormulaEvaluator:
    """A formula that remembers, from the first data it sees, its categories and its transforms' state."""

    def __init__(
        self,
        formula: Formula,
        n_lists: int,
        available: Mapping[str, Any],
        by_list: Mapping[str, Any],
        constrained: Sequence[str] = (),
    ) -> None:
        """A cubic spline keeps its first column if the texts of the model's constraints name one."""
        self.formula, self.n_lists, self._constrained = formula, n_lists, constrained
        self.whole_splines = any(f"{name}(" in text for name in CUBIC_SPLINES for text in constrained)
        self.by_list = {name: by_list[name] for name in formula.columns if name in by_list}
        self.columns = [name for name in formula.columns if name not in by_list]
        for name in self.columns:
            if name not in available:
                raise unknown_name(name, [*available, *by_list], "covariate", formula_name(formula.option))
        for name, values in self.by_list.items():
            if name in available:
                raise InputError(
                    f"{name!r} is both in "
                    + option_name("occasion_covariates")
                    + " and a covariate of the data"
                )
            if len(values) != n_lists:
                raise InputError(
                    option_name("occasion_covariates")
                    + f": {name!r} has {len(values)} values for {n_lists} lists"
                )
        self.varying = {*self.by_list, *(name for name in self.columns if available[name].ndim == 2)}
        if self.varying and formula.option != "covariates":
            raise InputError(
                formula_name(formula.option)
                + f" cannot use {min(self.varying)!r}, which differs between lists"
            )
        # A sum of numeric columns needs neither formulaic nor pandas, nor a copy of the data.
        self.direct = (
            formula.plain
            and all(isinstance(available[name], np.ndarray) for name in self.columns)
            and not any(isinstance(values[0], str) for values in self.by_list.values())
        )
        self.state: Any = None  # formulaic's ModelSpec

    def of_terms(self, terms: Sequence[tuple[str, ...]], available: Mapping[str, Any]) -> FormulaEvaluator:
        formula = self.formula.of_terms(terms)
        return FormulaEvaluator(formula, self.n_lists, available, self.by_list, self._constrained)

    def levels(self, covariates: Mapping[str, Any], n_rows: int) -> NDArray[np.intp] | None:
        """The number from 1 of the column that holds each row's 1, or 0. None unless they are indicators."""
        frame = self._frame(covariates, n_rows)
        self._check_arithmetic(frame)
        ones = self._run(frame, "sparse").tocsr()[:, 1:]
        ones.eliminate_zeros()
        in_row = np.diff(ones.indptr)
        if np.any(ones.data != 1) or np.any(in_row > 1):
            return None
        levels = np.zeros(n_rows, np.intp)
        levels[in_row > 0] = ones.indices + 1
        return levels

    def evaluate(self, covariates: Mapping[str, Any], n_rows: int) -> list[Covariate]:
        if self.direct:
            return [
                Covariate(name, np.array(self.by_list[name]), True, place)
                if name in self.by_list
                else Covariate(name, for_core(covariates[name]), False, place)
                for place, name in enumerate(self.formula.columns)
            ]
        n_units = n_rows if self.columns else 1
        frame = self._frame(covariates, n_units)
        self._check_arithmetic(frame)
        if self.state is None:
            self.warn_of_dates(frame)
        matrix = self._run(frame, "numpy")
        results = []
        for place, (term, indices) in enumerate(self.state.term_indices.items(), -1):
            if term == "1":
                continue
            factors = (self.formula.factors[f.expr] for f in term.factors if f.expr in self.formula.factors)
            used = {name for factor in factors for name in factor.columns}
            for index in indices:
                name, values = self.state.column_names[index], matrix[:, index]
                if not self.varying:
                    by_row = np.broadcast_to(values, n_rows) if n_units == 1 else values
                    results.append(Covariate(name, by_row, False, place))
                elif used <= self.by_list.keys():
                    results.append(Covariate(name, values[: self.n_lists], True, place))
                else:
                    grid = values.reshape(n_units, self.n_lists)
                    results.append(Covariate(name, grid if used & self.varying else grid[:, 0], False, place))
        return results

    def _frame(self, covariates: Mapping[str, Any], n_units: int) -> Any:
        """A row for each unit or, if anything differs between lists, for each unit and list."""
        import pandas as pd

        categorical = {name for factor in self.formula.factors.values() for name in factor.categorical}
        columns = {}
        for name in self.formula.columns:
            if name in self.by_list:
                values: Any = np.tile(self.by_list[name], n_units)
                if values.dtype.kind == "U":
                    values = pd.Categorical(values)
            else:
                values = covariates[name]
                if self.varying:
                    values = values.ravel() if values.ndim == 2 else values.repeat(self.n_lists)
            if isinstance(values, np.ndarray) and values.dtype != bool:
                values = _widened(values, name in categorical)
            columns[name] = values
        for factor in self.formula.factors.values():
            for (
                pair
            ) in factor.compared:  # pandas compares two columns of categories only if they have the same
                levels = [
                    set(columns[name].categories) for name in pair if hasattr(columns[name], "categories")
                ]
                if len(levels) == 2 and levels[0] != levels[1]:
                    columns[pair[1]] = np.asarray(columns[pair[1]], object)
        return pd.DataFrame(columns, index=pd.RangeIndex(n_units * (self.n_lists if self.varying else 1)))

    def _check_arithmetic(self, frame: Any) -> None:
        for expression, factor in self.formula.factors.items():
            for name in factor.numeric:
                if frame[name].dtype.kind not in "biuf":
                    raise InputError(
                        "in "
                        + formula_name(self.formula.option)
                        + f", {expression!r} does arithmetic on {name!r}, which holds "
                        "categories"
                    )

    def warn_of_dates(self, columns: Any) -> None:
        from ..data.dates import is_date

        for name in self.formula.factors:
            levels = getattr(columns[name].dtype, "categories", ()) if name in columns else ()
            if len(levels) > 2 and all(is_date(str(level)) for level in levels):
                written = name if name.isidentifier() else f"`{name}`"
                warn(
                    f"in {self.formula.option}, each of the {len(levels):,} dates in {name!r} is a category. "
                    f"Write days({written}) for a trend in time, or C({written}) to keep the categories"
                )

    def _check_width(self, frame: Any) -> None:
        """Refuse a category for nearly every record before formulaic makes a column for each."""
        import pandas as pd
        from formulaic.materializers import PandasMaterializer
        from formulaic.utils.stateful_transforms import stateful_eval

        widths = {}
        for expression, factor in self.formula.factors.items():
            widths[expression] = factor.width
            if not factor.may_be_categories:
                continue
            is_bare = factor.columns == (expression,)
            if is_bare:
                values = frame[expression]
            else:
                context = PandasMaterializer(frame, context=functions(self.whole_splines)).layered_context
                values = stateful_eval(expression, context, {}, {}, None)
            values = pd.Series(getattr(values, "__wrapped__", values))
            if values.dtype.kind not in "biuf" or (not is_bare and expression.startswith("C(")):
                widths[expression] = max(2, factor.width, len(values.astype("category").cat.categories))
        total = 0
        for term in self.formula.terms:
            width = math.prod(widths[expression] for expression in term)
            _limits.check_limit(width - 1, _limits.COEFFICIENTS, f"coefficients for {':'.join(term)!r}")
            total += width
        # This counts every level, so it is above the number of coefficients, which is checked later.
        _limits.check_limit(
            total, 4 * _limits.COEFFICIENTS, f"combinations of levels in {self.formula.option}"
        )

    def _has(self, term: Any) -> bool:
        factors = tuple(f.expr for f in term.factors if f.eval_method.value != "literal")
        return not factors or factors in self.formula.terms

    def _run(self, frame: Any, output: str) -> Any:
        import formulaic
        from formulaic.errors import DataMismatchWarning

        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                if self.state is None:
                    self._check_width(frame)
                    formula = formulaic.Formula(self.formula.text)
                    if self.formula.is_part:
                        formula = formulaic.Formula([term for term in formula if self._has(term)])
                    result = formula.get_model_matrix(
                        frame, context=functions(self.whole_splines), output=output, na_action="ignore"
                    )
                    self.state = result.model_spec
                else:
                    result = self.state.get_model_matrix(frame, context=functions(self.whole_splines))
                return result if output == "sparse" else np.asarray(result, dtype=np.float64)
        except (MemoryError, LimitError):
            raise
        except Exception as error:
            raise InputError(
                suggest(**{self.formula.option: self.formula.text})
                + f" cannot be evaluated: {first_line(error)}"
            ) from error


def _widened(values: NDArray[Any], is_category: bool) -> NDArray[Any]:
    """Floats for arithmetic, in which small integers would wrap round; integers to name categories."""
    if is_category and np.all((np.abs(values) < 2.0**63) & (values == np.round(values))):
        return values.astype(np.int64)
    return values.astype(np.float64, copy=False)
