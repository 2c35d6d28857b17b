"""Whether one model is a special case of another, judged from their coefficient tables on the data.

Every predictor is linear in θ. So a model is nested in another if the predictors at one generic θ of its own
are met exactly by some θ of the other, which is a least-squares problem. Names and codings play no part.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import CLASS_WEIGHT, Doubles, Engine
from ..design import Design
from .histories import batches

# By class and predictor: its coefficients of b, and their values as (those, records), which may be sparse.
Predictors = dict[Any, tuple[np.ndarray, Any]]


def _spread(design: Design) -> np.ndarray:
    return np.flatnonzero([label.block == "spread" for label in design.labels])


def _generic(design: Design) -> Doubles:
    basis, offset = design.table.basis
    return basis @ np.random.default_rng(0).uniform(1, 2, design.n_free) + offset


def has_spread(design: Design) -> bool:
    """Whether there is a random intercept that is not held at zero."""
    return bool(np.any(np.abs(_generic(design)[_spread(design)]) > 1e-9))


def _predictors(design: Design, records: slice) -> Predictors:
    """Each class's predictors along the records' histories and along the empty one. The sd is one more."""
    table, n_lists, spread = design.table, len(design.lists), _spread(design)
    rows = design.rows.take(design.rows_of(records))
    columns = Engine(table, rows).columns()
    columns = np.vstack([columns, np.ones(columns.shape[1])])  # the constant is column -1
    entries = _local_entries(design)
    entries = entries[~np.isin(entries["coefficient"], spread)]
    found: Predictors = {"sd": (spread, np.ones((1, 1)))} if len(spread) else {}
    for h in range(design.spec.classes):
        of_class = entries[entries["latent_class"] == h * table.nodes_per_class]
        for k in np.unique(of_class["predictor"]).tolist():
            own = of_class[of_class["predictor"] == k]
            seen, unseen = (
                own[f"{path}scale"][:, None] * columns[own[f"{path}column"]] for path in ("", "zero_")
            )
            key = k if k < n_lists else frozenset(table.spec.interactions[k - n_lists])
            found[h, key] = own["coefficient"], seen if k == CLASS_WEIGHT else np.hstack([seen, unseen])
            if design.is_coded:
                found[h, key] = _in_levels(design, rows.columns[-1].astype(np.intp), *found[h, key])
    return found


def _local_entries(design: Design) -> np.ndarray:
    """The first level of a coded factor stands for them all."""
    entries = design.table.entries
    return entries[design.table.levels[entries["coefficient"]] <= 1]


def _in_levels(
    design: Design, codes: np.ndarray, which: np.ndarray, values: Doubles
) -> tuple[np.ndarray, Any]:
    """Move the values of the first level's coefficients to those of each record's own."""
    from scipy.sparse import csr_array

    levels, codes = design.table.levels, np.resize(codes, values.shape[1])
    of_level = levels[which, None] > 0
    numbers = which[:, None] + of_level * np.maximum(codes - 1, 0)
    records = np.broadcast_to(np.arange(len(codes)), values.shape)
    cells = (values * (~of_level | (codes > 0))).ravel(), (numbers.ravel(), records.ravel())
    return np.arange(len(levels)), csr_array(cells, shape=(len(levels), len(codes)))


def is_nested(small: Design, large: Design, n_records: int) -> bool:
    """Both have the same number of classes, and are bound to the same `n_records` records."""
    generic, size = _generic(small), large.table.n_coefficients

    def equations() -> Iterator[tuple[np.ndarray, Any, Doubles]]:
        width = sum(len(_local_entries(d)) // d.table.nodes_per_class for d in (small, large))
        for records in batches(n_records, width + 1):
            wanted, offered = _predictors(small, records), _predictors(large, records)
            targets = {key: generic[which] @ values for key, (which, values) in wanted.items()}
            for key, (which, values) in offered.items():
                yield which, values, targets.pop(key, np.zeros(values.shape[1]))
            yield from ((np.empty(0, np.intp), np.empty((0, len(t))), t) for t in targets.values())

    gram, moments = np.zeros((size, size)), np.zeros(size)
    for which, values, target in equations():
        if isinstance(values, np.ndarray):
            np.add.at(gram, np.ix_(which, which), values @ values.T)
        else:
            gram += (values @ values.T).toarray()
        np.add.at(moments, which, values @ target)
    basis, offset = large.table.basis
    theta = np.linalg.lstsq(basis.T @ gram @ basis, basis.T @ (moments - gram @ offset), rcond=None)[0]
    b = basis @ theta + offset
    return all(np.allclose(b[which] @ values, target, 1e-5, 1e-5) for which, values, target in equations())
