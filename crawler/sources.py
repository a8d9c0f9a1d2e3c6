"""Reads what the user names as a source."""

from __future__ import annotations

import glob
import os
import re
from contextlib import suppress
from urllib.parse import urlsplit

from ..store.errors import UsageError
from .recognition import text_of
from .remote import remote_url
from .urls import file_path, file_url, normalise

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.\-]+)://")
_UNDECODED = re.compile("[\udc80-\udcff]")
_USER = re.compile(r"(?<=://)[^/]*@")


def source_urls(source: str) -> list[str]:
    """The URL of a path or URL, without credentials. A glob may give several."""
    if not source.strip():
        raise UsageError("a source is empty")
    scheme = _SCHEME.match(source.strip())
    if scheme and scheme[1].lower() != "file":
        url = None
        if scheme[1].lower() not in ("http", "https"):
            url = remote_url(source)
        else:
            with suppress(ValueError):
                url = normalise(source)
        if not url:
            raise UsageError(
                f"cannot crawl {_USER.sub('', source)}: a source is a path, a valid http, https or "
                "file URL, or a URL that fsspec reads, such as s3://bucket/folder"
            )
        return [url]
    if scheme and urlsplit(source).netloc not in ("", "localhost"):
        raise UsageError(f"cannot crawl {source}: a file URL begins with file:/// and a full path")
    try:
        os.fsencode(source)
    except UnicodeEncodeError:  # Under an ASCII locale, as in cron, names on disk are still UTF-8.
        source = os.fsdecode(source.encode(errors="surrogateescape"))
    path = file_path(source) if scheme else source
    if not os.path.lexists(path):
        path = os.path.expanduser(path)
    paths = [path] if os.path.lexists(path) else sorted(glob.glob(path, recursive=True)) or [path]
    return [file_url(os.path.abspath(path)) for path in paths]


def read_seeds(path: str | os.PathLike[str]) -> list[str]:
    """The sources in a file, one a line. Blank lines and those that begin with # are skipped."""
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            data = file.read()
    except OSError as error:
        raise UsageError(f"cannot read the seeds in {path}: {error.strerror}") from error
    text = text_of(data)
    if "\ufffd" in text:  # It may list paths that are not UTF-8, as `find` prints them.
        text = data.decode(errors="surrogateescape")
    lines = (line.strip() for line in re.split("[\r\n]", text.removeprefix("\ufeff")))
    # Spreadsheets, and "copy as path" on Windows, put quotes around a value.
    unquoted = (line[1:-1] if line[:1] == line[-1:] == '"' else line for line in lines)
    seeds = [line for line in unquoted if line and not line.startswith("#")]
    if "\0" in text or any(_UNDECODED.search(s) and not os.path.lexists(s) for s in seeds):
        raise UsageError(f"cannot read the seeds in {path}: save the file as UTF-8")
    return seeds
