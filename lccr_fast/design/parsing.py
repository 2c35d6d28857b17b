"""Reads a formula without running it: which columns it uses, and whether all that it calls is arithmetic."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .options import first_line

_NAME = r"[A-Za-z_]\w*|`[^`]+`|1"

# A stored model may come from anyone, and formulaic runs what it is given, so a formula may hold only these.
_CONTRASTS = {"Treatment", "Sum", "Helmert", "Diff", "Poly"}
_ROW_FUNCTIONS = _CONTRASTS | {"C", "I", "Q", "abs", "log", "log2", "log10", "exp", "exp2", "exp10"}
_COLUMN_FUNCTIONS = {"center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"}
_ROW_NUMPY = {"where", "clip", "round", "digitize", "isin", "pi", "e", "inf"}
_ROW_METHODS = {"abs", "astype", "between", "clip", "isin", "round"}
_STATISTICS = {"mean", "median", "std", "var", "min", "max", "sum", "quantile"}
_SYNTAX = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.Name, ast.keyword, ast.List)
_SYNTAX_PARTS = (ast.operator, ast.unaryop, ast.cmpop, ast.Load, ast.Tuple)
_NOT_COLUMNS = _CONTRASTS | {"np", "contr", "int", "float", "str", "bool"}


class Reach(IntEnum):
    """Which rows an expression's value in one row depends on."""

    OWN_ROW = 0
    FIRST_DATA = 1  # formulaic remembers what center() and its kin learn from the first data they see
    ALL_ROWS = 2  # as in x - x.mean()


class Factor(NamedTuple):
    """What one Python expression in a formula does with the data."""

    columns: tuple[str, ...]
    categorical: tuple[str, ...] = ()  # the columns that it passes straight to C()
    reach: Reach = Reach.OWN_ROW


@dataclass(frozen=True)
class Formula:
    option: str
    text: str
    factors: Mapping[str, Factor]
    terms: tuple[tuple[str, ...], ...]  # the factors of each
    plain: bool  # a sum of bare names

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factor in self.factors.values() for name in factor.columns))

    @property
    def reach(self) -> Reach:
        return max((factor.reach for factor in self.factors.values()), default=Reach.OWN_ROW)


@lru_cache(maxsize=256)
def parse(text: str, option: str) -> Formula:
    if re.fullmatch(rf"(?:{_NAME})(?:\s*\+\s*(?:{_NAME}))*", text):
        factors = {n.strip("`"): Factor((n.strip("`"),)) for n in re.findall(_NAME, text) if n != "1"}
        return Formula(option, text, factors, tuple((name,) for name in factors), True)

    import formulaic

    try:
        parsed: Any = formulaic.Formula(text)
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise ValueError("it must be one right-hand side, such as 'age + sex'")
        terms = [[f for f in term.factors if f.eval_method.value != "literal"] for term in parsed]
        looked_up = {f.expr: f.eval_method.value == "lookup" for term in terms for f in term}
        factors = {name: Factor((name,)) if is_bare else _read(name) for name, is_bare in looked_up.items()}
    except Exception as error:
        raise InputError(
            f"{option}={text!r} cannot be read: {first_line(error).rstrip('.')}. "
            "A column whose name has spaces or signs goes in backticks"
        ) from error
    if not any(term == "1" for term in parsed):
        raise InputError(
            f"{option}={text!r} cannot drop the intercept; hold it at zero with the fixed option"
        )
    plain = all(len(term.factors) == 1 for term in parsed) and all(looked_up.values())
    return Formula(option, text, factors, tuple(tuple(f.expr for f in term) for term in terms), plain)


def _read(expression: str) -> Factor:
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        quoted[name := f"_quoted{len(quoted)}"] = match[1]
        return name

    nodes = list(ast.walk(ast.parse(re.sub("`([^`]*)`", alias, expression).strip(), mode="eval")))
    names = [node.id for node in nodes if isinstance(node, ast.Name)]
    if "_quoted" in expression or not quoted.keys() <= set(names):
        raise ValueError("backticks may only surround a column's name")
    reach = max(map(_reach, nodes))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = {call.func for call in calls}
    columns: dict[ast.AST, str] = {}
    for node in nodes:
        if isinstance(node, ast.Name) and node not in functions and node.id not in _NOT_COLUMNS:
            columns[node] = quoted.get(node.id, node.id)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "Q":
            columns[node] = str(ast.literal_eval(node.args[0]))
    categorical = [c.args[0] for c in calls if ast.unparse(c.func) == "C" and c.args and c.args[0] in columns]
    return Factor(tuple(columns.values()), tuple(columns[node] for node in categorical), reach)


def _reach(node: ast.AST) -> Reach:
    """The reach of one piece of an expression. A ValueError if it is not allowed at all."""
    if isinstance(node, ast.Call):
        if isinstance(node.func, ast.Attribute):
            return Reach.OWN_ROW  # judged when the walk reaches the attribute
        name, by_row, by_column = ast.unparse(node.func), _ROW_FUNCTIONS, _COLUMN_FUNCTIONS
    elif isinstance(node, ast.Attribute):
        name, by_row, by_column = node.attr, _ROW_METHODS, _STATISTICS
        if ast.unparse(node.value) == "contr":
            by_row, by_column = {"treatment", "SAS", "sum", "helmert", "diff", "poly"}, set()
        elif ast.unparse(node.value) == "np":
            function = vars(np).get(name)
            by_row = {name} if isinstance(function, np.ufunc) and function.signature is None else _ROW_NUMPY
    elif isinstance(node, _SYNTAX + _SYNTAX_PARTS):
        return Reach.ALL_ROWS if isinstance(node, ast.MatMult) else Reach.OWN_ROW
    else:
        raise ValueError(
            f"a formula cannot hold {ast.unparse(node)!r}; add the result to the data as a column"
        )
    if name not in by_row | by_column:
        raise ValueError(f"a formula cannot use {name!r}; add the result to the data as a column")
    if name in by_row:
        return Reach.OWN_ROW
    return Reach.FIRST_DATA if isinstance(node, ast.Call) else Reach.ALL_ROWS
