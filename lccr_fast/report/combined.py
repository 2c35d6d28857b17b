"""A total or a pool as text and as an HTML report, from plain values."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..data import contents_of
from ..data.redaction import redacted
from ..inference.estimate import Estimate
from ..inference.sizes import Shares
from .markup import caution, facts, headline, page, paragraph, table
from .pages import ASSUMPTIONS, completeness_section, notes_to_send, versions
from .rare_values import RareLevels
from .summary import SHARE_SIDES, Facts, labelled, share_rows
from .wording import Text, aligned, percent, printable, size, span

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
        if math.isinf(self.N):
            return f"N has no finite estimate: {interval}"
        return f"N = {size(self.N)}, se {size(self.N_se, int(self.N_se < 100))}, {interval}"

    def member_rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [
            (self.kind.capitalize(), "seen", "N", "se", f"{percent(self.level)} interval", "flags")
        ]
        for name, n, N, se, lower, upper, flags in self.members:
            point = ("", "") if "unidentified" in flags else (size(N), size(se, int(se < 100)))
            rows.append((printable(name), size(n), *point, span(lower, upper), ", ".join(flags)))
        return rows

    def text(self) -> Text:
        flags = [(f"Flag {flag}", sentence) for flag, sentence in self.explanations.items()]
        rest = len(self.members) - _LISTED
        blocks = [
            ["Capture-recapture estimate of population size"],
            labelled(self.about),
            [self.headline()],
            labelled(flags or [("Flags", "none")]),
            aligned(share_rows(self.shares, self.level, self.has_point), SHARE_SIDES),
            aligned(self.member_rows()[: _LISTED + 1], _SIDES) + [f"and {rest:,} more"] * (rest > 0),
        ]
        return Text("\n\n".join(map("\n".join, blocks)))

    def page(self, title: str) -> str:
        flags = [caution(flag, why) for flag, why in self.explanations.items()] or [paragraph("Flags: none.")]
        sections = {
            "Estimate": [headline(self.headline()), *flags, facts(self.about), paragraph(ASSUMPTIONS)],
            "Completeness": completeness_section(self.shares, self.level, self.has_point),
            f"By {self.kind}": [table(self.member_rows(), _SIDES)],
            "Software": [facts(versions())],
        }
        return page(title, sections)
