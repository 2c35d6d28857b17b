"""Where a command's results go, and in which form."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from ..errors import InputError
from ..report.exports import csv_text, json_text
from ..report.wording import printable
from ..storage.files import checked_target, write_whole
from .console import write
from .flags import SWITCH, Arguments, Flag, count, dashed, flag

_INPUTS = ("data", "load", "covariate_table", "checkpoint")
_FILE_FLAGS = ("output", "save", "report", "plot", "replicates_output")
_PICTURES = ("png", "svg", "pdf")
HIDE_BELOW = flag("--hide-below", "K", "in a report or picture, hide the counts below K", type=count)


class Output(NamedTuple):
    """A command's result in each form. Only the one asked for is worked out."""

    text: Callable[[], str] | None  # None where the table is the result
    record: Callable[[], Arguments]
    table: Callable[[], tuple[Sequence[Any], Iterable[Sequence[Any]]]]


def output_flags(*more: Flag) -> list[Flag]:
    return [
        flag("--json", None, "give one JSON object", **SWITCH),
        flag("--csv", None, "give a CSV table", **SWITCH),
        flag("--output", "FILE", "write there, not to standard output; .json or .csv sets the form"),
        *more,
        flag("--overwrite", None, "replace files that exist", **SWITCH),
        flag("--quiet", None, "show no progress or notes", **SWITCH),
    ]


def plot_flag(subject: str) -> Flag:
    return flag("--plot", "FILE", f"also draw {subject}, as .png, .svg or .pdf")


def report_flags() -> list[Flag]:
    return [flag("--report", "FILE", "also write a self-contained HTML report"), HIDE_BELOW]


def _extension(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def _place(path: str) -> str:
    return os.path.normcase(os.path.realpath(os.path.expanduser(path)))


def table_of(frame: Any) -> tuple[list[str], Iterable[Sequence[Any]]]:
    """A data frame's names and rows, with None in the gaps."""
    cells = frame.astype(object).where(frame.notna(), None)
    return list(frame.columns), cells.itertuples(index=False, name=None)


def one_row(record: Arguments) -> tuple[list[str], Iterable[Sequence[Any]]]:
    return list(record), [list(record.values())]


def records_of(frame: Any) -> list[Arguments]:
    header, rows = table_of(frame)
    return [dict(zip(header, row, strict=True)) for row in rows]


def save_plot(draw: Callable[[], Any], arguments: Arguments) -> None:
    if "plot" in arguments:
        from ..report.canvas import rendered

        path = arguments["plot"]
        write_whole(path, rendered(draw(), _extension(path)), "overwrite" in arguments)


def check_outputs(arguments: Arguments) -> None:
    """Refuse now what would otherwise fail after the work is done."""
    if "json" in arguments and "csv" in arguments:
        raise InputError("choose one of --json and --csv")
    if "hide_below" in arguments and not arguments.keys() & {"report", "plot"}:
        raise InputError("--hide-below acts only on a report or a picture, and neither was asked for")
    if "plot" in arguments:
        if _extension(path := arguments["plot"]) not in _PICTURES:
            raise InputError(f"--plot needs a name that ends in .png, .svg or .pdf, not {path!r}")
        import_module("..report.canvas", __package__)  # says so if Matplotlib is missing
    taken = {_place(arguments[option]): "the input" for option in _INPUTS if option in arguments}
    taken |= dict.fromkeys(map(_place, arguments.get("fits", ())), "an input")
    for option in _FILE_FLAGS:
        if option in arguments:
            name = dashed(option)
            place = _place(arguments[option])
            if taken.setdefault(place, name) != name:
                raise InputError(f"{name} and {taken[place]} are the same file, {arguments[option]!r}")
            checked_target(arguments[option], "overwrite" in arguments)


def deliver(result: Output, arguments: Arguments) -> None:
    path = arguments.get("output")
    form = "json" if "json" in arguments else "csv" if "csv" in arguments else _extension(path or "")
    if form == "json":
        content = json_text(result.record()) + "\n"
    elif form == "csv" or result.text is None:
        form, content = "csv", csv_text(*result.table())
    else:
        content = "\n".join(map(printable, result.text().split("\n"))) + "\n"
    if path is not None:
        write_whole(path, content, "overwrite" in arguments)
    elif form == "csv" and hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        sys.stdout.buffer.write(content.encode(errors="backslashreplace"))  # data, so UTF-8 on any system
    else:
        write(content, sys.stdout)
