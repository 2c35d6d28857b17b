"""Runs the Python blocks of the README and of each page under docs/, a page at a time."""

import re
import sys
import textwrap
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FENCE = re.compile(r"^( *)(`{3,})([^`\n]*)\n(.*?)^\1\2`* *$", re.MULTILINE | re.DOTALL)


def python_blocks(text):
    """Each block, after enough blank lines that a traceback gives its lines in the page."""
    return [
        "\n" * text.count("\n", 0, match.start(4)) + textwrap.dedent(match[4])
        for match in FENCE.finditer(text)
        if match[3].split()[:1] == ["python"]
    ]


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
]


def test_blocks_are_found_with_their_line_numbers():
    text = "a\n```python\nx = 1\n```\n```sh\nls\n```\n- b\n  ```python\n  y = 2\n  ```\n"
    assert python_blocks(text) == ["\n\nx = 1\n", "\n" * 9 + "y = 2\n"]


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page_runs(page, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib import pyplot

    blocks = python_blocks(page.read_text(encoding="utf-8"))
    assert blocks, "a python block is not closed"
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.chdir(tmp_path)
    # A page is a script: its `if __name__ == "__main__"` runs, and pickle finds what it defines.
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    try:
        for block in blocks:
            exec(compile(block, str(page), "exec"), vars(script))
    finally:
        pyplot.close("all")
