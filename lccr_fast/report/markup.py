"""The pieces of an HTML page. All text passes through `escape`."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from .. import report  # the plots load on first use, since Matplotlib is optional
from .._arguments import text
from .._progress import Task
from ..errors import InputError
from .summary import Facts

Sections = dict[str, list[str]]  # pieces of HTML under their headings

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


def paragraph(words: str) -> str:
    return f"<p>{escape(words)}</p>"


def picture(name: str, draw: Callable[[], Any], caption: str) -> str:
    """A plot that this fit or this installation cannot have gives way to a sentence that says why."""
    try:
        with Task("Drawing"):
            image_file = report.canvas.rendered(draw(), "png")
    except (InputError, ImportError) as error:
        return paragraph(f"{name}: not drawn, because {error}.")
    source = "data:image/png;base64," + base64.b64encode(image_file).decode()
    image = f'<img src="{source}" alt="{escape(name)}">'
    return f"<figure>{image}<figcaption>{escape(f'{name}. {caption}')}</figcaption></figure>"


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


def headline(words: str) -> str:
    return f'<p style="font-size:1.2em"><b>{escape(words)}</b></p>'


def caution(label: str, words: str) -> str:
    box = '<p style="border-left:4px solid #D55E00;padding:0.2em 0.8em">'
    return f"{box}<b>{escape(label)}</b>: {escape(words)}</p>"


def preformatted(words: str) -> str:
    return f"<pre>{escape(words)}</pre>"


def page(title: str, sections: Sections) -> str:
    """One file that fetches nothing and runs nothing."""
    title = escape(text(title, "title"))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
    ]
    for heading, parts in sections.items():
        lines += [f"<h2>{heading}</h2>", *parts]
    return "\n".join([*lines, "</body>\n</html>\n"])
