"""Progress on standard error: when it is shown, and the one bar that shows it."""

from __future__ import annotations

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from time import monotonic
from typing import Any, TypeVar

from ._arguments import true_or_false
from ._core import LISTENER

_T = TypeVar("_T")

_QUIET_SECONDS = 2.0  # a shorter call shows nothing unless it is asked to
_REDRAW_SECONDS = 0.2
_NOTEBOOK_STREAMS = ("ipykernel", "marimo")
_COUNTED = "{l_bar}{bar}| {n_fmt}/{total_fmt} {unit} [{elapsed}<{remaining}]"
_OPEN_ENDED = "{desc} [{elapsed}{postfix}]"


def checked_progress(progress: Any) -> bool | None:
    return None if progress is None else true_or_false(progress, "progress")


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", bool)()
    return hasattr(shell, "kernel") or type(sys.stderr).__module__.partition(".")[0] in _NOTEBOOK_STREAMS


def _is_worker() -> bool:
    parent = getattr(sys.modules.get("multiprocessing"), "parent_process", bool)()
    return bool(parent) or threading.current_thread() is not threading.main_thread()


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (AttributeError, OSError, ValueError):
        return 80


def is_watched() -> bool:
    """Whether progress is to be shown here: the whole rule, but for the delay."""
    wanted = getattr(LISTENER.get(), "wanted", None)
    silenced = os.environ.get("LCCR_FAST_PROGRESS", "").strip().lower() in ("0", "false", "no", "off")
    if silenced or sys.stderr is None or getattr(sys.stderr, "closed", False):
        return False
    if wanted is not None:
        return bool(wanted)
    return not _is_worker() and (getattr(sys.stderr, "isatty", bool)() or _in_notebook())


class Task:
    """A `with` block of work that may be long. The outermost has the bar, and those inside keep it moving.

    Its `progress` holds for them too. A task without `what` has no bar, and only passes on True or False.
    """

    # Until the bar is due there is only a clock, so a quick call imports nothing and leaves the stream alone.
    _due = math.inf
    _bar: Any = None
    _outermost: Task | None = None
    _abandoned: threading.Event | None = None

    def __init__(
        self,
        what: str | None,
        progress: Any = None,
        *,
        total: int | None = None,
        done: int = 0,
        unit: str = "",
    ) -> None:
        self.what, self.wanted = what, progress if progress is None else checked_progress(progress)
        self.total, self.done, self._done_before, self.unit = total, done, done, unit

    def __enter__(self) -> Task:
        outer = LISTENER.get()
        self._abandoned = outer and outer._abandoned
        if outer is not None and (outer.what or outer._outermost or outer.wanted is not None):
            self._outermost, self.wanted = outer._outermost or (outer if outer.what else None), outer.wanted
        if self._outermost is None and self.what and self.wanted is not False:
            self._began = monotonic()
            self._due = self._began + (0 if self.wanted else _QUIET_SECONDS)
        self._token = LISTENER.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._outermost is not None:
                self.hear()
            elif self._bar is not None:
                self._bar.n, self._bar.total, self._bar.postfix = self.done, self.total, ""
                self._bar.close()
        finally:
            LISTENER.reset(self._token)

    def expect(self, more: int) -> None:
        self.total = (self.total or 0) + more

    def advance(self, count: int = 1) -> None:
        self.done += count
        self.hear()

    def each(self, items: Iterable[_T]) -> Iterator[_T]:
        """The items, each counted as done when the next is asked for."""
        for item in items:
            yield item
            self.advance()

    def hear(self, starts: int = 0, points: int = 0, parts: int = 0) -> None:
        """Redraw the bar if that is due. The core calls this with what its present call has done."""
        if self._abandoned and self._abandoned.is_set():
            raise KeyboardInterrupt
        self.done, outermost = parts or self.done, self._outermost or self
        if monotonic() < outermost._due:
            return
        notes = [self.what.lower()] if self.what and self.what != outermost.what else []
        if self.total is not None:
            notes.append(f"{self.done:,}/{self.total:,}")
        elif points or starts:
            notes.append(f"profile point {points:,}" if points else f"start {starts:,}")
        outermost._draw(", ".join(notes))

    def _draw(self, note: str) -> None:
        if self._bar is None:
            if not is_watched():
                self._due = math.inf
                return
            self._open_bar()
        self._bar.n, self._bar.total, self._bar.postfix = self.done, self.total, note
        self._bar.refresh()
        self._due = monotonic() + _REDRAW_SECONDS

    def _open_bar(self) -> None:
        from tqdm import tqdm

        self._bar = tqdm(
            desc=self.what,
            total=self.total,
            initial=self._done_before,
            unit=self.unit,
            bar_format=_OPEN_ENDED if self.total is None else _COUNTED,
            leave=self.total is not None or bool(self.wanted),
            smoothing=0,
            ncols=_columns() - 1,
            nrows=20,  # tqdm draws nothing on a terminal that gives its height as 0
        )
        self._bar.start_t -= monotonic() - self._began


def tick() -> None:
    """Keep any bar's clock moving while this thread waits."""
    if (task := LISTENER.get()) is not None:
        task.hear()


def awaited(futures: Iterable[Any]) -> Iterator[Any]:
    """The results of all these futures in order, each let go once it is given."""
    from concurrent.futures import wait

    waiting = deque(futures)
    while waiting:
        while wait([waiting[0]], _REDRAW_SECONDS).not_done:
            tick()
        yield waiting.popleft().result()


def silently(function: Callable[..., _T], *arguments: Any, abandoned: threading.Event | None = None) -> _T:
    """A worker's job. It shows nothing, not even on a bar that the worker inherited.

    Ctrl-C reaches only the main thread, which passes it on by setting `abandoned`.
    """
    task = Task(None, False)
    task._abandoned = abandoned
    token = LISTENER.set(task)
    try:
        return function(*arguments)
    finally:
        LISTENER.reset(token)
