"""Simulation studies: how the estimate of N and its intervals behave when the truth is known."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import (
    check_keywords,
    named_items,
    one_of,
    sequence,
    true_or_false,
    unknown_name,
    whole_number,
)
from ..design import Spec
from ..errors import InputError
from ..inference.drawing import fitted_size, whole_size
from ..inference.estimate import Estimate
from ..inference.settings import normal_quantile
from ..models import Logit
from ..results import Fit
from . import records, summaries
from .running import run
from .scenarios import FIT_OPTIONS, Analysis, Scenario, Truth, analysis_of, reported

if TYPE_CHECKING:
    import pandas as pd

    from ..data import CaptureData

__all__ = ["Study", "study"]

_WANTED = {"limits": ("limits",), "coverage": ("deviance",), None: ()}


class Label(NamedTuple):
    truth: str
    N: int
    model: str
    likelihood: str


class Case(NamedTuple):
    """One model's replicates in one scenario."""

    label: Label
    scenario: Scenario
    columns: records.Columns


def study(
    truth: Any,
    N: Any = None,
    models: Any = None,
    *,
    replicates: int = 1000,
    level: float = 0.95,
    profile: str | None = "limits",
    within: Any = None,
    random_state: Any = 0,
    n_threads: int | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> Study:
    """Draw many data sets from a known population, fit each, and see how near the estimates come.

    Every combination of truth, N, model and likelihood is run, and all models see the same data sets.

    Parameters
    ----------
    truth : Fit or lccr_fast.studies.Truth, or a list of them, or a dict of them by name
        The population.
    N : int or list of int
        Its sizes. For a fit, by default the estimate.
    models : model, or a list of them, or a dict of them by name
        What to fit; by default the truth's own model. A pair (model, dict of options) has options of its own.
        A name such as "Mh" stands for that model of `Logit.named`.
    replicates : int
        The number of data sets for each truth and N.
    level : float
        Of the intervals.
    profile : {"limits", "coverage", None}
        Find both profile limits; or only whether they would cover, from one fit at the true N; or neither.
    within : dict or function, optional
        Estimate the size of a sub-population: {covariate: value or list of values}, or a function that takes
        the covariates by name and returns True or False for each row.
    random_state : int, NumPy generator or None
        Replicate k depends on this and on k alone. None takes a checkpoint's seed, or else a fresh one.
    n_threads : int, optional
        By default every core, or one for each task of an executor. The result is the same for any number.
    executor : concurrent.futures.Executor or Dask client, optional
        Where to run the replicates.
    checkpoint : path, optional
        A file to save to about every second, and to resume from if it exists.
    progress : bool, optional
        Show a bar on standard error. By default, only on a terminal and after two seconds.
    **fit_options
        likelihood (one or a list), method, n_init, information, penalty, estimator, max_iter, or start, which
        may be "truth". A truth that is a fit gives the defaults.
    """
    check_keywords(fit_options, FIT_OPTIONS, study)
    z, wanted = normal_quantile(level), _WANTED[one_of(profile, tuple(_WANTED), "profile")]
    labels, scenarios = [], []
    for name, origin in _origins(truth).items():
        analyses = _analyses(origin, models, fit_options)
        for size in _sizes(origin, N):
            scenarios.append(
                Scenario(origin, list(analyses.values()), N=size, wanted=wanted, z=z, within=within)
            )
            labels.append([Label(name, size, *key) for key in analyses])
    running = {"n_threads": n_threads, "executor": executor, "checkpoint": checkpoint, "progress": progress}
    seed, results = run(scenarios, replicates, running | {"random_state": random_state})
    cases = [
        Case(label, scenario, records.columns_of(rows, number))
        for group, scenario, rows in zip(labels, scenarios, results, strict=True)
        for number, label in enumerate(group)
    ]
    return Study(cases, level, profile, seed)


def _one_or_more(value: Any, option: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple | set | range) and not getattr(value, "ndim", 0):
        return (value,)
    if not (values := sequence(value, option)):
        raise InputError(f"{option} must not be empty")
    return values


def _by_name(value: Any, option: str) -> list[tuple[str | None, Any]]:
    if isinstance(value, Mapping):
        return list(_one_or_more(named_items(value, option), option))
    is_pair = isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], Mapping)
    return [(None, item) for item in ((value,) if is_pair else _one_or_more(value, option))]


def _origins(truth: Any) -> dict[str, Estimate | Truth]:
    origins, given = {}, _by_name(truth, "truth")
    for number, (name, item) in enumerate(given, 1):
        if not isinstance(item, Fit | Truth):
            raise InputError(
                "truth must be a Fit or lccr_fast.studies.Truth(model, params, lists=...), "
                f"not {type(item).__name__}"
            )
        default = repr(item.model) if len(given) == 1 else f"{number}: {item.model!r}"
        origins[default if name is None else name] = item._estimate if isinstance(item, Fit) else item
    return origins


def _sizes(origin: Estimate | Truth, N: Any) -> list[int]:
    if N is None:
        if isinstance(origin, Truth):
            raise InputError("N must be given for a truth that is not a fit")
        return [fitted_size(origin)]
    sizes = [whole_size(size) for size in _one_or_more(N, "N")]
    if len(set(sizes)) < len(sizes):
        raise InputError(f"N has the same size twice: {N!r}")
    return sizes


def _analysis(origin: Estimate | Truth, model: Spec, given: dict[str, Any]) -> Analysis:
    """A fit lends its options, but its start and its nodes only to its own model."""
    base = Analysis(origin.model, {}) if isinstance(origin, Truth) else analysis_of(origin)
    is_own = model == base.model
    options = {"likelihood": "unconditional"} | base.options | {"N": None}
    if not is_own or "n_init" in given:
        options["start"] = None
    if given.get("likelihood", options["likelihood"]) != "class-conditional":
        options["estimator"] = "mixture"
    if given.get("start") is not None:
        options["n_init"] = None
    options |= given
    if isinstance(options.get("start"), str):
        if options["start"] != "truth" or not is_own:
            raise InputError("start must be coefficients, or 'truth' for the truth's own model")
        options["start"] = (
            origin.params if isinstance(origin, Truth) else reported(origin.design, origin.ordered().theta)
        )
    return Analysis(model, options, base.nodes if is_own else None)


def _analyses(
    origin: Estimate | Truth, models: Any, shared: dict[str, Any]
) -> dict[tuple[str, str], Analysis]:
    """By the model's name and the likelihood."""
    if models is None:
        models = origin.model if isinstance(origin, Truth) else origin.design.spec
    analyses = {}
    for name, item in _by_name(models, "models"):
        model, own = item if isinstance(item, tuple) and len(item) == 2 else (item, {})
        title, model = (model, Logit.named(model)) if isinstance(model, str) else (repr(model), model)
        if not isinstance(model, Spec):
            raise InputError(
                f"models must hold LogLinear or Logit models, or names like 'Mt', not {type(model).__name__}"
            )
        options = shared | dict(named_items(own, "a model's options"))
        for option in options.keys() - FIT_OPTIONS:
            raise unknown_name(option, FIT_OPTIONS, "known option", "a pair in models")
        if name is None:
            name = ", ".join([title, *(f"{k}={v!r}" for k, v in own.items() if k != "likelihood")])
        likelihoods = _one_or_more(options.pop("likelihood", None), "likelihood")
        for likelihood in (one_of(one, (None, *_core.LIKELIHOODS), "likelihood") for one in likelihoods):
            analysis = _analysis(origin, model, options | ({"likelihood": likelihood} if likelihood else {}))
            if (key := (name, analysis.options["likelihood"])) in analyses:
                raise InputError(f"models has {name} twice with the {key[1]} likelihood")
            analyses[key] = analysis
    return analyses


class Study:
    """The replicates of a simulation study, and what they show. Made by `study`; print it for a summary."""

    level: float
    """The level of the intervals."""
    random_state: int
    """The seed, which gives the same replicates again."""

    def __init__(self, cases: list[Case], level: float, profile: str | None, seed: int) -> None:
        self._cases, self.level, self._profile, self.random_state = cases, level, profile, seed

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each truth, N, model, likelihood and replicate.

        It has the units seen `n`, the size `true_N` of what is estimated, `estimate`, `se`, the profile's
        `lower` and `upper` or its `deviance` at the truth, the Wald and log-normal limits, `loglik`, `flags`
        and `failure`.
        """
        import pandas as pd

        z, frames = normal_quantile(self.level), []
        for label, _, columns in self._cases:
            cells = label._asdict() | {"replicate": np.arange(len(columns["n"]))}
            cells |= {name: columns[name].astype(np.int64) for name in ("n", "true_N")}
            cells |= {"estimate": columns["N"], "se": columns["se"]}
            profiled = {"limits": ("lower", "upper"), "coverage": ("deviance",), None: ()}[self._profile]
            cells |= {name: columns[name] for name in profiled}
            for method in ("wald", "lognormal"):
                cells[f"{method}_lower"], cells[f"{method}_upper"] = records.limits(columns, method, z)
            frames.append(pd.DataFrame(cells | {"loglik": columns["loglik"]} | records.notes(columns)))
        return pd.concat(frames, ignore_index=True)

    def _rows(self, case: Case, finite_only: bool) -> list[dict[str, Any]]:
        has_profile = self._profile is not None and case.label.likelihood != "class-conditional"
        shared = summaries.accuracy(case.columns, finite_only) | summaries.counts(case.columns)
        return [
            case.label._asdict()
            | {"interval": method, "level": self.level}
            | summaries.coverage(case.columns, method, normal_quantile(self.level))
            | shared
            for method in ("profile", "wald", "lognormal")[not has_profile :]
        ]

    def summary(self, *, finite_only: bool = False) -> pd.DataFrame:
        """A row for each truth, N, model, likelihood and kind of `interval`.

        `coverage`, `too_low` (the whole interval is below the truth) and `too_high` are shares of all
        replicates. A column that ends in `_mcse` is the Monte Carlo standard error of the one before it.
        One infinite estimate makes `bias`, `rmse`, `sd` and `mean_se` infinite; `finite_only` takes those
        four over the other replicates.
        """
        import pandas as pd

        true_or_false(finite_only, "finite_only")
        return pd.DataFrame([row for case in self._cases for row in self._rows(case, finite_only)])

    def data(self, replicate: int, *, truth: str | None = None, N: int | None = None) -> CaptureData:
        """Draw one replicate's data again. `truth` and `N` say which, where the study has several."""
        found = {
            c.label[:2]: c.scenario
            for c in self._cases
            if truth in (None, c.label.truth) and N in (None, c.label.N)
        }
        if len(found) != 1:
            known = list(dict.fromkeys(case.label[:2] for case in self._cases))
            raise InputError(f"truth and N must pick one of the study's populations, which are {known}")
        if whole_number(replicate, "replicate", 0) >= (count := len(self._cases[0].columns["n"])):
            raise InputError(f"replicate must be from 0 to {count - 1:,}, not {replicate}")
        return next(iter(found.values())).data(self.random_state, int(replicate))

    def plot(self, ax: Any = None) -> Any:
        """Each interval's coverage, with its Monte Carlo error. Needs Matplotlib."""
        from ..report.plots import coverage

        return coverage(self.summary(), ax=ax)

    def __str__(self) -> str:
        blocks = ["\n".join(_described(self._rows(case, False))) for case in self._cases]
        return "\n\n".join([*blocks, "± is the Monte Carlo standard error."])

    def __repr__(self) -> str:
        count = len(self._cases[0].columns["n"])
        return f"<Study of {len(self._cases):,} × {count:,} replicates, random_state={self.random_state}>"


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:,.1f}"


def _described(rows: list[dict[str, Any]]) -> list[str]:
    first = rows[0]

    def with_error(name: str) -> str:
        error = first[f"{name}_mcse"]
        return _number(first[name]) + (f" ± {_number(error)}" if np.isfinite(error) else "")

    flags = ", ".join(f"{first[name]:,} {name}" for name in _core.FLAGS if first[name])
    part = f", on average {first['mean_true_N']:,.1f} within" if first["mean_true_N"] != first["N"] else ""
    heading = f"{100 * first['level']:g}% interval"
    return [
        f"Truth {first['truth']}, N = {first['N']:,}{part}",
        f"Fitted {first['model']}, {first['likelihood']} likelihood",
        f"  {first['replicates']:,} replicates: {first['failed']:,} failed, {first['flagged']:,} flagged"
        + (f" ({flags})" if flags else "")
        + (f", {first['infinite']:,} with an infinite estimate or se" if first["infinite"] else ""),
        f"  bias {with_error('bias')}, median bias {with_error('median_bias')}, RMSE {with_error('rmse')}",
        f"  SD {with_error('sd')}, mean se {with_error('mean_se')}, median se {_number(first['median_se'])}",
        f"  {heading:<14}{'coverage':>14}{'too low':>9}{'too high':>10}{'median width':>14}",
        *(
            f"  {row['interval']:<14}{row['coverage']:>8.1%} ± {100 * row['coverage_mcse']:.1f}"
            f"{row['too_low']:>9.1%}{row['too_high']:>10.1%}{_number(row['median_width']):>14}"
            for row in rows
        ),
    ]
