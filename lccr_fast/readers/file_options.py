"""The options that say how a file is written."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..data.cell_text import fold, tidy
from ..data.checks import check_distinct
from ..data.messages import as_given, show
from ..data.roles import names_in
from ..errors import InputError, option_name

FORMATS = ("text", "xlsx", "xls", "ods", "parquet", "rds", "rda", "dta", "sav", "inp")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class FileOptions(NamedTuple):
    """What the user said about a file. read() documents each field."""

    format: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header: bool | int | None
    names: list[str] | None
    skip_rows: frozenset[int]
    sheet: str | None
    groups: int | list[str] | None
    missing: frozenset[str]
    inside: str = ""  # not an option: the way to the file through archives, as `sheet` spells it

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> FileOptions:
        """The options among a function's arguments, checked as far as they can be without the file."""
        given = cls(*(arguments[name] for name in cls._fields if name not in cls._field_defaults))
        if given.format is not None and str(given.format) not in FORMATS:
            choices = ", ".join(map(repr, FORMATS))
            raise InputError(as_given("format", given.format) + f" must be one of {choices}")
        if given.decimal is not None and str(given.decimal) not in (".", ","):
            raise InputError(as_given("decimal", given.decimal) + " must be '.' or ','")
        header = given.header
        return given._replace(
            separator=None if given.separator is None else _separator(str(given.separator)),
            header=header if header is None or isinstance(header, bool) else _whole(header, "header"),
            names=names_in(given.names, "names"),
            skip_rows=frozenset(
                _whole(row, "skip_rows") for row in names_in(given.skip_rows, "skip_rows") or ()
            ),
            groups=_groups(given.groups),
            missing=frozenset(fold(tidy(spelling)) for spelling in names_in(given.missing, "missing") or ()),
        )


def _separator(given: str) -> str:
    separator = _SEPARATORS.get(given, given)
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        raise InputError(as_given("separator", given) + " must be one punctuation mark, 'tab' or 'space'")
    return separator


def _whole(value: Any, option: str) -> int:
    if not (str(value).isdecimal() and len(str(value)) < 19 and int(value) > 0):
        raise InputError(option_name(option) + f" takes whole numbers from 1, not {show(value)}")
    return int(value)


def _groups(groups: Any) -> int | list[str] | None:
    found = [str(groups)] if isinstance(groups, int) else names_in(groups, "groups")
    if found and len(found) == 1 and (found[0].isdecimal() or isinstance(groups, int)):
        return _whole(found[0], "groups")
    check_distinct(found or (), "groups")
    return found
