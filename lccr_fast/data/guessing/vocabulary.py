"""What the name of a column hints at."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from ..cell_text import fold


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


def words(name: str) -> list[str]:
    """The words of a name in lower case and without accents: "animalID" has animal and id."""
    spaced = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return re.findall(r"[^\W_]+", fold("".join(c for c in spaced if not unicodedata.combining(c))))


def is_one_of(name: str, vocabulary: Iterable[str]) -> bool:
    return "".join(words(name)) in vocabulary


def mentions(name: str, vocabulary: Iterable[str]) -> bool:
    return not set(words(name)).isdisjoint(vocabulary)


def is_identifier(name: str) -> bool:
    return is_one_of(name, IDENTIFIERS)


def may_name_units(name: str) -> bool:
    return mentions(name, UNITS)
