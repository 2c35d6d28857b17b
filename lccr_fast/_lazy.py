"""Modules and attributes that wait until they are first used."""

from collections.abc import Callable
from functools import cached_property  # noqa: TID251
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any


def modules_on_demand(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` for the package, which lets `package.module` work without an import of its own."""

    def load(name: str) -> ModuleType:
        if not name.isidentifier() or find_spec(f"{package}.{name}") is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return load


if TYPE_CHECKING:
    computed_once = cached_property
else:

    class computed_once(cached_property):
        """Without the lock that all instances share before Python 3.12.

        It makes threads wait for each other, and hangs a child that is forked while one of them holds it.
        """

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))
