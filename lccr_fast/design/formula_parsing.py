"""Reads a formula without running it: which columns it uses, and whether it expands to a bearable size."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from .. import _limits
from .._arguments import first_line
from ..errors import InputError, LimitError, mention, suggest
from .formula_grammar import Factor, Reach, read_expression

_NAME = r"[A-Za-z_]\w*|`[^`]+`|1"


@dataclass(frozen=True)
class Formula:
    option: str  # the model's option that holds it, for messages
    text: str
    factors: Mapping[str, Factor]
    terms: tuple[tuple[str, ...], ...]  # the factors of each
    bare: frozenset[str]  # the names that are a term as they stand
    is_part: bool = False  # the text has other terms too

    @property
    def plain(self) -> bool:
        """Whether it is a sum of bare names."""
        return all(len(term) == 1 and term[0] in self.bare for term in self.terms if term)

    def of_terms(self, terms: Sequence[tuple[str, ...]]) -> Formula:
        factors = {name: self.factors[name] for term in terms for name in term}
        return replace(self, factors=factors, terms=tuple(terms), is_part=True)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factor in self.factors.values() for name in factor.columns))

    @property
    def reach(self) -> Reach:
        return max((factor.reach for factor in self.factors.values()), default=Reach.OWN_ROW)


@lru_cache(maxsize=256)
def parse(text: str, option: str) -> Formula:
    """A plain sum of names is read here, which spares the import of formulaic."""
    if re.fullmatch(rf"(?:{_NAME})(?:\s*\+\s*(?:{_NAME}))*", text):
        factors = {n.strip("`"): Factor((n.strip("`"),)) for n in re.findall(_NAME, text) if n != "1"}
        _limits.check_limit(len(factors), _limits.COEFFICIENTS, f"terms in {option}")
        return Formula(option, text, factors, tuple((name,) for name in factors), frozenset(factors))

    import formulaic
    from formulaic.parser import DefaultFormulaParser

    _limits.check_limit(len(text), _limits.FORMULA_CHARACTERS, f"characters in {option}")
    try:
        _check_expansion(DefaultFormulaParser().get_ast(text))
        parsed: Any = formulaic.Formula(text)
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise ValueError("it must be one right-hand side, such as 'age + sex'")
        terms = [[f for f in term.factors if f.eval_method.value != "literal"] for term in parsed]
        _limits.check_limit(max(map(len, terms), default=0), _limits.TERM_FACTORS, "factors in one term")
        looked_up = {f.expr: f.eval_method.value == "lookup" for term in terms for f in term}
        factors = {
            name: Factor((name,)) if is_bare else read_expression(name) for name, is_bare in looked_up.items()
        }
    except LimitError as error:
        raise LimitError("in " + suggest(**{option: text[:200]}) + f", {error}") from None
    except InputError as error:
        raise InputError("in " + suggest(**{option: text}) + f", {error}") from None
    except Exception as error:
        if isinstance(error, SyntaxError) and re.search(r"\)\s*\.\w", text):
            raise InputError("in " + suggest(**{option: text}) + ", put f(x).method() inside I()") from error
        raise InputError(
            suggest(**{option: text}) + f" cannot be read: {first_line(error).rstrip('.')}. "
            "A column whose name has spaces or signs goes in backticks"
        ) from error
    if not any(term == "1" for term in parsed):
        raise InputError(
            suggest(**{option: text})
            + " cannot drop the intercept; hold it at zero with "
            + mention("the fixed option", fixed=...)
        )
    alone = (term.factors[0].expr for term in parsed if len(term.factors) == 1)
    bare = frozenset(name for name in alone if looked_up.get(name))
    return Formula(option, text, factors, tuple(tuple(f.expr for f in term) for term in terms), bare)


def _check_expansion(tree: Any) -> None:
    """Bound the terms that formulaic would make of its syntax tree, and the work of making them."""
    order, products = [tree], 0
    for node in order:
        order.extend(getattr(node, "args", ()))
    sizes: dict[int, int] = {}
    for node in reversed(order):
        parts = [sizes[id(part)] for part in getattr(node, "args", ())]
        symbol = node.operator.symbol if parts else ""
        size = sum(parts) or 1
        if symbol in ("*", ":"):
            size = math.prod(parts) + size * (symbol == "*")
            products += size
        elif symbol in ("**", "^"):
            exponent = getattr(node.args[1], "token", "")
            if not exponent.isdecimal():
                raise ValueError("the power of a formula must be a whole number")
            power = int(exponent)
            _limits.check_limit(min(power, 10**18), _limits.TERM_FACTORS, "factors in one term")
            if parts[0] == 1 and power > 1:
                raise InputError(
                    f"{symbol} crosses terms with each other, so it does nothing to a single one; "
                    f"for a power of x, write I(x**{power}) or poly(x, {power})"
                )
            products += power * parts[0] ** power  # every ordering is made before repeats are dropped
            size = sum(math.comb(parts[0], k) for k in range(1, power + 1))
        _limits.check_limit(products, _limits.FORMULA_PRODUCTS, "products of terms")
        _limits.check_limit(size - 1, _limits.COEFFICIENTS, "terms")
        sizes[id(node)] = size
