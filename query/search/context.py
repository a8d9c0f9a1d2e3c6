"""The record that an answer belongs to: the paper, item or play that a reader calls a result."""

from __future__ import annotations

from collections import Counter

from ..results.record_places import RecordPlaces
from .answers import Answer, Element


class Records(RecordPlaces):
    def element_around(self, element: Element) -> Element | None:
        """None for an element outside all records, such as a list of them."""
        if (begin := self.begin_of(element.begin)) is None:
            return None
        while element.begin > begin and element.parent:
            element = element.parent
        return element

    def of(self, answer: Answer) -> Element:
        """An answer that spans records belongs to the one with its weightiest match."""
        weights: Counter[Element] = Counter()
        for choice in answer.choices:
            weights[choice.element] -= choice.cost
        weightiest = weights.most_common()[0][0]
        return self.element_around(answer.root) or self.element_around(weightiest) or answer.root
