"""Calls the libraries that parse files, so that whatever goes wrong in them becomes an InputError."""

from __future__ import annotations

import importlib
import importlib.util
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .. import _limits
from ..errors import InputError, LimitError

_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as here; here.answer(sys.argv[1])"


def require(library: str, extra: str, kind: str) -> None:
    if importlib.util.find_spec(library) is None:
        raise InputError(f"reading {kind} needs {library}: pip install 'lccr_fast[{extra}]'")


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """A damaged file makes a library raise errors of nearly every type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise _unreadable(kind, _cause(error)) from None


def in_child(parse: Callable[..., Any], kind: str, data: bytes, *arguments: Any) -> Any:
    """`parse(data, *arguments)`, in a process of its own: a damaged file can crash it, or never let it end.

    The arguments and the result pass as JSON.
    """
    if getattr(sys, "frozen", False) or not sys.executable:  # there is no interpreter to start
        with parsing(kind):
            return json.loads(json.dumps(parse(data, *arguments), default=str))
    call = json.dumps([parse.__module__, parse.__name__, arguments])
    seconds = _limits.PARSE_SECONDS * (1 + len(data) / 10**6)
    command = [sys.executable, "-c", _CHILD, call, *map(str, sys.path)]
    try:
        child = subprocess.run(command, input=data, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise _unreadable(kind, f"its reader had not ended after {seconds:.0f} seconds") from None
    if child.returncode:
        raise _unreadable(kind, f"its reader stopped with code {child.returncode}")
    outcome, result = json.loads(child.stdout.rpartition(b"\n")[2])
    if outcome != "result":
        raise LimitError(result) if outcome == "limit" else _unreadable(kind, result)
    return result


def answer(call: str) -> None:
    """The child's side of `in_child`. The last line is the reply, since a library may print too."""
    module, name, arguments = json.loads(call)
    try:
        reply = "result", getattr(importlib.import_module(module), name)(sys.stdin.buffer.read(), *arguments)
    except LimitError as error:
        reply = "limit", str(error)
    except Exception as error:
        reply = "error", _cause(error)
    sys.stdout.write("\n" + json.dumps(reply, default=str))


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__


def _unreadable(kind: str, cause: str) -> InputError:
    return InputError(f"the file is not a readable {kind}: {cause!r}")
