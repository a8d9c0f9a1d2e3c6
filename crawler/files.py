"""Archives files and folders, on a local disk or in a bucket."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from importlib import import_module

from . import limits
from .disk import LocalDisk
from .dtds import Dtd, digests_of, gather, pin
from .intake import NOT_WANTED, NOT_XML, REMOVED, Intake, complaint, expects_xml, is_package
from .ledger import Ledger
from .limits import Stopped, Unreadable
from .marks import LISTENER, Marks
from .plans import Plan
from .recognition import is_dtd_name, recognise
from .remote import RemoteFiles
from .scratch import DiskMap
from .volumes import File, Volume

_REMOTE_THREADS = 16
_DTDS_REMEMBERED = 50_000


class FileCrawl:
    """Hashing, compressing and downloading release the GIL, so a few threads share the files."""

    def __init__(self, ledger: Ledger, progress: Callable[[int, int], None]) -> None:
        self._ledger, self._progress = ledger, progress
        self._disk, self._remote = LocalDisk(ledger), RemoteFiles(ledger)
        self._intakes: dict[str, Intake] = {}
        self._files: DiskMap[tuple[File, str, int]] = DiskMap()
        """By URL, each with the name of its plan, and its size if there is a listener."""
        self._listener, self._marks = LISTENER.get(), Marks()
        self._dtds: dict[tuple[str, str, str], Dtd | None] = {}
        self._stop = threading.Event()
        self._done = 0

    def run(self, starts: list[tuple[str, Plan]]) -> None:
        for source, plan in starts:
            if plan.name not in self._intakes:
                self._intakes[plan.name] = Intake(self._ledger, plan, self._check_stop)
            for file in self._volume(source).files(source, self._intakes[plan.name]):
                size = self._size(file) if self._listener else 0
                if self._files.add(file.url, (file, plan.name, size)):
                    self._marks.total += size
        if self._listener:
            self._listener(self._marks.now())
        local = all(source.startswith("file:") for source, _ in starts)
        self._read_all(min(os.cpu_count() or 1, 4) if local else _REMOTE_THREADS)
        if not self._ledger.known.was_empty:
            self._note_missing({self._volume(source).top(source) for source, _ in starts})

    def _volume(self, url: str) -> Volume:
        return self._disk if url.startswith("file:") else self._remote

    def _size(self, file: File) -> int:
        try:
            return self._volume(file.url).stat(file)[0]
        except OSError:
            return 0

    def _checkpoint(self) -> None:
        mark = self._marks.now()
        self._ledger.writer.checkpoint()
        if self._listener:
            self._listener(mark)

    def _read_all(self, threads: int) -> None:
        files, taking = self._files.sorted_items(), threading.Lock()

        def work() -> None:
            while True:
                self._check_stop()
                with taking:
                    if not (item := next(files, None)):
                        return
                    file, plan, size = item[1]
                    self._marks.begin(file.url, size)
                intake = self._intakes[plan]
                try:
                    self._read(file, intake)
                except Unreadable as error:
                    self._ledger.failed(file.url, str(error), intake.plan)
                self._marks.end(file.url)
                self._done += 1

        # Checkpoints get a thread too: a signal would cut one short in the main thread.
        with ThreadPoolExecutor(threads + 1) as pool:
            try:
                running = {pool.submit(work) for _ in range(threads)}
                saving: Future[None] | None = None
                import_module("pyarrow.parquet")  # The catalogue needs it; load it meanwhile.
                while running:
                    ended, running = wait(running, 0.1, FIRST_EXCEPTION)
                    for thread in ended:
                        thread.result()
                    self._progress(self._done, len(self._files))
                    if running and saving not in running and self._ledger.writer.due:
                        running.add(saving := pool.submit(self._checkpoint))
            finally:
                self._stop.set()

    def _check_stop(self) -> None:
        if self._stop.is_set():
            raise Stopped

    def _read(self, file: File, intake: Intake) -> None:
        ledger, url, volume = self._ledger, file.url, self._volume(file.url)
        if ledger.left_out(url) or intake.scope.denies(url):
            return ledger.skipped(REMOVED if ledger.left_out(url) else NOT_WANTED)
        try:
            size, stamp = volume.stat(file)
            if self._is_unchanged(file, intake, stamp):
                return None
            raw = volume.open(file)
        except OSError as error:
            absent = isinstance(error, FileNotFoundError) or volume is self._disk
            if self._expected(file) or isinstance(error, PermissionError) or not absent:
                raise Unreadable(error.strerror or str(error)) from error
            return ledger.skipped(NOT_XML)
        with raw:
            entry = intake.entry(url)._replace(etag=stamp)
            payload = intake.open(raw)
            if payload.packing and (file.named or not is_package(url)):
                return intake.container(raw, payload, entry, file.named)
            if not intake.scope.keeps(url):
                return ledger.skipped(NOT_WANTED)
            content = recognise(payload.head, url)
            if content.kind != "xml":
                if self._expected(file) and not is_dtd_name(url):
                    raise Unreadable(complaint(content))
                if ledger.state(url).last:
                    ledger.gone(url, NOT_XML)
                return intake.skip_other(url)
            if size > intake.plan.max_size:
                raise limits.too_large(intake.plan.max_size)
            draft = intake.document(payload, entry)
        return ledger.found(draft.entry, gather(draft.references, self._dtd_reader(file)))

    def _expected(self, file: File) -> bool:
        return file.named or expects_xml(self._ledger, file.url)

    def _is_unchanged(self, file: File, intake: Intake, stamp: str | None) -> bool:
        """Whether the file and its DTDs are as last time. If so, it is recorded as unchanged."""
        read = self._ledger.validators(file.url, intake.plan)
        if not read or not stamp or read.etag != stamp:
            return False
        current = self._ledger.current(file.url)
        if current and current.dtds:
            digests = gather(digests_of(current.dtds), self._dtd_reader(file))
            if pin(digests, current.dtds) != current.dtds:
                return False
        self._ledger.unchanged(read)
        return True

    def _dtd_reader(self, file: File) -> Callable[[str], Dtd | None]:
        def read(url: str) -> Dtd | None:
            key = (url, file.url.rpartition("/")[0], file.root)
            known = self._dtds
            if key not in known:
                known[key] = self._read_dtd(url, file)
                if len(known) > _DTDS_REMEMBERED:
                    self._dtds = {}
            return known[key]

        return read

    def _read_dtd(self, url: str, document: File) -> Dtd | None:
        volume = self._volume(document.url)
        try:
            if not (file := volume.find_dtd(url, document)):
                return None
            with volume.open(file) as source:
                data = source.read(limits.DTD_SIZE + 1)
        except (OSError, ValueError):
            return None
        if len(data) > limits.DTD_SIZE:
            self._ledger.skipped(f"DTDs over the limit of {limits.DTD_SIZE:,} bytes")
            return None
        return self._ledger.attach(file.url, data, url)

    def _note_missing(self, sources: set[str]) -> None:
        """Of the known files that were not listed, record those that no longer exist."""
        ledger = self._ledger
        for source in sources:
            for url in ledger.known.urls(source):
                if url in self._files or self._listed_by(url, sources) != source:
                    continue
                last = ledger.state(url).last
                if not last or last.container or last.outcome in ("gone", "removed"):
                    continue
                if not self._volume(url).is_deleted(url):
                    continue
                if ledger.refresh:
                    ledger.gone(url, "the file is no longer there")
                elif ledger.current(url):
                    ledger.skipped("missing but kept until --refresh")

    def _listed_by(self, url: str, sources: set[str]) -> str | None:
        """The nearest source above `url`, unless a folder on the way could not be read."""
        while "/" in url and url not in self._ledger.report.failures:
            if url in sources:
                return url
            url = url.rpartition("/")[0]
        return None
