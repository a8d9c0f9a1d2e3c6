"""Output files: what the ending of a name means, compression, and replacing a file whole."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from ..store.errors import UsageError
from .terminal import note

FORMATS = ("text", "json", "jsonl", "xml", "csv", "tsv", "parquet")
COMPRESSIONS = ("gz", "zst", "bz2", "xz")

_OTHER_ENDINGS = {"txt": "text", "ndjson": "jsonl", "pq": "parquet"}
_NOT_WRITTEN = """7z accdb arrow avro br db dbf doc docx dta duckdb feather h5 hdf5 htm html ipc lz4
    mdb numbers ods odt orc pdf pickle pkl rar rds rtf sas7bdat sav snappy sqlite sqlite3 tar tgz
    toml xls xlsb xlsm xlsx yaml yml zip"""


def endings(path: str | None) -> tuple[str, str | None]:
    """`out.csv.gz` gives `csv` and `gz`."""
    stem, ending = os.path.splitext((path or "").lower())
    if ending[1:] not in COMPRESSIONS:
        return ending[1:], None
    return os.path.splitext(stem)[1][1:], ending[1:]


def format_of(path: str | None) -> str | None:
    """The format that a file's name asks for, if any."""
    ending, _ = endings(path)
    if ending in _NOT_WRITTEN.split():
        raise UsageError(
            f"xmlseek does not write .{ending} files. Name a .csv, .tsv, .parquet, .json, .jsonl, "
            ".xml or .txt file, which may end in .gz or .zst."
        )
    return ending if ending in FORMATS else _OTHER_ENDINGS.get(ending)


def compressed(pieces: Iterable[bytes], compression: str | None) -> Iterator[bytes]:
    if compression is None:
        yield from pieces
        return
    compressor = _compressor(compression)
    yield from map(compressor.compress, pieces)
    yield compressor.flush()


def _compressor(compression: str) -> Any:
    if compression == "gz":
        from isal import isal_zlib

        return isal_zlib.compressobj(wbits=16 + isal_zlib.MAX_WBITS)
    if compression == "bz2":
        import bz2

        return bz2.BZ2Compressor()
    if compression == "xz":
        import lzma

        return lzma.LZMACompressor()
    from ..store.content_pages import zstd

    return zstd.ZstdCompressor()


@contextmanager
def opened(path: str | None) -> Iterator[BinaryIO]:
    """Standard output, or a file that takes the place of the old one only when it is complete."""
    if path is None:
        sys.stdout.flush()
        yield sys.stdout.buffer
        return
    if os.path.islink(path) or (os.path.exists(path) and not os.path.isfile(path)):
        with open(path, "wb") as file:
            yield file
        return
    partial = f"{path}.{os.getpid()}.part"
    try:
        with open(partial, "wb") as file:
            if os.path.exists(path):
                os.chmod(partial, os.stat(path).st_mode)
            yield file
        os.replace(partial, path)
    except OSError as error:
        if error.filename == partial:
            error.filename = path
        raise
    finally:
        with suppress(OSError):
            os.unlink(partial)


@contextmanager
def whole_folder(path: str, ending: str) -> Iterator[str]:
    """A folder for files of one ending, which appear in `path` only when all are complete."""
    if os.path.exists(path) and not os.path.isdir(path):
        raise UsageError(f"{path} is a file, and --tables writes a folder.")
    is_new = not os.path.exists(path)
    partial = os.path.join(path, f".{os.getpid()}.part")
    os.makedirs(partial)
    try:
        yield partial
        written = os.listdir(partial)
        for name in written:
            os.replace(os.path.join(partial, name), os.path.join(path, name))
    finally:
        shutil.rmtree(partial)
        if is_new and not os.listdir(path):
            os.rmdir(path)
    if others := sorted(n for n in set(os.listdir(path)) - set(written) if n.endswith(ending)):
        note(f"Warning: {path} also holds tables from before, such as {others[0]}.")
