"""Reads the values of short fields, such as titles and authors, for many records at once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...indexer.arrays import run_starts
from ...indexer.tokenizer import words
from ...store.positions import Kind
from ..model import markup
from .nodes import NO_NODES, Matches, Nodes, SegmentNodes, concatenated
from .paths import Path, Step
from .profile import Profile, Rule, Selector
from .reader import html_text, read_text
from .tree import Element

LONGEST_VALUE = 1000
"""Characters. The rest of a longer one is still found."""

_LONGEST_SOURCE = 20_000
_MOST_OF_A_PART = 8
_MOST_FROM_ABOVE = 100
"""Values of one field that a record takes from outside itself."""

# Early prints, and years that run into a month and a day: 20240131.
_YEAR = re.compile(r"(?<!\d)(1\d{3}|20[0-4]\d)(?:(?!\d)|(?=[01]\d[0-3]\d))")


class Values(NamedTuple):
    """`lists` has each record's values. `nodes` are the nodes inside the records that gave them,
    and `worded` those, or their parts, of which all words belong to the field."""

    lists: list[list[str]]
    nodes: Nodes
    worded: Nodes


def year_in(text: str) -> str | None:
    found = _YEAR.search(text)
    return found[1] if found else None


class ValueReader:
    """`inside` has the nodes near the records, and `whole` those of the whole segment."""

    def __init__(self, inside: SegmentNodes, whole: SegmentNodes, profile: Profile) -> None:
        self._inside, self._whole, self._profile = inside, whole, profile
        self._inline_tag = _inline_tag(profile)

    def field(self, name: str, selectors: Sequence[Selector], records: Nodes) -> Values:
        """The first selector that gives values counts, but all do for identifiers and subjects."""
        lists: list[list[str]] = [[] for _ in range(records.size)]
        nodes, worded = [], []
        waiting = np.arange(records.size)
        for selector in selectors:
            found = self._select(name, selector, records.take(waiting))
            for place, values in zip(waiting.tolist(), found.lists, strict=True):
                if values:
                    lists[place] = lists[place] + values if lists[place] else values
            nodes.append(found.nodes)
            worded.append(found.worded)
            if name not in ("identifier", "subject"):
                waiting = waiting[np.array([not values for values in found.lists], bool)]
        return Values(lists, concatenated(nodes), concatenated(worded))

    def _select(self, name: str, selector: Selector, records: Nodes) -> Values:
        down = [path for path in selector.paths if not path.leaves_record]
        found = self._read(
            name, selector, self._inside, self._inside.select(down, records), records.size
        )
        for path in (path for path in selector.paths if path.leaves_record and records.size):
            place, anchors, rest = self._whole.anchors(path, records)
            matches = _first(self._whole.select([rest], anchors), _MOST_FROM_ABOVE)
            above = self._read(name, selector, self._whole, matches, anchors.size).lists
            for record, anchor in enumerate(place.tolist()):
                found.lists[record] = found.lists[record] + above[anchor]
        return found

    def _read(
        self, name: str, selector: Selector, source: SegmentNodes, found: Matches, owners: int
    ) -> Values:
        is_single = name not in ("author", "identifier", "subject")
        found = _first(found, 5) if is_single else found
        texts, worded = self._joined_parts(selector, source, found.nodes)
        lists: list[list[str]] = [[] for _ in range(owners)]
        used = np.zeros(len(texts), bool)
        is_refined = bool(selector.split or selector.pattern or name == "year")
        for place, (owner, text) in enumerate(zip(found.owner.tolist(), texts, strict=True)):
            if text and not (is_single and lists[owner]):
                values = _refined(name, selector, text) if is_refined else [text]
                lists[owner] += values
                used[place] = bool(values)
        nodes = found.nodes.take(used)
        return Values(
            lists, nodes, NO_NODES if is_refined else worded.take(used[worded.owner]).nodes
        )

    def _joined_parts(
        self, selector: Selector, source: SegmentNodes, nodes: Nodes
    ) -> tuple[list[str], Matches]:
        """Each node's text, and the nodes that it was read from."""
        parts = [_first_siblings(source.select(part, nodes)) for part in selector.parts]
        has_none = np.ones(nodes.size, bool)
        for part in parts:
            has_none[part.owner] = False
        parts.append(Matches(np.flatnonzero(has_none), nodes.take(has_none)))
        texts = [""] * nodes.size
        for part in parts:
            for owner, text in zip(part.owner.tolist(), self.texts(part.nodes), strict=True):
                if text:
                    texts[owner] = _joined(texts[owner], selector.join, text)
        owner = np.concatenate([part.owner for part in parts])
        return texts, Matches(owner, concatenated(part.nodes for part in parts))

    def texts(self, nodes: Nodes) -> list[str]:
        """The readable text of each node, on one line. The reader is spared the plain leaves."""
        ends = np.minimum(nodes.end, nodes.begin + _LONGEST_SOURCE)
        pieces = self._inside.reader.content.read(nodes.begin.tolist(), ends.tolist())
        hard = [place for place, piece in enumerate(pieces) if self._needs_reader(piece)]
        read = [self._text(pieces[place], int(nodes.path[place])) for place in hard]
        for place in hard:
            pieces[place] = b""
        texts = markup.unescape(markup.TAG.sub("", b"\0".join(pieces).decode())).split("\0")
        for place, text in zip(hard, read, strict=True):
            texts[place] = text
        return list(map(_one_line, texts)) if pieces else []

    def _needs_reader(self, piece: bytes) -> bool:
        """Whether it is anything but a whole element with plain text and plain inline tags."""
        if len(piece) == _LONGEST_SOURCE or (self._profile.html and b"&" in piece):
            return True
        tags = piece.count(b"<")
        return tags != 2 and tags - len(self._inline_tag.findall(piece)) != 2

    def _text(self, piece: bytes, path: int) -> str:
        labels = self._inside.labels
        if len(piece) == _LONGEST_SOURCE:
            piece = _cut_cleanly(piece, labels.paths[path].kind)
        if labels.paths[path].kind == Kind.ELEMENT:
            return read_text(piece, self._profile, labels.names_above(path))
        value = markup.string_value(piece.decode(), Kind.ATTRIBUTE)
        is_html = _is_among(self._profile.html, labels.names_above(path), labels.paths[path].name)
        return html_text(value) if is_html else value


def _inline_tag(profile: Profile) -> re.Pattern[bytes]:
    """The bare tags of the elements that are inline wherever they stand."""
    names = [
        re.escape(name.encode())
        for name, rules in profile.rules_by_name.items()
        if rules == [Rule(Path((Step(name),)), "inline")]
    ]
    return re.compile(rb"</?(?:%s)>" % b"|".join(names))


def _one_line(text: str) -> str:
    """Encoded data is no value."""
    if len(text) > LONGEST_VALUE and not words(text):
        return ""
    return " ".join(text.split())[:LONGEST_VALUE]


def _cut_cleanly(piece: bytes, kind: int) -> bytes:
    """The start of a long node, ending outside any tag, reference or character."""
    text = re.sub(r"&[^;]*\Z", "", piece.decode(errors="ignore"))
    return (markup.without_torn_end(text) if kind == Kind.ELEMENT else f'{text}"').encode()


def _is_among(paths: Sequence[Path], names_above: list[str], attribute: str) -> bool:
    element = None
    for name in names_above:
        element = Element(name, None, 0, 0, element)
    return element is not None and any(element.matches(path, attribute) for path in paths)


def _first(found: Matches, most: int) -> Matches:
    """At most so many for each owner."""
    starts = run_starts(found.owner)
    place = np.arange(len(found.owner)) - np.repeat(
        starts, np.diff(starts, append=len(found.owner))
    )
    return found.take(place < most)


def _joined(start: str, join: str, part: str) -> str:
    """No space follows the `L'` of a title or the `d'` of a name."""
    is_elided = join == " " and start.endswith(("'", "’")) and len(start.split()[-1]) <= 2
    return start + part if not start or is_elided else start + join + part


def _first_siblings(found: Matches) -> Matches:
    """Each owner's first match and those beside it, such as all forenames of the first name."""
    found = _first(found, _MOST_OF_A_PART)
    starts = run_starts(found.owner)
    first = np.repeat(starts, np.diff(starts, append=len(found.owner)))
    return found.take(found.nodes.parent == found.nodes.parent[first])


def _refined(name: str, selector: Selector, text: str) -> list[str]:
    values: list[str | None] = list(selector.split.split(text)) if selector.split else [text]
    if pattern := selector.pattern:
        matches = (pattern.search(value.strip()) for value in values if value)
        values = [next(filter(None, match.groups()), match[0]) for match in matches if match]
    if name == "year":
        values = [year_in(value) for value in values if value]
    return [value.strip() for value in values if value and not value.isspace()]
