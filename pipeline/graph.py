"""The one Beam graph that does a stage's jobs, on every runner.

It needs only GroupByKey and ParDo. Beam's Reshuffle would spread the jobs too, but Dask's runner
skips it, and the local one takes five times as long to set it up.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from typing import Any, Self

import apache_beam as beam

Do = Callable[[Any, Callable[[int], None] | None], None]
"""Does a job, and tells of each further amount of bytes that is done."""


class RunJobs(beam.PTransform):  # type: ignore[misc]
    """Takes pairs of a number and a job, and gives the jobs that are done. Jobs of different
    numbers can run side by side, and None is no job.

    `threads` is the key of the `Threads` to use, if the runner lives in the driver.
    """

    def __init__(self, do: Do, threads: str | None = None) -> None:
        super().__init__()
        self._do, self._threads = do, threads

    def expand(self, jobs: Any) -> Any:
        work = beam.ParDo(_DoJobs(self._do, self._threads))
        return jobs | "Spread" >> beam.GroupByKey() | "Work" >> work


class _DoJobs(beam.DoFn):  # type: ignore[misc]
    def __init__(self, do: Do, threads: str | None) -> None:
        self._do, self._threads = do, threads

    def process(self, group: tuple[int, Iterable[Any]]) -> Iterator[Any]:
        for job in filter(None, group[1]):
            if self._threads:
                _THREADS[self._threads].start(self._do, job)
            else:
                self._do(job, None)
            yield job

    def finish_bundle(self) -> None:
        if self._threads:
            _THREADS[self._threads].wait()


class Threads:
    """Does a bundle's jobs on all cores, for the runner that lives in the driver.

    That runner's own threads cost a gRPC server each run and share the jobs out beforehand,
    which leaves a core idle when one kind of document is slower than another.
    """

    def __init__(self, count: int, advance: Callable[[int], None]) -> None:
        self.key = os.urandom(8).hex()
        self._pool, self._advance = ThreadPoolExecutor(count, "xmlseek-index"), advance
        self._tasks: list[Future[None]] = []
        self._is_stopped = False

    def __enter__(self) -> Self:
        _THREADS[self.key] = self
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopped = True  # After Ctrl-C, no thread may outlast the lock.
        self._pool.shutdown()
        del _THREADS[self.key]

    def start(self, do: Do, job: object) -> None:
        self._tasks.append(self._pool.submit(do, job, self._progress))

    def wait(self) -> None:
        """Until all are done or one fails. A wait without a timeout can sleep through Ctrl-C."""
        pending = set(self._tasks)
        while pending:
            done, pending = wait(pending, 0.02, FIRST_EXCEPTION)
            if any(task.exception() for task in done):
                return

    def finish(self) -> None:
        """Raises a job's error as it was raised; Beam would wrap it. The jobs under way are
        finished first, for the next run to take over."""
        self._pool.shutdown(cancel_futures=True)
        for task in self._tasks:
            if not task.cancelled():
                task.result()

    def _progress(self, size: int) -> None:
        if self._is_stopped:
            raise InterruptedError
        self._advance(size)


_THREADS: dict[str, Threads] = {}
