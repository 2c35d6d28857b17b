"""Which models a search tries, and in what order."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations, product
from typing import Any, NamedTuple

from .._arguments import one_of, true_or_false, whole_number
from ..data import CaptureData
from ..design import LogitSpec, LogLinearSpec, Spec, stratifying_covariates
from ..design.spec import behaviour_terms
from ..design.terms import Behaviour, term_name
from ..errors import InputError, LimitError, suggest
from .choices import one_or_more

Scorer = Callable[[list[Any]], list[float]]  # the criterion of each model; inf for one that cannot win

_FEW_LISTS = 4  # with 64 sets of pairs, which are all tried by default
_MAX_LISTS_FOR_ALL = 6  # with 32,768 sets of pairs
_MANY_LISTS = 10  # more are taken to be occasions
_MIN_OCCASIONS = 5  # where their names differ only by a number
_MIN_GAIN = 1e-6  # a step must lower the criterion by more than rounding could


class SearchSpace(NamedTuple):
    """Models to start from, by name, and how pairs of interacting lists are added to them."""

    named: tuple[tuple[str, Spec], ...]
    interactions: str | None = None

    def name(self, model: Spec) -> str:
        for name, base in self.named:
            if model == base:
                return name
        assert isinstance(model, LogLinearSpec)
        return f"{self.name(model.replace(interactions=()))}, {' + '.join(map(':'.join, model.interactions))}"

    def covariates(self, data: CaptureData) -> list[str]:
        """Those in any model's formulas. A model that cannot be bound to the data will say so when it is fitted."""
        names: dict[str, None] = {}
        for _, model in self.named:
            with suppress(InputError):
                names |= dict.fromkeys(stratifying_covariates(model, data))
        return list(names)

    def explore(self, lists: Sequence[str], scores: Scorer) -> None:
        """Ask for scores in batches that depend on earlier scores alone, never on the order of finishing."""
        bases = [model for _, model in self.named]
        first = scores(bases)
        if self.interactions is None:
            return
        current = {
            m: s for m, s in zip(bases, first, strict=True) if isinstance(m, LogLinearSpec) and s < math.inf
        }
        pairs = list(combinations(lists, 2))
        (_every_set if self.interactions == "all" else _stepwise)(current, pairs, scores)


def _toggled(model: LogLinearSpec, pair: tuple[str, str], pairs: list[tuple[str, str]]) -> LogLinearSpec:
    return model.replace(interactions=[p for p in pairs if (p in model.interactions) != (p == pair)])


def _every_set(current: dict[LogLinearSpec, float], pairs: list[tuple[str, str]], scores: Scorer) -> None:
    """One pair more at a time. More terms cannot identify N, so only identified models are extended."""
    while current:
        grown = (_toggled(m, pair, pairs) for m in current for pair in pairs if pair not in m.interactions)
        larger = list(dict.fromkeys(grown))
        current = {m: s for m, s in zip(larger, scores(larger), strict=True) if s < math.inf}


def _stepwise(current: dict[LogLinearSpec, float], pairs: list[tuple[str, str]], scores: Scorer) -> None:
    """From each model, add or drop the pair that helps most, until none does."""
    while current:
        steps = {model: [_toggled(model, pair, pairs) for pair in pairs] for model in current}
        tried = [step for choices in steps.values() for step in choices]
        score = dict(zip(tried, scores(tried), strict=True))
        best = {model: min(choices, key=score.__getitem__) for model, choices in steps.items()}
        current = {
            step: score[step] for model, step in best.items() if score[step] < current[model] - _MIN_GAIN
        }


def _none_for_word(value: Any) -> Any:
    return None if isinstance(value, str) and value == "none" else value


def _optional(value: Any, option: str) -> list[Any]:
    return [_none_for_word(choice) for choice in one_or_more(value, option)]


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _are_occasions(lists: Sequence[str]) -> bool:
    """Many lists, or five or more that differ only by a number, are taken to follow each other in time."""
    numbered = len({re.sub(r"\d+", "#", name) for name in lists}) == 1
    return len(lists) > _MANY_LISTS or (numbered and len(lists) >= _MIN_OCCASIONS)


def _name(model: Spec) -> str:
    parts = ["1 class" if model.classes == 1 else f"{model.classes} classes", str(model.main)]
    parts += ["random intercept"] * model.random_intercept
    if terms := behaviour_terms(model):
        names = (repr(term) if term.kind == "cut" else term_name(term) for term in terms)
        parts.append(f"behaviour {' + '.join(names)}")
    parts += [f"{key} {formula}" for key in ("membership", "covariates") if (formula := getattr(model, key))]
    return ", ".join(parts)


def _interaction_search(interactions: Any, n_lists: int) -> str | None:
    if one_of(interactions, ("auto", "all", "stepwise", None), "interactions") == "auto":
        return "all" if n_lists <= _FEW_LISTS else "stepwise"
    if interactions == "all" and n_lists > _MAX_LISTS_FOR_ALL:
        raise LimitError(
            suggest(interactions="all")
            + f" on {n_lists} lists is past the limit of {_MAX_LISTS_FOR_ALL}; use 'stepwise'"
        )
    return interactions


def grid_space(
    lists: Sequence[str],
    log_linear: type[LogLinearSpec],
    logit: type[LogitSpec],
    *,
    classes: Any,
    main: Any,
    interactions: Any,
    behaviour: Any,
    random_intercept: Any,
    membership: Any,
    covariates: Any,
) -> SearchSpace:
    """Every distinct combination of the choices. `log_linear` and `logit` make the models that users get."""
    interactions, behaviour = _none_for_word(interactions), _none_for_word(behaviour)
    if not is_auto(behaviour) and behaviour is not None:
        occasions = True
    else:
        occasions = _are_occasions(lists) and (interactions is None or is_auto(interactions))
    if is_auto(behaviour):
        behaviour = (None, "ever") if occasions else None
    search = None if occasions and is_auto(interactions) else _interaction_search(interactions, len(lists))
    normal = occasions if is_auto(random_intercept) else true_or_false(random_intercept, "random_intercept")
    sizes = [
        whole_number(k, "classes") for k in one_or_more((1, 2, 3) if is_auto(classes) else classes, "classes")
    ]
    mains = ("same",) * occasions + ("rasch", "free") if is_auto(main) else one_or_more(main, "main")
    heterogeneities = [(size, False) for size in sizes] + [(1, True)] * normal
    pasts = _optional(behaviour, "behaviour")
    formulas = _optional(membership, "membership"), _optional(covariates, "covariates")

    names: dict[Spec, str] = {}
    for (size, spread), effects, past, weights, slopes in product(heterogeneities, mains, pasts, *formulas):
        if is_auto(main) and effects == "free" and size > 1 and len(lists) > _MANY_LISTS:
            continue  # it would have dozens of coefficients, and as many local maxima
        options = {
            "main": "free" if size == 1 and effects == "rasch" else effects,
            "membership": weights if size > 1 else None,
            "covariates": slopes,
            "random_intercept": spread,
        }
        in_time = past is not None or isinstance(effects, Behaviour)
        model = logit(size, behaviour=past, **options) if in_time else log_linear(size, **options)
        if model not in names:
            name = _name(model)
            names[model] = f"{name} ({len(names) + 1})" if name in names.values() else name
    return SearchSpace(tuple((name, model) for model, name in names.items()), search)
