"""Files and folders on a local disk."""

from __future__ import annotations

import os
import stat
import time
from collections.abc import Iterator
from typing import IO

from .intake import Intake
from .ledger import Ledger
from .recognition import is_dtd_name
from .urls import MEMBER, file_path, file_url
from .volumes import File


class LocalDisk:
    """A `Volume`."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def files(self, source: str, intake: Intake) -> Iterator[File]:
        ledger, path = self._ledger, file_path(source)
        if os.path.isdir(path):
            yield from (File(file_url(found), found, path) for found in self._walk(path, intake))
        elif os.path.lexists(path) or not (
            ledger.refresh and (intake.plan.recalled or self._holds(source))
        ):
            yield File(source, path, os.path.dirname(path), named=True)
        else:
            # A disk that is not mounted should not look like a deletion.
            folder = os.path.dirname(path) if ledger.state(source).read else path
            if not os.path.isdir(os.path.dirname(folder)) and self._holds(source):
                ledger.failed(source, "the folders above it are missing too", intake.plan)

    def top(self, source: str) -> str:
        return source  # A pattern has become a source for each match.

    def _holds(self, source: str) -> bool:
        ledger = self._ledger
        inside = (url for mark in ("/", MEMBER) for url in ledger.known.urls(source + mark))
        return bool(ledger.current(source)) or any(map(ledger.current, inside))

    def _walk(self, top: str, intake: Intake) -> Iterator[str]:
        """The files below `top`. A link to a folder is followed unless that is walked anyway."""
        ledger, real_top = self._ledger, os.path.realpath(top)
        folders, walked = [top], {os.path.realpath(ledger.store.url)}
        while folders:
            folder = folders.pop()
            real = os.path.realpath(folder)
            if real in walked:
                continue
            walked.add(real)
            try:
                with os.scandir(folder) as listing:
                    children = sorted((c.name, _is_folder(c)) for c in listing)
            except OSError as error:
                ledger.failed(file_url(folder), error.strerror or str(error), intake.plan)
                continue
            ledger.checked(intake.entry(file_url(folder)))
            if folder != top and os.path.isdir(os.path.join(folder, "archive", "catalogue")):
                ledger.skipped("stores")
                continue
            for name, is_folder in children:
                path = os.path.join(folder, name)
                if not is_folder:
                    yield path
                elif name.startswith("."):
                    ledger.skipped("hidden folders")
                elif not os.path.islink(path) or not _related(path, real_top):
                    folders.append(path)

    def stat(self, file: File) -> tuple[int, str | None]:
        status = os.stat(file.path)
        if not stat.S_ISREG(status.st_mode):
            raise OSError("not a regular file")
        return status.st_size, _stamp(status)

    def open(self, file: File) -> IO[bytes]:
        return open(file.path, "rb", buffering=0)

    def find_dtd(self, url: str, document: File) -> File | None:
        paths = [file_path(url)] if url.startswith("file:") else []
        if is_dtd_name(url):
            name = os.path.basename(file_path(url))
            paths.append(os.path.join(os.path.dirname(document.path), name))
        usable = (p for p in paths if _lies_openly_in(p, document.root) and os.path.isfile(p))
        return next((File(file_url(path), path) for path in usable), None)

    def is_deleted(self, url: str) -> bool:
        try:
            os.stat(file_path(url))
        except OSError as error:
            return isinstance(error, FileNotFoundError | NotADirectoryError)
        return False


def _stamp(status: os.stat_result) -> str | None:
    """None while the file could still change within the same tick of the disk's clock."""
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


def _related(link: str, top: str) -> bool:
    """Whether a link leads into `top`, or to a folder above it."""
    target, top = os.path.join(os.path.realpath(link), ""), os.path.join(top, "")
    return target.startswith(top) or top.startswith(target)


def _lies_openly_in(path: str, root: str) -> bool:
    """Whether `path` is below `root`, links followed, with no hidden step such as `.ssh`."""
    steps = os.path.relpath(os.path.realpath(path), os.path.realpath(root)).split(os.sep)
    return not any(step.startswith(".") for step in steps)
