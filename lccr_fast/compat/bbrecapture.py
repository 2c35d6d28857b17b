"""BBRecapture's likelihood functions, whose arguments become one-class logit models."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _limits, behaviour
from .._arguments import one_of, true_or_false
from ..data import CaptureData, checks
from ..errors import InputError
from ..models import Logit
from .arguments import MAX_CURVE_POINTS, Doubles, finite_numbers, numbers, whole
from .bbrecapture_results import CompleteRecapture, Recapture
from .calls import or_released_order, partial_names
from .fit_warnings import warn_if_unsound
from .printing import plot
from .tables import check_size, histories_at
from .td_cov import with_formula

if TYPE_CHECKING:
    import pandas as pd

_MODS = ("linear.logistic", "M0", "Mb", "Mc", "Mcb", "Mt", "Msubjective.cut", "Msubjective")
_SUMMARIES = {
    "standard": "memory",
    "markov": None,
    "counts": "proportion",
    "integer": "binary",
    "counts.integer": "count",
}
_STANDARD_MODELS: dict[str, dict[str, Any]] = {
    "M0": {"mod": "M0"},
    "Mb": {"mod": "Mb"},
    "Mlogistic": {},
    "Mc1": {"mod": "Mc", "markov_ord": 1},
    "Mc2": {"mod": "Mc", "markov_ord": 2},
    "Mc1b": {"mod": "Mcb", "markov_ord": 1},
    "Mc2b": {"mod": "Mcb", "markov_ord": 2},
    "Mt": {"mod": "Mt"},
}
_OTHER_MODELS = {f"Mlogistic.{z}": {"mbc_function": z} for z in ("integer", "counts", "counts.integer")}


def _grid(neval: Any, startadd: Any, by_incr: Any) -> range:
    """The numbers missed at which the complete output gives the profile."""
    count, first, step = whole(neval, "neval"), whole(startadd, "startadd", 0), whole(by_incr, "by_incr")
    _limits.check_limit(count, MAX_CURVE_POINTS, "sizes in neval")
    _limits.check_limit(first + count * step, _limits.TOTAL_COUNT, "units from startadd and by_incr")
    return range(first, first + count * step, step)


def _is_table(array: np.ndarray) -> bool:
    """A 2 × 2 array is a table unless it could be the histories of two units."""
    return array.ndim > 2 or (array.shape == (2, 2) and not np.isin(numbers(array, "data"), (0, 1)).all())


def _read_rows(data: Any, last_column_count: bool) -> tuple[np.ndarray, Any]:
    """The histories and any counts, row for row as they were given."""
    has_counts = true_or_false(last_column_count, "last_column_count")
    if isinstance(data, CaptureData):
        return data.histories, data.counts
    array = checks.as_array(data, "data")
    if _is_table(array):
        if set(array.shape) != {2}:
            raise InputError(f"data as a table must have length 2 along each axis, not shape {array.shape}")
        check_size(array.ndim, 1, "a table")
        return histories_at(np.arange(array.size), array.ndim), array.ravel()
    if array.ndim != 2 or not array.size:
        raise InputError(f"data must be a matrix of histories or a 2 × 2 × … table, not shape {array.shape}")
    return (array[:, :-1], array[:, -1]) if has_counts else (array, None)


def _with_subjective(histories: np.ndarray, counts: Any, matrix: Any) -> CaptureData:
    """The data with the covariate z, which has a row for each row of the data or for each unit."""
    if matrix is None:
        raise InputError("mod='Msubjective' needs meaningful_mat_subjective")
    z = finite_numbers(matrix, "meaningful_mat_subjective")
    if counts is not None and len(z) != len(histories):
        data = CaptureData.from_arrays(histories, counts)
        if len(z) == data.n and data.counts is not None:
            histories, counts = data.histories.repeat(data.counts.astype(np.intp), axis=0), None
    if z.shape != histories.shape:
        raise InputError(f"meaningful_mat_subjective must have the shape {histories.shape}, not {z.shape}")
    return CaptureData.from_arrays(histories, counts, {"z": z})


def _subjective_term(unseen: Any, n_lists: int) -> behaviour.Behaviour:
    argument = "meaningful_mat_new_value_subjective"
    values = finite_numbers([] if unseen is None else unseen, argument).ravel()
    if len(values) != n_lists:
        raise InputError(f"mod='Msubjective' needs {argument}, with a value for each of {n_lists} occasions")
    return behaviour.subjective("z", values.tolist())


def _summary_term(mod: str, mbc_function: str, markov_ord: Any) -> Any:
    """The behavioural covariate z. Only the markov z makes the cuts of Mc and Mcb a Markov chain."""
    name = _SUMMARIES[one_of(mbc_function, list(_SUMMARIES), "mbc_function")]
    if name is None or mod in ("Mc", "Mcb"):
        return behaviour.memory(whole(markov_ord, "markov_ord"))
    return name


def _cut_points(mod: str, markov_ord: Any, z_cut: Any) -> Doubles | None:
    if mod == "Mb":
        return np.zeros(1)
    if mod in ("Mc", "Mcb"):
        n_blocks = 2 ** whole(markov_ord, "markov_ord")
        _limits.check_limit(n_blocks, _limits.COEFFICIENTS, "coefficients, from markov_ord,")
        return np.arange(mod == "Mc", n_blocks) / n_blocks
    if mod != "Msubjective.cut":
        return None
    points = np.unique(finite_numbers([] if z_cut is None else z_cut, "z_cut"))
    if not len(points):
        raise InputError("mod='Msubjective.cut' needs one or more points in z_cut")
    return points


def _model(mod: str, z: Any, cuts: Doubles | None, heterogeneity: bool = False) -> Logit:
    return Logit(
        main=("free" if mod == "Mt" else "same") if cuts is None else behaviour.cut(z, cuts.tolist()),
        behaviour=z if mod in ("linear.logistic", "Msubjective") else None,
        random_intercept=true_or_false(heterogeneity, "heterogeneity"),
    )


@cache
def _usual_model(mod: str = "linear.logistic", mbc_function: str = "standard", markov_ord: int = 1) -> Logit:
    """Kept, because on small data building a model is a good part of the time."""
    return _model(mod, _summary_term(mod, mbc_function, markov_ord), _cut_points(mod, markov_ord, None))


def _model_name(mod: str, markov_ord: Any) -> str:
    return f"Mc{int(markov_ord)}{mod[2:]}" if mod in ("Mc", "Mcb") else f"mod.{mod}"


def _pasts(block: Any) -> Any:
    """In R a lone string is a vector of length 1."""
    return [block] if isinstance(block, str) else block


def _fit(
    name: str, model: Logit, data: CaptureData, output: str, missed: range, z: Any = None, cuts: Any = None
) -> Recapture:
    complete = one_of(output, ("base", "complete"), "output") == "complete"
    fit = model.fit(data)
    warn_if_unsound(fit, infinite=False)
    return CompleteRecapture(name, fit, missed, z, cuts) if complete else Recapture(name, fit)


@partial_names
def LBRecap(
    data: Any,
    last_column_count: bool = False,
    neval: int = 1000,
    startadd: int = 0,
    by_incr: int = 1,
    mbc_function: str = "standard",
    mod: str = "linear.logistic",
    heterogeneity: bool = False,
    markov_ord: int | None = None,
    z_cut: Any = None,
    meaningful_mat_subjective: Any = None,
    meaningful_mat_new_value_subjective: Any = None,
    td_cov: Any = None,
    td_cov_formula: str = "",
    verbose: bool = False,
    graph: bool = False,
    output: str = "base",
) -> Recapture:
    """Estimate N as a whole number under a model of behavioural response.

    Parameters
    ----------
    data : histories as (units, occasions), the same with a last column of counts, or a 2 × 2 × … table.
    last_column_count : whether the last column holds counts.
    neval, startadd, by_incr : the grid `N_range` of the complete output. They change no estimate.
    mbc_function : the covariate z: "standard", "markov", "counts", "integer" or "counts.integer".
    mod : "linear.logistic", "M0", "Mb", "Mc", "Mcb", "Mt", "Msubjective.cut" or "Msubjective".
    heterogeneity : add a normal random intercept.
    markov_ord : the order of "Mc", "Mcb" and the "markov" z.
    z_cut : the points at which "Msubjective.cut" cuts z.
    meaningful_mat_subjective : z for "Msubjective", as (units, occasions).
    meaningful_mat_new_value_subjective : its row for a unit never caught.
    td_cov, td_cov_formula : covariates as (occasions, k), and a formula in their names X1, X2, … and in Z,
        which is z or, in a model that cuts it, its block.
    verbose : accepted and without effect.
    graph : plot the profile likelihood.
    output : "base", or "complete" for the profile, the probabilities and z as well.
    """
    one_of(mod, _MODS, "mod")
    true_or_false(verbose, "verbose")
    missed = _grid(neval, startadd, by_incr)
    histories, counts = _read_rows(data, last_column_count)
    n_lists = histories.shape[1]
    if mod == "Msubjective":
        records = _with_subjective(histories, counts, meaningful_mat_subjective)
        z = _subjective_term(meaningful_mat_new_value_subjective, n_lists)
    else:
        records = CaptureData.from_arrays(histories, counts)
        z = _summary_term(mod, mbc_function, markov_ord)
    cuts = _cut_points(mod, markov_ord, z_cut)
    model, records = with_formula(
        _model(mod, z, cuts, heterogeneity), records, z, cuts, td_cov, td_cov_formula
    )
    result = _fit(_model_name(mod, markov_ord), model, records, output, missed, z, cuts)
    if true_or_false(graph, "graph"):
        plot(CompleteRecapture(result.Model, result.fit, missed, z, cuts))
    return result


@or_released_order("partition")
@partial_names
def LBRecap_custom_part(
    data: Any,
    last_column_count: bool = False,
    partition: Any = None,
    neval: int = 1000,
    by_incr: int = 1,
    output: str = "base",
    *,
    startadd: int = 0,
) -> Recapture:
    """As `LBRecap`, with one capture probability for each block of `partition`.

    A block is a list of pasts such as "", "0" and "01", earliest occasion first. Pasts that no block lists
    make up one more. The result of `partition_ch` serves. `partition` may also come straight after `data`.
    """
    records = CaptureData.from_arrays(*_read_rows(data, last_column_count))
    if isinstance(partition, Mapping):
        partition = {label: _pasts(block) for label, block in partition.items() if np.size(block)}
    elif isinstance(partition, list | tuple):
        partition = [_pasts(block) for block in partition if np.size(block)]
    elif partition is None:
        raise InputError("partition is needed: a list of blocks, each a list of pasts such as '' and '01'")
    model = Logit(main=behaviour.partition(partition))
    return _fit("custom.part", model, records, output, _grid(neval, startadd, by_incr))


@or_released_order("which_mod", "sort")
@partial_names
def LBRecap_all(
    data: Any,
    last_column_count: bool = False,
    neval: int = 1000,
    by_incr: int = 1,
    which_mod: str = "all",
    sort: str = "default",
) -> pd.DataFrame:
    """A table of `Model, npar, AIC, Nhat, Ninf, Nsup` for the usual models, with NaN for a failed one.

    `which_mod="standard"` leaves out the logistic models in z other than the standard one, and `sort="AIC"`
    puts the best first. Those two may also come straight after `data`. `neval` and `by_incr` change nothing,
    since no estimate comes from a grid.
    """
    import pandas as pd

    everything = one_of(which_mod, ("all", "standard"), "which_mod") == "all"
    by_aic = one_of(sort, ("default", "AIC"), "sort") == "AIC"
    records = CaptureData.from_arrays(*_read_rows(data, last_column_count))
    missed, rows = _grid(neval, 0, by_incr), []
    for name, options in (_STANDARD_MODELS | (_OTHER_MODELS if everything else {})).items():
        result = _fit(name, _usual_model(**options), records, "base", missed)
        rows.append((name, result.npar, result.AIC, result.N_hat, *result.CI))
    table = pd.DataFrame(rows, columns=["Model", "npar", "AIC", "Nhat", "Ninf", "Nsup"])
    return table.sort_values("AIC", kind="stable", ignore_index=True) if by_aic else table
