"""Which models a search tries, and in what order."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

from .._arguments import one_of, sequence, text, true_or_false, whole_number
from ..design.spec import behaviour_terms
from ..design.terms import Behaviour, term_name
from ..errors import InputError, LimitError
from ..models import Logit, LogLinear

Model = LogLinear | Logit
Scores = Callable[[list[Model]], list[float]]  # the criterion of each; inf for one that cannot win

_FEW_PAIRS = 6  # four lists, and 64 sets of pairs
_MOST_PAIRS_FOR_ALL = 15
_MANY_LISTS = 10
_LEAST_OCCASIONS = 5
_GAIN = 1e-6  # a step must lower the criterion by more than rounding could


@dataclass(frozen=True)
class Space:
    """Models to start from, by name, and how pairs of interacting lists are added to them."""

    named: tuple[tuple[str, Model], ...]
    interactions: str | None = None

    def name(self, model: Model) -> str:
        for name, base in self.named:
            if model == base:
                return name
        assert isinstance(model, LogLinear)
        return f"{self.name(model.replace(interactions=()))}, {' + '.join(map(':'.join, model.interactions))}"

    def explore(self, lists: Sequence[str], scores: Scores) -> None:
        """Ask for scores in batches that depend on earlier scores alone, never on the order of finishing."""
        bases = [model for _, model in self.named]
        first = scores(bases)
        if self.interactions is None:
            return
        current = {m: s for m, s in zip(bases, first, strict=True) if isinstance(m, LogLinear) and s < 1e300}
        pairs = list(combinations(lists, 2))
        (_every_set if self.interactions == "all" else _stepwise)(current, pairs, scores)


def _toggled(model: LogLinear, pair: tuple[str, str], pairs: list[tuple[str, str]]) -> LogLinear:
    return model.replace(interactions=[p for p in pairs if (p in model.interactions) != (p == pair)])


def _every_set(current: dict[LogLinear, float], pairs: list[tuple[str, str]], scores: Scores) -> None:
    """One pair more at a time. More terms cannot identify N, so only identified models are extended."""
    while current:
        grown = (_toggled(m, pair, pairs) for m in current for pair in pairs if pair not in m.interactions)
        larger = list(dict.fromkeys(grown))
        current = {m: s for m, s in zip(larger, scores(list(larger)), strict=True) if s < 1e300}


def _stepwise(current: dict[LogLinear, float], pairs: list[tuple[str, str]], scores: Scores) -> None:
    """From each model, add or drop the pair that helps most, until none does."""
    while current:
        steps = {model: [_toggled(model, pair, pairs) for pair in pairs] for model in current}
        tried: list[Model] = [step for choices in steps.values() for step in choices]
        score = dict(zip(tried, scores(tried), strict=True))
        best = {model: min(choices, key=score.__getitem__) for model, choices in steps.items()}
        current = {step: score[step] for model, step in best.items() if score[step] < current[model] - _GAIN}


def given_space(models: Any) -> Space:
    """A dict of models by name, or a list of models and of names such as "Mtb"."""
    if isinstance(models, Mapping):
        items: list[tuple[Any, Any]] = [(text(k, "each name in models"), m) for k, m in models.items()]
    else:
        items = [(None, m) for m in _choices(models, "models")]
    names: dict[Model, str] = {}
    for name, entry in items:
        model = Logit.named(entry) if isinstance(entry, str) else entry
        if not isinstance(model, LogLinear | Logit):
            raise InputError(f"models must hold LogLinear or Logit models, or names like 'Mt', not {entry!r}")
        if model in names:
            raise InputError(f"models has {model!r} twice, which would double its weight")
        names[model] = name or (entry if isinstance(entry, str) else repr(model))
    if not names:
        raise InputError("models is empty")
    return Space(tuple((name, model) for model, name in names.items()))


def _choices(value: Any, option: str) -> tuple[Any, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str | Behaviour)
    choices = sequence(value, option) if several else (value,)
    if not choices:
        raise InputError(f"{option} is empty")
    return choices


def _none_for_word(value: Any) -> Any:
    return None if isinstance(value, str) and value == "none" else value


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _are_occasions(lists: Sequence[str]) -> bool:
    """Many lists, or five or more that differ only by a number, are taken to follow each other in time."""
    numbered = len({re.sub(r"\d+", "#", name) for name in lists}) == 1
    return len(lists) > _MANY_LISTS or (numbered and len(lists) >= _LEAST_OCCASIONS)


def _name(model: Model) -> str:
    parts = ["1 class" if model.classes == 1 else f"{model.classes} classes", str(model.main)]
    parts += ["random intercept"] * model.random_intercept
    if terms := behaviour_terms(model):
        names = (repr(term) if term.kind == "cut" else term_name(term) for term in terms)
        parts.append(f"behaviour {' + '.join(names)}")
    parts += [f"{key} {formula}" for key in ("membership", "covariates") if (formula := getattr(model, key))]
    return ", ".join(parts)


def _interaction_search(interactions: Any, n_lists: int) -> str | None:
    n_pairs = n_lists * (n_lists - 1) // 2
    if one_of(interactions, ("auto", "all", "stepwise", None), "interactions") == "auto":
        return "all" if n_pairs <= _FEW_PAIRS else "stepwise"
    if interactions == "all" and n_pairs > _MOST_PAIRS_FOR_ALL:
        raise LimitError(f"interactions='all' on {n_lists} lists is past the limit of 6; use 'stepwise'")
    return interactions


def grid_space(
    lists: Sequence[str],
    *,
    classes: Any,
    main: Any,
    interactions: Any,
    behaviour: Any,
    random_intercept: Any,
    membership: Any,
    covariates: Any,
) -> Space:
    """Every distinct combination of the choices. The arguments are those of `select`."""
    interactions, behaviour = _none_for_word(interactions), _none_for_word(behaviour)
    if not _is_auto(behaviour) and behaviour is not None:
        occasions = True
    else:
        occasions = _are_occasions(lists) and (interactions is None or _is_auto(interactions))
    if _is_auto(behaviour):
        behaviour = (None, "ever") if occasions else None
    search = None if occasions and _is_auto(interactions) else _interaction_search(interactions, len(lists))
    normal = occasions if _is_auto(random_intercept) else true_or_false(random_intercept, "random_intercept")
    sizes = [
        whole_number(k, "classes") for k in _choices((1, 2, 3) if _is_auto(classes) else classes, "classes")
    ]
    mains = ("same",) * occasions + ("rasch", "free") if _is_auto(main) else _choices(main, "main")

    names: dict[Model, str] = {}
    for (size, spread), effects, past, weights, slopes in product(
        [(size, False) for size in sizes] + [(1, True)] * normal,
        mains,
        *(
            map(_none_for_word, _choices(value, option))
            for option, value in [
                ("behaviour", behaviour),
                ("membership", membership),
                ("covariates", covariates),
            ]
        ),
    ):
        if _is_auto(main) and effects == "free" and size > 1 and len(lists) > _MANY_LISTS:
            continue  # scores of coefficients, and as many local maxima
        options = {
            "main": "free" if size == 1 and effects == "rasch" else effects,
            "membership": weights if size > 1 else None,
            "covariates": slopes,
            "random_intercept": spread,
        }
        in_time = past is not None or isinstance(effects, Behaviour)
        model = Logit(size, behaviour=past, **options) if in_time else LogLinear(size, **options)
        if model not in names:
            name = _name(model)
            names[model] = f"{name} ({len(names) + 1})" if name in names.values() else name
    return Space(tuple((name, model) for model, name in names.items()), search)
