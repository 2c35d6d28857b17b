"""LCMCR's two functions, on this library's sampler."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _limits
from .._arguments import true_or_false
from ..bayes.prior import LCMCR_CAP, Prior, gamma_parameter
from ..data import CaptureData, checks
from ..data.messages import show
from ..errors import InputError
from ..inference.settings import seed_from, thread_count
from .arguments import whole
from .calls import partial_names
from .lcmcr_sampler import LCMSampler, post_sample


def _marked(cells: np.ndarray, label: Any) -> np.ndarray:
    """R's labels are strings, and its "1" also matches the number 1."""
    try:
        number = float({"TRUE": 1, "FALSE": 0}.get(label, label))
    except (TypeError, ValueError):
        number = np.nan
    if cells.dtype.kind in "biuf":
        return cells == number
    return np.array(
        [str(cell) == str(label) or (_is_number(cell) and cell == number) for cell in cells], bool
    )


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float | np.number | np.bool_)


def _read_captures(captures: Any, tabular: bool, seen: Any, unseen: Any) -> CaptureData:
    if isinstance(captures, CaptureData):
        return captures
    if isinstance(captures, dict):
        import pandas as pd

        try:
            captures = pd.DataFrame(captures)
        except (TypeError, ValueError) as error:
            raise InputError(f"captures is not a table: {error}") from None
    cells = checks.as_array(captures, "captures")
    if cells.ndim != 2 or not cells.size:
        raise InputError(
            f"captures must be a frame or matrix with a column for each list, not shape {cells.shape}"
        )
    names = list(getattr(captures, "columns", [f"y{j + 1}" for j in range(cells.shape[1])]))
    counts = None
    if tabular:
        if hasattr(captures, "columns") and names[-1] != "Freq":
            raise InputError(f"with tabular=True the last column must be 'Freq', not {show(names[-1])}")
        cells, counts, names = cells[:, :-1], cells[:, -1], names[:-1]
    elif names[-1] == "Freq":
        raise InputError(
            "the last column of captures is 'Freq'; pass tabular=True, or rename it if it is a list"
        )
    histories = np.zeros(cells.shape, np.uint8)
    for j, name in enumerate(names):
        is_seen, is_unseen = _marked(cells[:, j], seen), _marked(cells[:, j], unseen)
        if (wrong := is_seen == is_unseen).any():
            raise InputError(
                f"captures, column {show(name)}, row {wrong.argmax()}: {show(cells[wrong.argmax(), j])} "
                f"must be one of in_list_label={seen!r} and not_in_list_label={unseen!r}"
                + "; if the column holds counts, pass tabular=True"
                * (not tabular and j + 1 == len(names))
            )
        histories[:, j] = is_seen
    return CaptureData.from_arrays(histories, counts, lists=names)


def _checked_thinning(thinning: Any) -> int:
    _limits.check_limit(sweeps := whole(thinning, "thinning"), _limits.SWEEPS, "sweeps in thinning")
    return sweeps


@partial_names
def lcmCR(
    captures: Any,
    tabular: bool = False,
    in_list_label: Any = "1",
    not_in_list_label: Any = "0",
    K: int = 5,
    a_alpha: float = 0.25,
    b_alpha: float = 0.25,
    buffer_size: int = 10000,
    thinning: int = 10,
    seed: Any = "auto",
    verbose: bool = True,
    *,
    n_threads: int | None = None,
) -> LCMSampler:
    """A sampler of the Bayesian latent class model with at most `K` classes, for `lcmCR_PostSampl`.

    `captures` is a frame or matrix with a column for each list, or a `CaptureData`. With `tabular`, its last
    column, ``Freq``, holds counts. `buffer_size` and `thinning` are for the traces that `Update` fills.
    ``seed="auto"`` takes fresh entropy, where R takes the clock. `verbose` allows a progress bar.
    """
    data = _read_captures(captures, true_or_false(tabular, "tabular"), in_list_label, not_in_list_label)
    concentration = gamma_parameter(a_alpha, "a_alpha"), gamma_parameter(b_alpha, "b_alpha")
    is_auto = isinstance(seed, str) and seed == "auto"
    return LCMSampler(
        Prior.checked(whole(K, "K"), concentration, LCMCR_CAP),
        data,
        seed_from(None if is_auto else whole(seed, "seed", -(2**31)) % 2**64),
        thread_count(n_threads),
        whole(buffer_size, "buffer_size"),
        _checked_thinning(thinning),
        true_or_false(verbose, "verbose"),
    )


@partial_names
def lcmCR_PostSampl(
    object: LCMSampler,
    burnin: int = 10000,
    samples: int = 1000,
    thinning: int = 10,
    clear_buffer: bool = False,
    output: bool = True,
) -> np.ndarray:
    """`samples` draws of N, spread over eight chains that go on from where they were.

    `burnin` and `thinning` are upper limits. The sampler's own warm-up takes the place of the first. Each
    chain stops once the draws are nearly independent, or after `samples` × `thinning` sweeps; a warning says
    if the chains then disagree. The traces hold these draws afterwards, unless `clear_buffer` empties them.
    """
    if not isinstance(object, LCMSampler):
        raise InputError(f"object must be what lcmCR returned, not {type(object).__name__}")
    whole(burnin, "burnin", 0)
    _limits.check_limit(whole(samples, "samples"), _limits.SWEEPS, "samples")
    clears, shows = true_or_false(clear_buffer, "clear_buffer"), true_or_false(output, "output")
    return post_sample(object, whole(samples, "samples"), _checked_thinning(thinning), clears, shows)
