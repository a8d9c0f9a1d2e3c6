"""The record that a hit belongs to: the paper, item or speech that a reader would call a result.

No schema says what a record is, so the path summary is asked. An element that consists mostly of
one kind of repeated, structured element is a list. A record is the outermost that is not a list.
"""

from __future__ import annotations

from collections import Counter
from functools import lru_cache

from ...store.positions import Kind
from ..engine.summary import Summary
from ..model.nodes import LabelPath
from ..results.titles import TITLES
from .answers import Answer, Element

_MOSTLY = 0.7
_SMALL = 16_000


class Records:
    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self._is_list = lru_cache(None)(self._lists_records)

    def around(self, element: Element) -> Element | None:
        """None for an element that is a list, and lies only in lists."""
        return next((e for e in reversed(element.upward()) if not self._is_list(e.path)), None)

    def of(self, answer: Answer) -> Element:
        """An answer that spans records belongs to the one with its weightiest match."""
        weights: Counter[Element] = Counter()
        for choice in answer.choices:
            weights[choice.element] -= choice.cost
        return self.around(answer.root) or self.around(weights.most_common()[0][0]) or answer.root

    def _children(self, path: LabelPath, *kinds: Kind) -> list[LabelPath]:
        return [child for child in self._summary.children.get(path.id, ()) if child.kind in kinds]

    def _has_title(self, path: LabelPath) -> bool:
        return any(child.name.lower() in TITLES for child in self._children(path, Kind.ELEMENT))

    def _lists_records(self, path_id: int) -> bool:
        path = self._summary[path_id]
        is_titled = self._has_title(path) and path.bytes < _SMALL * path.nodes
        waiting = [path]
        while waiting:
            children = self._children(outer := waiting.pop(), Kind.ELEMENT)
            repeated = [
                child
                for child in children
                if child.most > 1
                and self._is_structured(child)
                and (self._has_title(child) or not is_titled)
            ]
            # dblp's articles and books are of one kind in all but name.
            alike = sum(child.bytes for child in repeated if self._has_title(child))
            if max([alike, *(child.bytes for child in repeated)]) >= _MOSTLY * outer.bytes:
                return True
            # Go down through wrappers, such as `rss/channel` or `TEI/text/body`.
            waiting += [
                c for c in children if c.bytes / c.nodes >= _MOSTLY * path.bytes / path.nodes
            ]
        return False

    def _is_structured(self, path: LabelPath) -> bool:
        """Whether the element has several fields, or many of one."""
        fields = self._children(path, Kind.ELEMENT, Kind.ATTRIBUTE)
        return len(fields) > 1 or any(field.most > 1 for field in fields)
