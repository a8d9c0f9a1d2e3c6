"""What the spider hands to the item pipelines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import IO, NamedTuple, TypedDict

from ...store.archive_writer import Body
from ...store.catalogue import Entry


class Prepared(NamedTuple):
    """What the spider has worked out for ArchivePipeline."""

    entry: Entry
    headers: Sequence[str] | None = None
    """The response's header lines that are archived. None for a record out of a list."""
    dtds: Mapping[str, str] = {}
    large: Body | None = None
    """A document that is too large for `body`, already hashed and deflated."""
    container: IO[bytes] | None = None
    """A zip, tar or WARC file."""
    named: bool = False


class Document(TypedDict):
    """`body` is inflated. It is None for a container, and for a document of over 8 MB."""

    url: str
    body: bytes | None
    prepared: Prepared
