"""What a worker's task has given, as files that wait in a scratch folder for the driver."""

from __future__ import annotations

import io
import json
import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from isal import isal_zlib

from ..query.errors import LimitError, QueryError
from ..query.results.columns import SchemaError
from ..query.results.decoding import Number
from ..store.errors import StoreError, Unreachable, UsageError, XmlseekError
from ..store.files import read_file, write_file
from ..store.location import Store

RECEIPT = ".parts"

_PART_BYTES = 16 << 20
_ERRORS = (QueryError, UsageError, LimitError, SchemaError, XmlseekError)
"""Those that no second attempt would mend, each before the ones that it derives from."""


def write_parts(scratch: Store, job: str, items: Iterable[Any], check: Callable[[], None]) -> None:
    """Write the items, then the receipt. A second attempt, even at once, is harmless."""
    attempt, pending = os.urandom(6).hex(), bytearray()
    parts: list[str] = []
    failure = None

    def flush() -> None:
        parts.append(f"parts/{attempt}-{len(parts)}")
        write_file(scratch, parts[-1], isal_zlib.compress(pending, 1))
        pending.clear()

    try:
        for item in items:
            check()
            pending += pickle.dumps(item)
            if len(pending) >= _PART_BYTES:
                flush()
    except (StoreError, Unreachable):
        raise
    except XmlseekError as error:
        # The driver raises it, unless a limit has been reached before.
        kind = next(kind for kind in _ERRORS if isinstance(error, kind))
        text, code = getattr(error, "message", str(error)), getattr(error, "code", None)
        failure = kind.__name__, text, code
    if pending:
        flush()
    with suppress(FileExistsError):
        receipt = json.dumps({"parts": parts, "failure": failure}).encode()
        write_file(scratch, job + RECEIPT, receipt, exclusive=True)


def read_parts(scratch: Store, job: str) -> Iterator[Any]:
    receipt = json.loads(_read(scratch, job + RECEIPT))
    for part in receipt["parts"]:
        try:
            data = isal_zlib.decompress(_read(scratch, part))
        except isal_zlib.error as error:  # type: ignore[misc]
            raise StoreError(f"{scratch.path(part)} is damaged. Run the command again.") from error
        stream = io.BytesIO(data)
        while stream.tell() < len(data):
            yield _DataOnly(stream).load()
    if receipt["failure"]:
        name, text, code = receipt["failure"]
        kind = next(kind for kind in _ERRORS if kind.__name__ == name)
        raise QueryError(text, code=code) if kind is QueryError else kind(text)


def _read(scratch: Store, name: str) -> bytes:
    try:
        return read_file(scratch, name)
    except FileNotFoundError:
        raise StoreError(
            f"{scratch.path(name)} was deleted before it was read, as `xmlseek remove --purge` "
            "would. Run the command again."
        ) from None


class _DataOnly(pickle.Unpickler):
    """Whoever can write to a bucket must not thereby run code on the driver."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != (Number.__module__, Number.__name__):
            raise StoreError(f"a worker's part holds {module}.{name}, and so is not xmlseek's")
        return Number
