"""Gathers what goes into a fit's HTML report."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._arguments import text
from ..errors import InputError
from ..report import pages
from ..report.pages import Section
from ..report.summary import Summary
from ..report.wording import decimal, size

if TYPE_CHECKING:
    from .presenting import Presenting


def _picture(name: str, draw: Callable[[], Any], caption: str) -> str:
    """A plot that this fit or this installation cannot have gives way to a sentence that says why."""
    try:
        from ..report.canvas import rendered

        return pages.picture(rendered(draw(), "png"), f"{name}. {caption}")
    except (InputError, ImportError) as error:
        return pages.paragraph(f"{name}: not drawn, because {error}.")


def _checks(fit: Presenting) -> list[str]:
    bound = fit.chao()
    parts = [
        pages.paragraph(
            f"Chao's lower bound, from the {size(bound.f1)} units seen once and the {size(bound.f2)} seen "
            f"twice, is {size(bound.N)}."
        )
    ]
    try:
        check = fit.goodness_of_fit()
    except InputError as error:
        return [*parts, pages.paragraph(f"There is no test of fit, because {error}.")]

    def draw() -> Any:
        from ..report.fit_plots import residuals

        return residuals(check, fit.data.lists, None, 31, None)

    caption = "A bar to the right marks more units than the model expects, and one to the left fewer."
    return [*parts, _picture("Residuals", draw, caption), pages.preformatted(str(check))]


def _classes(fit: Presenting, summary: Summary) -> list[str]:
    if fit.model.classes == 1:
        return []
    rows = [
        (str(h), decimal(share), "undetermined" if math.isnan(se) else decimal(se))
        for h, share, se in fit.class_weights().itertuples()
    ]
    return [pages.table([("Class", f"share of {summary.weighed}", "se"), *rows], "<>>")]


def report(fit: Presenting, summary: Summary, title: str = "Estimate of population size") -> str:
    profile = _picture(
        "The profile likelihood",
        lambda: fit.plot_profile(level=summary.level),
        "The profile interval spans the sizes at which the curve is under the cut-off.",
    )
    overlaps = _picture(
        "The overlaps of the lists",
        fit.plot_overlaps,
        "Each bar counts the units on the marked lists and no other. Each list's total is in brackets.",
    )
    chances = _picture(
        "Capture probabilities",
        lambda: fit.plot_capture_probabilities(level=summary.level),
        "They are averaged over any covariates.",
    )
    sections = [
        Section("Data", [pages.preformatted(fit.data.describe()), overlaps]),
        Section("Chances of capture", [chances, *_classes(fit, summary)]),
        Section("Checks", _checks(fit)),
    ]
    return pages.page(summary, text(title, "title"), [profile], sections)
