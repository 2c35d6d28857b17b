"""Modules and attributes that wait until they are first used."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")


def modules_on_demand(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` for the package, which lets `package.module` work without an import of its own."""

    def load(name: str) -> ModuleType:
        if not name.isidentifier() or find_spec(f"{package}.{name}") is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return load


class computed_once(Generic[_T]):
    """`cached_property` without the lock that, before Python 3.12, makes all instances wait for one."""

    def __init__(self, compute: Callable[[Any], _T]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: Any = None) -> _T:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
