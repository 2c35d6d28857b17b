"""Summaries of the past in the form that the core runs along a history, and the tools that build them.

terms.py defines each behavioural term with these tools.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._arguments import finite_number
from .._core import Automaton, WeightedSum, summary_along
from .._lazy import computed_once
from ..errors import InputError

_EVERY_PAST = 12  # up to this occasion a user's function sees every past; later, only those observed
_EXACT_DIGITS = 50  # binary digits that a double's 53 hold with room for rounding
_MAX_CUT_DIGITS = 13  # of a cut that is followed exactly; each one doubles the states
_MAX_STATES = 2**22  # bounds the time and memory that listing an automaton's states takes

# A whole past is held as the integer whose binary digits are a 1 and then the past, earliest first.
_EMPTY = 1
_BITS = bytes.maketrans(b"01", b"\0\1")

_Step = Callable[[Any, int], Hashable | None]  # the state after a miss (0) or a capture (1); None if unlisted


@dataclass(frozen=True, repr=False)
class UserFunction:
    """A user's function of the past. A model read from a file has only its name."""

    name: str
    call: Callable[[tuple[int, ...]], Any] | None = field(default=None, hash=False)

    def __repr__(self) -> str:
        return self.name


class PastBlock(NamedTuple):
    """The pasts whose summary lies in (lower, upper]."""

    name: str
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class PastSummary:
    """A term for a known number of occasions: a number for each past or, with `blocks`, a partition."""

    machine: Automaton | WeightedSum
    n_lists: int
    blocks: tuple[PastBlock, ...] = ()

    @computed_once
    def partial(self) -> bool:
        """Whether some pasts are unlisted."""
        return isinstance(self.machine, Automaton) and bool((self.machine.following < 0).any())

    @computed_once
    def is_indicator(self) -> bool:
        return isinstance(self.machine, Automaton) and set(self.machine.values.tolist()) <= {0.0, 1.0}

    @computed_once
    def unseen(self) -> list[float]:
        """The value before each occasion of the all-zero history."""
        return self.along(np.zeros((1, self.n_lists), np.uint8))[0].tolist()

    @computed_once
    def occurring(self) -> list[list[int]]:
        """For each occasion, the blocks that some past falls in; for a number, [0] unless it is always 0."""
        machine = self.machine
        if isinstance(machine, WeightedSum):
            return [self._occurring_sums(machine, j) for j in range(self.n_lists)]
        found, states = [], np.zeros(1, np.intp)  # the states that pasts of length j lead to
        for j in range(self.n_lists):
            values = machine.values[states]
            if self.partial and j >= _EVERY_PAST:
                found.append(list(range(len(self.blocks) or 1)))
                continue
            found.append(
                sorted(set(values.astype(int).tolist())) if self.blocks else [0] * bool(values.any())
            )
            after = np.flatnonzero(np.bincount(machine.following[states].ravel() + 1)[1:])
            if np.array_equal(after, states):
                return found + found[-1:] * (self.n_lists - len(found))
            states = after
        return found

    def _occurring_sums(self, machine: WeightedSum, j: int) -> list[int]:
        if not self.blocks:
            return [0] * (j > 0)
        # Every built-in sum takes all the multiples of its first weight, up to the total of its weights.
        unit, divisor = float(machine.weights[0]), float(machine.divisors[j])
        steps = float(machine.weights[:j].sum()) / unit
        found = []
        for number, (_, lower, upper) in enumerate(self.blocks):
            # Look for the first multiple above `lower`, allowing for rounding and for steps under one ulp.
            near = math.floor(min(max(lower / unit * divisor, 0.0), steps))
            tried = (near, near + 1, near + 2, near * (1 + 2.0**-50))
            if any(lower < min(k, steps) * unit / divisor <= upper for k in tried):
                found.append(number)
        return found

    def along(self, histories: NDArray[np.uint8]) -> NDArray[np.float64]:
        """The value before each occasion of each history."""
        return summary_along(self.machine, histories)


def numeric(n_lists: int, start: Hashable, step: _Step, value: Callable[[Any], Any] = float) -> PastSummary:
    """The number `value(state)`. The empty past has the state `start`, and each occasion takes a `step`."""
    following, states = _explore(n_lists, start, step)
    return PastSummary(Automaton(following, np.array([value(state) for state in states], float)), n_lists)


def grouped(
    n_lists: int, start: Hashable, step: _Step, label: Callable[[Any], str], order: Iterable[str] = ()
) -> PastSummary:
    """The partition by `label(state)`. Its blocks come in the given `order`, or else as they are met."""
    following, states = _explore(n_lists, start, step)
    return _labelled(n_lists, following, [label(state) for state in states], order)


def weighted(weights: NDArray[Any], divisors: NDArray[Any]) -> PastSummary:
    """Σ weights[k] y[k] over k < j, divided by divisors[j]: for numbers with too many states to list.

    A divisor of 0, as before the first occasion, counts as 1.
    """
    return PastSummary(WeightedSum(weights, np.maximum(divisors, 1.0)), len(weights))


def _explore(n_lists: int, start: Hashable, step: _Step) -> tuple[NDArray[np.int32], list[Any]]:
    """Number the states that pasts lead to, breadth first."""
    states, numbers = [start], {start: 0}
    following: list[int] = []
    for _ in range(n_lists - 1):
        for state in states[len(following) // 2 :]:
            for caught in (0, 1):
                after = step(state, caught)
                if after is not None and after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                following.append(-1 if after is None else numbers[after])
        _limits.check_limit(len(states), _MAX_STATES, "or more kinds of past for one term to tell apart")
    following += [0] * (2 * len(states) - len(following))  # nothing reads the state after the last occasion
    return np.array(following, np.int32).reshape(-1, 2), states


def _labelled(
    n_lists: int, following: NDArray[np.int32], labels: list[str], order: Iterable[str]
) -> PastSummary:
    present = dict.fromkeys(labels)
    _limits.check_limit(len(present), _limits.COEFFICIENTS, "blocks of pasts, each with a coefficient,")
    names = [name for name in dict.fromkeys([*order, *present]) if name in present]
    numbers = {name: number for number, name in enumerate(names)}
    blocks = tuple(PastBlock(name, number - 0.5, number + 0.5) for name, number in numbers.items())
    return PastSummary(Automaton(following, np.array([numbers[x] for x in labels], float)), n_lists, blocks)


def cut(inner: PastSummary, points: tuple[float, ...]) -> PastSummary:
    blocks = tuple(
        PastBlock(f"({lower:.15g},{upper:.15g}]".replace("inf]", "inf)"), lower, upper)
        for lower, upper in pairwise((-math.inf, *points, math.inf))
    )
    if isinstance(inner.machine, WeightedSum):
        return PastSummary(inner.machine, inner.n_lists, blocks)
    names = [block.name for block in blocks]
    labels = [names[k] for k in np.searchsorted(points, inner.machine.values)]
    return _labelled(inner.n_lists, inner.machine.following, labels, names)


def leading_digits(n_lists: int, order: int, points: tuple[float, ...]) -> PastSummary | None:
    """A stand-in for a long `memory` that falls on the right side of short binary fractions, if it needs one.

    Past 53 occasions, a first capture gives 1/2 + 2^−54, which would round onto a cut at 1/2.
    """
    digits = max(point.as_integer_ratio()[1] for point in points).bit_length()
    if n_lists + order < _EXACT_DIGITS or digits > _MAX_CUT_DIGITS:
        return None

    def step(state: tuple[int, int, bool], caught: int) -> tuple[int, int, bool]:
        length, bits, ever = state
        return min(length + 1, digits), bits // 2 + (caught << (digits - 1)), ever or bool(caught)

    def value(state: tuple[int, int, bool]) -> float:
        length, bits, ever = state
        if length < digits:
            return (bits >> (digits - length)) / max(2**length - 1, 1)
        return (bits + ever / 2) / 2**digits

    return numeric(n_lists, (min(order - 1, digits), 0, False), step, value)


def crossed(n_lists: int, machines: Sequence[Automaton], labels: Sequence[list[str]]) -> PastSummary:
    """The partition by the pair of `labels` that two automata give to their states."""
    first, second = (machine.following.tolist() for machine in machines)

    def step(pair: tuple[int, int], caught: int) -> tuple[int, int] | None:
        after = first[pair[0]][caught], second[pair[1]][caught]
        return None if min(after) < 0 else after

    return grouped(n_lists, (0, 0), step, lambda pair: f"{labels[0][pair[0]]}.{labels[1][pair[1]]}")


def _encoded(past: str, n_lists: int) -> int:
    if len(past) >= n_lists:
        raise InputError(
            f"the past {past!r} is too long: with {n_lists} occasions the longest has {n_lists - 1}"
        )
    return int("1" + past, 2)


def _prefixes(pasts: Iterable[int]) -> set[int]:
    found = {_EMPTY}
    for past in pasts:
        while past not in found:
            found.add(past)
            past //= 2
    return found


def listed(n_lists: int, blocks: Mapping[str, Sequence[str]]) -> PastSummary:
    """The partition into named lists of pasts, and "other" for the rest."""
    label_of = {_encoded(past, n_lists): label for label, block in blocks.items() for past in block}
    known = _prefixes(label_of)

    def step(past: int, caught: int) -> int:
        """State 0 collects every past that has left the listed ones behind."""
        return 2 * past + caught if past and 2 * past + caught in known else 0

    return grouped(n_lists, _EMPTY, step, lambda past: label_of.get(past, "other"), [*blocks, "other"])


def tied(n_lists: int, ties: Sequence[Sequence[str]]) -> PastSummary:
    """A block for each past, merged wherever `ties` join them, and named for its shortest past."""
    _limits.check_limit(n_lists, _limits.ENUMERATED_LISTS, "occasions with a logit for every past")
    _limits.check_limit(
        2**n_lists - 1 - sum(len(tie) - 1 for tie in ties), _limits.COEFFICIENTS, "coefficients"
    )
    leader = list(range(2**n_lists))  # union-find over the pasts

    def find(past: int) -> int:
        while leader[past] != past:
            leader[past] = leader[leader[past]]
            past = leader[past]
        return past

    for tie in ties:
        roots = {find(_encoded(past, n_lists)) for past in tie}
        least = min(roots)
        for root in roots:
            leader[root] = least

    def label(past: int) -> str:
        return "first" if find(past) == _EMPTY else f"after{bin(find(past))[3:]}"

    return grouped(n_lists, _EMPTY, lambda past, caught: 2 * past + caught, label)


def from_function(
    n_lists: int, function: UserFunction, is_partition: bool, histories: NDArray[np.uint8] | None
) -> PastSummary:
    """What a user's function gives for every past or, on many occasions, for those in `histories`."""
    if function.call is None:
        raise InputError(
            f"this model was stored with only the name of its function {function.name!r}; "
            "make the model again with the function itself"
        )
    known = None
    if histories is None or n_lists <= _EVERY_PAST:
        _limits.check_limit(n_lists, _limits.ENUMERATED_LISTS, "occasions for a function of every past")
    else:
        packed = {b"", *map(bytes, np.packbits(histories[:, :-1], axis=1))}
        padding, lead = -(n_lists - 1) % 8, 1 << (n_lists - 1)
        known = _prefixes(lead | int.from_bytes(row, "big") >> padding for row in packed)
        known.update(range(_EMPTY, 2**_EVERY_PAST))

    def step(past: int, caught: int) -> int | None:
        return 2 * past + caught if known is None or 2 * past + caught in known else None

    build: Any = grouped if is_partition else numeric
    return build(n_lists, _EMPTY, step, lambda past: _call(function, past, is_partition))


def _call(function: UserFunction, encoded: int, is_partition: bool) -> Any:
    assert function.call is not None
    past = tuple(bin(encoded)[3:].encode().translate(_BITS))
    try:
        value = function.call(past)
    except Exception as error:
        raise InputError(f"the function {function.name} failed on the past {past}: {error!r}") from error
    if is_partition and value is not None:
        return _label(value)
    if isinstance(value, int | float) and abs(value) < 1e300:
        return value
    return finite_number(value, f"the value of {function.name} on the past {past}")


def _label(value: Any) -> str:
    """Equal values get equal labels: `past and past[-1] == 1` and the like mix True with 1."""
    if isinstance(value, tuple) and value:
        return "_".join(map(_label, value))
    is_number = isinstance(value, int | float | np.number | np.bool_)
    return f"{float(value) + 0.0:.17g}" if is_number else str(value)
