"""Chooses Beam's runner, and has it run the graph of one stage. The elements are the names of
jobs, and the results are their receipts in the store."""

from __future__ import annotations

import argparse
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions, PipelineOptions
from apache_beam.runners import create_runner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.runners.worker import statesampler

from ..store.errors import UsageError, XmlseekError
from ..store.location import Store
from .graph import RunJobs, Threads
from .remote import run_remotely
from .settings import Settings, cores
from .stages import Stage

_DASK = "apache_beam.runners.dask.dask_runner.DaskRunner"
"""Beam does not know this runner by its short name."""

_MOST_PARTITIONS = 1024
"""Dask's shuffle makes about a hundred tasks for each."""

_BEAMS_SAMPLING, _OUR_SAMPLING = 200, 10
"""Milliseconds."""


def run_jobs(
    store: Store,
    stage: Stage,
    sizes: Mapping[str, int],
    settings: Settings,
    advance: Callable[[int], None],
) -> None:
    """Have every job done. `advance` is told of each further amount of bytes that is done."""
    runner, flags = configure(settings, len(sizes))
    graph = partial(_pipeline, runner, store, stage, sizes)
    direct = DirectOptions(flags)
    if isinstance(runner, FnApiRunner) and direct.direct_running_mode == "in_memory":
        with Threads(max(0, direct.direct_num_workers) or cores(), advance) as threads:
            _run_here(graph([*flags, "--direct_num_workers=1"], threads.key))
            threads.finish()
    else:
        with _watching(store, stage, sizes, advance):
            run_remotely(graph(flags), stage)


def _pipeline(
    runner: Any,
    store: Store,
    stage: Stage,
    names: Iterable[str],
    flags: list[str],
    threads: str | None = None,
) -> Any:
    # Inferring the types of a number and a name would take longer than the rest of the graph.
    pipeline = beam.Pipeline(runner, PipelineOptions(["--no_pipeline_type_check", *flags]))
    # Only transforms in other languages use this folder, and a killed run would leave it behind.
    with suppress(AttributeError, OSError):
        os.rmdir(pipeline.local_tempdir)
    jobs = pipeline | beam.Create(list(enumerate(names)), reshuffle=False)
    _ = jobs | stage.label >> RunJobs(partial(stage.do, store), threads)
    return pipeline


def _run_here(pipeline: Any) -> None:
    # A bundle ends only when the thread that times it wakes up, and Beam has no option for that.
    begin = statesampler.StateSampler.__init__
    if begin.__defaults__ == (_BEAMS_SAMPLING,):
        begin.__defaults__ = (_OUR_SAMPLING,)
    try:
        pipeline.run().wait_until_finish()
    except RuntimeError as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # Beam wraps even this.
            raise KeyboardInterrupt from None
        raise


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


def configure(settings: Settings, jobs: int = 1) -> tuple[Any, list[str]]:
    """The runner and its options. Wrong ones are refused."""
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
    if "dataflow" in settings.runner.lower():
        _require_dataflow()
    if on_dask and not any(f.startswith(("--dask_partition", "--dask_npartitions")) for f in flags):
        size = -(-jobs // _MOST_PARTITIONS)
        flags.append(f"--dask_partition_size={size}")  # Else one worker gets 128 jobs.
    if settings.beam_options:
        unknown = unknown_options(flags)
        # Portable runners learn further options from their job server.
        if unknown and (settings.runs_locally or on_dask):
            raise UsageError(f"Beam's {settings.runner} has no option {unknown[0]}")
    return runner, flags


def _require_dataflow() -> None:
    """Beam has the runner without Google's libraries, and misses them only when it submits."""
    try:
        import_module("apache_beam.runners.dataflow.internal.apiclient")
    except ImportError as error:
        raise UsageError(
            f"cannot use the runner DataflowRunner: {error}. Install xmlseek's extra `dataflow`."
        ) from error


def unknown_options(flags: list[str]) -> list[str]:
    """Left to itself, Beam exits on a wrong value and passes over a mistyped name."""
    parsers: list[argparse.ArgumentParser] = []
    PipelineOptions([]).get_all_options(add_extra_args_fn=parsers.append)
    parsers[0].exit_on_error = False
    try:
        return parsers[0].parse_known_args(flags)[1]
    except argparse.ArgumentError as error:
        raise UsageError(f"wrong Beam option: {error}") from None
