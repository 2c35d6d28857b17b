"""A fit as HTML: a fragment for notebooks, and a whole report. All text passes through `escape`."""

from __future__ import annotations

import base64
import platform
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from .summary import COEFFICIENT_SIDES, Facts, Summary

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


class Section(NamedTuple):
    heading: str
    parts: list[str]  # HTML


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def picture(png: bytes, caption: str) -> str:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    image = f'<img src="{source}" alt="{escape(caption.partition(". ")[0])}">'
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"


def _row(cells: Sequence[str], tags: Iterable[str], sides: str) -> str:
    inner = (
        f'<{tag} style="text-align:{"left" if side == "<" else "right"}">{escape(cell)}</{tag}>'
        for cell, tag, side in zip(cells, tags, sides, strict=True)
    )
    return f"<tr>{''.join(inner)}</tr>"


def table(rows: Sequence[Sequence[str]], sides: str) -> str:
    """The first row has the headings."""
    body = "\n".join(_row(row, ["td"] * len(sides), sides) for row in rows[1:])
    return f"<table><thead>{_row(rows[0], ['th'] * len(sides), sides)}</thead><tbody>\n{body}</tbody></table>"


def facts(pairs: Facts) -> str:
    return "<table>" + "\n".join(_row(pair, ("th", "td"), "<<") for pair in pairs) + "</table>"


def _verdict(summary: Summary) -> list[str]:
    box = '<p style="border-left:4px solid #D55E00;padding:0.2em 0.8em">'
    flags = [f"{box}<b>{escape(flag)}</b>: {escape(text)}</p>" for flag, text in summary.explanations.items()]
    return [
        f'<p style="font-size:1.2em"><b>{escape(summary.headline())}</b></p>',
        *(flags or [paragraph("Flags: none.")]),
    ]


def fragment(summary: Summary) -> str:
    rows = summary.coefficient_rows()
    parts = [
        *_verdict(summary),
        facts(summary.inputs() + summary.measures()),
        table(rows[: _NOTEBOOK_ROWS + 1], COEFFICIENT_SIDES),
    ]
    if len(rows) > _NOTEBOOK_ROWS + 1:
        parts.append(
            paragraph(f"The first {_NOTEBOOK_ROWS} of {len(rows) - 1:,} coefficients; tidy() has all.")
        )
    parts.append(paragraph(summary.provenance()))
    # These classes stop a notebook from typesetting what lies between two $ in users' names.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def _versions() -> Facts:
    from importlib.metadata import PackageNotFoundError, version

    from .._version import __version__

    found = [("lccr_fast", __version__), ("Python", platform.python_version())]
    for name in _LIBRARIES:
        try:
            found.append((name, version(name)))
        except PackageNotFoundError:
            found.append((name, "not installed"))
    return found


def page(summary: Summary, title: str, opening: list[str], sections: list[Section]) -> str:
    """One file that fetches nothing and runs nothing. `opening` follows N, and `sections` the model."""
    seed = f"The seed of the starts was {summary.estimate.settings.seed}."
    everything = [
        Section("Estimate", [*_verdict(summary), facts(summary.measures()), *opening, paragraph(_CAUTION)]),
        Section("Model", [facts(summary.inputs())]),
        *sections,
        Section("Coefficients", [table(summary.coefficient_rows(), COEFFICIENT_SIDES)]),
        Section("Software", [paragraph(f"{summary.provenance()} {seed}"), facts(_versions())]),
    ]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{escape(title)}</h1>",
        *(line for heading, parts in everything for line in (f"<h2>{escape(heading)}</h2>", *parts)),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)
