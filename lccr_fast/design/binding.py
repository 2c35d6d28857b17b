"""Binds a model to data: the one entrance to the design layer."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from .._arguments import whole_number
from .._core import Rows
from ..data import CaptureData, Contents, checks, contents_of
from ..data.capture import require_data
from ..data.messages import show_all
from ..data.recounted import Recounted
from ..errors import InputError
from .bound_model import Design, by_name, checked_covariates, no_captures
from .encoding import Encoder, Records, shared_encoder
from .gap_binding import bind_gaps
from .levels import NeedsColumns
from .merging import Groups, key_columns, merge
from .spec import Spec, behaviour_terms, checked_nodes
from .terms import Behaviour


def bind(
    spec: Spec,
    data: CaptureData,
    *,
    nodes: int | None = None,
    coded: bool = True,
    gap_covariates: Sequence[str] | None = None,
) -> Design:
    """The design of `spec` on `data`.

    `nodes` overrides the model's number of quadrature nodes. It has no effect without a random intercept.
    Unless `coded`, every factor has a column for each level, which gives θ as earlier releases stored it.
    Gaps are refused if `gap_covariates` is None. Otherwise those covariates are carried beside the model's.
    """
    require_data(data)
    _check_order(spec, contents_of(data))
    nodes = _nodes(spec, nodes)
    histories, counts = data.histories, data.counts
    if gap_covariates is not None and (design := bind_gaps(spec, data, nodes, gap_covariates)):
        return design
    if isinstance(data, Recounted) and counts is not None:
        designs = data.designs if data.bound is spec and coded else {}
        if nodes not in designs:
            designs[nodes] = bind(spec, data.original, nodes=nodes, coded=coded)
        return designs[nodes].recounted(counts)
    contents = contents_of(data)
    by_history = [key for key in (contents.absent, histories, contents.removed) if key is not None]

    def masked(design: Design, groups: Groups | None) -> Design:
        if not contents.is_masked:
            return design
        rows = contents._replace(covariates={}, labels=None).take(groups.first_record) if groups else contents
        return design.masked(rows.codes(), contents.loss_rates())

    if shared := shared_encoder(spec, data.lists, nodes):
        if groups := merge(by_history, counts):
            histories, counts = histories.take(groups.first_record, axis=0), groups.counts
        return masked(Design(spec, shared, Rows(histories, counts), {}, groups), groups)

    encoder = Encoder(spec, data.lists, nodes, data.covariates)
    data.require_complete(encoder.used)
    covariates = {name: data.covariates[name] for name in encoder.used}
    levels = encoder.code_factor(covariates) if coded else None
    records = Records(histories, counts, covariates, data.source_rows, levels)
    encoder.learn_transforms(records)
    # A subjective term's column leaves the chance of being missed alone, so it sorts inside the strata.
    columns, n_stratifying = list(covariates.values()), len(encoder.stratifying)
    keys = [*key_columns(columns[:n_stratifying]), *by_history, *key_columns(columns[n_stratifying:])]
    groups = merge(keys, counts) if encoder.reusable else None
    if groups:
        first = groups.first_record
        covariates = {name: values[first] for name, values in covariates.items()}
        histories = histories.take(first, axis=0)
        levels = None if levels is None else levels[first]
        records = Records(
            histories, groups.counts, covariates, lambda row: data.source_rows(first[row]), levels
        )
    try:
        design = masked(
            Design(spec, encoder, encoder.learn(records, observed=True), covariates, groups), groups
        )
    except NeedsColumns:
        return bind(spec, data, nodes=nodes, coded=False)
    return design.sorted_by_code() if design.is_coded else design


def stratifying_covariates(spec: Spec, data: CaptureData) -> tuple[str, ...]:
    """Those that the model's formulas read."""
    return Encoder(spec, data.lists, None, data.covariates).stratifying


def bind_covariates(
    spec: Spec, lists: Sequence[str] | int, covariates: Any, n_rows: int, *, nodes: int | None = None
) -> Design:
    """The design of `spec` for `n_rows` units that have no histories yet, to draw from given coefficients.

    `lists` is their names or their number, and `covariates` a dict, a pandas frame or None. The rows keep
    their order and have all-zero histories. Covariates may be constant or collinear: nothing is estimated.
    """
    if isinstance(lists, Iterable):
        names = checks.list_names(lists, len(lists))
    else:
        names = checks.list_names(None, whole_number(lists, "lists", 2))
    histories, nodes = no_captures(whole_number(n_rows, "n_rows"), len(names)), _nodes(spec, nodes)
    if shared := shared_encoder(spec, names, nodes):
        return Design(spec, shared, Rows(histories, None), {}, None)
    given = by_name(covariates)
    available = {
        name: checks.check_covariate(values, name, histories.shape) for name, values in given.items()
    }
    encoder = Encoder(spec, names, nodes, available)
    used = checked_covariates(available, encoder.used, histories.shape)
    records = Records(histories, None, used, levels=encoder.code_factor(used))
    return Design(spec, encoder, encoder.learn(records, observed=False), records.covariates, None)


def _check_order(spec: Spec, contents: Contents) -> None:
    """A list that a part of the data has left out was still an occasion, which the past would skip."""
    if not contents.skipped:
        return
    for term in (spec.main, *behaviour_terms(spec)):
        if isinstance(term, Behaviour) and term.kind not in ("ever", "count", "subjective"):
            raise InputError(
                f"{term!r} counts occasions, but this part of the data has left out "
                f"{show_all(contents.skipped)}, which did not operate there. Fit the parts together, "
                "with their stratum as a covariate"
            )


def _nodes(spec: Spec, nodes: int | None) -> int | None:
    if not spec.random_intercept:
        return None
    return spec.nodes if nodes is None else checked_nodes(nodes)
