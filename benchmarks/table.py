"""The rows of the closing tables, and their Markdown."""

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import lccr_fast as lf
from lccr_fast.inference.settings import thread_count

from .peers import vgam
from .timing import digits, duration

HEADINGS = ("Work", "Ours", "Against", "Ratio", "Target", "Met")


class Row(NamedTuple):
    work: str
    ours: str
    against: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "×"

    def cells(self):
        def show(value):
            return "" if value is None else digits(value) + self.unit

        target = met = ""
        if self.at_least is not None:
            target, met = (
                f"≥ {self.at_least:,g}{self.unit}",
                "yes" if self.ratio >= self.at_least else "**no**",
            )
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:,g}{self.unit}", "yes" if self.ratio <= self.at_most else "**no**"
        return self.work, self.ours, self.against, show(self.ratio), target, met


def faster(work, seconds, other, other_seconds, at_least=None):
    """A row whose ratio is the other's time over ours."""
    return Row(
        work, duration(seconds), f"{other}: {duration(other_seconds)}", other_seconds / seconds, at_least
    )


def slower(work, seconds, other, other_seconds, at_most=None):
    """A row whose ratio is our time over the other's."""
    row = faster(work, seconds, other, other_seconds)
    return row._replace(ratio=1 / row.ratio, at_most=at_most)


def _processor():
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _version(package):
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "missing"


def load():
    return f"{os.getloadavg()[0]:.1f}" if hasattr(os, "getloadavg") else "unknown"


def markdown(rows):
    lines = [HEADINGS, ["---"] * len(HEADINGS), *(row.cells() for row in rows)]
    return [f"| {' | '.join(line)} |" for line in lines]


def conditions(scale, load_before):
    versions = ", ".join(f"{name} {_version(name)}" for name in ("NumPy", "SciPy", "pandas", "JAX"))
    return [
        f"Hardware: {_processor()}, {thread_count(None)} cores, {lf.instruction_set()} kernels, "
        f"{platform.system()} {platform.machine()}; load average {load_before} before the run.",
        f"Versions: lccr_fast {lf.__version__}, Python {platform.python_version()}, {versions}, "
        f"VGAM {vgam.version() or 'missing'}.",
        *([f"Sizes are {scale:g} of those that the targets are set for."] if scale != 1 else []),
    ]
