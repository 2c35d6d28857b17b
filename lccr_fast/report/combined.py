"""A total or a pool as text and as an HTML report, from plain values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..bayes.sample import Sample
from ..data import contents_of
from ..data.messages import plural
from ..data.redaction import redacted
from ..inference.estimate import Estimate
from ..inference.sizes import Shares
from .markup import facts, page, paragraph, table
from .pages import ASSUMPTIONS, completeness_section, notes_to_send, verdict, versions
from .posterior_summary import RESTS_ON_PRIOR, median_line
from .rare_values import RareLevels
from .summary import SHARE_SIDES, Facts, opening_blocks, share_rows
from .wording import Text, aligned, estimate_line, percent, printable, size, span, with_error

_LISTED, _QUOTED = 40, 8  # members in the text; models, and notes
_SIDES = "<>>>><"
_ABOUT_MIXED = (
    "It joins the credible intervals of posteriors with the confidence intervals of likelihood fits, as if "
    "both were of one kind. So it is approximate, and is neither."
)


def about_fits(fits: Iterable[tuple[Estimate | Sample, str | None]], below: int | None = None) -> Facts:
    """The distinct models, likelihoods and notes. An estimate comes with a name, if it stands for a search.

    With `below`, they are as a report may have them.
    """
    models: Facts = []
    notes: Facts = []
    likelihoods = set()
    for fit, search in fits:
        if isinstance(fit, Estimate):
            model, used = search or repr(fit.design.spec), tuple(fit.design.covariate_names)
            likelihoods.add("penalised " * fit.settings.penalty + fit.settings.likelihood)
        else:
            model, used = str(fit.prior), ()
        contents = contents_of(fit.data)
        if below is None:
            notes += [("Note", note) for note in contents.notes]
        else:
            model = RareLevels(fit.data, used, below).masked(model)
            notes += notes_to_send(redacted(contents, used), below)
        models.append(("Model", printable(model)))
    likelihood = [("Likelihood", ", ".join(sorted(likelihoods)))] * bool(likelihoods)
    return [*_distinct(models), *likelihood, *_distinct(notes)]


def _distinct(facts: Facts) -> Facts:
    kept = list(dict.fromkeys(facts))
    return kept[:_QUOTED] + [("", f"and {len(kept) - _QUOTED:,} more")] * (len(kept) > _QUOTED)


class MemberRow(NamedTuple):
    """One stratum of a total, or one replicate of a pool."""

    name: str
    n: float
    N: float
    se: float
    lower: float
    upper: float
    flags: tuple[str, ...]


class Posteriors(NamedTuple):
    """Those among the fits of a total or a pool."""

    n_posteriors: int
    are_all: bool
    n_resting_on_prior: int  # with their upper limits

    def facts(self) -> Facts:
        where = f"In {self.n_resting_on_prior:,} of {plural(self.n_posteriors, 'posterior')}"
        return [
            *[("Interval", _ABOUT_MIXED)] * (self.n_posteriors > 0 and not self.are_all),
            *[("Upper limit", f"{where} it {RESTS_ON_PRIOR}")] * (self.n_resting_on_prior > 0),
        ]


class CombinedSummary(NamedTuple):
    N: float
    N_se: float
    lower: float
    upper: float
    level: float
    kind: str  # of a member: "stratum" or "replicate"
    about: Facts
    explanations: dict[str, str]
    members: list[MemberRow]
    shares: Shares
    posteriors: Posteriors

    @property
    def has_point(self) -> bool:
        return "unidentified" not in self.explanations

    def headline(self) -> str:
        method = "total of the strata" if self.kind == "stratum" else "pool of the replicates"
        if self.posteriors.are_all:
            return f"{median_line(self.N, self.lower, self.upper, self.level)} ({method})"
        interval = f"{percent(self.level)} interval {span(self.lower, self.upper)} ({method})"
        if not self.has_point:
            return f"N is not identified in every {self.kind}: {interval}"
        return estimate_line(self.N, self.N_se, interval)

    def member_rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [
            (self.kind.capitalize(), "seen", "N", "se", f"{percent(self.level)} interval", "flags")
        ]
        for name, n, N, se, lower, upper, flags in self.members:
            point = ("", "") if "unidentified" in flags else with_error(N, se)
            rows.append((printable(name), size(n), *point, span(lower, upper), ", ".join(flags)))
        return rows

    def text(self) -> Text:
        rest = len(self.members) - _LISTED
        blocks = [
            *opening_blocks(self.about + self.posteriors.facts(), self.headline(), self.explanations),
            aligned(share_rows(self.shares, self.level, self.has_point), SHARE_SIDES),
            aligned(self.member_rows()[: _LISTED + 1], _SIDES) + [f"and {rest:,} more"] * (rest > 0),
        ]
        return Text("\n\n".join(map("\n".join, blocks)))

    def page(self, title: str) -> str:
        sections = {
            "Estimate": [
                *verdict(self.headline(), self.explanations),
                facts(self.about + self.posteriors.facts()),
                paragraph(ASSUMPTIONS),
            ],
            "Completeness": completeness_section(self.shares, self.level, self.has_point),
            f"By {self.kind}": [table(self.member_rows(), _SIDES)],
            "Software": [facts(versions())],
        }
        return page(title, sections)
