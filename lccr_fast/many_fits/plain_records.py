"""Pickling for the dataclasses whose fields are all public."""

from .._pickling import Record, Versioned


class VersionedFields(Versioned):
    def _record(self) -> Record:
        return dict(vars(self))

    def _restore(self, record: Record, version: int) -> None:
        vars(self).update(record)
