"""The roles that the user has not given, decided from the table's structure.

Each question lists the readings that the shape allows, with the checks that each fails. A reading is taken
when it passes them and is the only one at face value; otherwise the user is asked. A reading that is offered
has been through all the later questions too, so advice passes the same checks.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ...errors import InputError, suggest
from ..chosen_rows import chosen_rows
from ..raw_table import RawTable
from ..roles import Roles
from .captures import captured_rows, sessions, stand_ins
from .layouts import layouts, own_marks
from .reading import Question, Reading, ranked, units_seen
from .rows import counted_rows, repeated_ids

_QUESTIONS = (own_marks, layouts, counted_rows, repeated_ids, captured_rows, stand_ins, sessions)
_MAX_SHOWN = 8


def settle(table: RawTable, given: Roles) -> Roles:
    """The roles in full, or an InputError that shows each reading with its options and its n."""
    first, *others = islice(_readings(table, given, given, _QUESTIONS), _MAX_SHOWN)
    if not first.asked:
        table.notes.extend(first.notes)
        return first.roles
    # Advice cannot name a column whose heading repeats.
    table.drop_repeated(first.roles.columns_named())
    found = sorted([first, *others], key=lambda each: sum(bool(step.fault) for step in each.asked))
    causes = dict.fromkeys(step.cause for each in found for step in each.asked if step.cause)
    message = ". ".join([*causes, "The table can be read as"]) + ":"
    for each in reversed(found):
        message += _shown(each) + (". If that is right, pass " if each is found[0] else ": ")
        message += suggest(**{name: value for step in each.asked for name, value in step.options.items()})
    raise InputError(message)


class _Answers(NamedTuple):
    """One way through all the questions."""

    table: RawTable
    roles: Roles
    asked: tuple[Reading, ...] = ()  # the steps that the user must confirm
    notes: tuple[str, ...] = ()


def _readings(table: RawTable, roles: Roles, given: Roles, left: Sequence[Question]) -> Iterator[_Answers]:
    """Every way to answer the questions that are `left`, the likeliest first."""
    if not left:
        yield _Answers(table, roles)
        return
    found = ranked(left[0](table, roles, given)) or [Reading("", {})]
    is_settled = found[0].plain and not found[0].fault and sum(each.plain for each in found) == 1
    for each in found[:1] if is_settled else found:
        rows = chosen_rows(table, each.options.get("where"), each.options.get("exclude"))
        later = _readings(rows, roles._replace(**each.options), given, left[1:])
        for answers in islice(later, None if each is found[0] else 1):
            if is_settled:
                yield answers._replace(notes=(*filter(None, [each.note]), *answers.notes))
            else:
                yield answers._replace(asked=(each, *answers.asked))


def _shown(answers: _Answers) -> str:
    faults = " and ".join(step.fault for step in answers.asked if step.fault)
    text = ", ".join(step.words for step in answers.asked)
    text = f"\n- {text} (n = {units_seen(answers.table, answers.roles):,.0f})"
    return text + (f", though {faults}" if faults else "")
