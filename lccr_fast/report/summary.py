"""A fit's summary: plain values gathered once from an estimate, and their wording."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..data import CaptureData, contents_of
from ..inference.chao import chao
from ..inference.deviance import in_words, whole_table
from ..inference.estimate import Coefficients, Estimate
from ..inference.explanations import explanations
from ..inference.far_values import about_far_values
from ..inference.gaps import gapped_covariates, only_sources
from ..inference.intervals import confint
from ..inference.settings import normal_quantile
from ..inference.sizes import Shares, shares_of, size_of
from .wording import (
    Text,
    aligned,
    decimal,
    estimate_line,
    listed,
    p_value,
    percent,
    printable,
    proportion,
    size,
    span,
)

_WIDTH = 100
_INTERVALS = {
    "profile": "profile likelihood",
    "lognormal": "log-normal in the number missed",
    "wald": "Wald",
    "unconditional": "the papers' profile likelihood",
}
_METHODS = {"newton": "Newton's method", "em": "EM", "fisher": "Fisher scoring"}
COEFFICIENT_SIDES, SHARE_SIDES = "<>>>><", "<>>>"

Facts = list[tuple[str, str]]


class FitSummary(NamedTuple):
    """All that the text, the pages, the plots and the JSON say of a fit, at one level of confidence."""

    n: float
    N: float
    N_se: float
    lower: float
    upper: float
    level: float
    interval_method: str  # "fixed" if N was given
    at_edge: bool  # the profile is the conditional likelihood's, since nobody is estimated missed
    loglik: float
    deviance: float
    df: int
    aic: float
    bic: float
    n_params: int
    lists: tuple[str, ...]
    explanations: dict[str, str]  # by flag, the gravest first
    shares: Shares
    coefficients: Coefficients
    options: dict[str, Any]  # the columns, the model and the settings, under their keys in the JSON
    inputs: Facts  # the same in words
    provenance: str
    seed: int

    @property
    def is_unidentified(self) -> bool:
        return "unidentified" in self.explanations and self.interval_method != "fixed"

    @property
    def weighed(self) -> str:
        """What the class weights are shares of."""
        return "those seen" if self.options["likelihood"] == "class-conditional" else "N"

    def headline(self) -> str:
        """N and its interval. Where the data cannot tell one N from another, there is no point."""
        N, se = self.N, self.N_se
        if self.interval_method == "fixed":
            return f"N = {size(N, int(N % 1 > 0))}, fixed and not estimated"
        kind = f"{percent(self.level)} interval {span(self.lower, self.upper)}"
        source = (
            "conditional profile likelihood, as N is at n"
            if self.at_edge
            else _INTERVALS[self.interval_method]
        )
        interval = f"{kind} ({source})"
        if self.is_unidentified:
            return f"N is not identified: {interval}"
        return estimate_line(N, se, interval)

    def measures(self) -> Facts:
        facts = [("Seen", f"n = {size(self.n)}")]
        if math.isfinite(self.N) and not self.is_unidentified:
            missed = self.N - self.n
            facts.append(("Missed", f"{size(missed)}, or {100 * missed / self.N:.1f}% of N"))
        return [
            *facts,
            ("Log-likelihood", f"{round(self.loglik, 4) + 0.0:.4f}"),
            ("Deviance", in_words(self.deviance, self.df)),
            ("AIC", f"{self.aic:.2f}, with {self.n_params} free coefficient{'s' * (self.n_params != 1)}"),
            ("BIC", f"{self.bic:.2f}"),
        ]

    def coefficient_rows(self) -> list[tuple[str, ...]]:
        """The headings, then a row for each coefficient."""
        rows: list[tuple[str, ...]] = [("Coefficient", "estimate", "se", "z", "p", "")]
        names, values, errors, _, notes = self.coefficients
        for name, value, se, note, z, p in zip(
            names, values, errors, notes, *self.coefficients.wald_tests(), strict=True
        ):
            shown = f"{math.copysign(math.inf, value):+}" if note == "infinite" else decimal(value)
            test = ("", "") if math.isnan(z) else (f"{z:.2f}", p_value(p))
            rows.append((printable(name), shown, decimal(se), *test, note))
        return rows

    def text(self) -> Text:
        blocks = [
            *opening_blocks(self.inputs, self.headline(), self.explanations),
            labelled(self.measures()),
            aligned(share_rows(self.shares, self.level, not self.is_unidentified), SHARE_SIDES),
            aligned(self.coefficient_rows(), COEFFICIENT_SIDES),
            [self.provenance],
        ]
        return Text("\n\n".join(map("\n".join, blocks)))


def opening_blocks(inputs: Facts, headline: str, explanations: dict[str, str]) -> list[list[str]]:
    flags = [(f"Flag {flag}", sentence) for flag, sentence in explanations.items()] or [("Flags", "none")]
    return [["Capture-recapture estimate of population size"], labelled(inputs), [headline], labelled(flags)]


def share_rows(shares: Shares, level: float, has_point: bool) -> list[tuple[str, ...]]:
    """The headings, then the completeness of each list and of all together."""
    rows: list[tuple[str, ...]] = [("List", "seen", "completeness", f"{percent(level)} interval")]
    for name, (n, share, _, lower, upper) in shares.items():
        point, label = (
            proportion(share) if has_point else "",
            "all lists" if name is None else printable(name),
        )
        rows.append(
            (label, size(n), point, "" if math.isnan(lower) else f"{proportion(lower)} – {proportion(upper)}")
        )
    return rows


def summarise(estimate: Estimate, level: float = 0.95, method: str | None = None) -> FitSummary:
    method, sentences = method or estimate.interval_method, explanations(estimate)
    lower, upper = confint(estimate, level, method)
    if (level, method) != (0.95, estimate.interval_method):
        # The flags are those of the usual interval, which these sentences quote.
        for flag in sentences.keys() & {"unidentified", "unbounded", "rival_optimum"}:
            sentences[flag] += f" (This is said of the 95% {estimate.interval_method} interval.)"
        if math.isinf(upper):
            sentences.setdefault(
                "unbounded", "This interval has no upper limit, though the usual 95% one has."
            )
    solution, table = estimate.solution, whole_table(estimate)
    starts, steps = len(solution.starts), solution.iterations
    search = f"{steps:,} iteration{'s' * (steps != 1)}" + f", best of {starts:,} starts" * (starts > 1)
    return FitSummary(
        n=estimate.n,
        N=estimate.N,
        N_se=solution.missed_se,
        lower=lower,
        upper=upper,
        level=level,
        interval_method=method if estimate.settings.fixed_N is None else "fixed",
        at_edge=method == "profile" and estimate.at_edge and "unidentified" not in sentences,
        loglik=solution.loglik,
        deviance=table.deviance,
        df=table.df,
        aic=estimate.aic,
        bic=estimate.bic,
        n_params=estimate.design.n_free,
        lists=estimate.data.lists,
        explanations=sentences,
        shares=shares_of(size_of(estimate), normal_quantile(level), lower, upper),
        coefficients=estimate.coefficients(),
        options=_options(estimate),
        inputs=list(_inputs(estimate)),
        provenance=f"Computed with the {estimate.isa} instruction set ({search}).",
        seed=estimate.settings.seed,
    )


def _options(estimate: Estimate) -> dict[str, Any]:
    contents, settings = contents_of(estimate.data), estimate.settings
    return {
        "counts": contents.count_column,
        "covariates": estimate.design.covariate_names,
        "notes": contents.notes,
        "model": estimate.design.spec.to_dict(),
        "likelihood": settings.likelihood,
        "method": settings.method,
        "information": settings.information,
        "penalty": settings.penalty,
        "estimator": settings.estimator,
        "gaps": gapped_covariates(estimate),
        "instruction_set": estimate.isa,
    }


def _inputs(estimate: Estimate) -> Iterator[tuple[str, str]]:
    """Which columns were used as what, the model, and any setting that is not the usual one."""
    design, settings = estimate.design, estimate.settings
    yield from columns_used(estimate.data, design.covariate_names)
    yield from gap_facts(estimate)
    yield "Model", printable(repr(design.spec))
    yield "Likelihood", f"{settings.likelihood}, maximised by {_METHODS[settings.method]}"
    if settings.penalty:
        bound = size(chao(estimate, 0.95, False).N)
        yield "Penalty", f"on N above Chao's bound of {bound}; it is part of the log-likelihood"
    if settings.information != "observed":
        yield "Information", f"standard errors come from the {settings.information} information"
    if settings.estimator != "mixture":
        yield "Estimator", "empirical Bayes, at each unit's posterior mean shift"
    if design.nodes:
        yield "Quadrature", f"{design.nodes} Gauss-Hermite nodes"
    if estimate.far_values:
        yield "Far value", about_far_values(estimate.far_values)
    if outdated := estimate.outdated_limits():
        yield "Old limits", outdated


def gap_facts(estimate: Estimate) -> Iterator[tuple[str, str]]:
    if (completions := estimate.design.completions) is None:
        return
    others = completions.others
    if completions.by_logit:
        shares = (
            f"a multinomial logit in {listed(others) or 'the lists that operated'}, on whose form N rests"
        )
    else:
        shares = "those recorded" + f" with the same {listed(others)}" * bool(others)
        shares += ", or the nearest where there are none" * bool(completions.borrowing)
    alone = (
        f" Only {printable(on)} records {printable(name)}, so how its captures depend on that, and with it "
        "N, comes from the model alone."
        for name, on in only_sources(estimate).items()
    )
    yield (
        "Gaps",
        f"in {listed(completions.gapped)}, estimated from {shares}. A gap is taken to depend only on the "
        "history and on what was recorded." + "".join(alone),
    )


def columns_used(data: CaptureData, modelled: Sequence[str] | None = None) -> Facts:
    """The roles of the columns. `modelled` are the covariates in the model, if there is just one model."""
    column, used = contents_of(data).count_column, list(data.covariates if modelled is None else modelled)
    counts = f"column '{printable(column)}'" if column else "given with the histories"
    facts = [
        ("Lists", f"{listed(data.lists)} ({len(data.lists)} in all)"),
        ("Counts", "none, so each row is one unit" if data.counts is None else counts),
        ("Other columns" if modelled is None else "Covariates", listed(used) or "none"),
    ]
    if unused := [name for name in data.covariates if name not in used]:
        facts.append(("Not used", listed(unused)))
    if data.absent is not None:
        names = listed([name for name, absent in zip(data.lists, data.absent.T, strict=True) if absent.any()])
        facts.append(
            ("Absent", f"{names} did not operate everywhere. N leaves out any stratum where no list did")
        )
    if data.removed is not None:
        facts.append(("Losses", "some units were lost on capture, and N includes them"))
    return facts + [("Note", printable(note)) for note in contents_of(data).notes]


def labelled(facts: Facts) -> list[str]:
    """A label and its wrapped text for each fact."""
    margin = max(16, *(len(label) + 2 for label, _ in facts))
    return [
        textwrap.fill(
            printable(text),
            _WIDTH,
            initial_indent=f"{label:{margin}}",
            subsequent_indent=" " * margin,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in facts
    ]
