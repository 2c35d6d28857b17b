"""Data whose rows have new counts, which need not be whole."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _limits
from .._pickling import Record
from ..errors import InputError
from . import checks
from .capture import CaptureData, contents_of
from .contents import Contents

if TYPE_CHECKING:
    import pandas as pd


class Recounted(CaptureData):
    """Models code its covariates as they do those of `original`, so coefficients keep their meaning.

    `designs` is what the design layer has already made of `original` for the model `bound`.
    """

    __slots__ = ("bound", "designs", "original")

    original: CaptureData
    bound: object
    designs: dict[int | None, Any]

    def __init__(
        self, original: CaptureData, counts: np.ndarray, bound: object = None, designs: Any = None
    ) -> None:
        """Takes over `counts`, which have passed `checked_weights`."""
        total = float(counts.sum())
        _limits.check_limit(total, _limits.TOTAL_COUNT, "units")
        if total < 1:
            raise InputError(f"the counts must add up to the number of units seen, 1 or more, not {total:g}")
        counts.setflags(write=False)
        fields = {
            "_contents": contents_of(original)._replace(counts=counts),
            "n": int(total) if total.is_integer() else total,
            "original": original,
            "bound": bound,
            "designs": designs,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _keep(self, contents: Contents) -> CaptureData:
        """For some of the rows, as from `subset`."""
        counts = np.array(contents.counts)
        Recounted.__init__(self, CaptureData._of(contents._replace(counts=np.ceil(counts))), counts)
        return self

    def _record(self) -> Record:
        return {"original": self.original, "counts": self.counts}

    def _restore(self, record: Record, version: int) -> None:
        Recounted.__init__(self, record["original"], record["counts"])

    def to_frame(self) -> pd.DataFrame:
        """A new pandas frame of lists, counts and covariates. One by list gives columns ``name[list]``."""
        frame = super().to_frame()
        frame.isetitem(len(self.lists), shown_counts(np.array(self.counts)))
        return frame


def shown_counts(counts: Any) -> Any:
    """As integers, unless weights have left some of them fractional."""
    return counts if np.any(counts % 1) else counts.astype(np.int64)


def checked_weights(values: Any, data: CaptureData, what: str) -> np.ndarray:
    """A new array with a finite number, 0 or more, for each row of `data`."""
    weights = np.array(checks.numbers_by_row(values, len(data.histories), what, None), dtype=np.float64)
    sound = (weights >= 0) & (weights <= _limits.TOTAL_COUNT)
    if not sound.all():
        row = sound.argmin()
        raise InputError(f"{what}[{row}] must be a number from 0 to 2^53, not {weights[row]:g}")
    return weights
