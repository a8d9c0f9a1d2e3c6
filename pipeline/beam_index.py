"""An index whose exports and queries Beam's workers compute, a segment each."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self
from weakref import WeakSet

from ..query.engine import meter
from ..query.engine.session import Session
from ..query.engine.tasks import Task
from ..query.index import Index
from ..query.limits import Limits
from ..store.location import Store
from ..store.snapshot import read_snapshot
from .batches import WORK
from .loading import load_pipeline
from .parts import RECEIPT, read_parts, write_parts
from .scratch import scratch_folder
from .settings import Progress, Settings, cores
from .stages import Stage, run_stage

_AFTERMATH = (
    "The store is as it was. Workers must be able to read it, and to write to it or to Beam's "
    "--temp_location, by the same URL."
)


class BeamIndex(Index):
    """`export` and `query` run on Beam, and give the same as an `Index`. They refuse what cannot
    be answered a document at a time. The other methods run here."""

    _workers: _BeamWorkers

    @classmethod
    def open(
        cls,
        store: str | os.PathLike[str] | None = None,
        *,
        as_of: datetime | str | None = None,
        snapshot: int | None = None,
        limits: Limits | None = None,
        beam_options: Sequence[str] = (),
        progress: Progress | None = None,
    ) -> Self:
        """`limits` hold for each worker's segment. `progress(done, total)` is told of bytes, from
        0 again in each pass."""
        settings, limits = Settings(beam_options, progress=progress), limits or Limits()
        load_pipeline()
        from .running import configure

        configure(settings)
        if settings.runs_locally:  # Memory is metered by process, and the threads share one.
            limits = replace(limits, memory_mb=limits.memory_mb * cores())
        index = super().open(store, as_of=as_of, snapshot=snapshot, limits=limits)
        index._workers = _BeamWorkers(settings)  # noqa: SLF001
        return index

    def close(self) -> None:
        """Also deletes the parts that have not been read."""
        self._workers.close()
        super().close()


class _BeamWorkers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._runs: WeakSet[Generator[Any]] = WeakSet()

    def __call__(self, label: str, session: Session, tasks: Sequence[Task]) -> Iterator[Any]:
        self._runs.add(run := _run(self._settings, label, session, tasks))
        return run

    def close(self) -> None:
        for run in list(self._runs):
            with suppress(ValueError):  # Another thread is in it.
                run.close()


class _View(NamedTuple):
    """What a worker opens. `run` keeps a later run, on a store made anew, from sharing it."""

    store: Store
    snapshot: int
    as_of: datetime | None
    limits: Limits
    run: str


def _run(settings: Settings, label: str, session: Session, tasks: Sequence[Task]) -> Generator[Any]:
    if not tasks:
        return
    jobs = {f"{WORK}/{number}": task for number, task in enumerate(tasks)}
    with scratch_folder(session.store, settings) as scratch:
        view = _View(
            session.store, session.snapshot.number, session.as_of, session.limits, scratch.url
        )
        stage = Stage(label, partial(_work, view, jobs), RECEIPT, lambda *_: (), _AFTERMATH)
        try:
            with meter.off_the_clock():
                run_stage(scratch, stage, {job: task.size for job, task in jobs.items()}, settings)
        finally:
            _opened.cache_clear()
        for job in jobs:
            items = read_parts(scratch, job)
            while True:
                with meter.off_the_clock():
                    item = next(items, None)
                if item is None:
                    break
                yield item


def _work(
    view: _View,
    jobs: Mapping[str, Task],
    scratch: Store,
    job: str,
    progress: Callable[[int], None] | None,
) -> None:
    report = progress or (lambda size: None)
    report(0)  # It may raise to call the job off.
    session, task = _opened(view), jobs[job]
    write_parts(scratch, job, session.stream(lambda _: task.produce(session)), partial(report, 0))
    report(task.size)


@lru_cache(1)
def _opened(view: _View) -> Session:
    """A worker reads the snapshot and the path summary once for all its jobs."""
    return Session(view.store, read_snapshot(view.store, view.snapshot), view.as_of, view.limits)
