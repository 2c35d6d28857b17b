"""Keeps the values of a covariate that too few units share out of a report: from names, and from parts."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from .. import inference
from ..data import CaptureData, checks, contents_of
from ..inference.estimate import Estimate
from ..inference.settings import normal_quantile
from .small_counts import FEWEST, large_and_small
from .wording import printable

_CODING = r"\[(?:[A-Z]\.)?"  # how a level starts in a coefficient's name, as in region[T.north]
_NUMBER_AS_LEVEL = re.compile(rf"({_CODING})(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)(?=\])")


class RareLevels:
    """Puts "rare level 1", "rare level 2", ... for such levels, in text that names their covariate."""

    def __init__(self, data: CaptureData, covariates: Collection[str], below: int) -> None:
        self._data, self._least = data, max(below, FEWEST)
        self._covariates = {name: data.covariates[name] for name in covariates}
        self._aliases: dict[tuple[str, str], str] = {}

    def masked(self, text: str) -> str:
        for name, values in self._covariates.items():
            if printable(name) not in printable(text):
                continue
            if checks.is_categorical(values):
                text = self._without_categories(text, name, values)
            elif "C(" in text:
                text = self._without_numbers(text, name, values)
        return text

    def _alias(self, name: str, level: str) -> str:
        return self._aliases.setdefault((name, level), f"rare level {len(self._aliases) + 1}")

    def _without_categories(self, text: str, name: str, values: Any) -> str:
        units = np.bincount(values.codes.astype(np.intp) + 1, self._data.counts, len(values.categories) + 1)
        for level in map(str, values.categories[units[1:] < self._least]):
            spellings = {level, printable(level), repr(level)[1:-1], level.replace("'", "\\'")}
            for spelling in (each for each in spellings if each in text):
                # A formula may quote a level too, but the model also quotes the names of columns.
                is_name = level in self._data.lists or level in self._data.covariates
                starts = _CODING if is_name else f"""{_CODING}|['"]"""
                pattern = rf"""({starts}){re.escape(spelling)}(?=\\?[]'"])"""
                if re.search(pattern, text):
                    text = re.sub(pattern, rf"\g<1>{self._alias(name, level)}", text)
        return text

    def _without_numbers(self, text: str, name: str, values: np.ndarray) -> str:
        def checked(level: re.Match[str]) -> str:
            has_it = (values == float(level[2])).reshape(len(values), -1).any(axis=1)
            units = has_it.sum() if self._data.counts is None else self._data.counts[has_it].sum()
            return level[1] + self._alias(name, level[2]) if 0 < units < self._least else level[0]

        return _NUMBER_AS_LEVEL.sub(checked, text)


def _joined(units: np.ndarray, below: int) -> tuple[Any, np.ndarray]:
    """The parts that are large enough to show, and each part's row, of which the others share the last."""
    shown, _ = large_and_small(units, below)
    places = np.full(len(units), len(shown))
    places[shown] = range(len(shown))
    return shown, places


def pooled_parts(estimate: Estimate, by: Any, level: float, below: int) -> tuple[str, list[tuple[Any, ...]]]:
    """What the parts differ by, and each one's name, n, N, se and limits. The small ones become one part."""
    from ..data.parts import part_keys  # which loads pandas

    inference.subpopulations.require_intervals_of_parts(estimate)
    if parts := inference.gap_parts.filled_parts(estimate, by):
        labels, (shown, places) = parts.labels, _joined(parts.recorded, below)
        table = parts.table(places, normal_quantile(level))
    else:
        keys = part_keys(contents_of(estimate.data), by)
        groups = keys.groupby(list(keys), observed=True)
        part_of_row, labels = groups.ngroup().to_numpy(), groups.size().index
        shown, places = _joined(np.bincount(part_of_row, estimate.data.counts), below)
        table = inference.subpopulations.population(estimate, places[part_of_row], level)
    names = [", ".join(map(printable, key if isinstance(key, tuple) else [key])) for key in labels[shown]]
    names.append("small parts together")
    return ", ".join(map(printable, labels.names)), [(names[k], *row) for k, *row in table.itertuples()]
