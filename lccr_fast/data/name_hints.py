"""What the name of a column hints at. A hint may break a tie or raise a question, but overrules no check."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from .cell_text import fold


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


COUNTS = _words(
    "count counts freq frequency frequencies n anzahl haufigkeit effectif effectifs frequence frecuencia "
    "frequenza frequencia conteggio recuento aantal"
)
COUNT_HINTS = (*COUNTS, *_words("number num nb cases total units people persons individuals victims nombre"))
HISTORIES = _words("ch history histories hist capturehistory encounterhistory caphist pattern")
IDENTIFIERS = _words("id tag ring pit identifier")
UNITS = (*IDENTIFIERS, *_words("band unit animal individual person patient subject case name"))
OCCASIONS = _words("occasion occ list source survey session visit sample register registry")
TIMES = _words("night day week month year period time date")
CAPTURED = _words("captured caught seen detected observed present capture detection")
LOSSES = _words("removed lost loss died dead killed")
TRAITS = _words("sex gender male female age adult juvenile sexe sexo sesso geschlecht")


def words(name: str) -> list[str]:
    """The words of a name in lower case and without accents: "animalID" has animal and id."""
    spaced = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return re.findall(r"[^\W_]+", fold("".join(c for c in spaced if not unicodedata.combining(c))))


def is_one_of(name: str, vocabulary: Iterable[str]) -> bool:
    return "".join(word for word in words(name) if word != "is") in vocabulary


def mentions(name: str, vocabulary: Iterable[str]) -> bool:
    return not set(words(name)).isdisjoint(vocabulary)


def names_units(name: str) -> bool:
    """Whether a name says "which unit" and nothing else, as patient_id does and site_id does not."""
    return mentions(name, UNITS) and set(words(name)) <= {*UNITS, "no", "nr", "number", "code"}


def names_ids(name: str) -> bool:
    return names_units(name) or mentions(name, IDENTIFIERS)
