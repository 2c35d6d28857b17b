"""A posterior as HTML: a fragment for notebooks, and a whole report, which is made to be sent."""

from __future__ import annotations

from typing import Any

from .. import bayes, report  # pandas and Matplotlib load on first use
from ..bayes.sample import Sample
from ..storage.files import checked_target, write_whole
from .markup import Sections, facts, page, paragraph, picture, preformatted
from .pages import (
    ASSUMPTIONS,
    completeness_section,
    data_section,
    in_notebook,
    inputs_to_send,
    verdict,
    versions,
)
from .posterior_summary import PosteriorSummary, summarise
from .small_counts import ShownCounts, shares_to_show
from .wording import listed, percent


def fragment(summary: PosteriorSummary) -> str:
    opening = verdict(summary.headline, summary.explanations)
    return in_notebook([*opening, facts(summary.inputs + summary.measures), paragraph(summary.provenance)])


def _checks(sample: Sample, level: float, shown: ShownCounts) -> list[str]:
    return [
        paragraph(
            f"The data's counts stand beside the mean and the {percent(level)} limits of tables drawn from "
            "the posterior. A p-value near 0 says that the model does not reproduce the data. A history has "
            f"a digit for each list, in the order {listed(sample.data.lists)}; 1 is seen."
        ),
        preformatted(str(shown.of_check(bayes.predictive.predictive_check(sample, level)))),
    ]


def posterior_sections(summary: PosteriorSummary, sample: Sample, shown: ShownCounts) -> Sections:
    plot = picture(
        "The posterior and its chains",
        lambda: report.posterior_plot.posterior(sample, summary.level, None),
        "Chains that have converged have the same outline, and their paths overlap.",
    )
    shares = shares_to_show(summary.shares, [sample.data], shown.below)
    opening = verdict(summary.headline, summary.explanations)
    return {
        "Estimate": [*opening, facts(summary.measures), plot, paragraph(ASSUMPTIONS)],
        "Completeness": completeness_section(shares, summary.level, True),
        "Model": [facts(list(inputs_to_send(summary.inputs, sample.data, ()).items()))],
        "Data": data_section(sample.data, (), shown),
        "Checks": _checks(sample, summary.level, shown),
        "Software": [paragraph(f"{summary.provenance} The seed was {sample.seed}."), facts(versions())],
    }


def report_page(summary: PosteriorSummary, sample: Sample, title: str, hide_below: int | None) -> str:
    return page(title, posterior_sections(summary, sample, ShownCounts(sample.data, hide_below)))


def write_report(
    sample: Sample, path: Any, title: str, level: float, hide_below: int | None, overwrite: bool
) -> None:
    checked_target(path, overwrite)
    write_whole(path, report_page(summarise(sample, level), sample, title, hide_below), overwrite)
