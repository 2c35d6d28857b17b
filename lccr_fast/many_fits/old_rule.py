"""What users are told of results that the first release worked out, and that are kept as they were."""

from __future__ import annotations

from ..data.messages import warn
from ..errors import FitWarning


def old_rule_note(subject: str, remedy: str) -> str:
    return (
        f"{subject} came from an earlier release, so their limits and flags follow the old rule, under which "
        f"an interval can be far too narrow, above all at N = n. For today's rule, {remedy}."
    )


def warn_of(note: str | None) -> None:
    if note:
        warn(note, FitWarning)
