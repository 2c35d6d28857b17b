"""Evaluates formulas on covariates by unit, by unit and list, and by list alone."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .options import unknown_name

_NAME = r"[A-Za-z_]\w*|`[^`]+`|1"
_ROW_BY_ROW = {"C", "I", "Q", "Treatment", "Sum", "Helmert", "Diff", "Poly", "abs"}
_ROW_BY_ROW |= {"log", "log2", "log10", "exp", "exp2", "exp10"}
_ARITHMETIC = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.Name, ast.keyword)
_ARITHMETIC_PARTS = (ast.operator, ast.unaryop, ast.cmpop, ast.expr_context, ast.List, ast.Tuple)
_NOT_COLUMNS = {"np", "contr", "Sum", "Helmert", "Diff", "Poly", "int", "float", "str", "bool"}


class Covariate(NamedTuple):
    """One column of a formula's result. `values` is (rows,), (rows, lists) or, by list alone, (lists,)."""

    name: str
    values: NDArray[Any]
    by_list_alone: bool = False


class Factor(NamedTuple):
    """What one Python expression in a formula does with the data."""

    columns: tuple[str, ...]
    categorical: tuple[str, ...] = ()  # the columns that it passes straight to C()
    row_by_row: bool = True  # whether a row's result is sure not to depend on the other rows


@dataclass(frozen=True)
class Formula:
    option: str
    text: str
    factors: Mapping[str, Factor]
    columns: tuple[str, ...]
    plain: bool  # a sum of bare names

    @property
    def row_by_row(self) -> bool:
        return all(factor.row_by_row for factor in self.factors.values())


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


@lru_cache(maxsize=256)
def parse(text: str, option: str) -> Formula:
    if re.fullmatch(rf"\s*(?:{_NAME})(?:\s*\+\s*(?:{_NAME}))*\s*", text):
        names = tuple(dict.fromkeys(name.strip("`") for name in re.findall(_NAME, text) if name != "1"))
        return Formula(option, text, {name: Factor((name,)) for name in names}, names, True)

    import formulaic

    try:
        parsed: Any = formulaic.Formula(text)
        terms = list(parsed) if isinstance(parsed, formulaic.SimpleFormula) else None
        named = [f for term in terms or () for f in term.factors if f.eval_method.value != "literal"]
        factors = {
            f.expr: Factor((f.expr,)) if f.eval_method.value == "lookup" else _read(f.expr) for f in named
        }
    except Exception as error:
        raise InputError(f"{option}={text!r} is not a formula: {_first_line(error)}") from error
    if terms is None:
        raise InputError(f"{option}={text!r} must be one right-hand side, such as 'age + sex'")
    if not any(term == "1" for term in terms):
        raise InputError(
            f"{option}={text!r} cannot drop the intercept; hold it at zero with the fixed option"
        )
    plain = all(len(term.factors) == 1 for term in terms) and all(
        f.eval_method.value == "lookup" for f in named
    )
    columns = tuple(dict.fromkeys(name for factor in factors.values() for name in factor.columns))
    return Formula(option, text, factors, columns, plain)


def _read(expression: str) -> Factor:
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        quoted[name := f"_quoted{len(quoted)}"] = match[1]
        return name

    nodes = list(ast.walk(ast.parse(re.sub("`([^`]*)`", alias, expression).strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = {call.func for call in calls}
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    local |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    columns: dict[ast.AST, str] = {}
    for node in nodes:
        if isinstance(node, ast.Name) and node not in functions and node.id not in _NOT_COLUMNS | local:
            columns[node] = quoted.get(node.id, node.id)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "Q":
            columns[node] = ast.literal_eval(node.args[0])
    categorical = [c.args[0] for c in calls if ast.unparse(c.func) == "C" and c.args and c.args[0] in columns]
    return Factor(
        tuple(columns.values()), tuple(columns[node] for node in categorical), all(map(_is_row_by_row, nodes))
    )


def _is_row_by_row(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Attribute) or ast.unparse(node.func) in _ROW_BY_ROW
    if isinstance(node, ast.Attribute):
        owner, function = ast.unparse(node.value), getattr(np, node.attr, None)
        is_elementwise = isinstance(function, np.ufunc) and function.signature is None
        return owner == "contr" or (
            owner == "np" and (is_elementwise or node.attr in ("where", "clip", "pi"))
        )
    return isinstance(node, _ARITHMETIC + _ARITHMETIC_PARTS) and not isinstance(node, ast.MatMult)


def for_core(values: NDArray[Any]) -> NDArray[Any]:
    """`values` in a type that the core reads, without a copy where they already are."""
    if values.dtype == bool:
        return values.view(np.uint8)
    return values if values.dtype in (np.float64, np.float32, np.uint8) else values.astype(np.float64)


class Evaluator:
    """A formula that remembers, from the first data it sees, its categories and its transforms' state."""

    def __init__(
        self, formula: Formula, n_lists: int, available: Mapping[str, Any], by_list: Mapping[str, Any]
    ) -> None:
        self.formula, self.n_lists = formula, n_lists
        self.by_list = {name: by_list[name] for name in formula.columns if name in by_list}
        self.columns = [name for name in formula.columns if name not in by_list]
        for name in self.columns:
            if name not in available:
                raise unknown_name(name, [*available, *by_list], "covariate", formula.option)
        for name, values in self.by_list.items():
            if name in available:
                raise InputError(f"{name!r} is both in occasion_covariates and a covariate of the data")
            if len(values) != n_lists:
                raise InputError(
                    f"occasion_covariates[{name!r}] has {len(values)} values for {n_lists} lists"
                )
        self.varying = {*self.by_list, *(name for name in self.columns if available[name].ndim == 2)}
        if self.varying and formula.option != "covariates":
            raise InputError(
                f"{formula.option} cannot use {min(self.varying)!r}, which differs between lists"
            )
        self.direct = (
            formula.plain
            and all(isinstance(available[name], np.ndarray) for name in self.columns)
            and not any(isinstance(values[0], str) for values in self.by_list.values())
        )
        self.state: Any = None
        self.reusable = True

    def evaluate(self, covariates: Mapping[str, Any], n_rows: int) -> list[Covariate]:
        if self.direct:
            return [
                Covariate(name, np.array(self.by_list[name]), True)
                if name in self.by_list
                else Covariate(name, for_core(covariates[name]))
                for name in self.formula.columns
            ]
        n_units = n_rows if self.columns else 1
        matrix = self._matrix(self._frame(covariates, n_units))
        results = []
        for term, indices in self.state.term_indices.items():
            used = {name for f in term.factors for name in self.formula.factors.get(f.expr, ((),))[0]}
            for index in indices if term != "1" else ():
                name, values = self.state.column_names[index], matrix[:, index]
                if not self.varying:
                    results.append(
                        Covariate(name, np.broadcast_to(values, n_rows) if n_units == 1 else values)
                    )
                elif used <= self.by_list.keys():
                    results.append(Covariate(name, values[: self.n_lists], True))
                else:
                    grid = values.reshape(n_units, self.n_lists)
                    results.append(Covariate(name, grid if used & self.varying else grid[:, 0]))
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
        return pd.DataFrame(columns, index=pd.RangeIndex(n_units * (self.n_lists if self.varying else 1)))

    def _matrix(self, frame: Any) -> NDArray[np.float64]:
        is_first = self.state is None
        matrix = self._run(frame)
        if is_first and not self.formula.row_by_row and len(frame) > 2:
            # formulaic keeps the state of center() and its kin, but not of x - x.mean().
            part = slice(len(frame) // 2, len(frame) // 2 + min(len(frame) // 3, 64))
            try:
                again = self._run(frame.iloc[part].reset_index(drop=True))
                self.reusable = np.allclose(again, matrix[part], rtol=1e-9, atol=1e-12)
            except InputError:
                self.reusable = False
        return matrix

    def _run(self, frame: Any) -> NDArray[np.float64]:
        import formulaic
        from formulaic.errors import DataMismatchWarning

        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                if self.state is None:
                    result = formulaic.Formula(self.formula.text).get_model_matrix(
                        frame, context={}, output="numpy", na_action="ignore"
                    )
                    self.state = result.model_spec
                else:
                    result = self.state.get_model_matrix(frame, context={})
                return np.asarray(result, dtype=np.float64)
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.formula.option}={self.formula.text!r} cannot be evaluated: {_first_line(error)}"
            ) from error


def _widened(values: NDArray[Any], is_category: bool) -> NDArray[Any]:
    """Floats for arithmetic, in which small integers would wrap round; integers to name categories."""
    if is_category and np.all((np.abs(values) < 2.0**63) & (values == np.round(values))):
        return values.astype(np.int64)
    return values.astype(np.float64, copy=False)
