"""Reads those parts of a record that have the sought words, and leaves the rest of a long one."""

from __future__ import annotations

import html
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ...indexer import tokenizer
from ..engine import meter
from ..engine.records import Record, Records
from ..records.reader import Block
from ..sql.phrases import Forms, matcher

Region = tuple[int, int]

_READ_WHOLE, _OPENING = 6_000, 2_500
_CHUNK, _OVERLAP, _MARGIN, _PIECE = 1_500, 400, 500, 4 << 20
_MOST_HITS = 400
"""Of one word in one piece, when only the best places are wanted."""

_SPACED = bytes(c if c > 127 or chr(c).isalnum() else ord(" ") for c in range(256)).lower()
# In UTF-8 the letters from À to ÿ are the byte C3 and a second one, which becomes a plain letter.
_UNACCENTED = (
    _SPACED[:0x80]
    + bytes(ord(tokenizer.fold(chr(c))[0]) for c in range(0xC0, 0x100))
    + _SPACED[0xC0:]
)
_TAG = re.compile(r"<[^<>]*>")


class Sought:
    """Some terms, each as the forms at each of its places, and its weight."""

    def __init__(self, terms: Sequence[tuple[tuple[Forms, ...], float]]) -> None:
        self.terms = terms
        self.matcher = matcher(forms for forms, _ in terms)

    def present(self, words: Sequence[str]) -> set[int]:
        """The terms of which every word is among these."""
        known = set(words)

        def has(form: str) -> bool:
            return any(w.startswith(form[:-1]) for w in known) if form[-1] == "*" else form in known

        terms = enumerate(self.terms)
        return {n for n, (places, _) in terms if all(any(map(has, forms)) for forms in places)}

    def weight(self, terms: Iterable[int]) -> float:
        return sum(self.terms[number][1] for number in terms)


def opening(records: Records, record: Record) -> list[Block]:
    """The start of the abstract, or else of the body."""
    for field in ("abstract", "body"):
        blocks, room = list[Block](), _OPENING
        for name, begin, end in record.spans:
            if name == field and room > 0:
                is_cut = end - begin > room and records.read(record, begin, begin + 1) == b"<"
                stop = min(end, _edge_after(records, record, begin + room)) if is_cut else end
                blocks += (b for b in records.field_blocks(record, begin, stop) if b.field == field)
                room -= end - begin
        if blocks:
            return blocks
    return []


def _edge_after(records: Records, record: Record, offset: int) -> int:
    data = records.read(record, offset, min(offset + 4 * _OPENING, record.end - record.begin))
    return offset + _edge(data, 0, len(data), forward=True)


def _edge(data: bytes, low: int, high: int, forward: bool) -> int:
    """The nearest start of a tag between two offsets, or in a long text the nearest space."""
    for mark in (b"<", b" ") if high - low >= 4 * _OPENING else (b"<",):
        if (at := data.find(mark, low, high) if forward else data.rfind(mark, low, high)) >= 0:
            return at
    return high if forward else low


def blocks_with(records: Records, record: Record, sought: Sought) -> Iterator[Block]:
    """Blocks in their order, among which are all that have a term."""
    for start, data in _pieces(records, record):
        if len(data) <= _READ_WHOLE:
            regions = [(start, start + len(data))]
        else:
            regions = _windows(data, start, sorted(_chunks_by_folding(data, sought)))
        yield from records.blocks(record, regions, with_hidden=True)


def best_blocks(
    records: Records, record: Record, sought: Sought, wanted: set[int]
) -> Iterator[list[Block]]:
    """A few runs of blocks, the most promising first. The record is known to have `wanted`."""
    cited = [(begin, end) for field, begin, end in record.spans if field == "cited"]
    body = [(begin, end) for field, begin, end in record.spans if field in ("body", "abstract")]

    def promise(start: int, chunk: int, terms: set[int]) -> float:
        at = start + chunk * _CHUNK + _CHUNK // 2
        is_cited, is_body = (any(b <= at < e for b, e in spans) for spans in (cited, body))
        return sought.weight(terms) * (0.1 if is_cited else 1 if is_body else 0.4)

    for start, data in _pieces(records, record):
        if len(data) <= _READ_WHOLE:
            if start == 0 or _chunks_by_folding(data, sought):
                yield records.blocks(record, [(start, start + len(data))], with_hidden=True)
            continue
        tried: set[int] = set()
        for search in (_chunks_by_bytes, _chunks_by_folding):
            found = search(data, sought)
            missed = wanted.difference(*found.values())
            if search is _chunks_by_bytes and sought.weight(missed) > sought.weight(wanted) / 4:
                continue
            ranked = sorted(found.keys() - tried, key=lambda c: (-promise(start, c, found[c]), c))
            for chunk in ranked[:3]:
                tried.add(chunk)
                yield records.blocks(record, _windows(data, start, [chunk]), with_hidden=True)


def _pieces(records: Records, record: Record) -> Iterator[tuple[int, bytes]]:
    for begin, end in records.regions(record):
        while begin < end:
            meter.check()
            stop = (
                end
                if end - begin <= _PIECE
                else min(end, _edge_after(records, record, begin + _PIECE))
            )
            yield begin, records.read(record, begin, stop)
            begin = stop


def _chunks_by_bytes(data: bytes, sought: Sought) -> dict[int, set[int]]:
    """The terms in each chunk, by a quick search that misses some and takes tags for text."""
    chunks = (data[at : at + _CHUNK] for at in range(0, len(data), _CHUNK))
    spaced = b" " + b"".join(
        chunk.translate(_UNACCENTED, b"\xc3").ljust(_CHUNK) for chunk in chunks
    )
    found: dict[int, set[int]] = defaultdict(set)
    for number, (places, _) in enumerate(sought.terms):
        endings = [" ".join(forms[0] for forms in places)] if places[1:] else places[0]
        for needle in (_needle(each).translate(_UNACCENTED, b"\xc3") for each in endings):
            at = -1
            for _ in range(_MOST_HITS):
                if (at := spaced.find(needle, at + 1)) < 0:
                    break
                found[at // _CHUNK].add(number)
    return found


def _chunks_by_folding(data: bytes, sought: Sought) -> dict[int, set[int]]:
    """The same on folded text, in chunks that overlap. It misses nothing, whether tags part words
    or not, but may take a part of a word for the whole."""
    found = {}
    for chunk in meter.checked(range(-(-len(data) // _CHUNK))):
        text = data[chunk * _CHUNK : (chunk + 1) * _CHUNK + _OVERLAP].decode(errors="ignore")
        text = tokenizer.fold(html.unescape(text) if "&#" in text else text)
        text = f"{text} {_TAG.sub('', text)}"
        spaced = b" %b " % text.encode("ascii", "replace").translate(_SPACED)
        if terms := {n for n, (places, _) in enumerate(sought.terms) if _has(places, text, spaced)}:
            found[chunk] = terms
    return found


def _has(places: tuple[Forms, ...], text: str, spaced: bytes) -> bool:
    return all(
        any(
            _needle(form) in spaced if form.isascii() else form.rstrip("*") in text
            for form in forms
        )
        for forms in places
    )


def _needle(form: str) -> bytes:
    """A word or a prefix as it stands in text whose gaps are all spaces."""
    return (f" {form[:-1]}" if form.endswith("*") else f" {form} ").encode()


def _windows(data: bytes, start: int, chunks: list[int]) -> list[Region]:
    """The chunks with some margin, from one tag to another, and joined where they meet."""
    windows: list[Region] = []
    for chunk in chunks:
        low, high = max(chunk * _CHUNK - _MARGIN, 0), min((chunk + 1) * _CHUNK + _MARGIN, len(data))
        low = _edge(data, max(0, low - 4 * _OPENING), low + 1, forward=False)
        high = _edge(data, high, min(len(data), high + 4 * _OPENING), forward=True)
        if windows and start + low <= windows[-1][1]:
            low = windows.pop()[0] - start
        windows.append((start + low, start + high))
    return windows
