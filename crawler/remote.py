"""Files and folders that fsspec reaches: `s3://`, `gs://`, `ftp://` and the like."""

from __future__ import annotations

import io
import posixpath
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, cast
from urllib.parse import quote, unquote

from ..store.errors import UsageError
from .intake import Intake
from .ledger import Ledger
from .recognition import is_dtd_name
from .urls import origin_of
from .volumes import File

_BLOCK = 4 << 20
_STAR = quote("*")
_VERSION_KEYS = ("ETag", "etag", "generation", "md5Hash")
_TIME_KEYS = ("mtime", "LastModified", "last_modified", "modify", "created")


def remote_url(source: str) -> str | None:
    """A source's URL in the archive's spelling, or None if fsspec does not know its scheme.

    The source is written as for fsspec, with no escapes: `s3://b/a b.xml` gives `s3://b/a%20b.xml`.
    """
    import fsspec

    scheme, _, rest = source.strip().partition("://")
    host, slash, path = rest.rstrip("/").partition("/")
    if scheme.lower() not in {*fsspec.available_protocols(), *fsspec.registry} or not rest:
        return None
    if ":" in host.rpartition("@")[0]:
        raise UsageError(
            f"a password in a {scheme}:// source would be stored. Put it in fsspec's "
            "configuration, such as the variable FSSPEC_FTP_PASSWORD."
        )
    try:
        fsspec.get_filesystem_class(scheme.lower())
    except ImportError as error:
        raise UsageError(f"cannot crawl {scheme}:// sources: {error}") from error
    return f"{scheme.lower()}://{quote(host, ':@[]')}{slash}{quote(path, errors='surrogateescape')}"


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise FileNotFoundError("no such file, folder or bucket") from error
    except Exception as error:  # Each cloud's library has errors of its own.
        raise OSError(0, str(error) or type(error).__name__) from error


class RemoteFiles:
    """A `Volume`."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._options: dict[str, dict[str, Any]] = {}
        self._local = threading.local()

    def _locate(self, url: str) -> tuple[Any, str]:
        """The file system and the path in it. Threads share none: FTP's has one connection."""
        import fsspec

        systems, origin = vars(self._local), origin_of(url)
        if origin not in systems:
            options = {"use_listings_cache": False, "skip_instance_cache": not _is_s3(url)}
            systems[origin] = fsspec.url_to_fs(origin, **options | self._options.get(origin, {}))[0]
        return systems[origin], fsspec.core.strip_protocol(unquote(url, errors="surrogateescape"))

    def files(self, source: str, intake: Intake) -> Iterator[File]:
        ledger = self._ledger
        try:
            with _as_os_error():
                found = self._find(source)
        except OSError as error:
            deleted = isinstance(error, FileNotFoundError) and self._bucket_exists(source)
            if not (deleted and ledger.refresh and intake.plan.recalled):
                ledger.failed(source, error.strerror or str(error), intake.plan)
            return
        if _STAR in source:
            ledger.checked(intake.entry(source))
        for url, info in found:
            if info["type"] == "directory":
                yield from self._walk(url, intake)
            else:
                yield File(url, info["name"], url.rpartition("/")[0], True, _listed(info))

    def _find(self, source: str) -> list[tuple[str, dict[str, Any]]]:
        """The file or folder that a source names, or those that its pattern matches."""
        system, path = self._locate(source)
        try:
            if "*" not in path:
                return [(source, system.info(path))]
            matches = system.glob(path, detail=True)
        except Exception as error:
            origin = origin_of(source)
            if type(error).__name__ != "NoCredentialsError" or origin in self._options:
                raise
            self._options[origin] = {"anon": True}  # The bucket may be public.
            del vars(self._local)[origin]
            return self._find(source)
        if not matches:
            raise FileNotFoundError(path)
        return [(self._below(self.top(source), name), info) for name, info in matches.items()]

    def top(self, source: str) -> str:
        return source.partition(_STAR)[0].rpartition("/")[0] if _STAR in source else source

    def _below(self, folder: str, path: str) -> str:
        """The URL of a path that lies below the folder with this URL."""
        steps = path.removeprefix(self._locate(folder)[1]).strip("/")
        return f"{folder}/{quote(steps, errors='surrogateescape')}"

    def _walk(self, top: str, intake: Intake) -> Iterator[File]:
        ledger, folders = self._ledger, [top]
        while folders:
            folder = folders.pop()
            try:
                with _as_os_error():
                    system, path = self._locate(folder)
                    children = system.ls(path, detail=True)
            except OSError as error:
                ledger.failed(folder, error.strerror or str(error), intake.plan)
                continue
            ledger.checked(intake.entry(folder))
            for info in sorted(children, key=lambda info: info["name"]):
                url = self._below(folder, info["name"])
                if url.endswith("/"):  # The marker of the folder itself.
                    continue
                if info["type"] != "directory":
                    yield File(url, info["name"], top, listed=_listed(info))
                elif url.rpartition("/")[2].startswith("."):
                    ledger.skipped("hidden folders")
                elif unquote(url) == ledger.store.url:
                    ledger.skipped("stores")
                else:
                    folders.append(url)

    def stat(self, file: File) -> tuple[int, str | None]:
        return file.listed

    def open(self, file: File) -> IO[bytes]:
        with _as_os_error():
            system = self._locate(file.url)[0]
            return cast(IO[bytes], _Stream(system.open(file.path, "rb", block_size=_BLOCK)))

    def find_dtd(self, url: str, document: File) -> File | None:
        urls = [url]
        if is_dtd_name(url):
            urls.append(f"{document.url.rpartition('/')[0]}/{url.rpartition('/')[2]}")
        for candidate in urls:
            steps = unquote(candidate).removeprefix(unquote(document.root))
            if steps.startswith("/") and "/." not in steps:
                inside = document.root + quote(posixpath.normpath(steps))
                with _as_os_error():
                    system, path = self._locate(inside)
                    if system.isfile(path):
                        return File(inside, path)
        return None

    def is_deleted(self, url: str) -> bool:
        try:
            with _as_os_error():
                system, path = self._locate(url)
                system.info(path)
        except OSError as error:
            return isinstance(error, FileNotFoundError)
        return False

    def _bucket_exists(self, url: str) -> bool:
        return not self.is_deleted(origin_of(url))


class _Stream(io.RawIOBase):
    """A remote file whose errors are OSErrors, and so failures of that file alone."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def read(self, size: int = -1) -> bytes:
        with _as_os_error():
            return bytes(self._file.read(size))

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        with _as_os_error():
            return int(self._file.seek(offset, whence))

    def close(self) -> None:
        self._file.close()
        super().close()


def _is_s3(url: str) -> bool:
    return url.startswith(("s3://", "s3a://"))


def _listed(info: dict[str, Any]) -> tuple[int, str | None]:
    size = info.get("size") or 0
    version = next((info[key] for key in _VERSION_KEYS + _TIME_KEYS if info.get(key)), None)
    return size, f"{size}-{version}" if version else None
