"""A total or a pool as text and as an HTML report, from plain values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..data import contents_of
from ..data.redaction import redacted
from ..inference.estimate import Estimate
from ..inference.sizes import Shares
from .markup import facts, page, paragraph, table
from .pages import ASSUMPTIONS, completeness_section, notes_to_send, verdict, versions
from .rare_values import RareLevels
from .summary import SHARE_SIDES, Facts, opening_blocks, share_rows
from .wording import Text, aligned, estimate_line, percent, printable, size, span, with_error

_LISTED, _QUOTED = 40, 8  # members in the text; models, and notes
_SIDES = "<>>>><"


def about_fits(estimates: Iterable[tuple[Estimate, str | None]], below: int | None = None) -> Facts:
    """The distinct models, likelihoods and notes. Each estimate comes with a name, if it stands for a search.

    With `below`, they are as a report may have them.
    """
    models: Facts = []
    notes: Facts = []
    likelihoods = set()
    for estimate, search in estimates:
        model, used = search or repr(estimate.design.spec), estimate.design.covariate_names
        contents = contents_of(estimate.data)
        if below is None:
            notes += [("Note", note) for note in contents.notes]
        else:
            model = RareLevels(estimate.data, used, below).masked(model)
            notes += notes_to_send(redacted(contents, used), below)
        models.append(("Model", printable(model)))
        likelihoods.add("penalised " * estimate.settings.penalty + estimate.settings.likelihood)
    return [*_distinct(models), ("Likelihood", ", ".join(sorted(likelihoods))), *_distinct(notes)]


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

    @property
    def has_point(self) -> bool:
        return "unidentified" not in self.explanations

    def headline(self) -> str:
        method = "total of the strata" if self.kind == "stratum" else "pool of the replicates"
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
            *opening_blocks(self.about, self.headline(), self.explanations),
            aligned(share_rows(self.shares, self.level, self.has_point), SHARE_SIDES),
            aligned(self.member_rows()[: _LISTED + 1], _SIDES) + [f"and {rest:,} more"] * (rest > 0),
        ]
        return Text("\n\n".join(map("\n".join, blocks)))

    def page(self, title: str) -> str:
        sections = {
            "Estimate": [
                *verdict(self.headline(), self.explanations),
                facts(self.about),
                paragraph(ASSUMPTIONS),
            ],
            "Completeness": completeness_section(self.shares, self.level, self.has_point),
            f"By {self.kind}": [table(self.member_rows(), _SIDES)],
            "Software": [facts(versions())],
        }
        return page(title, sections)
