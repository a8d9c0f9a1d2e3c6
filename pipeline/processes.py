"""Worker processes for the runner that lives in the driver. Threads would wait for Python's lock.

Forking is safe only before Beam is loaded, which is before the work is known. So a command forks
one idle child at its start. If the work proves large, that child forks a worker for each core, and
the runner's threads hand their jobs to those.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from queue import Empty, SimpleQueue

from ..indexer.memory import keeping_memory, release_memory
from ..store.errors import XmlseekError
from ..store.location import Store
from ..store.positions import WHOLE
from . import settings
from .forking import fork, may_fork, portable
from .loading import load_stages

Advance = Callable[[int], None]
Work = Callable[[Store, str, Advance | None], None]
"""Does the job of that name, and tells of each further amount of bytes that is done."""

WORTH_PROCESSES = 8 << 20
"""Bytes of source in a stage."""
_MOST_WORKERS = 128
_PAUSE = 0.05
"""Seconds between reports of progress, and so the time that it takes to call a job off."""
_IDLE = 1.0
"""Seconds without a job, after which a worker gives its free memory back."""

_workers: _Workers | None = None


@contextmanager
def standing_by(beam_options: Sequence[str]) -> Iterator[None]:
    """For a process that runs nothing but a command, before it takes a lock."""
    global _workers
    is_wanted = not _workers and settings.Settings(beam_options).runs_locally
    try:
        made = _Workers() if is_wanted and may_fork() else None
    except OSError:  # There is a limit on processes or files, and threads will do.
        made = None
    _workers = made or _workers
    try:
        yield
    finally:
        if made:
            _workers = None
            made.close()


def share_out(sizes: Mapping[str, int], more_to_come: bool = False) -> None:
    """Has `apart` give these jobs to the workers, if that pays."""
    is_worth = more_to_come or (len(sizes) > 1 and sum(sizes.values()) >= WORTH_PROCESSES)
    if _workers and is_worth:
        _workers.expect({name for name, size in sizes.items() if size <= WHOLE})


def apart(work: Work, store: Store, name: str, progress: Advance | None = None) -> None:
    """Does a job in a worker, if it was shared out and one is idle, and else in this thread."""
    if progress:
        progress(0)  # It may raise to call the job off.
    if not (_workers and (worker := _workers.take(name))):
        return work(store, name, progress)
    try:
        error = _follow(worker, (work, store, name), progress or (lambda size: None))
    except (EOFError, OSError):
        raise XmlseekError(
            "a worker process was killed, perhaps for lack of memory. "
            "The same command goes on from the finished segments."
        ) from None
    _workers.idle.put(worker)
    if error:
        raise error


def _follow(worker: Connection, job: object, progress: Advance) -> BaseException | None:
    """Returns once the worker has left the job, even if `progress` raises to call it off."""
    stopped: BaseException | None = None
    worker.send(job)
    while isinstance(message := worker.recv(), int):
        try:
            if not stopped:
                progress(message)
        except BaseException as error:
            stopped = error
            worker.send(None)
    return stopped or message


class _Workers:
    def __init__(self) -> None:
        pipes = [Pipe() for _ in range(1 + min(settings.cores(), _MOST_WORKERS))]
        self._ends, theirs = zip(*pipes, strict=True)
        self._child = fork(partial(_supervise, list(theirs), list(self._ends)))
        for end in theirs:
            end.close()
        self.idle: SimpleQueue[Connection] = SimpleQueue()
        self._jobs: set[str] = set()

    def expect(self, jobs: set[str]) -> None:
        if jobs and not self._jobs:
            with suppress(OSError):  # If the child is gone, threads will do.
                self._ends[0].send("begin")
                for end in self._ends[1:]:
                    self.idle.put(end)
        self._jobs |= jobs

    def take(self, job: str) -> Connection | None:
        with suppress(Empty):
            return self.idle.get_nowait() if job in self._jobs else None
        return None

    def close(self) -> None:
        for end in self._ends:
            end.close()
        os.waitpid(self._child, 0)


def _supervise(own: list[Connection], drivers: list[Connection]) -> int:
    for end in drivers:
        end.close()
    own.pop(0).recv()
    load_stages()
    settings.use_one_core()
    children = []
    while own:
        with own.pop() as end:
            children.append(fork(partial(_serve, end, own)))
    for child in children:
        os.waitpid(child, 0)
    return 0


def _serve(driver: Connection, others: list[Connection]) -> int:
    """Ends by EOFError. A job is answered by amounts of progress, and then None or its error."""
    for end in others:
        end.close()
    while True:
        if not driver.poll(_IDLE):
            release_memory()
        if (job := driver.recv()) is None:  # It was to call off a job that had ended by then.
            continue
        work, store, name = job
        report = _Report(driver)
        try:
            with keeping_memory():
                work(store, name, report)
        except BaseException as error:
            driver.send(portable(error))
        else:
            driver.send(report.untold)
            driver.send(None)


class _Report:
    def __init__(self, driver: Connection) -> None:
        self._driver, self._due, self.untold = driver, 0.0, 0

    def __call__(self, size: int) -> None:
        self.untold += size
        if (now := time.monotonic()) >= self._due:
            if self._driver.poll():
                raise InterruptedError
            self._driver.send(self.untold)
            self._due, self.untold = now + _PAUSE, 0
