"""Where a command's results go, and in which form."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from ..report.exports import csv_text, json_text
from ..report.files import checked_target, write_whole
from .console import show
from .flags import SWITCH, Options, add_flags, flag

_FILE_FLAGS = ("output", "save", "report", "plot", "replicates_output")


class Result(NamedTuple):
    """A command's result in each form. Only the one asked for is worked out."""

    text: Callable[[], str]
    record: Callable[[], Options]
    table: Callable[[], tuple[Sequence[Any], Iterable[Sequence[Any]]]]


def add_output_flags(parser: argparse.ArgumentParser, *more: tuple[str, Options]) -> None:
    flags = [
        flag("--json", None, "give one JSON object", **SWITCH),
        flag("--csv", None, "give a CSV table", **SWITCH),
        flag("--output", "FILE", "write there, not to standard output; .json or .csv sets the form"),
        *more,
        flag("--overwrite", None, "replace files that exist", **SWITCH),
        flag("--quiet", None, "show no progress", **SWITCH),
    ]
    add_flags(parser, "output", flags)


def check_outputs(arguments: Options) -> None:
    """Refuse now what would otherwise fail after the work is done."""
    if "json" in arguments and "csv" in arguments:
        raise InputError("choose one of --json and --csv")
    taken = {os.path.realpath(os.path.expanduser(arguments.get("data", ""))): "the data"}
    for option in _FILE_FLAGS:
        if option in arguments:
            name = "--" + option.replace("_", "-")
            place = os.path.realpath(os.path.expanduser(arguments[option]))
            if arguments[option] and taken.setdefault(place, name) != name:
                raise InputError(f"{name} and {taken[place]} are the same file, {arguments[option]!r}")
            checked_target(arguments[option], "overwrite" in arguments)


def deliver(result: Result, arguments: Options) -> None:
    path = arguments.get("output")
    asked = [form for form in ("json", "csv") if form in arguments]
    form = asked[0] if asked else os.path.splitext(path or "")[1][1:].lower()
    if form == "csv":
        content = csv_text(*result.table())
    else:
        content = (json_text(result.record()) if form == "json" else result.text()).rstrip("\r\n") + "\n"
    if path is None:
        show(content.replace("\r\n", "\n"), sys.stdout)
    else:
        write_whole(path, content, "overwrite" in arguments)
