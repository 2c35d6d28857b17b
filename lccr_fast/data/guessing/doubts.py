"""Where a table allows two readings, the likelier is followed and the doubt is kept.

One message can then give all the options that settle it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError, suggest

GLANCE = 20_000  # rows that settle most questions about a long table


@dataclass
class Doubts:
    causes: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    def add(self, cause: str, **options: Any) -> None:
        self.causes += ". Also, " + cause if self.causes else cause
        self.options.update(options)

    def ask(self) -> None:
        if self.causes:
            advice = ". If the likeliest reading is right, pass " + suggest(**self.options)
            raise InputError(self.causes + advice) from None
