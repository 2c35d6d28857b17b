"""What a fit's summary says, and its form as plain text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..data import CaptureData, contents_of
from ..inference.coefficients import Coefficients
from ..inference.estimate import Estimate
from .wording import Text, aligned, decimal, listed, p_value, percent, printable, size, span

_WIDTH = 100
_INTERVALS = {"profile": "profile likelihood", "lognormal": "log-normal in the number missed", "wald": "Wald"}
_METHODS = {"newton": "Newton's method", "em": "EM", "fisher": "Fisher scoring"}
COEFFICIENT_SIDES = "<>>>><"

Facts = list[tuple[str, str]]


class Summary(NamedTuple):
    """The numbers that a fit reports, at one level of confidence."""

    estimate: Estimate
    level: float
    interval_method: str
    lower: float
    upper: float
    aic: float
    bic: float
    explanations: dict[str, str]
    coefficients: Coefficients

    @property
    def is_fixed(self) -> bool:
        return self.estimate.settings.held_missed is not None

    @property
    def is_unidentified(self) -> bool:
        return "unidentified" in self.explanations and not self.is_fixed

    @property
    def weighed(self) -> str:
        """What the class weights are shares of."""
        return "those seen" if self.estimate.settings.likelihood == "class-conditional" else "N"

    def headline(self) -> str:
        """N and its interval. Where the data cannot tell one N from another, there is no point."""
        N, se = self.estimate.N, self.estimate.solution.missed_se
        if self.is_fixed:
            return f"N = {size(N, int(N % 1 > 0))}, fixed and not estimated"
        kind = f"{percent(self.level)} interval {span(self.lower, self.upper)}"
        interval = f"{kind} ({_INTERVALS[self.interval_method]})"
        if self.is_unidentified:
            return f"N is not identified: {interval}"
        if math.isinf(N):
            return f"N has no finite estimate: {interval}"
        return f"N = {size(N)}, se {size(se, int(se < 100))}, {interval}"

    def inputs(self) -> Facts:
        """Which columns were used as what, and the model."""
        estimate = self.estimate
        data, design, settings = estimate.data, estimate.design, estimate.settings
        facts = columns_used(data, design.covariate_names)
        facts.append(("Model", printable(repr(design.spec))))
        facts.append(("Likelihood", f"{settings.likelihood}, maximised by {_METHODS[settings.method]}"))
        return facts + list(self._unusual_settings())

    def _unusual_settings(self) -> Iterator[tuple[str, str]]:
        estimate, settings = self.estimate, self.estimate.settings
        if settings.penalty:
            bound = size(estimate.n + settings.penalty_from)
            yield "Penalty", f"on N above Chao's bound of {bound}; it is part of the log-likelihood"
        if settings.information != "observed":
            yield "Information", f"standard errors come from the {settings.information} information"
        if estimate.estimator != "mixture":
            yield "Estimator", "empirical Bayes, at each unit's posterior mean shift"
        if estimate.design.nodes:
            yield "Quadrature", f"{estimate.design.nodes} Gauss-Hermite nodes"

    def measures(self) -> Facts:
        estimate = self.estimate
        facts = [("Seen", f"n = {size(estimate.n)}")]
        if math.isfinite(estimate.N) and not self.is_unidentified:
            missed = estimate.N - estimate.n
            facts.append(("Missed", f"{size(missed)}, or {100 * missed / estimate.N:.1f}% of N"))
        free = estimate.design.n_free
        return [
            *facts,
            ("Log-likelihood", f"{round(estimate.solution.loglik, 4) + 0.0:.4f}"),
            ("AIC", f"{self.aic:.2f}, with {free} free coefficient{'s' * (free != 1)}"),
            ("BIC", f"{self.bic:.2f}"),
        ]

    def coefficient_rows(self) -> list[tuple[str, ...]]:
        """The headings, then a row for each coefficient."""
        table = self.coefficients
        rows: list[tuple[str, ...]] = [("Coefficient", "estimate", "se", "z", "p", "")]
        for name, value, se, note in zip(table.names, table.values, table.errors, table.notes, strict=True):
            z = value / se if se > 0 else math.nan
            shown = f"{math.copysign(math.inf, value):+}" if note == "infinite" else decimal(value)
            test = ("", "") if math.isnan(z) else (f"{z:.2f}", p_value(math.erfc(abs(z) / math.sqrt(2))))
            rows.append((printable(name), shown, decimal(se), *test, note))
        return rows

    def provenance(self) -> str:
        starts, steps = len(self.estimate.solution.starts), self.estimate.solution.iterations
        search = f"{steps:,} iteration{'s' * (steps != 1)}" + f", best of {starts:,} starts" * (starts > 1)
        return f"Computed with the {self.estimate.isa} instruction set ({search})."

    def text(self) -> Text:
        blocks = [
            ["Capture-recapture estimate of population size"],
            labelled(self.inputs()),
            [self.headline()],
            labelled(
                list(self.explanations.items()) or [("Flags", "none")], "Flag " * bool(self.explanations)
            ),
            labelled(self.measures()),
            aligned(self.coefficient_rows(), COEFFICIENT_SIDES),
            [self.provenance()],
        ]
        return Text("\n\n".join(map("\n".join, blocks)))


def labelled(facts: Facts, prefix: str = "") -> list[str]:
    """A label and its wrapped text for each fact."""
    margin = max(16, *(len(prefix + label) + 2 for label, _ in facts))
    return [
        textwrap.fill(
            printable(text),
            _WIDTH,
            initial_indent=f"{prefix + label:{margin}}",
            subsequent_indent=" " * margin,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in facts
    ]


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
    return facts + [("Note", printable(note)) for note in contents_of(data).notes]
