"""The whole build as one transform, for a Beam pipeline of the user's own.

No driver is there to plan between the stages, so a worker does. It runs the build as far as the
first stage that has jobs left, and hands those to the graph. The next such step takes over their
receipts, as after a killed run, and goes on. The last one commits.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam

from ..store.files import list_files
from ..store.location import Store
from ..store.locking import WAIT
from ..store.snapshot import snapshot_numbers
from .graph import RunJobs
from .indexing import IndexReport, update_index
from .settings import SEGMENT_SIZE, Settings, cores
from .stages import Stage, unfinished

_ROUNDS = ("Build", "Derive", "ListKeys")
"""One for each stage. The last step does by itself whatever is left."""

_LANES = 256
"""Dask shuffles into as many partitions as it is given, and one step's output is one."""


class BuildIndex(beam.PTransform):  # type: ignore[misc]
    """`build_index` as a step of a pipeline. It gives one element, the `IndexReport`.

    Applied to a bounded collection in place of the pipeline, it waits until that is complete.
    """

    def __init__(
        self,
        store: str | os.PathLike[str] | None = None,
        *,
        rebuild: bool = False,
        strict: bool = False,
        segment_size: int = SEGMENT_SIZE,
        wait: float = WAIT,
    ) -> None:
        super().__init__()
        size = Settings(segment_size=segment_size).segment_size
        self._build = _Build(Store.at(store), rebuild, strict, size, wait)

    def expand(self, before: Any) -> Any:
        pipeline, build = before.pipeline, self._build
        lanes = pipeline | "Lanes" >> beam.Create([(n, None) for n in range(_LANES)], False)
        start = pipeline | "Start" >> beam.Create([(0, None)], False)
        news = start
        if isinstance(before, beam.PCollection):
            whole = before | "Unwindow" >> beam.WindowInto(beam.window.GlobalWindows())
            news = whole | "Wait" >> beam.FlatMap(_nothing)
        for name in _ROUNDS:
            planned = _gathered(name, start, news) | f"Plan{name}" >> beam.FlatMap(build.plan)
            jobs = (planned, lanes) | f"{name}Jobs" >> beam.Flatten()
            news = jobs | name >> RunJobs(build.do) | f"{name}Done" >> beam.Map(_keyed)
        return _gathered("Commit", start, news) | "Commit" >> beam.Map(build.commit)


def _gathered(step: str, start: Any, news: Any) -> Any:
    """One element, once `news` is complete, even if it is empty."""
    both = (start,) if news is start else (start, news)
    return both | f"Before{step}" >> beam.Flatten() | f"Gather{step}" >> beam.GroupByKey()


def _nothing(_: object) -> Iterable[tuple[int, Any]]:
    return ()


def _keyed(news: object) -> tuple[int, Any]:
    return 0, news


class _Job(NamedTuple):
    stage: Stage
    name: str


class _JobsLeft(Exception):
    def __init__(self, jobs: list[_Job]) -> None:
        self.jobs = jobs


@dataclass(frozen=True)
class _Build:
    """A step's `news` are the jobs done so far, or the report of a step that could finish."""

    store: Store
    rebuild: bool
    strict: bool
    segment_size: int
    wait: float

    def plan(self, news: tuple[int, Iterable[Any]]) -> Iterator[tuple[int, Any]]:
        known = list(filter(None, news[1]))
        try:
            yield 0, self._run(known, hands_over=True)
        except _JobsLeft as left:
            yield from enumerate(left.jobs)
            yield from ((n, job.name) for n, job in enumerate(known) if isinstance(job, _Job))

    def do(self, job: object, progress: object) -> None:
        if isinstance(job, _Job):
            job.stage.do(self.store, job.name)

    def commit(self, news: tuple[int, Iterable[Any]]) -> IndexReport:
        return self._run(list(filter(None, news[1])), hands_over=False)

    def _run(self, news: list[Any], hands_over: bool) -> IndexReport:
        if reports := [item for item in news if isinstance(item, IndexReport)]:
            return reports[0]
        fresh = {item.name if isinstance(item, _Job) else item for item in news}
        newest = None

        def delegate(stage: Stage, sizes: Mapping[str, int]) -> None:
            nonlocal newest
            now = max(snapshot_numbers(self.store), default=0)
            newest = now if newest is None else newest
            names = self._left(stage, sizes, fresh)
            # Merges follow the commit, and no later step would take them up again.
            if names and hands_over and now == newest:
                raise _JobsLeft([_Job(stage, name) for name in names])
            with ThreadPoolExecutor(cores()) as threads:
                list(threads.map(partial(self.do, progress=None), map(partial(_Job, stage), names)))

        settings = Settings(_ON_A_CLUSTER, self.segment_size, delegate=delegate)
        return update_index(self.store, settings, self.rebuild, self.strict, self.wait)

    def _left(self, stage: Stage, sizes: Mapping[str, int], fresh: set[str]) -> list[str]:
        """This pipeline's own files are checked by size: one worker must not read them all."""
        own = fresh & sizes.keys() & stage.finished(self.store)
        found = list_files(self.store, "index") if own else {}
        doubtful = {
            name: size
            for name, size in sizes.items()
            if name not in own
            or any(found.get(file.path) != file.size for file in stage.files(self.store, name))
        }
        return list(unfinished(self.store, stage, doubtful))


_ON_A_CLUSTER = ("--runner=PortableRunner",)
"""So that batches are not cut to suit the cores of the one worker that plans them."""
