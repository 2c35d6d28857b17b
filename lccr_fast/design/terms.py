"""Behavioural terms as users write them: descriptions that do not yet know the number of occasions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arguments import finite_number, named_items, one_of, sequence, text, true_or_false, whole_number
from ..errors import InputError
from .options import FrozenMap

NAMED = ("ever", "previous", "count", "repeat", "proportion", "memory", "binary")
_PARTITIONS = ("markov", "cut", "crossed", "partition", "tied")


@dataclass(frozen=True, repr=False)
class UserFunction:
    """A user's function of the past. A model read from a file has only its name."""

    name: str
    call: Callable[[tuple[int, ...]], Any] | None = field(default=None, hash=False)

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True, repr=False)
class Behaviour:
    """A way in which earlier captures change the next. The functions of `lccr_fast.behaviour` make these."""

    kind: str
    options: FrozenMap = field(default_factory=FrozenMap)

    def __repr__(self) -> str:
        if self.kind in NAMED and not self.options:
            return repr(self.kind)
        options = dict(self.options)
        if "labels" in options:
            options["blocks"] = dict(zip(options.pop("labels"), options["blocks"], strict=True))
        return f"{self.kind}({', '.join(f'{key}={value!r}' for key, value in options.items())})"


TermLike: TypeAlias = str | Behaviour | Callable[[tuple[int, ...]], float]


def _term(kind: str, **options: Any) -> Behaviour:
    return Behaviour(kind, FrozenMap((key, value) for key, value in options.items() if value is not None))


def as_term(value: Any, option: str = "behaviour") -> Behaviour:
    if isinstance(value, Behaviour):
        return value
    if callable(value):
        if any(value is constructor for constructor in _CONSTRUCTORS.values()):
            raise InputError(f"{option} needs the result of a call: {value.__name__}(...)")
        return summary(value)
    return Behaviour(one_of(value, NAMED, option))


def is_partition(term: Behaviour) -> bool:
    return term.kind in _PARTITIONS


def calls_user(term: Behaviour) -> bool:
    return any(
        isinstance(value, UserFunction) or (isinstance(value, Behaviour) and calls_user(value))
        for value in term.options.values()
    )


def term_name(term: Behaviour) -> str:
    """What the term is called in the names of its coefficients."""
    options = term.options
    if "name" in options or "column" in options:
        return options.get("name", options.get("column"))
    if "function" in options and options["function"].name.isidentifier():
        return options["function"].name
    if term.kind == "cut":
        return term_name(options["term"])
    return f"{term.kind}{options.get('order', '')}"


def _order(value: Any, limit: int = _limits.LISTS) -> int:
    order = whole_number(value, "order")
    _limits.check_limit(order, limit, "occasions of memory")
    return order


def _function(function: Any) -> UserFunction:
    if isinstance(function, UserFunction):
        return function
    if not callable(function):
        raise InputError(f"function must be callable, not {function!r}")
    return UserFunction(getattr(function, "__name__", type(function).__name__), function)


def _name(name: Any) -> str | None:
    return None if name is None else text(name, "name")


def _pasts(block: Any) -> tuple[str, ...]:
    pasts = sequence(block, "each block")
    for past in pasts:
        if not isinstance(past, str) or past.strip("01"):
            raise InputError(f"a past is a string of 0 and 1, such as '' or '01', not {past!r}")
    if not pasts:
        raise InputError("a block of pasts is empty")
    return tuple(map(str, pasts))


def _of_the_past(value: Any, option: str) -> Behaviour:
    term = as_term(value, option)
    if term.kind == "subjective":
        raise InputError(f"{option} cannot be a subjective term, which is not a function of the past")
    return term


def markov(order: int = 1, *, ever: bool = False) -> Behaviour:
    """Group pasts by their last `order` occasions, counting those before the study as misses.

    With `ever=True`, units never yet caught are a block of their own.
    """
    return _term("markov", order=_order(order), ever=true_or_false(ever, "ever") or None)


def lag(order: int) -> Behaviour:
    """1 if the unit was caught `order` occasions ago. Several lags make an additive Markov effect."""
    return _term("lag", order=_order(order, _limits.ENUMERATED_LISTS))


def memory(order: int = 1) -> Behaviour:
    """The past as a binary fraction in [0, 1], the latest occasion weighing most.

    `order` − 1 misses are put in front, so that cuts at multiples of 2^−order give `markov(order)`.
    """
    return _term("memory", order=None if _order(order) == 1 else int(order))


def cut(term: TermLike, at: float | Sequence[float]) -> Behaviour:
    """Group pasts by the right-closed intervals into which the points `at` cut a numeric summary."""
    inner = _of_the_past(term, "term")
    if is_partition(inner):
        raise InputError(f"cut needs a numeric summary of the past, and {inner!r} is a partition")
    points = tuple(
        finite_number(x, "each point of at") for x in sequence([at] if np.isscalar(at) else at, "at")
    )
    if not points or any(left >= right for left, right in pairwise(points)):
        raise InputError(f"at must be one or more increasing numbers, not {at!r}")
    return _term("cut", term=inner, at=points)


def crossed(first: TermLike, second: TermLike) -> Behaviour:
    """Group pasts by each pair of values, or blocks, that two terms take together."""
    return _term("crossed", first=_of_the_past(first, "first"), second=_of_the_past(second, "second"))


def summary(function: Callable[[tuple[int, ...]], float], *, name: str | None = None) -> Behaviour:
    """A numeric summary: `function` takes the past as a tuple of 0 and 1, earliest first."""
    return _term("summary", function=_function(function), name=_name(name))


def partition(
    blocks: Sequence[Iterable[str]] | Mapping[str, Iterable[str]] | None = None,
    *,
    function: Callable[[tuple[int, ...]], Any] | None = None,
    name: str | None = None,
) -> Behaviour:
    """Any grouping of pasts, given as `blocks` or as a `function` from a past to its block's label.

    A block is a list of pasts such as "" and "01", earliest occasion first; a dictionary names the blocks.
    Pasts that no block lists make up one more, called "other".
    """
    if callable(blocks) and function is None:
        blocks, function = None, blocks
    if (blocks is None) == (function is None):
        raise InputError("partition needs either blocks or a function")
    if function is not None:
        return _term("partition", function=_function(function), name=_name(name))
    if isinstance(blocks, Mapping):
        items = named_items(blocks, "blocks")
    else:
        items = [(f"block{k}", block) for k, block in enumerate(sequence(blocks, "blocks"), 1)]
    named = FrozenMap((label, _pasts(block)) for label, block in items)
    owner: dict[str, str] = {}
    for label, block in named.items():
        for past in block:
            if owner.setdefault(past, label) != label:
                raise InputError(f"the past {past!r} is in both {owner[past]!r} and {label!r}")
    if not named:
        raise InputError("blocks is empty")
    # The blocks' order is the coefficients' order, which neither equality nor JSON keeps for a dictionary.
    return _term("partition", blocks=tuple(named.values()), labels=tuple(named), name=_name(name))


def tied(
    blocks: Sequence[Iterable[str]] = (), *, matrix: ArrayLike | None = None, occasions: int | None = None
) -> Behaviour:
    """Give every past a block of its own, apart from those that `blocks` or `matrix` make equal.

    Blocks may overlap. Each row of `matrix` has one 1 and one −1, and its columns are the 2^J − 1 pasts
    in the order "", "0", "1", "00", "01", …. `occasions`, which a matrix implies, must match the data.
    """
    ties = tuple(_pasts(block) for block in sequence(blocks, "blocks"))
    if occasions is not None:
        occasions = whole_number(occasions, "occasions", 2)
    if matrix is not None:
        pairs, implied = _pairs_of(matrix)
        if occasions not in (None, implied):
            raise InputError(f"matrix is for {implied} occasions, but occasions is {occasions}")
        ties, occasions = ties + pairs, implied
    return _term("tied", blocks=ties or None, occasions=occasions)


def _pairs_of(matrix: ArrayLike) -> tuple[tuple[tuple[str, ...], ...], int]:
    try:
        contrasts = np.asarray(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"matrix must hold numbers: {error}") from error
    if contrasts.ndim != 2 or contrasts.shape[1] < 3 or contrasts.shape[1] & (contrasts.shape[1] + 1):
        raise InputError(f"matrix needs a column for each of the 2^J − 1 pasts, not shape {contrasts.shape}")
    pairs = []
    for number, row in enumerate(contrasts, 1):
        places = np.flatnonzero(row)
        if sorted(row[places]) != [-1, 1]:
            raise InputError(
                f"row {number} of matrix must have one 1, one -1 and otherwise zeros; "
                "write other linear constraints with the model's constraints option"
            )
        pairs.append(tuple(bin(place + 1)[3:] for place in places))
    return tuple(pairs), contrasts.shape[1].bit_length()


def subjective(column: str, unseen: Sequence[float]) -> Behaviour:
    """A summary worked out beforehand: the covariate `column`, with a value for each unit and occasion.

    `unseen` is its value on each occasion for a unit that is never caught.
    """
    values = tuple(finite_number(value, "each value of unseen") for value in sequence(unseen, "unseen"))
    return _term("subjective", column=text(column, "column"), unseen=values)


_CONSTRUCTORS: dict[str, Callable[..., Behaviour]] = {
    make.__name__: make for make in (markov, lag, memory, cut, crossed, summary, partition, tied, subjective)
}


def to_plain(value: Any) -> Any:
    """An option's value as JSON's own types."""
    if isinstance(value, Behaviour):
        return {"kind": value.kind, **to_plain(value.options)}
    if isinstance(value, UserFunction):
        return value.name
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, tuple) else value


def term_from_plain(value: Any) -> Any:
    """Undo `to_plain` on a term or a list of terms, with every check that a new term gets."""
    if isinstance(value, list):
        return [term_from_plain(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    options = dict(value)
    kind = one_of(options.pop("kind", None), (*NAMED, *_CONSTRUCTORS), "a behavioural term's kind")
    if kind not in _CONSTRUCTORS:
        return Behaviour(kind)
    for key in options.keys() & {"term", "first", "second"}:
        options[key] = term_from_plain(options[key])
    if "function" in options:
        options["function"] = UserFunction(text(options["function"], "function"))
    try:
        if kind == "partition" and "labels" in options:
            options["blocks"] = dict(zip(options.pop("labels"), options.get("blocks", ()), strict=True))
        return _CONSTRUCTORS[kind](**options)
    except (TypeError, ValueError) as error:
        raise InputError(f"the stored {kind} term has the wrong options: {error}") from error
