"""Dates in their common spellings, and the order in time that they can have."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from .cell_text import fold

# How each month starts in English, French, German, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen",
    "f[eé][bv]",
    "m[aä]r|mrz|mrt|maa",
    "a[pbv]r",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[eéi][cz]",
)
_ENDING = (
    "uary|uar|uari|vier|v|ro|naio|eiro|ruary|ruar|ruari|rier|r|rero|braio|ereiro|ch|z|s|zo|ço|rt|il|ile|o|gio"
    "|e|i|io|ho|gno|y|let|lio|ust|ustus|t|sto|tember|tembre|tiembre|tembro|ober|obre|ubre|ubro|ember|embre"
    "|iembre|embro"
)
_MONTH = re.compile(
    rf"(?<![^\W\d])(?:{'|'.join(f'({start})' for start in _MONTHS)})(?:{_ENDING})?(?![^\W\d])"
)
_TIME = re.compile(r"[ t,:]+(\d\d?:\d\d[\d:.]* ?(?:[ap]m)? ?(?:z|utc|gmt)?(?:[-+][\d:]+)?)$", re.I)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|^x(?=\d)")
_WHOLE_DATE = re.compile(
    r"\d{4} (\d\d?|m\d+) \d\d?|(\d\d? \d\d?|\d\d? m\d+|m\d+ \d\d?) (\d\d|\d{4})|\d\d? m\d+|m\d+ (\d\d?|\d{4})"
)
_ANY_ORDER = ("%Y %m %d", "%Y m%m %d", "%d m%m %Y", "m%m %d %Y", "m%m %Y", "%Y m%m", "%m %Y", "%Y %m", "m%m")
_NAMED = ("%d m%m %y", "m%m %d %y", "%d m%m", "m%m %d")
_CONVENTIONS = {
    "the day comes first": ("%d %m %Y", "%d %m %y", "%d %m", "%d%m%Y", *_NAMED),
    "the month comes first": ("%m %d %Y", "%m %d %y", "%m %d", "%m%d%Y", *_NAMED),
    "the year comes first": ("%y %m %d", "%y m%m %d", "%Y%m%d"),
    "the year comes last": ("m%m %y", "%m %y"),
}
_YEAR_AND_MONTH = r"(19|20)\d\d(0[1-9]|1[0-2])"
_ZEROS = str.maketrans("123456789", "0" * 9)
_LAST_SHORT_YEAR = 2049
_LEAP_YEAR = 1904  # of the dates that have no year


def day_of(cell: str) -> str:
    """A timestamp without its time of day."""
    return _TIME.sub("", cell)


def _fields(cell: str) -> str:
    """The numbers of a date with spaces between, and a month's name as m1 to m12; "" for other text."""
    text = _FILLER.sub(" ", fold(day_of(cell))) if len(cell) < 60 else ""
    text = " ".join(re.split(r"[-/.,'_ ]+", _MONTH.sub(lambda found: f" m{found.lastindex} ", text))).strip()
    if re.fullmatch(r"\d{7}", text) and text == cell:
        return "0" + text  # as a number, 01062024 loses its zero
    return text if re.fullmatch(r"m?\d+( m?\d+){0,2}", text) and not re.search(r"\bm\d", fold(cell)) else ""


def is_date(cell: str) -> bool:
    """Whether a cell is written as a date, in whichever order."""
    return _is_date_shape(cell[:60].translate(_ZEROS))


@lru_cache(256)  # a column has many dates, but few shapes
def _is_date_shape(shape: str) -> bool:
    return bool(_WHOLE_DATE.fullmatch(_fields(shape)))


def dated(names: Iterable[str]) -> list[str]:
    return [name for name in names if is_date(name)]


def time_orders(cells: Sequence[str]) -> dict[str, list[str]]:
    """Each order that some dates can have, by the convention that gives it; the shortest study first."""
    orders: dict[str, list[str]] = {}
    for convention, times in readings_in_time(cells).items():
        if (order := [cells[j] for j in np.argsort(times, kind="stable")]) not in orders.values():
            orders[convention] = order
    if len({convention.partition(" and ")[0] for convention in orders}) == 1:  # it is not what is in doubt
        return {each.partition(" and ")[2] or "they are of one year": order for each, order in orders.items()}
    return orders


def _all_match(pattern: str, cells: Sequence[str]) -> bool:
    return all(re.fullmatch(pattern, cell) for cell in cells)


def may_be_dates(numbers: Sequence[str]) -> bool:
    """As 29052024, 290524 and 29.05 may. A spreadsheet's serial days are in order as they are."""
    return _all_match(r"\d{6,}", numbers) or _all_match(r"\d\d\.\d\d", numbers)


def readings_in_time(cells: Sequence[str]) -> dict[str, np.ndarray]:
    """The moments that some cells mean under each convention that fits them all; the shortest study first."""
    if _all_match(r"\d{6}", cells) and not _all_match(_YEAR_AND_MONTH, cells):
        cells = [f"{cell[:2]}.{cell[2:4]}.{cell[4:]}" for cell in cells]
    if not cells or not all(map(_fields, cells)):
        return {}
    fields = pd.Series([_fields(cell) for cell in cells], dtype=object)
    if fields.str.fullmatch(r"\d{1,6}").any():
        return {}
    clocks = [clock[1] if (clock := _TIME.search(cell)) else "0:00" for cell in cells]
    midnight = pd.Timestamp("2000-01-01", tz="UTC")
    hours = pd.to_datetime(
        [f"2000-01-01 {each.upper()}" for each in clocks], format="mixed", utc=True, errors="coerce"
    )
    found = {}
    for convention, formats in _CONVENTIONS.items():
        days = _parsed(fields, (*formats, *_ANY_ORDER))
        times = (days + (hours - midnight).to_numpy()).astype("M8[s]")
        if not np.isnat(times).any():
            found[convention] = times
    # Two digits are a year at the front, or after a month, only if that makes for a study of few years.
    usual = [np.ptp(times) for convention, times in found.items() if "year" not in convention]
    if usual and "the year comes first" in found and np.ptp(found["the year comes first"]) >= min(usual):
        del found["the year comes first"]
    if usual and "the year comes last" in found:
        years = np.unique(found["the year comes last"].astype("M8[Y]").astype(int))
        if len(years) == len(cells) or np.ptp(years) >= len(years) or years[0] < 40:
            del found["the year comes last"]
    for convention, times in list(found.items()):
        if (wrapped := _over_new_year(times)) is not None:
            found[f"{convention} and the study runs over New Year"] = wrapped
    return dict(sorted(found.items(), key=lambda pair: np.ptp(pair[1])))


def _parsed(fields: pd.Series, formats: Sequence[str]) -> np.ndarray:
    """Each date under the first of the formats that fits it."""
    days = np.full(len(fields), "NaT", "M8[s]")
    for format in formats:
        if not (left := np.isnat(days)).any():
            break
        year = "" if "%y" in format.lower() else f"{_LEAP_YEAR} "
        parsed = pd.to_datetime(year + fields[left], format="%Y " * bool(year) + format, errors="coerce")
        if "%y" in format:  # pandas takes 68 for 2068, and 69 for 1969
            parsed = parsed.mask(parsed.dt.year > _LAST_SHORT_YEAR, parsed - pd.DateOffset(years=100))
        days[left] = parsed.where(parsed.dt.year.between(1800, 2200)).to_numpy("M8[s]")
    return days


def _over_new_year(times: np.ndarray) -> np.ndarray | None:
    """Dates with no year that leave over half of it empty, as November to February do."""
    ordered = np.sort(times)
    gaps = np.diff(ordered)
    if ordered[-1] >= np.datetime64(f"{_LEAP_YEAR + 1}") or ordered[0] < np.datetime64(f"{_LEAP_YEAR}"):
        return None
    if not gaps.size or gaps.max() <= np.timedelta64(183, "D"):
        return None
    return np.where(times <= ordered[gaps.argmax()], times + np.timedelta64(366, "D"), times)
