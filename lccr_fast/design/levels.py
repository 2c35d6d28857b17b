"""Keeps the factor with the most levels as one column of codes, and not as a column for each level."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .collinearity import check_levels, varies_within_levels
from .formula_evaluation import Covariate, FormulaEvaluator, named_twice
from .formula_grammar import Reach
from .layout import Cell, Term
from .merging import Groups, distinct, key_columns, merge

_MANY = 12  # coefficients; fewer cost little as columns

Codes = NDArray[np.int16]
_Key = tuple[str, str]  # an option and the name of one of its coefficients


class NeedsColumns(Exception):
    """The model can be fitted only with a column for each level."""


class _Use(NamedTuple):
    """A factor that is a whole term of one formula."""

    expression: str
    evaluator: FormulaEvaluator  # of that term alone
    place: int  # the number of terms before it
    names: list[str]  # of its coefficients


def _levels(evaluator: FormulaEvaluator, covariates: Mapping[str, Any], groups: Groups) -> Codes | None:
    """formulaic sees each distinct value once."""
    few = {name: covariates[name][groups.first_record] for name in evaluator.columns}
    levels = evaluator.levels(few, len(groups.first_record))
    return None if levels is None else levels.astype(np.int16)[groups.of_record]


def _may_have_many(expression: str, evaluator: FormulaEvaluator, available: Mapping[str, Any]) -> bool:
    formula = evaluator.formula
    factor = formula.factors[expression]
    if factor.reach is not Reach.OWN_ROW or not factor.columns or evaluator.varying & {*factor.columns}:
        return False
    if [term for term in formula.terms if expression in term] != [(expression,)]:
        return False
    sizes = [len(getattr(available[name], "categories", ())) for name in factor.columns]
    if len(sizes) == 1 and 0 < sizes[0] <= _MANY:
        return False
    return sizes[0] > 0 if factor.columns == (expression,) else expression.startswith("C(")


class CodedFactor:
    """Level 0 is the formulas' reference, and level k has their k-th coefficient.

    The core's code is the level, except that the fullest level and the reference swap. A reference with few
    units would leave every coefficient poorly determined, and infinite if it is.
    """

    def __init__(self, uses: dict[str, _Use]) -> None:
        self.uses = uses
        self._first = next(iter(uses.values()))
        self.n_levels, self.base = len(self._first.names), 0

    def levels(self, covariates: Mapping[str, Any]) -> Codes:
        evaluator = self._first.evaluator
        keys = key_columns(covariates[name] for name in evaluator.columns)
        levels = _levels(evaluator, covariates, distinct(keys, None))
        assert levels is not None
        return levels

    def codes(self, levels: Codes) -> NDArray[np.float32]:
        code_of = np.arange(self.n_levels + 1, dtype=np.float32)
        code_of[[0, self.base]] = self.base, 0
        return code_of[levels]

    def among(
        self,
        terms: Mapping[_Key, Term],
        values: Mapping[_Key, Covariate],
        blocks: Mapping[str, str],
        n_lists: int,
    ) -> dict[_Key, Term]:
        """The formulas' other terms with one for each level, in the order of the formulas."""
        every, places = dict(terms), {key: values[key].place + 0.5 for key in terms}
        plain, of_base, options = [Cell()] * n_lists, [Cell(centre=1.0)] * n_lists, list(blocks)
        for option, use in self.uses.items():
            for level, name in enumerate(use.names, 1):
                if (option, name) in every:
                    raise named_twice(option, name)
                every[option, name] = Term(
                    blocks[option], name, of_base if level == self.base else plain, level
                )
                places[option, name] = use.place
        return dict(sorted(every.items(), key=lambda item: (options.index(item[0][0]), places[item[0]])))

    def check(
        self,
        option: str,
        constrained: Collection[_Key],
        levels: Codes,
        others: list[Covariate],
        manner: tuple[str | None, bool],
    ) -> None:
        """Refuse what columns would be refused for. `levels` are those of the rows that hold units."""
        use = self.uses[option]
        free = np.array([False, *((option, name) not in constrained for name in use.names)])
        check_levels(np.bincount(levels, minlength=len(free)), use.names, free, option)
        groups = levels if free[1:].all() else levels * free[levels]
        if not varies_within_levels(others, groups, use.expression, option, *manner):
            raise NeedsColumns


def take_coded_factor(
    evaluators: dict[str, FormulaEvaluator], available: Mapping[str, Any]
) -> tuple[CodedFactor, Codes] | tuple[None, None]:
    """Take the factor with the most coefficients out of each formula in which it is a term of its own.

    Also returns the levels of the `available` covariates.
    """
    found: list[tuple[dict[str, _Use], Codes]] = []
    for option, evaluator in evaluators.items():
        terms = [term for term in evaluator.formula.terms if term]
        for expression in () if evaluator.direct else evaluator.formula.factors:
            if not _may_have_many(expression, evaluator, available):
                continue
            alone = evaluator.of_terms([(expression,)], available)
            groups = merge(key_columns(available[name] for name in alone.columns), None)
            if groups is None or len(groups.counts) <= _MANY:
                continue
            levels = _levels(alone, available, groups)
            if levels is None or len(names := list(alone.state.column_names[1:])) < _MANY:
                continue
            use = _Use(expression, alone, terms.index((expression,)), names)
            for uses, known in found:
                if (
                    option not in uses
                    and _size(uses) == len(names) * len(uses)
                    and np.array_equal(known, levels)
                ):
                    uses[option] = use
                    break
            else:
                found.append(({option: use}, levels))
    if not found:
        return None, None
    uses, levels = max(found, key=lambda one: _size(one[0]))
    for option, use in uses.items():
        use.evaluator.warn_of_dates(available)
        others = [term for term in evaluators[option].formula.terms if term != (use.expression,)]
        evaluators[option] = evaluators[option].of_terms(others, available)
    return CodedFactor(uses), levels


def _size(uses: Mapping[str, _Use]) -> int:
    return sum(len(use.names) for use in uses.values())
