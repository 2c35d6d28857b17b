"""A fit as HTML: a fragment for notebooks, and a whole report.

A report is made to be sent. So it has nothing of an unused column, and no value that belongs to one unit.
"""

from __future__ import annotations

import math
import platform
import re
from collections.abc import Collection
from typing import Any

from .. import inference, report  # the plots load on first use, since Matplotlib is optional
from .._version import __version__
from ..data import CaptureData, Contents, contents_of
from ..data.redaction import redacted
from ..errors import InputError
from ..inference.estimate import Estimate
from ..inference.far_values import about_far_values
from ..inference.sizes import Shares
from ..storage.files import checked_target, write_whole
from .markup import Sections, caution, facts, headline, page, paragraph, picture, preformatted, table
from .overlap_plot import overlaps
from .rare_values import RareLevels, pooled_parts
from .small_counts import ShownCounts, about_hidden, shares_to_show
from .summary import COEFFICIENT_SIDES, SHARE_SIDES, Facts, FitSummary, share_rows, summarise
from .wording import decimal, listed, percent, printable, size, span, with_error

TITLE = "Estimate of population size"
_NOTEBOOK_ROWS = 60
_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "matplotlib")
_UNITS_IN_NOTE = re.compile(r"(?<![\w.,])(\d[\d,]*) (unit|repeated capture|row)s?\b")
ASSUMPTIONS = (
    "The estimate assumes a closed population, records that were matched without error, and unseen units "
    "that follow the same model as those seen. The data cannot test the last of these, and the interval does "
    "not allow for it."
)


def verdict(line: str, explanations: dict[str, str]) -> list[str]:
    flags = [caution(flag, why) for flag, why in explanations.items()]
    return [headline(line), *(flags or [paragraph("Flags: none.")])]


def fragment(summary: FitSummary) -> str:
    rows = summary.coefficient_rows()
    parts = [
        *verdict(summary.headline(), summary.explanations),
        facts(summary.inputs + summary.measures()),
        table(rows[: _NOTEBOOK_ROWS + 1], COEFFICIENT_SIDES),
    ]
    if len(rows) > _NOTEBOOK_ROWS + 1:
        parts.append(
            paragraph(f"The first {_NOTEBOOK_ROWS} of {len(rows) - 1:,} coefficients; tidy() has all.")
        )
    parts.append(paragraph(summary.provenance))
    return in_notebook(parts)


def in_notebook(parts: list[str]) -> str:
    # These classes stop a notebook from typesetting what lies between two $ in users' names.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def versions() -> Facts:
    from importlib.metadata import PackageNotFoundError, version  # slow to import

    found = [("lccr_fast", __version__), ("Python", platform.python_version())]
    for name in _LIBRARIES:
        try:
            found.append((name, version(name)))
        except PackageNotFoundError:
            found.append((name, "not installed"))
    return found


def _classes(summary: FitSummary, estimate: Estimate) -> list[str]:
    if summary.options["model"].get("classes", 1) == 1:
        return []
    rows = [
        (str(h), decimal(share), "undetermined" if math.isnan(se) else decimal(se))
        for h, share, se in inference.probabilities.class_weights(estimate, None).itertuples()
    ]
    return [table([("Class", f"share of {summary.weighed}", "se"), *rows], "<>>")]


def completeness_section(shares: Shares, level: float, has_point: bool) -> list[str]:
    caption = "Completeness is the share of the population that a list has seen. Its interval is that of N. "
    caption += "Units that a list could not have seen, being out of its reach or lost before, do not count."
    return [table(share_rows(shares, level, has_point), SHARE_SIDES), paragraph(caption)]


def _chao(summary: FitSummary, estimate: Estimate, shown: ShownCounts) -> str:
    if not (shown.shows("captures", 1) and shown.shows("captures", 2)):
        return paragraph("Chao's lower bound is left out, because it rests on a hidden count.")
    try:
        bound = inference.chao.chao(estimate, summary.level, False)
    except InputError as error:
        return paragraph(f"{error}, so it is left out.")
    return paragraph(
        f"Chao's lower bound, from the {size(bound.f1)} units seen once and the {size(bound.f2)} seen "
        f"twice, is {size(bound.N)}."
    )


def _checks(summary: FitSummary, estimate: Estimate, shown: ShownCounts) -> list[str]:
    try:
        check = inference.goodness.goodness_of_fit(estimate)
    except InputError as error:
        return [paragraph(f"There is no test of fit, because {error}.")]
    caption = "A bar to the right marks more units than the model expects, and one to the left fewer."
    blocks = str(shown.of_check(check)).split("\n\n")
    return [
        picture("Residuals", lambda: report.fit_plots.residuals(check, summary.lists, shown), caption),
        paragraph(f"A history has a digit for each list, in the order {listed(summary.lists)}; 1 is seen."),
        preformatted("\n\n".join(block for block in blocks if "\nEmpty DataFrame\n" not in block)),
    ]


def notes_to_send(contents: Contents, below: int) -> Facts:
    """Of contents that have been redacted."""

    def without_small_count(count: re.Match[str]) -> str:
        is_small = int(count[1].replace(",", "")) < below
        return f"fewer than {below:,} {count[2]}s" if is_small else count[0]

    return [("Note", _UNITS_IN_NOTE.sub(without_small_count, printable(note))) for note in contents.notes]


def data_section(data: CaptureData, used: Collection[str], shown: ShownCounts) -> list[str]:
    contents = redacted(contents_of(data), used)
    about = [("Source", printable(contents.description))] * bool(contents.description)
    about += notes_to_send(contents, shown.below)
    about += about_hidden(shown.below)
    totals = zip(map(printable, data.lists), shown.list_totals(), strict=True)
    return [
        facts(about),
        table([("List", "units seen"), *totals, ("any list", size(data.n))], "<>"),
        picture(
            "The overlaps of the lists",
            lambda: overlaps(data, hide_below=shown.below),
            "Each bar counts the units on the marked lists and no other. Each list's total is in brackets.",
        ),
    ]


def _parts(summary: FitSummary, estimate: Estimate, by: Any, shown: ShownCounts) -> list[str]:
    names, parts = pooled_parts(estimate, by, summary.level, shown.below)
    rows = [(names, "seen", "N", "se", f"{percent(summary.level)} interval")]
    for name, n, N, se, lower, upper in parts:
        point = ("", "") if summary.is_unidentified else with_error(N, se)
        rows.append((name, size(n), *point, span(lower, upper)))
    caption = "The intervals are of the fit's default kind, and its flags apply to every part."
    return [table(rows, "<>>>>"), paragraph(caption)]


def inputs_to_send(inputs: Facts, data: CaptureData, used: Collection[str]) -> dict[str, str]:
    """Without the names of unused columns, and the notes, which `data_section` gives."""
    kept = {label: words for label, words in inputs if label != "Note"}
    if unused := len(data.covariates) - len(used):
        kept["Not used"] = f"{unused:,} other column{'s' * (unused > 1)}"
    return kept


def _fit_to_send(summary: FitSummary, estimate: Estimate, shown: ShownCounts, rare: RareLevels) -> FitSummary:
    """The summary without unused columns, notes and rare levels."""
    inputs = inputs_to_send(summary.inputs, estimate.data, estimate.design.covariate_names)
    inputs["Model"] = rare.masked(inputs["Model"])
    if shown.hides and "Penalty" in inputs:
        inputs["Penalty"] = "on N above Chao's bound; it is part of the log-likelihood"
    names = tuple(map(rare.masked, summary.coefficients.names))
    if estimate.far_values:
        inputs["Far value"] = about_far_values(estimate.far_values, quoted=False)
    return summary._replace(
        inputs=list(inputs.items()),
        explanations={flag: rare.masked(why) for flag, why in summary.explanations.items()},
        coefficients=summary.coefficients._replace(names=names),
    )


def fit_sections(
    summary: FitSummary, estimate: Estimate, shown: ShownCounts, rare: RareLevels, by: Any = None
) -> Sections:
    summary = _fit_to_send(summary, estimate, shown, rare)
    parts = {} if by is None else {"Parts of the population": _parts(summary, estimate, by, shown)}
    profile = picture(
        "The profile likelihood",
        lambda: report.fit_plots.profile(estimate, summary.level),
        "The profile interval spans the sizes at which the curve is under the cut-off.",
    )
    chances = picture(
        "Capture probabilities",
        lambda: report.fit_plots.probabilities(estimate, summary.level),
        "They are averaged over any covariates.",
    )
    shares = shares_to_show(summary.shares, [estimate.data], shown.below)
    provenance = f"{summary.provenance} The seed of the starts was {summary.seed}."
    return {
        "Estimate": [
            *verdict(summary.headline(), summary.explanations),
            facts(summary.measures()),
            profile,
            paragraph(ASSUMPTIONS),
        ],
        "Completeness": completeness_section(shares, summary.level, not summary.is_unidentified),
        **parts,
        "Model": [facts(summary.inputs)],
        "Data": data_section(estimate.data, estimate.design.covariate_names, shown),
        "Chances of capture": [chances, *_classes(summary, estimate)],
        "Checks": [_chao(summary, estimate, shown), *_checks(summary, estimate, shown)],
        "Coefficients": [table(summary.coefficient_rows(), COEFFICIENT_SIDES)],
        "Software": [paragraph(provenance), facts(versions())],
    }


def report_page(summary: FitSummary, estimate: Estimate, title: str, by: Any, hide_below: int | None) -> str:
    shown = ShownCounts(estimate.data, hide_below)
    rare = RareLevels(estimate.data, estimate.design.covariate_names, shown.below)
    return page(title, fit_sections(summary, estimate, shown, rare, by))


def write_report(
    estimate: Estimate, path: Any, title: str, level: float, by: Any, hide_below: int | None, overwrite: bool
) -> None:
    checked_target(path, overwrite)
    write_whole(path, report_page(summarise(estimate, level), estimate, title, by, hide_below), overwrite)
