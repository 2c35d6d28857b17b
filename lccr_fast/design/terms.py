"""Every behavioural term: how users write it, and what it makes of a unit's past.

A new term that users give by name, as "ever" is, needs one entry in `NAMED`. One that takes options needs a
function like `lag`, a place in `_NUMBERS` or `_PARTITIONS`, a case in `_summarise`, and its export from
lccr_fast/behaviour.py. Fitting, drawing, saving and the command line then work with no other change.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _limits
from .._arguments import finite_number, named_items, one_of, sequence, text, true_or_false, whole_number
from .._core import Automaton, WeightedSum
from .._pickling import Record, Versioned
from ..errors import InputError
from . import pasts
from .frozen_map import FrozenMap
from .pasts import PastSummary, UserFunction

# Each gives the summary for J occasions. In a step, y is 1 for a capture.
NAMED: dict[str, Callable[[int], PastSummary]] = {
    "ever": lambda J: pasts.numeric(J, 0, lambda ever, y: ever | y),
    "previous": lambda J: pasts.numeric(J, 0, lambda _, y: y),
    "count": lambda J: pasts.numeric(J, 0, lambda count, y: count + y),
    "repeat": lambda J: pasts.numeric(J, 0, lambda count, y: min(count + y, 2), lambda count: count == 2),
    "proportion": lambda J: pasts.weighted(np.ones(J), np.arange(J, dtype=float)),
    "memory": lambda J: _memory(J, 1),
    "binary": lambda J: pasts.weighted(2.0 ** np.arange(J), np.ones(J)),
}


@dataclass(frozen=True, repr=False)
class Behaviour(Versioned):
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

    def _record(self) -> Record:
        options = dict(self.options)
        if "function" in options:
            options["function"] = options["function"].name, options["function"].call
        return {"kind": self.kind, "options": options}

    def _restore(self, record: Record, version: int) -> None:
        options = dict(record["options"])
        if "function" in options and version > 0:
            options["function"] = UserFunction(*options["function"])
        vars(self).update(kind=record["kind"], options=FrozenMap(options))


TermLike: TypeAlias = str | Behaviour | Callable[[tuple[int, ...]], float]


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
    given = sequence([at] if np.isscalar(at) else at, "at")
    points = tuple(finite_number(x, "each point of at") for x in given)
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
    named = {label: _block(block) for label, block in items}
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
    ties = tuple(_block(block) for block in sequence(blocks, "blocks"))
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


_NUMBERS = (lag, memory, summary, subjective)
_PARTITIONS = (markov, cut, crossed, partition, tied)
CONSTRUCTORS: dict[str, Callable[..., Behaviour]] = {make.__name__: make for make in _NUMBERS + _PARTITIONS}


def _summarise(term: Behaviour, n_lists: int, histories: NDArray[np.uint8] | None) -> PastSummary:
    """What each kind of term means. A subjective one is no function of the past, and never comes here."""
    match term.kind, term.options:
        case "lag", {"order": order}:
            return pasts.numeric(
                n_lists, 0, lambda bits, y: (2 * bits + y) % 2**order, lambda bits: bits >> (order - 1)
            )
        case "memory", {"order": order}:
            return _memory(n_lists, order)
        case "markov", {"order": order}:
            return _markov(n_lists, order, "ever" in term.options)
        case "cut", {"term": inner, "at": points}:
            order = inner.options.get("order", 1)
            exact = inner.kind == "memory" and pasts.leading_digits(n_lists, order, points)
            return pasts.cut(exact or resolve(inner, n_lists, histories), points)
        case "crossed", {"first": first, "second": second}:
            machines, labels = zip(*(_states(x, n_lists, histories) for x in (first, second)), strict=True)
            return pasts.crossed(n_lists, machines, labels)
        case "tied", options:
            if (occasions := options.get("occasions", n_lists)) != n_lists:
                raise InputError(f"the ties are for {occasions} occasions, but the data has {n_lists}")
            return pasts.tied(n_lists, options.get("blocks", ()))
        case "partition", {"labels": labels, "blocks": blocks}:
            return pasts.listed(n_lists, dict(zip(labels, blocks, strict=True)))
        case "partition" | "summary", {"function": function}:
            return pasts.from_function(n_lists, function, is_partition(term), histories)
    return NAMED[term.kind](n_lists)


def _memory(n_lists: int, order: int) -> PastSummary:
    powers = 2.0 ** (np.arange(n_lists) + order - 1)
    return pasts.weighted(powers, powers - 1)


def _markov(n_lists: int, order: int, ever: bool) -> PastSummary:
    """The state is the last `order` occasions as bits, or −1 for a unit that is set apart as never caught."""
    n_blocks = 2 ** min(order, n_lists - 1)
    _limits.check_limit(n_blocks, _limits.COEFFICIENTS, "coefficients")

    def step(bits: int, caught: int) -> int:
        return bits if bits < 0 and not caught else (2 * max(bits, 0) + caught) % 2**order

    def label(bits: int) -> str:
        return "never" if bits < 0 else f"after{bits:0{order}b}"

    return pasts.grouped(n_lists, -1 if ever else 0, step, label, map(label, range(-1, n_blocks)))


def _states(
    term: Behaviour, n_lists: int, histories: NDArray[np.uint8] | None
) -> tuple[Automaton, list[str]]:
    """The automaton of a term, and what each of its states is called in a crossed block's name."""
    found = resolve(term, n_lists, histories)
    if not isinstance(found.machine, Automaton):
        raise InputError(f"crossed cannot follow {term!r}; give the blocks with partition(function)")
    prefix, values = f"{term.kind}_" if term.options else term.kind, found.machine.values.tolist()
    return found.machine, [found.blocks[int(x)].name if found.blocks else f"{prefix}{x:.15g}" for x in values]


_summarise_once = lru_cache(maxsize=64)(_summarise)


def resolve(term: Behaviour, n_lists: int, histories: NDArray[np.uint8] | None = None) -> PastSummary:
    """The summary for `term`, valid at least for `histories`, or for every history without them."""
    return _summarise(term, n_lists, histories) if calls_user(term) else _summarise_once(term, n_lists, None)


def completed(term: Behaviour, summary: PastSummary) -> Automaton | WeightedSum:
    """The machine of `summary` extended to every past, its blocks numbered as before."""
    if not summary.partial:
        return summary.machine
    whole = resolve(term, summary.n_lists)
    assert isinstance(whole.machine, Automaton)
    if not summary.blocks:
        return whole.machine
    numbers = {block.name: number for number, block in enumerate(summary.blocks)}
    for block in whole.blocks:
        if block.name not in numbers:
            raise InputError(
                f"no observed past is in the block {block.name!r} of {term!r}, so it has no coefficient "
                "and the model does not give every history a probability"
            )
    renumbered = np.array([numbers[block.name] for block in whole.blocks], dtype=float)
    return Automaton(whole.machine.following, renumbered[whole.machine.values.astype(int)])


def as_term(value: Any, option: str = "behaviour") -> Behaviour:
    if isinstance(value, Behaviour):
        return value
    if callable(value):
        if any(value is constructor for constructor in CONSTRUCTORS.values()):
            raise InputError(f"{option} needs the result of a call: {value.__name__}(...)")
        return summary(value)
    return Behaviour(one_of(value, list(NAMED), option))


def is_partition(term: Behaviour) -> bool:
    return CONSTRUCTORS.get(term.kind) in _PARTITIONS


def user_functions(term: Behaviour) -> list[UserFunction]:
    """The user's functions inside a term, from left to right."""
    if "function" in term.options:
        return [term.options["function"]]
    nested = (value for value in term.options.values() if isinstance(value, Behaviour))
    return [function for inner in nested for function in user_functions(inner)]


def calls_user(term: Behaviour) -> bool:
    return bool(user_functions(term))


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


def _term(kind: str, **options: Any) -> Behaviour:
    return Behaviour(kind, FrozenMap((key, value) for key, value in options.items() if value is not None))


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


def _block(block: Any) -> tuple[str, ...]:
    members = sequence(block, "each block")
    for past in members:
        if not isinstance(past, str) or past.strip("01"):
            raise InputError(f"a past is a string of 0 and 1, such as '' or '01', not {past!r}")
    if not members:
        raise InputError("a block of pasts is empty")
    return tuple(map(str, members))


def _of_the_past(value: Any, option: str) -> Behaviour:
    term = as_term(value, option)
    if term.kind == "subjective":
        raise InputError(f"{option} cannot be a subjective term, which is not a function of the past")
    return term
