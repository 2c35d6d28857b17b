"""Expected numbers of captures and overlaps of lists, without visiting every history."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..design.table import Rows, Table
from ..errors import LimitError
from .estimate import Doubles, Estimate
from .predictors import advance, covariate_predictors, past_predictor, table_coefficients
from .probabilities import take_rows

_BATCH_CELLS = 2**20
_MOST_STATES = 2**18  # over all occasions
_MOST_WORK = 2 * 10**10  # states × lists × classes × strata: about a minute


class Margins(NamedTuple):
    """Numbers of units seen."""

    captures: Doubles  # (lists + 1,): caught exactly 0, 1, ... times; the first is not used
    both: Doubles  # (lists, lists): on both lists, and along the diagonal on each


class _Occasion(NamedTuple):
    """One step of a recursion over the joint states of the summaries of the past."""

    added: Doubles  # (states, classes): the past's part of η
    moves: Any  # a sparse 0/1 matrix from (outcome, state) to the next state


def _occasions(table: Table, b: Doubles, n_strata: int) -> list[_Occasion]:
    from scipy.sparse import csr_array

    states, steps, total = np.zeros((len(table.summaries), 1)), [], 0
    for j in range(table.n_lists):
        total += states.shape[1]
        if total > _MOST_STATES or total * table.n_lists * table.n_classes * n_strata > _MOST_WORK:
            raise LimitError(f"the model tells too many pasts apart to add up over {table.n_lists} occasions")
        after = [
            np.concatenate([advance(summary, own, j, caught) for caught in (0, 1)])
            for summary, own in zip(table.summaries, states, strict=True)
        ]
        # Nothing depends on the state after the last occasion, and an automaton need not list it.
        following, target = np.unique(np.multiply(after, j + 1 < table.n_lists), axis=1, return_inverse=True)
        moves = csr_array((np.ones(target.size), (target.ravel(), np.arange(target.size))))
        steps.append(_Occasion(past_predictor(table, b, j, states), moves))
        states = following
    return steps


def _over_occasions(steps: list[_Occasion], eta: Doubles, weights: Doubles) -> Margins:
    """Carries each state's weight forward: by number of captures, and among those on each earlier list."""
    from scipy.special import expit

    both = np.zeros((len(steps), len(steps)))
    by_count = weights[None, None]  # (states, captures so far, classes, strata)
    by_list = np.empty((1, 0, *weights.shape))
    for j, (added, moves) in enumerate(steps):
        logits = (added[:, :, None] + eta[j])[:, None]
        miss, hit = expit(-logits), expit(logits)
        counts, lists = (np.zeros((2, len(added), j + extra, *weights.shape)) for extra in (2, 1))
        counts[0, :, :-1], counts[1, :, 1:] = by_count * miss, by_count * hit
        lists[0, :, :-1], lists[1, :, :-1] = by_list * miss, by_list * hit
        lists[1, :, -1] = counts[1].sum(axis=1)
        both[j, : j + 1] = both[: j + 1, j] = lists[1].sum(axis=(0, 2, 3))
        by_count, by_list = (
            (moves @ mass.reshape(2 * len(added), -1)).reshape(-1, *mass.shape[2:])
            for mass in (counts, lists)
        )
    return Margins(by_count.sum(axis=(0, 2, 3)), both)


def every_history(n_lists: int) -> np.ndarray:
    """All 2^J histories in lexicographic order, the empty one first."""
    codes = np.arange(2**n_lists, dtype=">u4").view(np.uint8).reshape(-1, 4)
    return np.ascontiguousarray(np.unpackbits(codes, axis=1)[:, 32 - n_lists :])


def _groups(table: Table) -> list[list[int]]:
    """The sets of lists that interactions link."""
    label = np.arange(table.n_lists)
    for term in table.interactions:
        label[np.isin(label, label[list(term)])] = label[term[0]]
    return [np.flatnonzero(label == one).tolist() for one in np.unique(label)]


def _group_chances(table: Table, group: list[int], eta: Doubles) -> Doubles:
    """The chance of each of the group's own histories, as (2^size, units)."""
    logs = np.zeros((2,) * len(group) + eta.shape[1:])
    for term, predictor in zip([*zip(range(table.n_lists)), *table.interactions], eta, strict=True):
        if term[0] in group:
            logs[tuple(1 if j in term else slice(None) for j in group)] += predictor
    logs = logs.reshape(2 ** len(group), -1)
    chances = np.exp(logs - logs.max(axis=0))
    return chances / chances.sum(axis=0)


def _over_groups(table: Table, eta: Doubles, weights: Doubles) -> Margins:
    """Inside a class the groups are independent: their counts convolve, and their chances multiply."""
    eta, weights = eta.reshape(len(eta), -1), weights.ravel()
    by_count, on_list, within = weights[None], np.empty((table.n_lists, len(weights))), []
    for group in _groups(table):
        cells, chances = every_history(len(group)), _group_chances(table, group, eta)
        on_list[group] = cells.T @ chances
        within.append((group, (cells.T * (chances @ weights)) @ cells))
        before, by_count = by_count, np.zeros((len(by_count) + len(group), len(weights)))
        times = cells.sum(axis=1)
        for k in range(len(group) + 1):
            by_count[k : k + len(before)] += before * chances[times == k].sum(axis=0)
    both = (on_list * weights) @ on_list.T
    for group, block in within:
        both[np.ix_(group, group)] = block
    return Margins(by_count.sum(axis=1), both)


def batches(n_items: int, cells_each: int) -> Iterator[slice]:
    size = max(1, _BATCH_CELLS // cells_each)
    return (slice(first, first + size) for first in range(0, n_items, size))


def expected_margins(estimate: Estimate, rows: Rows, weights: Doubles) -> Margins:
    """`weights` is the number of units, seen or not, in each class and each of `rows`."""
    table = estimate.design.complete_table()
    b = table_coefficients(table, estimate.ordered().theta)
    if table.summaries:
        steps = _occasions(table, b, weights.shape[1])
        width = 4 * table.n_lists * max(len(step.added) for step in steps)
    else:
        width = 4 * table.n_lists + 2 ** max(map(len, _groups(table)))
    captures, both = np.zeros(table.n_lists + 1), np.zeros((table.n_lists, table.n_lists))
    for batch in batches(weights.shape[1], width * table.n_classes):
        eta, own = covariate_predictors(table, take_rows(rows, batch), b), weights[:, batch]
        part = _over_occasions(steps, eta, own) if table.summaries else _over_groups(table, eta, own)
        captures += part.captures
        both += part.both
    return Margins(captures, both)
