"""What the shares of a category with gaps depend on, where its cells are too thin for shares of their own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from ..data import Contents, checks
from ..data.messages import show, show_all
from ..errors import InputError, suggest
from .merging import distinct, key_columns

_FEW_VALUES = 12  # a number with no more is taken for a category
_SAMPLE = 1024  # values that show nearly every continuous number to be one
_FARTHEST = 4  # standard deviations, past which a value gains no more say


def has_few_values(values: Any) -> bool:
    return checks.is_categorical(values) or all(
        len(np.unique(some)) <= _FEW_VALUES for some in (values[:_SAMPLE], values)
    )


def _indicators(keys: list[NDArray[Any]], n_complete: int, describe: Any) -> Iterator[NDArray[Any]]:
    """For all levels but the first. `describe` words the refusal of a level that no complete record has."""
    level_of, firsts, _ = distinct(keys, None)
    _limits.check_limit(len(firsts), _limits.COEFFICIENTS, "levels of a covariate that explains gaps")
    if (unrecorded := firsts >= n_complete).any():
        raise describe(firsts[unrecorded.argmax()])
    return (level_of == level for level in range(1, len(firsts)))


def _quadratic(values: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """A logit that is linear in the population is slightly bent among the units seen."""
    scaled = values / np.float64(np.abs(values).max())
    scaled -= scaled.mean()
    scaled = np.clip((scaled / scaled.std()).astype(np.float32), -_FARTHEST, _FARTHEST)
    yield scaled
    yield scaled * scaled - 1


def share_features(
    covariates: Mapping[str, Any], contents: Contents, sources: NDArray[np.intp], n_complete: int, gapped: Sequence[str]
) -> NDArray[np.float32]:
    """As (features, records), for the records that are these rows of the data: the constant, and main effects."""

    def refusal(record: int, whose: str) -> InputError:
        return InputError(
            suggest(gaps="estimate") + f" needs some unit with a value of {show_all(gapped)} among those with "
            f"the same {whose} as {checks.row_name(contents.labels, sources[record])}, and there is none. "
            "Fit those units apart without that covariate, and take the total"
        )

    features: list[NDArray[Any]] = [np.ones(len(sources), np.float32)]
    for name, values in covariates.items():
        for key in key_columns([values[sources]]):
            if checks.is_categorical(values) or has_few_values(key):
                features += _indicators([key], n_complete, lambda record, name=name: refusal(record, show(name)))
            else:
                features += _quadratic(key)
    if contents.absent is not None:
        features += _indicators([contents.absent[sources]], n_complete, lambda record: refusal(record, "lists"))
    return np.array(features, np.float32)
