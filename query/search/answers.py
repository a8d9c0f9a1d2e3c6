"""What answers are made of."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

Key = tuple[int, int, int, int]
"""The place of an answer among those with as many terms: its negated score, then its root's."""


class Element:
    def __init__(self, begin: int, end: int, path: int, parent: Element | None) -> None:
        self.begin, self.end, self.path, self.parent = begin, end, path, parent

    @cached_property
    def chain(self) -> tuple[int, ...]:
        """The `begin` of its ancestors and itself, from the root element down."""
        return tuple([element.begin for element in reversed(self.upward())])

    def __lt__(self, other: Element) -> bool:
        return self.begin < other.begin

    def upward(self) -> list[Element]:
        found = [self]
        while parent := found[-1].parent:
            found.append(parent)
        return found


class Choice(NamedTuple):
    """A match for a term. `cost` is its negated weight, and `terms` all that it matches."""

    term: int
    cost: int
    element: Element
    terms: int


class Answer(NamedTuple):
    key: Key
    root: Element
    doc: int
    choices: tuple[Choice, ...]
    approximate: bool = False
