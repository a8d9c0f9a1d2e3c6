"""The record that a hit belongs to: the paper, item or speech that a reader would call a result.

No schema says what a record is, so the path summary is asked. An element that consists mostly of
one kind of repeated, structured element is a list. A record is the outermost that is not a list.
"""

from __future__ import annotations

from functools import lru_cache

from ...store.positions import Kind
from ..engine.summary import LabelPath, Summary
from .answers import Element

TITLES = ("title", "article-title", "booktitle", "book-title", "titleproper", "headline")

_MOSTLY = 0.7
_SMALL = 16_000


class Records:
    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self._is_list = lru_cache(None)(self._lists_records)

    def around(self, element: Element) -> Element | None:
        """None for an element that is a list, and lies only in lists."""
        return next((e for e in reversed(element.upward()) if not self._is_list(e.path)), None)

    def _children(self, path: LabelPath, *kinds: Kind) -> list[LabelPath]:
        return [child for child in self._summary.children.get(path.id, ()) if child.kind in kinds]

    def _has_title(self, path: LabelPath) -> bool:
        return any(child.name.lower() in TITLES for child in self._children(path, Kind.ELEMENT))

    def _lists_records(self, path_id: int) -> bool:
        path = self._summary[path_id]
        is_titled = self._has_title(path) and path.bytes < _SMALL * path.nodes
        inner = path
        # Go down through wrappers, such as `rss/channel` or `TEI/text/body`.
        while children := self._children(inner, Kind.ELEMENT):
            repeated = [
                child
                for child in children
                if child.most > 1
                and self._is_structured(child)
                and (self._has_title(child) or not is_titled)
            ]
            # dblp's articles and books are of one kind in all but name.
            alike = sum(child.bytes for child in repeated if self._has_title(child))
            if max([alike, *(child.bytes for child in repeated)]) >= _MOSTLY * path.bytes:
                return True
            inner = max(children, key=lambda child: (child.bytes, child.id))
            if inner.bytes < _MOSTLY * path.bytes:
                break
        return False

    def _is_structured(self, path: LabelPath) -> bool:
        """Whether the element has several fields, or many of one."""
        fields = self._children(path, Kind.ELEMENT, Kind.ATTRIBUTE)
        return len(fields) > 1 or any(field.most > 1 for field in fields)
