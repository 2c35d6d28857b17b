"""Simulation studies: how the estimate of N and its intervals behave when the truth is known."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import one_of, true_or_false, whole_number
from .._pickling import Record, Versioned
from ..bayes.prior import MODEL_NAME, Prior
from ..data import CaptureData
from ..design import Spec
from ..errors import InputError, option_name
from ..inference.drawing import fitted_size, whole_size
from ..inference.estimate import Estimate
from ..inference.settings import default_interval, normal_quantile
from . import performance_measures as measures
from .choices import one_or_more
from .old_rule import old_rule_note, warn_of
from .posterior_replicates import BAYESIAN, PosteriorAnalysis, PosteriorScenario
from .replicates import FLAG_BITS, Fields, fields_of, limits, notes
from .sampling import Sampler, Truth
from .scenarios import Analysis, Scenario, analysis_of
from .workers import ReplicateJob, run

if TYPE_CHECKING:
    import pandas as pd

# For each value of `profile`: what to ask of the core, and the fields that it then fills.
_WANTED = {"limits": ("limits",), "coverage": ("deviance",), None: ()}
_PROFILED = {"limits": ("lower", "upper"), "coverage": ("deviance",), None: ()}
_FROM_SE = ("wald", "lognormal")

NamedModel = tuple[str, Spec | Prior, dict[str, Any]]  # with all its options
_Analyses = dict[tuple[str, str], Analysis | PosteriorAnalysis]  # by the model's name and the likelihood


class StudyCase(NamedTuple):
    """The replicates of one model, under one likelihood, for one truth and size."""

    truth: str
    N: int
    model: str
    likelihood: str
    sampler: Sampler
    fields: Fields
    n_old_rule: int  # the replicates that the first release fitted

    def label(self) -> dict[str, Any]:
        return {"truth": self.truth, "N": self.N, "model": self.model, "likelihood": self.likelihood}


def run_cases(
    truths: Mapping[str, Estimate | Truth],
    N: Any,
    replicates: int,
    running: Mapping[str, Any],
    *,
    level: float,
    profile: str | None,
    within: Any = None,
    models: Sequence[NamedModel] = (),
    own_options: Mapping[str, Any] | None = None,
) -> tuple[int, list[StudyCase]]:
    """The seed and the cases of `study`. With no `models`, each truth's own is fitted with `own_options`."""
    z, wanted = normal_quantile(level), _WANTED[one_of(profile, tuple(_WANTED), "profile")]
    if within is not None and any(isinstance(model, Prior) for _, model, _ in models):
        raise InputError(
            MODEL_NAME + " has no sub-populations, so " + option_name("within") + " has no place with it; "
            "make that part the truth"
        )
    jobs: list[ReplicateJob] = []
    places = []  # of each case: its label and sampler, its job, and its number among that job's models
    for name, origin in truths.items():
        own_model = origin.model if isinstance(origin, Truth) else origin.design.spec
        analyses = _analyses(origin, models or [(repr(own_model), own_model, dict(own_options or {}))])
        in_core = {key: one for key, one in analyses.items() if isinstance(one, Analysis)}
        for size in _sizes(origin, N):
            sampler, found = Sampler(origin, N=size), {key: (len(jobs), k) for k, key in enumerate(in_core)}
            if in_core:
                jobs.append(Scenario(sampler, list(in_core.values()), wanted, z, within))
            for key, analysis in analyses.items():
                if isinstance(analysis, PosteriorAnalysis):
                    found[key] = len(jobs), 0
                    jobs.append(PosteriorScenario(sampler, analysis, float(level)))
                places.append(((name, size, *key), sampler, *found[key]))
    seed, records, n_old_rule = run(jobs, replicates, **running)
    return seed, [
        StudyCase(*label, sampler, fields_of(records[job], number), n_old_rule[job])
        for label, sampler, job, number in places
    ]


def _sizes(origin: Estimate | Truth, N: Any) -> list[int]:
    if N is None:
        if isinstance(origin, Truth):
            raise InputError("N must be given for a truth that is not a fit")
        return [fitted_size(origin)]
    sizes = [whole_size(size) for size in one_or_more(N, "N")]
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
    if given.get("gaps") == "error":
        options["gap_covariates"] = None
    options |= given
    if from_truth := isinstance(options.get("start"), str):
        if options["start"] != "truth" or not is_own:
            raise InputError("start must be coefficients, or 'truth' for the truth's own model")
        options["start"] = origin.params if isinstance(origin, Truth) else origin.coefficients().values
    return Analysis(model, options, base.nodes if is_own else None, from_truth)


def _by_likelihood(
    origin: Estimate | Truth, model: Spec | Prior, given: dict[str, Any]
) -> Iterator[tuple[str, Analysis | PosteriorAnalysis]]:
    if isinstance(model, Prior):
        yield BAYESIAN, PosteriorAnalysis(model, **given)
        return
    options = dict(given)
    likelihoods = one_or_more(options.pop("likelihood", None), "likelihood")
    for likelihood in (one_of(one, (None, *_core.LIKELIHOODS), "likelihood") for one in likelihoods):
        analysis = _analysis(origin, model, options | ({"likelihood": likelihood} if likelihood else {}))
        yield analysis.options["likelihood"], analysis


def _analyses(origin: Estimate | Truth, models: Sequence[NamedModel]) -> _Analyses:
    analyses: _Analyses = {}
    for name, model, options in models:
        for likelihood, analysis in _by_likelihood(origin, model, options):
            if (name, likelihood) in analyses:
                which = f" with the {likelihood} likelihood" * (likelihood != BAYESIAN)
                raise InputError(f"models has {name} twice{which}")
            analyses[name, likelihood] = analysis
    return analyses


class Study(Versioned):
    """The replicates of a simulation study, and what they show. Made by `study`; print it for a summary."""

    level: float
    """The level of the intervals."""
    random_state: int
    """The seed, which gives the same replicates again."""

    _record_version = 2

    def __init__(self, cases: list[StudyCase], level: float, profile: str | None, seed: int) -> None:
        self._cases, self.level, self._profile, self.random_state = cases, level, profile, seed

    def _record(self) -> Record:
        cases = [
            case.label()
            | {"origin": case.sampler.origin, "fields": case.fields, "n_old_rule": case.n_old_rule}
            for case in self._cases
        ]
        return {"cases": cases, "level": self.level, "profile": self._profile, "seed": self.random_state}

    def _restore(self, record: Record, version: int) -> None:
        cases = [
            StudyCase(
                c["truth"],
                c["N"],
                c["model"],
                c["likelihood"],
                Sampler(c["origin"], N=c["N"]),
                c["fields"],
                len(c["fields"]["n"]) if version == 1 else c["n_old_rule"],
            )
            for c in record["cases"]
        ]
        Study.__init__(self, cases, record["level"], record["profile"], record["seed"])
        warn_of(old_rule_note_of(self))

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each truth, N, model, likelihood and replicate.

        It has the units seen `n`, the size `true_N` of what is estimated, `estimate`, `se`, the profile's
        `lower` and `upper` or its `deviance` at the truth, the Wald and log-normal limits, `loglik`, `flags`
        and `failure`. For `BayesianClasses`, `lower` and `upper` are the credible limits.
        """
        import pandas as pd

        z, frames = normal_quantile(self.level), []
        for case in self._cases:
            fields = case.fields
            cells = case.label() | {"replicate": np.arange(len(fields["n"]))}
            cells |= {name: fields[name].astype(np.int64) for name in ("n", "true_N")}
            intervals = self._intervals(case)
            found = _PROFILED["limits" if "credible" in intervals else self._profile]
            cells |= {"estimate": fields["N"]} | {name: fields[name] for name in ("se", *found)}
            for method in _FROM_SE:
                pair = limits(fields, method, z) if method in intervals else (np.nan, np.nan)
                cells[f"{method}_lower"], cells[f"{method}_upper"] = pair
            frames.append(pd.DataFrame(cells | {"loglik": fields["loglik"]} | notes(fields)))
        return pd.concat(frames, ignore_index=True)

    def _intervals(self, case: StudyCase) -> tuple[str, ...]:
        if case.likelihood == BAYESIAN:
            return ("credible",)
        has_profile = self._profile is not None and default_interval(case.likelihood) == "profile"
        return ("profile",) * has_profile + _FROM_SE

    def _rows(self, case: StudyCase, finite_only: bool) -> list[dict[str, Any]]:
        shared = measures.accuracy(case.fields, finite_only) | measures.counts(case.fields)
        return [
            case.label()
            | {"interval": method, "level": self.level}
            | measures.coverage(case.fields, method, normal_quantile(self.level))
            | shared
            for method in self._intervals(case)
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
        samplers = {(case.truth, case.N): case.sampler for case in self._cases}
        found = [one for (name, size), one in samplers.items() if truth in (None, name) and N in (None, size)]
        if len(found) != 1:
            known = list(samplers)
            raise InputError(f"truth and N must pick one of the study's populations, which are {known}")
        if whole_number(replicate, "replicate", 0) >= (count := len(self._cases[0].fields["n"])):
            raise InputError(f"replicate must be from 0 to {count - 1:,}, not {replicate}")
        return found[0].data(self.random_state, int(replicate))

    def plot(self, ax: Any = None) -> Any:
        """Each interval's coverage, with its Monte Carlo error. Needs Matplotlib."""
        from ..report.plots import coverage

        return coverage(self.summary(), ax=ax)

    def __str__(self) -> str:
        blocks = ["\n".join(_described(self._rows(case, False))) for case in self._cases]
        remarks = filter(None, ["± is the Monte Carlo standard error.", old_rule_note_of(self)])
        return "\n\n".join([*blocks, *remarks])

    def __repr__(self) -> str:
        count = len(self._cases[0].fields["n"])
        return f"<Study of {len(self._cases):,} × {count:,} replicates, random_state={self.random_state}>"


def old_rule_note_of(study: Study) -> str | None:
    if not (n_old := sum(case.n_old_rule for case in study._cases)):
        return None
    total = sum(len(case.fields["n"]) for case in study._cases)
    return old_rule_note(
        f"{n_old:,} of the study's {total:,} fits", "run it again, without its old checkpoint"
    )


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:,.1f}"


def _described(rows: list[dict[str, Any]]) -> list[str]:
    first = rows[0]

    def with_error(name: str) -> str:
        error = first[f"{name}_mcse"]
        return _number(first[name]) + (f" ± {_number(error)}" if np.isfinite(error) else "")

    flags = ", ".join(f"{first[name]:,} {name}" for name in FLAG_BITS if first[name])
    part = f", on average {first['mean_true_N']:,.1f} within" if first["mean_true_N"] != first["N"] else ""
    heading = f"{100 * first['level']:g}% interval"
    return [
        f"Truth {first['truth']}, N = {first['N']:,}{part}",
        f"Fitted {first['model']}"
        + f", {first['likelihood']} likelihood" * (first["likelihood"] != BAYESIAN),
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
