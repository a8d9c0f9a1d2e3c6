"""Archives the `revisit` records of WARC files, once all that they may cite has been read."""

from __future__ import annotations

import base64
import hashlib
from contextlib import AbstractContextManager
from functools import partial
from io import BytesIO
from typing import BinaryIO

from ..store.archive import open_record
from ..store.catalogue import Entry
from .captures import Capture, Revisit
from .dtds import digests_of
from .intake import NOT_XML, Intake
from .ledger import Ledger
from .limits import Unreadable
from .recognition import promises_xml
from .unpacking import CHUNK, Budget, Payload

_NO_ORIGINAL = (
    "a WARC revisit record, whose original is neither in this crawl nor in the store: "
    "add the earlier WARC file too"
)


def archive_revisits(ledger: Ledger) -> None:
    captures = ledger.captures
    if not captures.revisits:
        return
    ledger.writer.checkpoint()  # An original can be read only once it is published.
    for _, revisit in captures.revisits.items():
        try:
            _archive(ledger, revisit)
        except Unreadable as error:
            entry = revisit.entry
            ledger.failed(entry.url, str(error), revisit.plan, container=entry.container)
    for container in filter(None, captures.containers.values()):
        ledger.checked(container)


def _archive(ledger: Ledger, revisit: Revisit) -> None:
    entry, capture, media_type, plan = revisit
    intake = Intake(ledger, plan)
    if intake.is_outdated(entry):
        return
    original = ledger.captures.original(capture) or _in_store(ledger, capture)
    if not original:
        if promises_xml(entry.url, media_type) or ledger.current(entry.url):
            raise Unreadable(_NO_ORIGINAL)
        return ledger.skipped(NOT_XML)
    dtds = {}
    if isinstance(original, Entry):
        entry = entry._replace(charset=original.charset)
        current = ledger.current(entry.url)
        if current and current.digest == original.digest:
            dtds = digests_of(current.dtds)
    with _open(ledger, original) as stream:
        payload = Payload(stream.read, Budget(stream, plan.max_size, plan.max_inflation))
        ledger.found(intake.document(payload, entry).entry, dtds)


def _open(ledger: Ledger, original: Entry | bytes) -> AbstractContextManager[BinaryIO]:
    return open_record(ledger.store, original) if isinstance(original, Entry) else BytesIO(original)


def _in_store(ledger: Ledger, revisit: Capture) -> Entry | None:
    """The version, stored by an earlier crawl, that has the date or the digest of the original."""
    assert revisit.revisit
    versions: list[Entry] = []
    for entry in ledger.known.history(revisit.revisit):
        if entry.outcome == "stored" and entry.fetched_at < ledger.began:
            versions.append(entry)
        elif entry.outcome != "checked":
            continue
        if versions and f"{entry.listed} {entry.url}" in revisit.names:
            return versions[-1]
    for version in reversed(versions):
        if not revisit.names or set(revisit.names) & _digests(ledger, version):
            return version
    return None


def _digests(ledger: Ledger, version: Entry) -> set[str]:
    """A payload's digest in each of the spellings that WARC files use."""
    hashes = [hashlib.new(name, usedforsecurity=False) for name in ("sha1", "sha256")]
    with open_record(ledger.store, version) as stream:
        for chunk in iter(partial(stream.read, CHUNK), b""):
            for each in hashes:
                each.update(chunk)
    return {
        f"{each.name}:{text}"
        for each in hashes
        for text in (each.hexdigest(), base64.b32encode(each.digest()).decode().lower().rstrip("="))
    }
