"""The Python that a formula may hold.

formulaic evaluates what it is given, and a stored model may come from anyone. So each expression must fit a
small grammar in which every value is one number of fixed size, or one for each row: text and lists take no
arithmetic, whole numbers stay within 64 bits, and a call takes only the arguments that are listed here.
"""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable
from enum import IntEnum
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .. import _limits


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
    numeric: tuple[str, ...] = ()  # the columns that it does arithmetic on
    may_be_categories: bool = True
    width: int = 1  # the columns of a basis, or the levels named to C()
    compared: tuple[tuple[str, str], ...] = ()  # the columns that it compares with each other


class _Value(NamedTuple):
    """What is known of a part of an expression without running it."""

    by_row: bool = False
    constant: Any = None  # known wherever Python, and not NumPy, would do the arithmetic
    is_text: bool = False
    passed: tuple[str, ...] = ()  # columns whose cells come through as they are, and so may be text


# Each parameter is name:kind, where the kind is the method of _GrammarChecker that checks its argument.
_SPLINE = "x:number df:size knots:series"
_BOUNDS = "lower_bound:scalar upper_bound:scalar"
_BASES = {
    "poly": "x:number degree:size raw:literal",
    "bs": f"{_SPLINE} degree:size include_intercept:literal {_BOUNDS} extrapolation:literal",
    **dict.fromkeys(
        ("cr", "cs", "cc"), f"{_SPLINE} {_BOUNDS} constraints:literal cyclic:literal extrapolation:literal"
    ),
}
_CATEGORIES = "data:value contrasts:contrast levels:series spans_intercept:literal"
_SCALINGS = {
    "center": "data:number",
    "scale": "data:number center:scalar scale:scalar ddof:scalar",
    "standardize": "x:number center:scalar rescale:scalar ddof:scalar",
}
_FUNCTIONS = {
    **dict.fromkeys(("abs", "log", "log2", "log10", "exp", "exp2", "exp10"), "x:number"),
    "I": "data:value",
    "days": "dates:value",
    "np.where": "condition:number x:value y:value",
    **dict.fromkeys(("np.sinc", "np.fix", "np.nan_to_num"), "x:number"),
    "np.isclose": "a:number b:number rtol:scalar atol:scalar",
    "np.clip": "a:number a_min:number a_max:number",
    "np.round": "a:number decimals:size",
    "np.digitize": "x:number bins:series right:literal",
    "np.isin": "element:value test_elements:series",
}
NUMPY_FUNCTIONS = [name.removeprefix("np.") for name in _FUNCTIONS if name.startswith("np.")]
_METHODS = {
    "abs": "self:number",
    "astype": "self:value dtype:type_name",
    "between": "self:value left:value right:value inclusive:literal",
    "clip": "self:number lower:number upper:number",
    "isin": "self:value values:series",
    "round": "self:number decimals:size",
}
_STATISTICS = {
    **dict.fromkeys(("mean", "median", "min", "max", "sum"), "self:number"),
    **dict.fromkeys(("std", "var"), "self:number axis:size ddof:scalar"),
    "quantile": "self:number q:scalar interpolation:literal",
}
_NUMPY_STATISTICS = {
    **dict.fromkeys(("np.mean", "np.median", "np.min", "np.max", "np.sum", "np.std", "np.var"), "a:number"),
    **dict.fromkeys(("np.quantile", "np.percentile"), "a:number q:scalar"),
}
_CONTRASTS = {"Treatment", "Sum", "Helmert", "Diff", "Poly"} | {
    f"contr.{name}" for name in ("treatment", "SAS", "sum", "helmert", "diff", "poly")
}
_TYPES = {"int", "float", "bool", "str"}
_QUOTED_TYPES = _TYPES | {"category", "int32", "int64", "float32", "float64"}
_CONSTANTS = {"np.pi": np.pi, "np.e": np.e, "np.inf": np.inf}
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
}


def read_expression(expression: str) -> Factor:
    """A ValueError if the expression is outside the grammar."""
    from formulaic.utils.code import sanitize_variable_names

    # formulaic's own treatment of backticks, so that what is checked is what will run.
    aliases: dict[str, str] = {}
    taken = dict.fromkeys(re.findall(r"\w+", re.sub("`[^`]*`", " ", expression)))
    source = sanitize_variable_names(expression, taken, aliases)
    return _GrammarChecker(aliases).factor(ast.parse(source, mode="eval").body)


def _refusal(verb: str, what: ast.AST | str) -> ValueError:
    shown = what if isinstance(what, str) else ast.unparse(what)
    advice = "write C(x) for categories" if shown == "factor" else "add the result to the data as a column"
    return ValueError(f"a formula cannot {verb} {shown[:80]!r}; {advice}")


def _shown(node: ast.AST) -> str:
    return repr(ast.unparse(node)[:80])


def _too_large(node: ast.AST) -> ValueError:
    return ValueError(f"{_shown(node)} is too large a whole number; write it as in 1e30")


def _constant(node: ast.AST, value: Any) -> _Value:
    if isinstance(value, int) and abs(value) >= 2**63:
        raise _too_large(node)
    if isinstance(value, complex | bytes):
        raise _refusal("hold", node)
    return _Value(constant=value, is_text=isinstance(value, str))


class _GrammarChecker:
    """Walks one expression. Each public method checks that a node is of its kind, or raises ValueError."""

    def __init__(self, aliases: dict[str, str]) -> None:
        self.aliases, self.reach = aliases, Reach.OWN_ROW
        self.columns: dict[str, None] = {}
        self.numeric: dict[str, None] = {}
        self.compared: list[tuple[str, str]] = []

    def factor(self, node: ast.expr) -> Factor:
        """Only a whole factor may have several columns: inside arithmetic they would broadcast to rows²."""
        name = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        categorical: tuple[str, ...] = ()
        width = 1
        if isinstance(node, ast.Call) and name == "C":
            given = self._arguments(node, _CATEGORIES)
            first = node.args[0] if node.args else None
            if isinstance(first, ast.Name) or ast.unparse(getattr(first, "func", node)) == "Q":
                categorical = given["data"].passed
            may_be_categories, width = True, given.get("levels", 1)
        elif isinstance(node, ast.Call) and name in _BASES:
            given = self._remembered(node, _BASES[name])
            may_be_categories = False
            width = given.get("df") or given.get("knots", 0) + (given.get("degree") or 1)
            _limits.check_limit(width, _limits.BASIS_COLUMNS, f"columns of {name}()")
        else:
            value = self.value(node)
            may_be_categories = value.is_text or bool(value.passed)
        columns, numeric = tuple(self.columns), tuple(self.numeric)
        width, compared = max(width, 1), tuple(self.compared)
        return Factor(columns, categorical, self.reach, numeric, may_be_categories, width, compared)

    def value(self, node: ast.expr) -> _Value:
        match node:
            case ast.Constant(value):
                return _constant(node, value)
            case ast.Name(name) if name not in {"np", "contr", *_TYPES, *_CONTRASTS}:
                return self._column(self.aliases.get(name, name))
            case ast.Attribute() if ast.unparse(node) in _CONSTANTS:
                return _Value(constant=_CONSTANTS[ast.unparse(node)])
            case ast.Attribute(attr=name):
                raise _refusal("use", name)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return self._arithmetic(node, _OPERATORS[type(op)], operand)
            case ast.BinOp(left, ast.MatMult(), right):
                self.number(left)
                self.number(right)
                self.reach = Reach.ALL_ROWS
                return _Value()
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._arithmetic(node, _OPERATORS[type(op)], left, right)
            case ast.Compare(left, [op], [right]) if isinstance(op, _COMPARISONS):
                first, second = self.value(left), self.value(right)
                self.compared += product(first.passed, second.passed)
                if first.by_row or second.by_row:
                    return _Value(by_row=True)
            case ast.Compare(ops=[_, _, *_]) | ast.BoolOp():
                raise ValueError(
                    f"join the conditions of {_shown(node)} with & or |, as in (x > 1) & (x < 5)"
                )
            case ast.Call():
                return self._call(node)
        raise _refusal("hold", node)

    def number(self, node: ast.expr) -> _Value:
        value = self.value(node)
        if value.is_text:
            raise _refusal("do arithmetic on the text", node)
        self.numeric.update(dict.fromkeys(value.passed))
        return value._replace(passed=())

    def scalar(self, node: ast.expr) -> None:
        if self.number(node).by_row:
            raise ValueError(f"{ast.unparse(node)!r} must be one number, not one for each row")

    def size(self, node: ast.expr) -> int | None:
        size = self.number(node).constant
        if ast.unparse(node) == "None" or (isinstance(size, int) and abs(size) <= _limits.BASIS_COLUMNS):
            return size
        raise ValueError(f"{ast.unparse(node)!r} must be a whole number up to {_limits.BASIS_COLUMNS}")

    def series(self, node: ast.expr) -> int:
        """The length of a list of single values, or of x.quantile([...])."""
        match node:
            case ast.List(items) | ast.Tuple(items) if not any(self.value(item).by_row for item in items):
                return len(items)
            case ast.Call(ast.Attribute(column, "quantile"), [ast.List() as shares], []):
                self.number(column)
                self.reach = Reach.ALL_ROWS
                return self.series(shares)
        raise ValueError(f"{_shown(node)} must be a list of single values, as in [1, 2]")

    def literal(self, node: ast.expr) -> None:
        if isinstance(node, ast.List | ast.Tuple):
            for item in node.elts:
                self.literal(item)
        elif self.value(node).constant is None and not isinstance(node, ast.Constant):
            raise ValueError(f"{_shown(node)} must be a constant")

    def contrast(self, node: ast.expr) -> None:
        if isinstance(node, ast.Call) and ast.unparse(node.func) in _CONTRASTS:
            for argument in [*node.args, *(keyword.value for keyword in node.keywords)]:
                self.literal(argument)
        elif ast.unparse(node) not in _CONTRASTS:
            self.literal(node)

    def type_name(self, node: ast.expr) -> str:
        name = ast.unparse(node)
        if name not in _TYPES and name not in map(repr, _QUOTED_TYPES):
            raise _refusal("convert to", name)
        return name.strip("'")

    def _column(self, name: str) -> _Value:
        self.columns[name] = None
        return _Value(by_row=True, passed=(name,))

    def _arithmetic(self, node: ast.expr, function: Callable[..., Any], *operands: ast.expr) -> _Value:
        values = [self.number(operand) for operand in operands]
        constants = [value.constant for value in values]
        if None in constants:
            return _Value(any(value.by_row for value in values))
        is_whole_power = function is operator.pow and all(isinstance(c, int) for c in constants)
        if is_whole_power and abs(constants[0]) > 1 and constants[1] > 63:
            raise _too_large(node)
        try:
            return _constant(node, function(*constants))
        except (ArithmeticError, TypeError):
            raise ValueError(f"{_shown(node)} is not a finite number") from None

    def _call(self, node: ast.Call) -> _Value:
        name = ast.unparse(node.func)
        if name == "Q":
            column = self._remembered(node, "variable:value").get("variable", _Value()).constant
            if not isinstance(column, str):
                raise ValueError("Q() needs a column's name, in quotes")
            return self._column(column)
        if name == "abs" and len(node.args) == 1 and not node.keywords:
            return self._arithmetic(node, abs, node.args[0])
        if name in _NUMPY_STATISTICS:
            self._arguments(node, _NUMPY_STATISTICS[name])
            self.reach = Reach.ALL_ROWS
            return _Value()
        if name in _SCALINGS:
            given = self._remembered(node, _SCALINGS[name])
        elif name in _FUNCTIONS:
            given = self._arguments(node, _FUNCTIONS[name])
        elif name == "C" or name in _BASES:
            raise ValueError(f"{name}() gives several columns, so it cannot be inside another expression")
        elif not isinstance(node.func, ast.Attribute):
            raise _refusal("use", name)
        elif ast.unparse(node.func.value) == "np":
            function = vars(np).get(node.func.attr)
            if not isinstance(function, np.ufunc) or function.signature or function.nout != 1:
                raise _refusal("use", node.func.attr)
            given = self._arguments(node, " ".join(f"x{k}:number" for k in range(function.nin)))
        elif node.func.attr in _STATISTICS:
            self._arguments(node, _STATISTICS[node.func.attr], node.func.value)
            self.reach = Reach.ALL_ROWS
            return _Value()
        elif node.func.attr in _METHODS:
            given = self._arguments(node, _METHODS[node.func.attr], node.func.value)
        else:
            raise _refusal("use", node.func.attr)
        values = [value for value in given.values() if isinstance(value, _Value)]
        if name == "I" and values:
            return values[0]
        by_row = any(value.by_row for value in values)
        if name == "np.where":
            if len(values) != 3:
                raise ValueError("np.where() needs three arguments")
            passed = tuple(column for value in values for column in value.passed)
            return _Value(by_row, None, any(value.is_text for value in values), passed)
        return _Value(by_row, is_text=given.get("dtype") in ("str", "category"))

    def _remembered(self, node: ast.Call, signature: str) -> dict[str, Any]:
        """formulaic pastes such a call's text into code, between double quotes that it does not guard."""
        if '"' in ast.unparse(node):
            raise ValueError(f"text inside {ast.unparse(node.func)}() cannot hold a quotation mark")
        if ast.unparse(node.func) != "Q":
            self.reach = max(self.reach, Reach.FIRST_DATA)
        return self._arguments(node, signature)

    def _arguments(self, node: ast.Call, signature: str, *owner: ast.expr) -> dict[str, Any]:
        kinds = dict(parameter.split(":") for parameter in signature.split())
        name, positional = ast.unparse(node.func)[-80:], [*owner, *node.args]
        if len(positional) > len(kinds):
            raise ValueError(f"{name}() has too many arguments")
        given = dict(zip(kinds, positional, strict=False))
        for keyword in node.keywords:
            if keyword.arg is None or keyword.arg not in kinds or keyword.arg in given:
                raise ValueError(f"{name}() cannot take {_shown(keyword)}")
            given[keyword.arg] = keyword.value
        return {parameter: getattr(self, kinds[parameter])(argument) for parameter, argument in given.items()}
