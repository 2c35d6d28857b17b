"""Binds a model to data whose covariates have gaps, and such a design to other data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arguments import unknown_name
from .._core import Rows
from ..data import CaptureData, Contents, checks, contents_of
from ..data.recounted import Recounted
from .bound_model import Design
from .completions import Completions
from .encoding import Encoder, Records
from .merging import distinct_together, key_columns
from .spec import Spec

_FEW_ROWS = 50_000


def _completions(
    encoder: Encoder,
    contents: Contents,
    carried: Sequence[str],
    kept_apart: Sequence[NDArray[Any]] = (),
    like: Completions | None = None,
) -> Completions:
    subjective = key_columns(contents.covariates[name] for name in encoder.subjective.values())
    return Completions(contents, carried, [*subjective, *kept_apart], like)


def _with_gaps(
    spec: Spec, encoder: Encoder, completions: Completions, encode: Callable[[Records], Rows]
) -> Design:
    contents, sources = completions.contents, completions.row_sources
    covariates = completions.covariates(dict.fromkeys([*encoder.used, *completions.carried]))
    records = Records(
        contents.histories.take(sources, axis=0),
        completions.even_counts(),
        covariates,
        lambda row: checks.labels_at(contents.labels, sources[[row]])[0],
    )
    design = Design(spec, encoder, replace(encode(records), gaps=completions.gaps), covariates, None)
    design.completions, design.covariate_names = completions, tuple(covariates)
    design.row_of_record = completions.gaps.first[np.maximum(completions.record_of, 0)]
    if contents.is_masked:
        return design.masked(contents.codes().take(sources, axis=0), contents.loss_rates())
    return design


def bind_gaps(spec: Spec, data: CaptureData, nodes: int | None, more: Sequence[str]) -> Design | None:
    """None if the covariates have no gaps."""
    encoder, contents = Encoder(spec, data.lists, nodes, data.covariates), contents_of(data)
    for name in more:
        if name not in data.covariates:
            raise unknown_name(name, data.covariates, "covariate", "gap_covariates")
    carried = [name for name in data.covariates if name in encoder.stratifying or name in more]
    if not contents.with_gaps(carried):
        return None
    if isinstance(data, Recounted) and (design := bind_gaps(spec, data.original, nodes, more)):
        return rebound(design, data)
    contents.require_complete(encoder.subjective.values(), "A subjective term needs every value")
    encoder.require_reusable("covariates with gaps")

    def learn(records: Records) -> Rows:
        complete = slice(completions.n_complete)
        known = {name: values[complete] for name, values in records.covariates.items()}
        encoder.learn_transforms(
            Records(records.histories[complete], completions.gaps.units[complete], known)
        )
        return encoder.learn(records, observed=True)

    completions = _completions(encoder, contents, carried)
    return _with_gaps(spec, encoder, completions, learn)


def rebound(fitted: Design, data: CaptureData, kept_apart: Sequence[NDArray[Any]] = ()) -> Design:
    """A design with gaps, and so its θ, for other data. `kept_apart` is as in `Completions`."""
    like, contents = fitted.gap_rows, contents_of(data)
    completions = _completions(fitted.encoder, contents, like.carried, kept_apart, like)
    design = _with_gaps(fitted.spec, fitted.encoder, completions, partial(_encoded, fitted))
    return design if design.nodes == fitted.nodes or not fitted.nodes else design.with_nodes(fitted.nodes)


def _encoded(fitted: Design, records: Records) -> Rows:
    """On few rows a formula costs more than a fit, so covariates that the design has are looked up."""
    used, size = fitted.encoder.used, len(fitted.rows.histories)
    if used and size + len(records.histories) <= _FEW_ROWS:
        own, new = (
            key_columns(each[name] for name in used) for each in (fitted.covariates, records.covariates)
        )
        like, first, _ = distinct_together(own, new)
        if (known := first[like[size:]]).max() < size:
            return replace(fitted.rows.take(known, records.counts), histories=records.histories)
    return fitted.encoder.encode(records)
