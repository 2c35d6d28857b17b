"""Whether one model is a special case of another, judged from their coefficient tables on the data.

Every predictor is linear in θ. So a model is nested in another if the predictors at one generic θ of its own
are met exactly by some θ of the other, which is a least-squares problem. Names and codings play no part.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..design import Design
from ..design.table import CLASS_WEIGHT, Role
from .estimate import Doubles
from .margins import batches
from .predictors import advance, data_column, past_column, table_coefficients
from .probabilities import take_rows

Terms = dict[
    Any, tuple[np.ndarray, Doubles]
]  # by predictor: its coefficients of b, and (those, records) values


def _spread(design: Design) -> np.ndarray:
    return np.flatnonzero(design.table.roles["kind"] == Role.SPREAD)


def _generic(design: Design) -> Doubles:
    return table_coefficients(design.table, np.random.default_rng(0).uniform(1, 2, design.n_free))


def has_spread(design: Design) -> bool:
    """Whether there is a random intercept that is not held at zero."""
    return bool(np.any(np.abs(_generic(design)[_spread(design)]) > 1e-9))


def _terms(design: Design, records: slice) -> Terms:
    """Each class's predictors along the records' histories and along the empty one. The sd is one more."""
    table = design.table
    rows = take_rows(design.rows, records if design.row_of_record is None else design.row_of_record[records])
    states = [np.zeros((len(table.summaries), len(rows.histories)))]
    for j in range(table.n_lists - 1 if table.summaries else 0):
        pairs = zip(table.summaries, states[-1], strict=True)
        states.append(np.array([advance(summary, own, j, rows.histories[:, j]) for summary, own in pairs]))

    def values(column: int, predictor: int) -> Doubles:
        if column < table.n_columns:
            return data_column(rows, column)
        return past_column(table, column, states[predictor])

    spread = _spread(design)
    entries = table.entries[~np.isin(table.entries["coefficient"], spread)]
    terms: Terms = {"sd": (spread, np.ones((1, 1)))} if len(spread) else {}
    for h, node in enumerate(np.unique(design.class_of_node, return_index=True)[1]):
        of_class = entries[entries["latent_class"] == node]
        for k in np.unique(of_class["predictor"]).tolist():
            own = of_class[of_class["predictor"] == k]
            seen = [entry["scale"] * values(entry["column"], k) for entry in own]
            unseen = [entry["zero_scale"] * data_column(rows, entry["zero_column"]) for entry in own]
            key = k if k < table.n_lists else frozenset(table.interactions[k - table.n_lists])
            terms[h, key] = (
                own["coefficient"],
                np.array(seen) if k == CLASS_WEIGHT else np.hstack([seen, unseen]),
            )
    return terms


def is_nested(small: Design, large: Design, n_records: int) -> bool:
    """Both have the same number of classes, and are bound to the same `n_records` records."""
    generic, size = _generic(small), len(large.table.roles)

    def equations() -> Iterator[tuple[np.ndarray, Doubles, Doubles]]:
        width = sum(len(d.table.entries) * d.spec.classes // d.table.n_classes for d in (small, large))
        for records in batches(n_records, width // 4 + 1):
            wanted, offered = _terms(small, records), _terms(large, records)
            targets = {key: generic[which] @ values for key, (which, values) in wanted.items()}
            for key, (which, values) in offered.items():
                yield which, values, targets.pop(key, np.zeros(values.shape[1]))
            yield from ((np.empty(0, np.intp), np.empty((0, len(t))), t) for t in targets.values())

    gram, moments = np.zeros((size, size)), np.zeros(size)
    for which, values, target in equations():
        np.add.at(gram, np.ix_(which, which), values @ values.T)
        np.add.at(moments, which, values @ target)
    basis = np.eye(size) if large.table.basis is None else large.table.basis
    offset = table_coefficients(large.table, np.zeros(large.n_free))
    theta = np.linalg.lstsq(basis.T @ gram @ basis, basis.T @ (moments - gram @ offset), rcond=None)[0]
    b = basis @ theta + offset
    return all(np.allclose(b[which] @ values, target, 1e-5, 1e-5) for which, values, target in equations())
