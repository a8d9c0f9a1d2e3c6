"""A stage of the pipeline: jobs in `work/`, each of which a worker answers with a receipt."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ..store.errors import StoreError
from ..store.files import checksum, delete_files, list_files, read_range
from ..store.location import Store
from ..store.snapshot import DataFile
from .batches import WORK
from .loading import load_pipeline
from .processes import Work, share_out
from .settings import WORTH_A_CORE, Settings, counter


class Stage(NamedTuple):
    """`receipt` is the ending of a receipt's name, and `files` reads which files one lists.
    `aftermath` tells a user what a failure has left."""

    label: str
    work: Work
    receipt: str
    files: Callable[[Store, str], Iterable[DataFile]]
    aftermath: str = "The index is as it was. The same command goes on from the finished segments."

    def do(self, store: Store, name: str, progress: Callable[[int], None] | None = None) -> None:
        """Do a job unless it has a receipt. Dask repeats all the jobs of a worker that it loses."""
        try:
            read_range(store, name + self.receipt, 0, 1)
        except FileNotFoundError:
            pass
        else:
            return
        self.work(store, name, progress)

    def finished(self, store: Store) -> set[str]:
        paths = list_files(store, WORK)
        return {path.removesuffix(self.receipt) for path in paths if path.endswith(self.receipt)}


def run_stage(store: Store, stage: Stage, sizes: Mapping[str, int], settings: Settings) -> None:
    """Have Beam do those of the jobs, given with their sizes, that a killed run has not done."""
    if settings.delegate:
        return settings.delegate(stage, sizes)
    if not (to_do := unfinished(store, stage, sizes)):
        return
    advance = counter(settings.progress, sum(to_do.values()))
    advance(0)
    if settings.spares_beam and len(to_do) == 1 and max(to_do.values()) < WORTH_A_CORE:
        return stage.work(store, min(to_do), advance)
    share_out(to_do)
    load_pipeline()
    from .running import run_jobs

    run_jobs(store, stage, to_do, settings, advance)
    if missing := to_do.keys() - stage.finished(store):
        raise StoreError(
            f"the Beam pipeline ended without having done every job ({min(missing)}). "
            + stage.aftermath
        )


def unfinished(store: Store, stage: Stage, sizes: Mapping[str, int]) -> dict[str, int]:
    """The jobs that have no receipt, or one whose files are damaged."""
    finished = stage.finished(store) if sizes else set()
    return {
        name: size
        for name, size in sizes.items()
        if not (name in finished and _still_whole(store, stage, name))
    }


def _still_whole(store: Store, stage: Stage, name: str) -> bool:
    """Whether a receipt from an earlier run holds. One that does not is deleted."""
    try:
        if all(checksum(store, file.path) == file.checksum for file in stage.files(store, name)):
            return True
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        pass
    delete_files(store, [name + stage.receipt])
    return False
