"""How a run goes about its work, apart from what the work is."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..store.directory import FEW_SEGMENTS
from ..store.errors import UsageError
from . import cgroups

SEGMENT_SIZE = 64 << 20
"""The bytes of source that a full segment holds."""

DOCUMENT_COST = 512
"""What a document counts for beside its bytes, so that a batch of tiny ones is bounded too."""

WORTH_A_CORE = 2 << 20
"""Bytes of source. Less is indexed sooner than it could be shared out."""

Progress = Callable[[int, int], None]
"""Is told the bytes done and the bytes to do, from any thread."""

_TWO_STAGES, _THREE_STAGES = (0, 0.625, 1), (0, 0.5, 0.75, 1)
"""Where in the progress each stage begins and ends."""
_WORKER_MEMORY = 900 << 20
_LOCAL_RUNNERS = {"direct", "switchingdirect", "bundlebaseddirect", "fnapi"}
_is_worker = False


@dataclass(frozen=True)
class Settings:
    """`delegate` is given each stage and its jobs in Beam's place, by a run inside a pipeline.
    With `spares_beam`, a stage of one job that is not worth a core is done without loading Beam.
    """

    beam_options: Sequence[str] = ()
    segment_size: int = SEGMENT_SIZE
    progress: Progress | None = None
    delegate: Callable[[Any, Mapping[str, int]], None] | None = None
    spares_beam: bool = False

    def __post_init__(self) -> None:
        if self.segment_size < 1:
            raise UsageError("the segment size must be at least one byte")
        if isinstance(self.beam_options, str):
            raise UsageError("beam_options is a list, such as ['--runner=DaskRunner']")

    @property
    def runner(self) -> str:
        return self.option("--runner") or "DirectRunner"

    def option(self, wanted: str) -> str | None:
        """The value of one of Beam's options, found without importing Beam."""
        words = [part for flag in self.beam_options for part in flag.split("=", 1)]
        named = [value for name, value in zip(words, words[1:], strict=False) if name == wanted]
        return named[-1] if named else None

    @property
    def runs_locally(self) -> bool:
        return self.runner.lower().removesuffix("runner") in _LOCAL_RUNNERS


def use_one_core() -> None:
    """For a worker process, beside which others use the rest."""
    global _is_worker
    _is_worker = True


def cores() -> int:
    """How many workers this machine, or the container on it, has the cores and the memory for."""
    if _is_worker:
        return 1
    limits = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    with suppress(OSError, ValueError, AttributeError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _WORKER_MEMORY)
    limits += (size // _WORKER_MEMORY for size in cgroups.memory_limits())
    limits += cgroups.core_limits()
    return max(1, min(limits))


class Shares:
    """Gives each stage its share of one progress, which then only grows."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._total = settings, 0

    def first_stage(self) -> Settings:
        def report(done: int, total: int) -> None:
            self._total = total
            self._report(0, done, total)

        return replace(self._settings, progress=report)

    def second_stage(self) -> Settings:
        """It has all of the progress where the first stage had nothing to do."""
        shared = replace(self._settings, progress=partial(self._report, 1))
        return shared if self._total else self._settings

    def third_stage(self) -> Settings:
        """It has a share only in a run so large that a directory is likely to follow."""
        progress = partial(self._report, 2) if self._has_third else None
        return replace(self._settings, progress=progress)

    def finish(self) -> None:
        """The third stage may have had nothing to do."""
        if self._has_third:
            self._report(2, 1, 1)

    @property
    def _has_third(self) -> bool:
        return self._total > FEW_SEGMENTS * self._settings.segment_size

    def _report(self, stage: int, done: int, total: int) -> None:
        start, end = (_THREE_STAGES if self._has_third else _TWO_STAGES)[stage : stage + 2]
        share = end - (end - start) * (total - done) / max(total, 1)
        if self._settings.progress:
            self._settings.progress(int(share * self._total), self._total)


def counter(progress: Progress | None, total: int) -> Callable[[int], None]:
    """A function that any thread tells of a further amount done."""
    lock, done = threading.Lock(), 0

    def advance(size: int) -> None:
        nonlocal done
        if progress:
            with lock:
                done += size
                progress(min(done, total), total)

    return advance
