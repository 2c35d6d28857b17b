"""A fit as HTML: a fragment for notebooks, and a whole report. All text passes through `escape`."""

from __future__ import annotations

import base64
import math
import platform
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from .. import inference, report  # the plots load on first use, since Matplotlib is optional
from .._arguments import text
from .._version import __version__
from ..errors import InputError
from ..inference.estimate import Estimate
from ..storage.files import checked_target, write_whole
from .overlap_plot import overlaps
from .summary import COEFFICIENT_SIDES, Facts, FitSummary, summarise
from .wording import decimal, size

_NOTEBOOK_ROWS = 60
_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "matplotlib")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 54rem;
       margin: 2rem auto; padding: 0 1rem }
h1, p, pre { overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.8rem 0 }
th, td { padding: 0.15rem 1.2rem 0.15rem 0; vertical-align: top }
thead th { border-bottom: 1px solid #888 }
pre { white-space: pre-wrap; font-size: 0.85rem }
figure { margin: 1.2rem 0; break-inside: avoid } img { max-width: 100% }
figcaption { color: #555; font-size: 0.9rem }
"""
_CAUTION = (
    "The estimate assumes a closed population, records that were matched without error, and unseen units "
    "that follow the same model as those seen. The data cannot test the last of these, and the interval does "
    "not allow for it."
)


def _paragraph(words: str) -> str:
    return f"<p>{escape(words)}</p>"


def _picture(name: str, draw: Callable[[], Any], caption: str) -> str:
    """A plot that this fit or this installation cannot have gives way to a sentence that says why."""
    try:
        source = "data:image/png;base64," + base64.b64encode(report.canvas.rendered(draw(), "png")).decode()
    except (InputError, ImportError) as error:
        return _paragraph(f"{name}: not drawn, because {error}.")
    image = f'<img src="{source}" alt="{escape(name)}">'
    return f"<figure>{image}<figcaption>{escape(f'{name}. {caption}')}</figcaption></figure>"


def _row(cells: Sequence[str], tags: Iterable[str], sides: str) -> str:
    inner = (
        f'<{tag} style="text-align:{"left" if side == "<" else "right"}">{escape(cell)}</{tag}>'
        for cell, tag, side in zip(cells, tags, sides, strict=True)
    )
    return f"<tr>{''.join(inner)}</tr>"


def _table(rows: Sequence[Sequence[str]], sides: str) -> str:
    """The first row has the headings."""
    body = "\n".join(_row(row, ["td"] * len(sides), sides) for row in rows[1:])
    return f"<table><thead>{_row(rows[0], ['th'] * len(sides), sides)}</thead><tbody>\n{body}</tbody></table>"


def _facts(pairs: Facts) -> str:
    return "<table>" + "\n".join(_row(pair, ("th", "td"), "<<") for pair in pairs) + "</table>"


def _verdict(summary: FitSummary) -> list[str]:
    box = '<p style="border-left:4px solid #D55E00;padding:0.2em 0.8em">'
    flags = [f"{box}<b>{escape(flag)}</b>: {escape(why)}</p>" for flag, why in summary.explanations.items()]
    return [
        f'<p style="font-size:1.2em"><b>{escape(summary.headline())}</b></p>',
        *(flags or [_paragraph("Flags: none.")]),
    ]


def fragment(summary: FitSummary) -> str:
    rows = summary.coefficient_rows()
    parts = [
        *_verdict(summary),
        _facts(summary.inputs + summary.measures()),
        _table(rows[: _NOTEBOOK_ROWS + 1], COEFFICIENT_SIDES),
    ]
    if len(rows) > _NOTEBOOK_ROWS + 1:
        parts.append(
            _paragraph(f"The first {_NOTEBOOK_ROWS} of {len(rows) - 1:,} coefficients; tidy() has all.")
        )
    parts.append(_paragraph(summary.provenance))
    # These classes stop a notebook from typesetting what lies between two $ in users' names.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def _versions() -> Facts:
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
    return [_table([("Class", f"share of {summary.weighed}", "se"), *rows], "<>>")]


def _checks(summary: FitSummary, estimate: Estimate) -> list[str]:
    bound = inference.chao.chao(estimate, summary.level, False)
    chao = _paragraph(
        f"Chao's lower bound, from the {size(bound.f1)} units seen once and the {size(bound.f2)} seen "
        f"twice, is {size(bound.N)}."
    )
    try:
        check = inference.goodness.goodness_of_fit(estimate)
    except InputError as error:
        return [chao, _paragraph(f"There is no test of fit, because {error}.")]

    caption = "A bar to the right marks more units than the model expects, and one to the left fewer."
    return [
        chao,
        _picture("Residuals", lambda: report.fit_plots.residuals(check, summary.lists), caption),
        f"<pre>{escape(str(check))}</pre>",
    ]


def _sections(summary: FitSummary, estimate: Estimate) -> dict[str, list[str]]:
    profile = _picture(
        "The profile likelihood",
        lambda: report.fit_plots.profile(estimate, summary.level),
        "The profile interval spans the sizes at which the curve is under the cut-off.",
    )
    overlapping = _picture(
        "The overlaps of the lists",
        lambda: overlaps(estimate.data),
        "Each bar counts the units on the marked lists and no other. Each list's total is in brackets.",
    )
    chances = _picture(
        "Capture probabilities",
        lambda: report.fit_plots.probabilities(estimate, summary.level),
        "They are averaged over any covariates.",
    )
    provenance = f"{summary.provenance} The seed of the starts was {summary.seed}."
    return {
        "Estimate": [*_verdict(summary), _facts(summary.measures()), profile, _paragraph(_CAUTION)],
        "Model": [_facts(summary.inputs)],
        "Data": [f"<pre>{escape(estimate.data.describe())}</pre>", overlapping],
        "Chances of capture": [chances, *_classes(summary, estimate)],
        "Checks": _checks(summary, estimate),
        "Coefficients": [_table(summary.coefficient_rows(), COEFFICIENT_SIDES)],
        "Software": [_paragraph(provenance), _facts(_versions())],
    }


def report_page(summary: FitSummary, estimate: Estimate, title: str = "Estimate of population size") -> str:
    """One file that fetches nothing and runs nothing."""
    title = escape(text(title, "title"))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
    ]
    for heading, parts in _sections(summary, estimate).items():
        lines += [f"<h2>{heading}</h2>", *parts]
    return "\n".join([*lines, "</body>\n</html>\n"])


def write_report(estimate: Estimate, path: Any, title: str, level: float, overwrite: bool) -> None:
    checked_target(path, overwrite)
    write_whole(path, report_page(summarise(estimate, level), estimate, title), overwrite)
