"""Writes files whole or not at all, and never over another unasked."""

from __future__ import annotations

import contextlib
import os
from typing import Any

from .._arguments import true_or_false
from ..errors import InputError, suggest


def _exists(name: str) -> InputError:
    return InputError(f"{name!r} already exists; choose another name, or pass " + suggest(overwrite=True))


def checked_target(path: Any, overwrite: bool) -> str:
    """The name of a file that may be written. Call it before long work, to fail early."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fsdecode(path):
        raise InputError(f"path must be the name of a file, not {path!r}")
    name = os.path.expanduser(os.fsdecode(path))
    if not os.path.basename(name) or (os.path.exists(name) and not os.path.isfile(name)):
        raise InputError(f"cannot write {name!r}: it is a folder or a device, not a file")
    if not true_or_false(overwrite, "overwrite") and os.path.lexists(name):
        raise _exists(name)
    if not os.path.isdir(os.path.dirname(os.path.realpath(name))):
        raise InputError(f"cannot write {name!r}: its folder does not exist")
    return name


def write_whole(path: Any, content: str | bytes, overwrite: bool) -> None:
    """Write beside the target, then give the finished file its name. Text becomes UTF-8."""
    name = checked_target(path, overwrite)
    target = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(target), f".lccr-fast-{os.urandom(8).hex()}.part")
    try:
        with open(draft, "xb") as stream:
            if os.path.exists(target):  # a private file stays private
                os.chmod(draft, os.stat(target).st_mode & 0o777)
            stream.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        if overwrite:
            os.replace(draft, target)
        else:
            _name_new_file(draft, target)
    except FileExistsError:
        raise _exists(name) from None
    except OSError as error:
        raise InputError(f"cannot write {name!r}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def _name_new_file(draft: str, target: str) -> None:
    try:
        os.link(draft, target)  # unlike a rename, it fails if the target has appeared meanwhile
    except OSError:  # or the file system has no links
        if os.path.lexists(target):
            raise FileExistsError from None
        os.rename(draft, target)
