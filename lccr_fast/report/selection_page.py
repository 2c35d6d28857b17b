"""A model search as an HTML report, under the same rules as a fit's."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..inference.estimate import Estimate
from ..inference.sizes import Shares
from . import plots
from .markup import caution, headline, page, paragraph, picture, table
from .pages import completeness_section, fit_sections
from .rare_values import RareLevels
from .small_counts import ShownCounts, shares_to_show
from .summary import summarise
from .wording import IGNORES_SEARCH, percent, printable, size, span

if TYPE_CHECKING:
    import pandas as pd

_LISTED = 20


def _models(models: pd.DataFrame, criterion: str) -> list[str]:
    """A model's error is left out, since it may quote a cell."""
    rows = [("Model", criterion.upper(), "weight", "N", "interval", "flags")]
    for row in models.head(_LISTED).to_dict("records"):
        point = "" if "unidentified" in row["flags"] else size(row["N"])
        numbers = f"{row[criterion]:.1f}", f"{row['weight']:.3f}", point, span(row["lower"], row["upper"])
        rows.append((row["model"], *([""] * len(numbers) if row["error"] else numbers), row["flags"]))
    rest = models["weight"].iloc[_LISTED:]
    more = [f"There are {len(rest):,} more, with weight {rest.sum():.3f} in all."] * bool(len(rest))
    for flag, words in (("unidentified", "do not identify N"), ("failed", "could not be fitted")):
        if number := models["flags"].str.contains(flag).sum():
            more.append(f"Models that {words}, and so have no weight: {number:,}.")
    return [table(rows, "<>>>><"), *map(paragraph, more)]


def selection_page(
    models: pd.DataFrame,
    criterion: str,
    average: tuple[float, float, float],
    shares: Shares,
    level: float,
    notes: Sequence[str],
    best: Estimate,
    title: str,
    hide_below: int | None,
) -> str:
    """`models` is a selection's table, and `average` its N with the two limits."""
    shown = ShownCounts(best.data, hide_below)
    all_names = " ".join([*models["model"], *best.design.covariate_names])
    tried = [
        name for name in best.data.covariates if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", all_names)
    ]
    rare, (N, lower, upper) = RareLevels(best.data, tried, shown.below), average
    models = models.assign(model=[printable(rare.masked(name)) for name in models["model"]])
    point = "N has no finite estimate" if math.isinf(N) else f"N = {size(N)}"
    of_best = fit_sections(summarise(best, level), best, shown, rare)
    data, software = of_best.pop("Data"), of_best.pop("Software")
    del of_best["Completeness"]
    assumptions = of_best["Estimate"].pop()
    of_best["Estimate"].insert(0, caution(models["model"].iloc[0], IGNORES_SEARCH))
    sections = {
        "Model average": [
            headline(f"{point}, {percent(level)} interval {span(lower, upper)} (model average)"),
            paragraph(
                f"From {size(best.n)} units seen. The {len(models):,} models are weighted by "
                f"{criterion.upper()}, and the interval allows for the choice among them."
            ),
            *(caution("Note", note) for note in notes),
            picture(
                "N by model",
                lambda: plots.models(models, most=_LISTED, average=average),
                "The band is the interval of the average. Grey models have a weight under 0.005.",
            ),
            assumptions,
        ],
        "Completeness": completeness_section(shares_to_show(shares, [best.data], hide_below), level, True),
        "Models": _models(models, criterion),
        "Data": data,
        **{f"The best model: {heading.lower()}": parts for heading, parts in of_best.items()},
        "Software": software,
    }
    return page(title, sections)
