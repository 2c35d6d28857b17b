"""How the objects that users hold are pickled, so that every later release can open them.

A pickle names the object's class and holds a versioned record. A record has only Python's, NumPy's and
pandas' types and other such objects, so private classes are free to change.
"""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar

from .errors import InputError

Record = dict[str, Any]


class Versioned:
    """Raise `_record_version` when the record changes, and let `_restore` go on reading the older ones."""

    __slots__ = ()

    _record_version: ClassVar[int] = 1

    def _record(self) -> Record:
        raise NotImplementedError

    def _restore(self, record: Record, version: int) -> None:
        """Fill in an empty object. Version 0 is the first release's, which pickled the bare attributes."""
        raise NotImplementedError

    def __getstate__(self) -> Record:
        return {"version": self._record_version, **self._record()}

    def __setstate__(self, state: Record) -> None:
        record = dict(state)
        version = record.pop("version", 0)
        if version > self._record_version:
            raise InputError(f"this {type(self).__name__} was pickled by a later release; upgrade lccr_fast")
        self._restore(record, version)


class VersionedFields(Versioned):
    """For a dataclass whose fields are all public."""

    def _record(self) -> Record:
        return dict(vars(self))

    def _restore(self, record: Record, version: int) -> None:
        vars(self).update(record)


def keep_old_module(name: str, **homes: str) -> None:
    """Stand in for a module that released pickles name and that is gone.

    `homes` gives the module that now has each class, with ":NewName" if it was renamed. Call this from the
    `__init__` of the old module's package, which `pickle` imports first.
    """

    def find(old_name: str) -> Any:
        if old_name not in homes:
            raise AttributeError(f"module {name!r} has no attribute {old_name!r}")
        module, _, new_name = homes[old_name].partition(":")
        return getattr(import_module(module), new_name or old_name)

    sys.modules[name] = ModuleType(name)
    vars(sys.modules[name])["__getattr__"] = find
