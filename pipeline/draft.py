"""The next snapshot, while it is in the making."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime

from ..store import history
from ..store.catalogue import now
from ..store.commit import commit, sweep
from ..store.errors import StoreError
from ..store.files import delete_files, list_files
from ..store.history import Key, Problem
from ..store.location import Store
from ..store.locking import Lock
from ..store.positions import SEGMENT_SHIFT
from ..store.snapshot import Segment, Snapshot
from .batches import WORK, Receipt, batch_number, planned_batches, read_batch, read_receipt
from .building import BUILD, plan_batches
from .derived.planning import derive
from .directory.planning import update_directory
from .settings import Settings, Shares
from .stages import run_stage
from .versions import NewVersions, Version, key_of, read_archived


class Draft:
    """Begins as a copy of `parent`. No reader sees any of it before `commit`.

    `catalogue` names the files of the catalogue that the index has taken in, and `ends` says when
    each superseded version ended, by position.
    """

    def __init__(self, store: Store, parent: Snapshot, lock: Lock, settings: Settings) -> None:
        self.store, self.parent, self._lock, self.settings = store, parent, lock, settings
        self.segments = {segment.number: segment for segment in parent.segments}
        self.ends = history.read_superseded(store, parent)
        self.problems = history.read_problems(store, parent)
        self.horizon = parent.horizon
        self.catalogue: list[str] = parent.state.get("catalogue", [])
        self._next_segment: int = parent.state.get("next_segment", 0)
        self._progress = Shares(settings)
        self._before = dict(self.ends), list(self.problems)
        self._leftovers = planned_batches(store)
        self._follows_killed_run = bool(list_files(store, WORK))

    def is_expired(self, until: datetime | None) -> bool:
        return bool(until and self.horizon and until <= self.horizon)

    def follow(self, successors: Mapping[str, str]) -> None:
        """Take note of catalogue files that were replaced by others with nothing new in them."""
        self.catalogue = sorted(successors.get(name, name) for name in self.catalogue)

    def add(
        self, new: NewVersions, *, strict: bool = False, merging: bool = False
    ) -> list[Problem]:
        """Index these versions in new segments, and return what was wrong with them."""
        if not new.entries:
            return []
        sizes = plan_batches(self.store, new, strict, merging, self._next_segment, self.settings)
        self._next_segment = max(map(batch_number, sizes)) + 1
        run_stage(self.store, BUILD, sizes, self._progress.first_stage())
        earlier, found = {problem.key: problem for problem in self.problems}, []
        for name in sizes:
            keys = [key_of(entry) for entry in read_batch(self.store, name).entries]
            found += self._take(keys, read_receipt(self.store, name), new.ends)
            for key in keys:
                earlier.pop(key, None)
        self.problems = [*earlier.values(), *found]
        return found

    def _take(self, keys: list[Key], receipt: Receipt, ends: dict[Key, datetime]) -> list[Problem]:
        if receipt.segment.documents:
            self.segments[receipt.segment.number] = receipt.segment
        else:
            delete_files(self.store, (file.path for file in receipt.segment.files))
        for key, doc in zip(keys, receipt.positions, strict=True):
            if doc is not None and key in ends:
                self.ends[doc] = ends[key]
        return [Problem(*keys[i], ends.get(keys[i]), *what) for i, *what in receipt.problems]

    def rewrite(
        self, segments: Iterable[Segment], files: Sequence[str], without: Collection[int] = ()
    ) -> None:
        """Replace `segments` by new ones, built from the archive whose catalogue is `files`.

        Expired versions, and those at the positions `without`, are left out.
        """
        old = {segment.number: segment for segment in segments}
        if not old:
            return
        kept = {
            key: doc
            for key, doc in history.read_versions(self.store, old.values()).items()
            if doc not in without and not self.is_expired(self.ends.get(doc))
        }
        archived = read_archived(self.store, files, {url for url, _, _ in kept})
        if lost := kept.keys() - archived.stored.keys():
            raise StoreError(
                f"the index holds a version of {min(lost)[0]} that the archive lacks. "
                "Run `xmlseek verify`."
            )
        versions = [Version(archived.stored[key], self.ends.get(doc)) for key, doc in kept.items()]
        self.segments = {n: segment for n, segment in self.segments.items() if n not in old}
        self.ends = {doc: end for doc, end in self.ends.items() if doc >> SEGMENT_SHIFT not in old}
        # These were all accepted once, so `--strict` has nothing more to say about them.
        again = NewVersions()
        again.extend(versions, archived.attachments)
        self.add(again, merging=True)

    def commit(self) -> Snapshot:
        store, parent = self.store, self.parent
        segments, profiles = derive(
            store, parent, self.segments.values(), self._progress.second_stage()
        )
        directory = update_directory(store, parent, segments, self._progress.third_stage())
        self.problems = [problem for problem in self.problems if not self.is_expired(problem.until)]
        superseded, problems = parent.superseded, parent.problems
        if self.ends != self._before[0]:
            superseded = history.write_superseded(store, self.ends)
        if self.problems != self._before[1]:
            problems = history.write_problems(store, self.problems)
        # A stray worker may yet write under the number of a batch that was given up.
        numbers = [self._next_segment, *(batch_number(name) + 1 for name in self._leftovers)]
        state = {
            "next_segment": max(numbers),
            "catalogue": self.catalogue,
            "problems": problems and asdict(problems),
            "horizon": self.horizon and self.horizon.isoformat(),
            "directory": list(map(asdict, directory)),
        }
        snapshot = Snapshot(
            parent.number + 1,
            now().isoformat(),
            tuple(segments),
            superseded,
            parent.state | state | profiles,
        )
        self._progress.finish()
        self._lock.check()
        commit(store, snapshot)
        if self._follows_killed_run or not parent.segments:
            sweep(store)
        delete_files(store, list_files(store, WORK))
        return snapshot
