"""The Beam pipeline. Its elements are the names of jobs, and its results are their receipts.

It needs only Create, GroupByKey and ParDo, which every runner has.
"""

from __future__ import annotations

import argparse
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions, PipelineOptions
from apache_beam.runners import create_runner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from ..store.errors import UsageError, XmlseekError
from ..store.location import Store
from .settings import Settings, cores
from .stages import Stage, Work

_DASK = "apache_beam.runners.dask.dask_runner.DaskRunner"
"""Beam does not know this runner by its short name."""


@dataclass
class _LocalRun:
    """What the driver shares with workers that are threads of its own."""

    pool: ThreadPoolExecutor
    advance: Callable[[int], None]
    stopped: bool = False
    tasks: list[Future[None]] = field(default_factory=list)

    def progress(self, size: int) -> None:
        if self.stopped:
            raise InterruptedError
        self.advance(size)


_LOCAL_RUNS: dict[int, _LocalRun] = {}


class DoJobs(beam.DoFn):  # type: ignore[misc]
    """One job after another: the runner provides the parallelism."""

    def __init__(self, store: Store, work: Work) -> None:
        self.store, self.work = store, work

    def process(self, job: str) -> Iterator[str]:
        self.work(self.store, job, None)
        yield job


class DoJobsInThreads(beam.DoFn):  # type: ignore[misc]
    """A bundle's jobs on all cores, for the runner that lives in the driver.

    That runner's own threads cost a gRPC server each run and share the jobs out beforehand,
    which leaves a core idle when one kind of document is slower than another.
    """

    def __init__(self, store: Store, work: Work, run: int) -> None:
        self.store, self.work, self.run = store, work, run

    def process(self, job: str) -> Iterator[str]:
        run = _LOCAL_RUNS[self.run]
        run.tasks.append(run.pool.submit(self.work, self.store, job, run.progress))
        yield job

    def finish_bundle(self) -> None:
        wait(_LOCAL_RUNS[self.run].tasks, return_when=FIRST_EXCEPTION)


def run_jobs(
    store: Store,
    stage: Stage,
    sizes: Mapping[str, int],
    settings: Settings,
    advance: Callable[[int], None],
) -> None:
    """Have every job done. `advance` is told of each further amount of bytes that is done."""
    runner, flags = _configure(settings)
    names = list(sizes)
    direct = DirectOptions(flags)
    if isinstance(runner, FnApiRunner) and direct.direct_running_mode == "in_memory":
        pipeline = _new_pipeline(runner, [*flags, "--direct_num_workers=1"])
        _run_here(
            pipeline, store, stage, names, max(0, direct.direct_num_workers) or cores(), advance
        )
    else:
        pipeline = _new_pipeline(runner, flags)
        _ = pipeline | beam.Create(names) | stage.label >> beam.ParDo(DoJobs(store, stage.work))
        with _watching(store, stage, sizes, advance):
            _run_elsewhere(pipeline)


def _new_pipeline(runner: Any, flags: list[str]) -> Any:
    pipeline = beam.Pipeline(runner, PipelineOptions(flags))
    # Only transforms in other languages use this folder, and a killed run would leave it behind.
    with suppress(AttributeError, OSError):
        os.rmdir(pipeline.local_tempdir)
    return pipeline


def _run_here(
    pipeline: Any,
    store: Store,
    stage: Stage,
    names: list[str],
    threads: int,
    advance: Callable[[int], None],
) -> None:
    run = _LocalRun(ThreadPoolExecutor(threads, "xmlseek-index"), advance)
    work = DoJobsInThreads(store, stage.work, id(run))
    _ = pipeline | beam.Create(names, reshuffle=False) | stage.label >> beam.ParDo(work)
    _LOCAL_RUNS[id(run)] = run
    try:
        pipeline.run().wait_until_finish()
        # After a failure the jobs under way are finished, for the next run to take over.
        run.pool.shutdown(cancel_futures=True)
    except RuntimeError as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # Beam wraps even this.
            raise KeyboardInterrupt from None
        raise
    finally:
        run.stopped = True  # After Ctrl-C, no thread may outlast the lock.
        run.pool.shutdown()
        del _LOCAL_RUNS[id(run)]
    for task in run.tasks:
        if not task.cancelled():
            task.result()  # A worker's error as it was raised; Beam would wrap it.


def _run_elsewhere(pipeline: Any) -> None:
    result = None
    try:
        result = pipeline.run()
        result.wait_until_finish()
    except Exception as error:
        cause = (str(error).strip() or type(error).__name__).splitlines()[-1]
        raise XmlseekError(
            f"the Beam pipeline failed: {cause}\n"
            "The index is as it was. The same command goes on from the finished segments."
        ) from error
    finally:
        if client := getattr(result, "client", None):  # DaskRunner leaves it open.
            client.close()


@contextmanager
def _watching(
    store: Store, stage: Stage, sizes: Mapping[str, int], advance: Callable[[int], None]
) -> Iterator[None]:
    """Follows the progress of other processes by their receipts."""
    waiting, over = dict(sizes), threading.Event()

    def watch() -> None:
        last = False
        while not last:
            last = over.wait(2)
            try:
                finished = stage.finished(store)
            except XmlseekError:
                continue
            advance(sum(waiting.pop(name, 0) for name in finished))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()


def _configure(settings: Settings) -> tuple[Any, list[str]]:
    flags, on_dask = list(settings.beam_options), "dask" in settings.runner.lower()
    if settings.runs_locally:
        # DirectRunner itself would first try to download the Prism binary.
        runner, flags = FnApiRunner(), [f"--direct_num_workers={cores()}", *flags]
    else:
        try:
            runner = create_runner(_DASK if on_dask else settings.runner)
        except (ImportError, ValueError) as error:
            cause = str(error).rstrip(".")
            hint = " Install xmlseek's extra `dask`." if on_dask else ""
            raise UsageError(f"cannot use the runner {settings.runner}: {cause}.{hint}") from error
    if on_dask and not any(f.startswith(("--dask_partition", "--dask_npartitions")) for f in flags):
        flags.append("--dask_partition_size=1")  # Else one worker gets 128 jobs.
    if settings.beam_options:
        unknown = unknown_options(flags)
        # Portable runners learn further options from their job server.
        if unknown and (settings.runs_locally or on_dask):
            raise UsageError(f"Beam's {settings.runner} has no option {unknown[0]}")
    return runner, flags


def unknown_options(flags: list[str]) -> list[str]:
    """Left to itself, Beam exits on a wrong value and passes over a mistyped name."""
    parsers: list[argparse.ArgumentParser] = []
    PipelineOptions([]).get_all_options(add_extra_args_fn=parsers.append)
    parsers[0].exit_on_error = False
    try:
        return parsers[0].parse_known_args(flags)[1]
    except argparse.ArgumentError as error:
        raise UsageError(f"wrong Beam option: {error}") from None
