"""Turns behavioural terms into the automata and weighted sums that the core runs along a history."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._arguments import finite_number
from ..errors import InputError
from .table import Automaton, WeightedSum
from .terms import Behaviour, UserFunction, calls_user

FULL_TRIE = 12  # on this many occasions a user's function sees every past; on later ones, those observed

# A whole past is held as the integer whose binary digits are a 1 and then the past, earliest first.
_EMPTY = 1
_BITS = bytes.maketrans(b"01", b"\0\1")
_MOST_STATES = 2**22


class Block(NamedTuple):
    """The pasts whose summary lies in (lower, upper]."""

    name: str
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Summary:
    """A term for a known number of occasions: a number for each past or, with `blocks`, a partition."""

    machine: Automaton | WeightedSum
    n_lists: int
    blocks: tuple[Block, ...] = ()

    @cached_property
    def partial(self) -> bool:
        """Whether some pasts are unlisted."""
        return isinstance(self.machine, Automaton) and bool((self.machine.following < 0).any())

    @cached_property
    def is_indicator(self) -> bool:
        return isinstance(self.machine, Automaton) and set(self.machine.values.tolist()) <= {0.0, 1.0}

    @cached_property
    def unseen(self) -> list[float]:
        """The value before each occasion of the all-zero history."""
        return self.along(np.zeros((1, self.n_lists), np.uint8))[0].tolist()

    @cached_property
    def occurring(self) -> list[list[int]]:
        """For each occasion, the blocks that some past falls in; for a number, [0] unless it is always 0."""
        machine = self.machine
        if isinstance(machine, WeightedSum):
            return [self._occurring_sums(machine, j) for j in range(self.n_lists)]
        found, states = [], np.zeros(1, np.intp)
        for j in range(self.n_lists):
            values = machine.values[states]
            if self.partial and j >= FULL_TRIE:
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
            near = math.floor(min(max(lower / unit * divisor, 0.0), steps))
            tried = (near, near + 1, near + 2, near * (1 + 2.0**-50))
            if any(lower < min(k, steps) * unit / divisor <= upper for k in tried):
                found.append(number)
        return found

    def along(self, histories: NDArray[np.uint8]) -> NDArray[np.float64]:
        """The value before each occasion of each history."""
        machine, values = self.machine, np.zeros(histories.shape)
        if isinstance(machine, WeightedSum):
            np.cumsum(histories[:, :-1] * machine.weights[:-1], axis=1, out=values[:, 1:])
            return values / machine.divisors
        states = np.zeros(len(histories), np.int32)
        for j in range(self.n_lists):
            values[:, j] = machine.values[states]
            states = machine.following[states, histories[:, j]]
        return values


def resolve(term: Behaviour, n_lists: int, histories: NDArray[np.uint8] | None = None) -> Summary:
    """The summary for `term`, valid at least for `histories`, or for every history without them."""
    return _build(term, n_lists, histories) if calls_user(term) else _built_in(term, n_lists)


def completed(term: Behaviour, summary: Summary) -> Automaton | WeightedSum:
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


@lru_cache(maxsize=64)
def _built_in(term: Behaviour, n_lists: int) -> Summary:
    return _build(term, n_lists, None)


def _build(term: Behaviour, n_lists: int, histories: NDArray[np.uint8] | None) -> Summary:
    kind, options = term.kind, term.options
    if kind in ("ever", "repeat", "count"):
        most = {"ever": 1, "repeat": 2, "count": n_lists}[kind]
        following, counts = _explore(0, lambda count, caught: min(count + caught, most), n_lists)
        return _numeric(following, counts if kind == "count" else [c == most for c in counts], n_lists)
    if kind in ("previous", "lag"):
        order = options.get("order", 1)
        following, recent = _explore(0, lambda bits, caught: (2 * bits + caught) % 2**order, n_lists)
        return _numeric(following, [bits >> (order - 1) for bits in recent], n_lists)
    if kind in ("proportion", "memory", "binary"):
        return Summary(_weighted_sum(kind, options.get("order", 1), n_lists), n_lists)
    if kind == "markov":
        return _markov(options["order"], options.get("ever", False), n_lists)
    if kind == "cut":
        inner, points = options["term"], options["at"]
        exact = inner.kind == "memory" and _leading_digits(inner.options.get("order", 1), points, n_lists)
        return _cut(exact or resolve(inner, n_lists, histories), points)
    if kind == "crossed":
        return _crossed(options["first"], options["second"], n_lists, histories)
    if kind == "tied":
        return _tied(options.get("blocks", ()), options.get("occasions", n_lists), n_lists)
    if "blocks" in options:
        return _listed(dict(zip(options["labels"], options["blocks"], strict=True)), n_lists)
    return _from_function(options["function"], kind == "partition", n_lists, histories)


def _explore(
    start: Hashable, step: Callable[[Any, int], Hashable | None], n_lists: int
) -> tuple[NDArray[np.int32], list[Any]]:
    """Number the states that pasts lead to, breadth first. `step` gives None for an unlisted past."""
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
        _limits.check_limit(len(states), _MOST_STATES, "or more kinds of past for one term to tell apart")
    following += [0] * (2 * len(states) - len(following))  # nothing reads the state after the last occasion
    return np.array(following, np.int32).reshape(-1, 2), states


def _numeric(following: NDArray[np.int32], values: list[Any], n_lists: int) -> Summary:
    return Summary(Automaton(following, np.array(values, dtype=float)), n_lists)


def _labelled(
    following: NDArray[np.int32], labels: list[str], n_lists: int, order: list[str] | None = None
) -> Summary:
    """The partition with a block for each label, in the given `order` or else as first met."""
    present = dict.fromkeys(labels)
    _limits.check_limit(len(present), _limits.COEFFICIENTS, "blocks of pasts, each with a coefficient,")
    names = [name for name in dict.fromkeys(order or present) if name in present]
    numbers = {name: number for number, name in enumerate(names)}
    blocks = tuple(Block(name, number - 0.5, number + 0.5) for name, number in numbers.items())
    return Summary(
        Automaton(following, np.array([numbers[label] for label in labels], float)), n_lists, blocks
    )


def _weighted_sum(kind: str, order: int, n_lists: int) -> WeightedSum:
    lengths = np.arange(n_lists, dtype=float)
    if kind == "proportion":
        return WeightedSum(np.ones(n_lists), np.maximum(lengths, 1.0))
    powers = 2.0 ** (lengths + order - 1)
    return WeightedSum(powers, np.ones(n_lists) if kind == "binary" else np.maximum(powers - 1, 1.0))


def _markov(order: int, ever: bool, n_lists: int) -> Summary:
    _limits.check_limit(2 ** min(order, n_lists - 1), _limits.COEFFICIENTS, "coefficients")

    def step(bits: int, caught: int) -> int:
        return bits if bits < 0 and not caught else (2 * max(bits, 0) + caught) % 2**order

    following, recent = _explore(-1 if ever else 0, step, n_lists)
    labels = {bits: "never" if bits < 0 else f"after{bits:0{order}b}" for bits in recent}
    return _labelled(following, list(labels.values()), n_lists, [labels[bits] for bits in sorted(recent)])


def _leading_digits(order: int, points: tuple[float, ...], n_lists: int) -> Summary | None:
    """A stand-in for a long `memory` that falls on the right side of short binary fractions.

    Past 53 occasions, a first capture gives 1/2 + 2^−54, which would round onto a cut at 1/2.
    """
    digits = max(point.as_integer_ratio()[1] for point in points).bit_length()
    if n_lists + order < 50 or digits > FULL_TRIE + 1:
        return None

    def step(state: tuple[int, int, bool], caught: int) -> tuple[int, int, bool]:
        length, bits, ever = state
        return min(length + 1, digits), bits // 2 + (caught << (digits - 1)), ever or bool(caught)

    following, states = _explore((min(order - 1, digits), 0, False), step, n_lists)
    values = [
        (bits >> (digits - length)) / max(2**length - 1, 1)
        if length < digits
        else (bits + ever / 2) / 2**digits
        for length, bits, ever in states
    ]
    return _numeric(following, values, n_lists)


def _cut(inner: Summary, points: tuple[float, ...]) -> Summary:
    blocks = tuple(
        Block(f"({lower:.15g},{upper:.15g}]".replace("inf]", "inf)"), lower, upper)
        for lower, upper in pairwise((-math.inf, *points, math.inf))
    )
    if isinstance(inner.machine, WeightedSum):
        return Summary(inner.machine, inner.n_lists, blocks)
    names = [block.name for block in blocks]
    labels = [names[k] for k in np.searchsorted(points, inner.machine.values)]
    return _labelled(inner.machine.following, labels, inner.n_lists, names)


def _crossed(
    first: Behaviour, second: Behaviour, n_lists: int, histories: NDArray[np.uint8] | None
) -> Summary:
    moves, labels = [], []
    for term in (first, second):
        summary = resolve(term, n_lists, histories)
        if not isinstance(summary.machine, Automaton):
            raise InputError(f"crossed cannot follow {term!r}; give the blocks with partition(function)")
        moves.append(summary.machine.following.tolist())
        prefix = f"{term.kind}_" if term.options else term.kind
        labels.append(
            [
                summary.blocks[int(value)].name if summary.blocks else f"{prefix}{value:.15g}"
                for value in summary.machine.values.tolist()
            ]
        )

    def step(pair: tuple[int, int], caught: int) -> tuple[int, int] | None:
        after = moves[0][pair[0]][caught], moves[1][pair[1]][caught]
        return None if min(after) < 0 else after

    following, pairs = _explore((0, 0), step, n_lists)
    return _labelled(following, [f"{labels[0][a]}.{labels[1][b]}" for a, b in pairs], n_lists)


def _encoded(past: str, n_lists: int) -> int:
    if len(past) >= n_lists:
        raise InputError(
            f"the past {past!r} is too long: with {n_lists} occasions the longest has {n_lists - 1}"
        )
    return int("1" + past, 2)


def _prefixes(pasts: list[int]) -> set[int]:
    found = {_EMPTY}
    for past in pasts:
        while past not in found:
            found.add(past)
            past //= 2
    return found


def _listed(blocks: dict[str, tuple[str, ...]], n_lists: int) -> Summary:
    label_of = {_encoded(past, n_lists): label for label, block in blocks.items() for past in block}
    listed = _prefixes(list(label_of))
    # State 0 collects every past that has left the listed ones behind.
    following, pasts = _explore(
        _EMPTY, lambda past, y: (2 * past + y) * (past > 0 and 2 * past + y in listed), n_lists
    )
    return _labelled(following, [label_of.get(past, "other") for past in pasts], n_lists, [*blocks, "other"])


def _tied(blocks: tuple[tuple[str, ...], ...], occasions: int, n_lists: int) -> Summary:
    if occasions != n_lists:
        raise InputError(f"the ties are for {occasions} occasions, but the data has {n_lists}")
    _limits.check_limit(n_lists, _limits.ENUMERATED_LISTS, "occasions with a logit for every past")
    _limits.check_limit(
        2**n_lists - 1 - sum(len(b) - 1 for b in blocks), _limits.COEFFICIENTS, "coefficients"
    )
    leader = list(range(2**n_lists))

    def find(past: int) -> int:
        while leader[past] != past:
            leader[past] = leader[leader[past]]
            past = leader[past]
        return past

    for block in blocks:
        roots = {find(_encoded(past, n_lists)) for past in block}
        least = min(roots)
        for root in roots:
            leader[root] = least
    following, pasts = _explore(_EMPTY, lambda past, caught: 2 * past + caught, n_lists)
    labels = ["first" if root == _EMPTY else f"after{bin(root)[3:]}" for root in map(find, pasts)]
    return _labelled(following, labels, n_lists)


def _from_function(
    function: UserFunction, is_partition: bool, n_lists: int, histories: NDArray[np.uint8] | None
) -> Summary:
    if function.call is None:
        raise InputError(
            f"this model was stored with only the name of its function {function.name!r}; "
            "make the model again with the function itself"
        )
    if histories is None or n_lists <= FULL_TRIE:
        _limits.check_limit(n_lists, _limits.ENUMERATED_LISTS, "occasions for a function of every past")
        following, pasts = _explore(_EMPTY, lambda past, caught: 2 * past + caught, n_lists)
    else:
        packed = {b"", *map(bytes, np.packbits(histories[:, :-1], axis=1))}
        padding, lead = -(n_lists - 1) % 8, 1 << (n_lists - 1)
        listed = _prefixes([lead | int.from_bytes(row, "big") >> padding for row in packed])
        listed.update(range(_EMPTY, 2**FULL_TRIE))
        following, pasts = _explore(
            _EMPTY, lambda past, y: 2 * past + y if 2 * past + y in listed else None, n_lists
        )
    values = [_call(function, tuple(bin(past)[3:].encode().translate(_BITS)), is_partition) for past in pasts]
    return _labelled(following, values, n_lists) if is_partition else _numeric(following, values, n_lists)


def _call(function: UserFunction, past: tuple[int, ...], is_partition: bool) -> Any:
    assert function.call is not None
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
    return (
        f"{float(value) + 0.0:.17g}" if isinstance(value, int | float | np.number | np.bool_) else str(value)
    )
