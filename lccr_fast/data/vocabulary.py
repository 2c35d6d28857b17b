"""What the name of a column hints at."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from .cells import fold


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


COUNTS = _words(
    "count counts freq frequency frequencies n anzahl haufigkeit effectif effectifs frequence frecuencia "
    "frequenza frequencia conteggio recuento aantal"
)
COUNT_HINTS = (*COUNTS, *_words("number num nb cases total units people persons individuals victims nombre"))
HISTORIES = _words("ch history histories hist capturehistory encounterhistory caphist pattern")
IDENTIFIERS = _words("id tag ring band pit identifier")
UNITS = (*IDENTIFIERS, *_words("unit animal individual person patient subject case name"))
OCCASIONS = _words("occasion occ list source survey session visit sample register registry")
TIMES = _words("night day week month year period time date")
CAPTURED = _words("captured caught seen detected observed present capture detection")
TRAITS = _words(
    "sex gender male female man woman age adult juvenile young old sexe sexo sesso geschlecht dead died "
    "death alive smoker pregnant married urban rural foreign treated treatment group region year length size"
)
# With one of these a trait's word more likely names a list, as in "death certificate".
SOURCES = _words(
    "cert certs certificate certificates register registers registry record records report reports "
    "notification notifications database list clinic centre center service services programme program"
)
_SEQUENCES = (
    _words("first second third fourth fifth sixth seventh eighth ninth tenth"),
    _words("january february march april may june july august september october november december"),
    _words("jan feb mar apr may jun jul aug sep oct nov dec"),
    _words("monday tuesday wednesday thursday friday saturday sunday"),
    _words("mon tue wed thu fri sat sun"),
)
TOTAL = re.compile(
    r"((grand|sub|column) ?)?(totals?|totale|totaal|totaux|sum|summe|suma|somme|gesamt)\b.{0,20}", re.I
)


def words(name: str) -> list[str]:
    """The words of a name in lower case and without accents: "animalID" has animal and id."""
    spaced = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return re.findall(r"[^\W_]+", fold("".join(c for c in spaced if not unicodedata.combining(c))))


def is_one_of(name: str, vocabulary: Iterable[str]) -> bool:
    return "".join(words(name)) in vocabulary


def mentions(name: str, vocabulary: Iterable[str]) -> bool:
    return not set(words(name)).isdisjoint(vocabulary)


def series(names: Iterable[str]) -> list[list[str]]:
    """Groups of two or more names that differ only in their numbers, as y1 and y2 do; the longest first."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if (pattern := re.sub(r"\d+", "\0", fold(name))) != fold(name):
            groups.setdefault(pattern, []).append(name)
    return sorted((group for group in groups.values() if len(group) > 1), key=len, reverse=True)


def natural_order(names: list[str]) -> list[str] | None:
    """Names in the order of their numbers, months or ordinals, or None if they have no such order."""
    for sequence in _SEQUENCES:
        if all(fold(name) in sequence for name in names):
            return sorted(names, key=lambda name: sequence.index(fold(name)))
    if series(names) != [names]:
        return None
    runs = {name: re.findall(r"\d{1,18}", fold(name)) for name in names}
    # Several numbers make a date, whose order is plain only when the year leads.
    if all(len(found) == 1 or len(found[0]) == 4 for found in runs.values()):
        return sorted(names, key=lambda name: [int(run) for run in runs[name]])
    return None
