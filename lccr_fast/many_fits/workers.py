"""Runs replicates in batches, here or on an executor, with progress and checkpoints."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _limits
from .._arguments import whole_number
from .._core import Doubles
from .._progress import Task, checked_progress, silently, tick
from ..errors import InputError
from ..inference.settings import seed_from, thread_count
from ..storage.checkpoints import Checkpoint, Finished, StudyIdentity
from .old_rule import old_rule_note, warn_of

RUN_OPTIONS = ("random_state", "n_threads", "executor", "checkpoint", "progress")

_MAX_NUMBERS = 2**28  # in all the records of a run: 2 GB
_BATCH_SECONDS = 0.5  # long enough that Python's share is small, and short enough for a progress bar
_MAX_BATCH = 20_000
_TASKS = 256  # what a run is cut into for an executor, and how many wait there at once
_MAX_TASK = 1000  # replicates, which are lost if their worker is
_SAVE_SECONDS = 1.0
_WORK_PER_SAVE = 20  # times the last save's duration, so that a slow disk takes at most 5% of the run


class ReplicateJob(Protocol):
    """Replicates, each a row of `width` numbers that depends only on the seed and its index."""

    width: int

    def run(self, seed: int, first: int, stop: int, n_threads: int) -> Doubles: ...
    def identity(self) -> StudyIdentity: ...


class Run(NamedTuple):
    """The seed, and for each job its records and how many of them follow the first release's rule."""

    seed: int
    records: list[Doubles]
    n_old_rule: list[int]


class _Batch(NamedTuple):
    job: int
    first: int
    records: Doubles


_Batches = Generator[_Batch, None, None]


class _Ledger:
    """The records so far. A checkpoint's replicates past the number asked for are carried along."""

    def __init__(self, jobs: Sequence[ReplicateJob], replicates: int, earlier: Sequence[Finished]) -> None:
        self.records = [np.full((replicates, job.width), np.nan) for job in jobs]
        self.done = np.zeros((len(jobs), replicates), bool)
        none = np.empty(0, np.int64)
        self._beyond = [Finished(none, np.empty((0, job.width)), none) for job in jobs]
        self.n_old_rule = [0] * len(jobs)
        for k, (numbers, records, old_rule) in enumerate(earlier):
            cut = np.searchsorted(numbers, replicates)
            self.records[k][numbers[:cut]], self.done[k, numbers[:cut]] = records[:cut], True
            self._beyond[k] = Finished(numbers[cut:], records[cut:], old_rule)
            self.n_old_rule[k] = int(np.searchsorted(old_rule, replicates))

    def add(self, batch: _Batch) -> None:
        place = slice(batch.first, batch.first + len(batch.records))
        self.records[batch.job][place] = batch.records
        self.done[batch.job, place] = True

    def gaps(self) -> list[tuple[int, int, int]]:
        """Each run of unfinished replicates, as job, first and stop."""
        jobs, edges = np.nonzero(np.diff(self.done, axis=1, prepend=True, append=True))
        return list(zip(jobs[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True))

    def finished(self) -> list[Finished]:
        return [
            Finished(
                np.concatenate([np.flatnonzero(done), numbers]), np.concatenate([records[done], more]), old
            )
            for records, done, (numbers, more, old) in zip(self.records, self.done, self._beyond, strict=True)
        ]


def _in_this_process(jobs: Sequence[ReplicateJob], ledger: _Ledger, seed: int, n_threads: int) -> _Batches:
    """Batches grow until each takes about `_BATCH_SECONDS`."""
    for job, first, stop in ledger.gaps():
        size = n_threads
        while first < stop:
            began, end = time.monotonic(), min(first + size, stop)
            yield _Batch(job, first, jobs[job].run(seed, first, end, n_threads))
            growth = min(_BATCH_SECONDS / max(time.monotonic() - began, 1e-6), 8)
            first, size = end, min(max(int(size * growth), n_threads), _MAX_BATCH)


def _on_executor(
    jobs: Sequence[ReplicateJob], ledger: _Ledger, seed: int, n_threads: int, submit: Callable[..., Any]
) -> _Batches:
    size = min(int(np.count_nonzero(~ledger.done)) // _TASKS + n_threads, _MAX_TASK)
    tasks = (
        (job, start, min(start + size, stop))
        for job, first, stop in ledger.gaps()
        for start in range(first, stop, size)
    )
    waiting: dict[Any, tuple[int, int]] = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    try:
        while True:
            for job, first, stop in islice(tasks, _TASKS - len(waiting)):
                future = submit(partial(silently, jobs[job].run, seed, first, stop, n_threads))
                waiting[future] = job, first
                future.add_done_callback(ended.put)
            if not waiting:
                return
            for future in _ended_among(waiting, ended):
                yield _Batch(*waiting.pop(future), _records_of(future))
    except Exception:
        for future, place in waiting.items():  # keep what succeeded before raising what did not
            with suppress(Exception):
                if future.done():
                    yield _Batch(*place, future.result())
        raise
    finally:
        _cancel(waiting)


def _ended_among(waiting: Collection[Any], ended: SimpleQueue[Any]) -> list[Any]:
    """It waits only briefly: a closed Dask client calls nobody back, and Windows holds Ctrl-C back."""
    try:
        future = ended.get(timeout=_BATCH_SECONDS)
    except Empty:
        tick()
        return [future for future in waiting if future.done()]
    return [future] if future in waiting else []


def _records_of(future: Any) -> Doubles:
    try:
        return future.result()
    except CancelledError as error:
        raise CancelledError(
            "the executor cancelled its work before the run was over; "
            "a checkpoint keeps the finished replicates, and the same call resumes from it"
        ) from error


def _submitter(executor: Any) -> Callable[..., Any]:
    # A Dask client's own futures outlive a dead worker. Those of its get_executor() sometimes do not.
    if hasattr(executor, "get_executor"):
        return partial(executor.submit, pure=False)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}")
    return executor.submit


def threads_for(n_threads: Any, executor: Any) -> int:
    """An executor fills the cores itself, so by default each of its tasks gets one thread."""
    return 1 if n_threads is None and executor is not None else thread_count(n_threads)


def on_executor(calls: Sequence[Callable[[], Any]], executor: Any) -> Iterator[Any]:
    """Their results in order."""
    submit = _submitter(executor)
    futures: list[Any] = []
    try:
        futures.extend(submit(partial(silently, call)) for call in calls)
        for future in futures:
            ended: SimpleQueue[Any] = SimpleQueue()
            future.add_done_callback(ended.put)
            while not _ended_among([future], ended):
                pass
            yield future.result()
    finally:
        _cancel(futures)


def _cancel(futures: Iterable[Any]) -> None:
    for future in futures:
        with suppress(Exception):  # a closed client must not hide the first error
            future.cancel()


def _collect(batches: _Batches, ledger: _Ledger, task: Task, save: Callable[[], None]) -> None:
    due, unsaved = time.monotonic() + _SAVE_SECONDS, False
    try:
        for batch in batches:
            ledger.add(batch)
            unsaved = True
            task.advance(len(batch.records))
            if (began := time.monotonic()) > due:
                unsaved = False
                save()
                due = time.monotonic() + max(_SAVE_SECONDS, _WORK_PER_SAVE * (time.monotonic() - began))
    finally:
        if unsaved:
            save()


def run(
    jobs: Sequence[ReplicateJob],
    replicates: Any,
    *,
    random_state: Any = 0,
    n_threads: int | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
) -> Run:
    """The options are those of `study`."""
    replicates, widths = whole_number(replicates, "replicates"), [job.width for job in jobs]
    _limits.check_limit(min(replicates, 10**30), _MAX_NUMBERS // sum(widths), "replicates")
    submit = None if executor is None else _submitter(executor)
    progress = checked_progress(progress)
    n_threads = threads_for(n_threads, executor)
    seed, file, stored = seed_from(random_state), None, None
    if checkpoint is not None:
        file = Checkpoint(checkpoint, [job.identity() for job in jobs], widths)
        stored = file.read(None if random_state is None else seed)
    seed, earlier = stored or (seed, [])
    ledger = _Ledger(jobs, replicates, earlier)
    if file is not None and (n_old := sum(ledger.n_old_rule)):
        subject = f"{n_old:,} of the {ledger.done.size:,} replicates, kept in the checkpoint {file.name!r},"
        warn_of(old_rule_note(subject, "run them all again under a new checkpoint name"))

    def save() -> None:
        if file is not None:
            file.write(seed, ledger.finished())

    if stored is None:
        save()  # so that a file which cannot be written shows before any work
    if submit is None:
        batches = _in_this_process(jobs, ledger, seed, n_threads)
    else:
        batches = _on_executor(jobs, ledger, seed, n_threads, submit)
    task = Task(
        "Simulating", progress, total=ledger.done.size, done=int(ledger.done.sum()), unit="replicates"
    )
    with closing(batches), task:
        _collect(batches, ledger, task, save)
    return Run(seed, ledger.records, ledger.n_old_rule)
