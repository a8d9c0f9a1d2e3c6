"""Archives local files and folders."""

from __future__ import annotations

import os
import stat
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import cache
from importlib import import_module
from typing import NamedTuple

from ..store.location import Store
from . import limits
from .dtds import Dtd, digests_of, gather, pin
from .intake import NOT_WANTED, NOT_XML, REMOVED, Intake, complaint, expects_xml, is_package
from .ledger import Ledger
from .limits import Unreadable
from .plans import Plan
from .recognition import is_dtd_name, recognise
from .urls import MEMBER, file_path, file_url


class _File(NamedTuple):
    path: str
    intake: Intake
    root: str
    """The folder below which its DTDs may lie."""
    named: bool
    """It is a source itself."""


class _Stopped(Exception):
    pass


class FileCrawl:
    """Hashing and compressing release the GIL, so a few threads share the files."""

    def __init__(self, store: Store, ledger: Ledger, progress: Callable[[int, int], None]) -> None:
        self._store, self._ledger, self._progress = store, ledger, progress
        self._files: dict[str, _File] = {}
        self._dtds: dict[tuple[str, str, str], Dtd | None] = {}
        self._stop = threading.Event()
        self._done = 0

    def run(self, starts: list[tuple[str, Plan]]) -> None:
        plans = {plan.name: plan for _, plan in starts}
        intakes = {name: Intake(self._ledger, plan, self._tick) for name, plan in plans.items()}
        for source, plan in starts:
            self._list(source, intakes[plan.name])
        self._read_all()
        self._note_missing({source for source, _ in starts})

    def _list(self, source: str, intake: Intake) -> None:
        path = file_path(source)
        if os.path.isdir(path):
            for found in self._walk(path, intake):
                self._files.setdefault(file_url(found), _File(found, intake, path, False))
        elif os.path.lexists(path) or not (self._ledger.refresh and self._knows(source, intake)):
            self._files.setdefault(source, _File(path, intake, os.path.dirname(path), True))
        else:
            # A disk that is not mounted should not look like a deletion.
            folder = os.path.dirname(path) if source in self._ledger.read else path
            if not os.path.isdir(os.path.dirname(folder)) and self._holds(source):
                self._ledger.failed(source, "the folders above it are missing too", intake.plan)

    def _knows(self, source: str, intake: Intake) -> bool:
        return intake.plan.recalled or self._holds(source)

    def _walk(self, top: str, intake: Intake) -> Iterator[str]:
        """The files below `top`. A link to a folder is followed unless that is walked anyway."""
        ledger, real_top = self._ledger, os.path.realpath(top)
        folders, walked = [top], {os.path.realpath(self._store.url)}
        while folders:
            folder = folders.pop()
            real = os.path.realpath(folder)
            if real in walked:
                continue
            walked.add(real)
            try:
                with os.scandir(folder) as listing:
                    children = sorted(listing, key=lambda child: child.name)
            except OSError as error:
                ledger.failed(file_url(folder), error.strerror or str(error), intake.plan)
                continue
            ledger.checked(intake.entry(file_url(folder)))
            if folder != top and os.path.isdir(os.path.join(folder, "archive", "catalogue")):
                ledger.skipped("stores")
                continue
            for child in children:
                if not _is_folder(child):
                    yield child.path
                elif child.name.startswith("."):
                    ledger.skipped("hidden folders")
                elif not child.is_symlink() or not _related(child.path, real_top):
                    folders.append(child.path)

    def _read_all(self) -> None:
        files = iter(list(self._files.items()))

        def work() -> None:
            for url, file in files:
                self._tick()
                try:
                    self._read(url, file)
                except Unreadable as error:
                    self._ledger.failed(url, str(error), file.intake.plan)
                self._done += 1

        threads = min(os.cpu_count() or 1, 4)
        with ThreadPoolExecutor(threads) as pool:
            try:
                running = {pool.submit(work) for _ in range(threads)}
                import_module("pyarrow.parquet")  # The catalogue needs it; load it meanwhile.
                while running:
                    ended, running = wait(running, 0.1, FIRST_EXCEPTION)
                    for thread in ended:
                        thread.result()
                    self._progress(self._done, len(self._files))
                    if running and self._ledger.writer.due:
                        self._ledger.writer.checkpoint()
            finally:
                self._stop.set()

    def _tick(self) -> None:
        if self._stop.is_set():
            raise _Stopped

    def _read(self, url: str, file: _File) -> None:
        ledger, intake = self._ledger, file.intake
        if ledger.left_out(url) or intake.scope.denies(url):
            return ledger.skipped(REMOVED if ledger.left_out(url) else NOT_WANTED)
        expected = file.named or expects_xml(ledger, url)
        try:
            status = os.stat(file.path)
            if not stat.S_ISREG(status.st_mode):
                raise OSError("not a regular file")
            stamp = _stamp(status)
            if self._still_holds(url, file, stamp):
                return None
            raw = open(file.path, "rb", buffering=0)  # noqa: SIM115
        except OSError as error:
            if expected or isinstance(error, PermissionError):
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
                if expected and not is_dtd_name(url):
                    raise Unreadable(complaint(content))
                if url in ledger.last:
                    ledger.gone(url, NOT_XML)
                return ledger.skipped(NOT_XML)
            if status.st_size > intake.plan.max_size:
                raise limits.too_large(intake.plan.max_size)
            draft = intake.document(payload, entry)
        return ledger.found(draft.entry, gather(draft.references, self._dtd_reader(file)))

    def _still_holds(self, url: str, file: _File, stamp: str | None) -> bool:
        read = self._ledger.settled(url, file.intake.plan)
        if not read or not stamp or read.etag != stamp:
            return False
        current = self._ledger.current.get(url)
        if current and current.dtds:
            digests = gather(digests_of(current.dtds), self._dtd_reader(file))
            if pin(digests, current.dtds) != current.dtds:
                return False
        self._ledger.unchanged(read)
        return True

    def _dtd_reader(self, file: _File) -> Callable[[str], Dtd | None]:
        folder = os.path.dirname(file.path)

        def read(url: str) -> Dtd | None:
            key = (url, folder, file.root)
            if key not in self._dtds:
                self._dtds[key] = self._read_dtd(*key)
            return self._dtds[key]

        return read

    def _read_dtd(self, url: str, folder: str, root: str) -> Dtd | None:
        try:
            paths = [file_path(url)] if url.startswith("file:") else []
            if is_dtd_name(url):
                paths.append(os.path.join(folder, os.path.basename(file_path(url))))
            path = next(p for p in paths if _lies_openly_in(p, root) and os.path.isfile(p))
            with open(path, "rb") as source:
                data = source.read(limits.DTD_SIZE + 1)
        except (StopIteration, OSError, ValueError):
            return None
        if len(data) > limits.DTD_SIZE:
            self._ledger.skipped(f"DTDs over the limit of {limits.DTD_SIZE:,} bytes")
            return None
        return self._ledger.attach(file_url(path), data, url)

    def _holds(self, source: str) -> bool:
        current, inside = self._ledger.current, (source + "/", source + MEMBER)
        return source in current or any(url.startswith(inside) for url in current)

    def _note_missing(self, sources: set[str]) -> None:
        """Of the known files that were not listed, record those that no longer exist."""
        ledger = self._ledger

        @cache
        def listed(url: str) -> bool:
            """Whether it lies in a source, and in no folder that could not be read."""
            if "/" not in url or url in ledger.report.failures:
                return False
            return url in sources or listed(url.rpartition("/")[0])

        for url, last in list(ledger.last.items()):
            if url in self._files or not url.startswith("file:") or last.container:
                continue
            if last.outcome not in ("gone", "removed") and listed(url) and _vanished(url):
                if ledger.refresh:
                    ledger.gone(url, "the file is no longer there")
                elif url in ledger.current:
                    ledger.skipped("missing but kept until --refresh")


def _stamp(status: os.stat_result) -> str | None:
    """What changes when a file does; None while a change could still fall in the same tick."""
    changed = max(status.st_mtime_ns, status.st_ctime_ns)
    tick = 20_000_000 if changed % 1_000_000_000 else 2_000_000_000
    if abs(time.time_ns() - changed) < tick:
        return None
    return f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"


def _is_folder(child: os.DirEntry[str]) -> bool:
    try:
        return child.is_dir()
    except OSError:  # A link to itself.
        return False


def _vanished(url: str) -> bool:
    try:
        os.stat(file_path(url))
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


def _related(link: str, top: str) -> bool:
    """Whether a link leads into `top`, or to a folder above it."""
    target, top = os.path.join(os.path.realpath(link), ""), os.path.join(top, "")
    return target.startswith(top) or top.startswith(target)


def _lies_openly_in(path: str, root: str) -> bool:
    """Whether `path` is below `root`, links followed, with no hidden step such as `.ssh`."""
    steps = os.path.relpath(os.path.realpath(path), os.path.realpath(root)).split(os.sep)
    return not any(step.startswith(".") for step in steps)
