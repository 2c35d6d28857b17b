"""The affine maps between the solver's θ, the user's coefficients, and other orders of the classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import finite_number, named_items, unknown_name
from ..errors import InputError
from .constraints import solutions
from .layout import Layout
from .scaling import Scale
from .table import CLASS_WEIGHT, CONSTANT

Affine: TypeAlias = tuple[NDArray[np.float64], NDArray[np.float64]]

_TOLERANCE = 1e-7
_REMEMBERED_ORDERS = 32


class Coding:
    """A layout together with the scales of its covariates, which settle what θ means."""

    def __init__(self, layout: Layout, scales: Mapping[tuple[str, str], Scale]) -> None:
        self.layout, self.scales, self.table = layout, scales, layout.table
        self._relabellings: dict[tuple[int, ...], Affine | None] = {}
        if layout.equations:
            weights = np.array([equation.weights for equation in layout.equations])
            values = np.array([equation.value for equation in layout.equations])
            basis, offset = solutions(weights @ self._unscaling(), values)
            self.table = replace(layout.table, basis=basis, offset=offset)
        self.n_free = len(layout.names) - len(layout.equations)

    def _scaling_parts(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """With these, b = spreads * user + moved @ user. No coefficient is both a slope and an intercept."""
        size = len(self.layout.names)
        spreads, moved = np.ones(size), np.zeros((size, size))
        for slope in self.layout.slopes:
            scale = self.scales[slope.key]
            spreads[slope.coefficient] = scale.on(slope.list)[1]
            for intercept, weight, j in slope.absorbers:
                moved[intercept, slope.coefficient] = weight * scale.on(j)[0]
        return spreads, moved

    def scaling(self) -> NDArray[np.float64] | None:
        if not self.layout.slopes:
            return None
        spreads, moved = self._scaling_parts()
        return np.diag(spreads) + moved

    def _unscaling(self) -> NDArray[np.float64]:
        spreads, moved = self._scaling_parts()
        return (np.eye(len(spreads)) - moved) / spreads

    @cached_property
    def to_user(self) -> Affine | None:
        basis, offset = self.table.basis, self.table.offset
        if basis is None or offset is None:
            return (self._unscaling(), np.zeros(self.n_free)) if self.layout.slopes else None
        unscaling = self._unscaling()
        matrix, constant = unscaling @ basis, unscaling @ offset
        for number, value in self.layout.determined.items():
            matrix[number], constant[number] = 0.0, value
        return matrix, constant

    def theta_from(self, coefficients: ArrayLike | Mapping[str, float]) -> NDArray[np.float64]:
        user = self.in_order(coefficients)
        for text, weights, value in self.layout.equations:
            if abs(weights @ user - value) > 1e-6 * (1 + np.abs(weights) @ np.abs(user)):
                raise InputError(f"the coefficients break the constraint {text!r}")
        if self.layout.slopes:
            spreads, moved = self._scaling_parts()
            user = spreads * user + moved @ user
        basis, offset = self.table.basis, self.table.offset
        return user if basis is None or offset is None else basis.T @ (user - offset)

    def in_order(self, coefficients: Any) -> NDArray[np.float64]:
        names = self.layout.names
        if hasattr(coefficients, "items"):
            given = {names[number]: value for number, value in self.layout.determined.items()}
            given.update(named_items(coefficients, "coefficients"))
            for name in sorted(given.keys() - set(names)):
                raise unknown_name(name, names, "coefficient", "coefficients")
            if missing := [name for name in names if name not in given]:
                raise InputError(f"coefficients has no value for {', '.join(map(repr, missing))}")
            coefficients = [finite_number(given[name], f"the coefficient {name!r}") for name in names]
        try:
            user = np.array(coefficients, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"coefficients must be numbers: {error}") from error
        if user.shape != (len(names),):
            raise InputError(
                f"coefficients needs {len(names)} values, for {', '.join(names)}; it has {user.size}"
            )
        for number in np.flatnonzero(~np.isfinite(user)):
            raise InputError(f"the coefficient {names[number]!r} must be finite, not {user[number]}")
        return user

    @cached_property
    def _effects(self) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """What each class adds to each pair of predictor and column, as (classes, pairs, θ and then 1).

        Also which pairs are in the class weights.
        """
        layout = self.layout
        pairs: dict[tuple[int, int], int] = {}
        places, scales = [], []
        for h, predictor, coefficient, column, _, scale, _ in layout.class_entries.tolist():
            for part in layout.unit_sums.get(predictor, [column]) if column == CONSTANT else [column]:
                places.append((h, pairs.setdefault((predictor, part), len(pairs)), coefficient))
                scales.append(scale)
        effects = np.zeros((layout.spec.classes, len(pairs), len(layout.names) + 1))
        np.add.at(effects, tuple(np.array(places).T), scales)
        if self.table.basis is not None and self.table.offset is not None:
            effects = effects[..., :-1] @ np.column_stack([self.table.basis, self.table.offset])
        return effects, np.array([predictor == CLASS_WEIGHT for predictor, _ in pairs])

    @cached_property
    def _inverse(self) -> NDArray[Any]:
        effects = self._effects[0]
        matrix = effects.reshape(-1, self.n_free + 1)[:, :-1]
        gram = matrix.T @ matrix
        lengths = np.diagonal(gram)
        if np.count_nonzero(gram) == np.count_nonzero(lengths) == len(lengths):
            return matrix.T / lengths[:, None]  # the usual case, and exact: no two coefficients overlap
        return np.linalg.pinv(matrix, 1e-10)

    def relabelling(self, order: Sequence[int]) -> Affine | None:
        key = tuple(map(int, order))
        if key in self._relabellings:
            return self._relabellings[key]
        if sorted(key) != list(range(self.layout.spec.classes)):
            raise InputError(f"order must hold each class number from 0 once, not {list(key)}")
        effects, is_weight = self._effects
        wanted = effects[list(key)]
        wanted[:, is_weight] -= wanted[0, is_weight]  # the new first class is the weights' reference
        change = (wanted - effects).reshape(-1, self.n_free + 1)
        step = self._inverse @ change
        step[np.abs(step) < 1e-13] = 0.0
        error = effects.reshape(change.shape)[:, :-1] @ step - change
        result = None
        if np.abs(error).max() <= _TOLERANCE:
            result = np.eye(self.n_free) + step[:, :-1], step[:, -1].copy()
        if len(self._relabellings) < _REMEMBERED_ORDERS:
            self._relabellings[key] = result
        return result

    def allowed_order(self, catchability: ArrayLike) -> tuple[int, ...]:
        ranked = tuple(np.argsort(np.asarray(catchability), kind="stable").tolist())
        order = list(range(self.layout.spec.classes))
        if list(ranked) == order or self.relabelling(ranked) is not None:
            return ranked
        # Being able to swap is an equivalence, so the classes fall into sets that can each be sorted.
        sets: list[list[int]] = []
        for h in ranked:
            for members in sets:
                if self.relabelling([{h: members[0], members[0]: h}.get(k, k) for k in order]) is not None:
                    members.append(h)
                    break
            else:
                sets.append([h])
        placed = {place: h for members in sets for place, h in zip(sorted(members), members, strict=True)}
        return tuple(placed[place] for place in order)
