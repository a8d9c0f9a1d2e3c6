"""The path summary of the samples: a tree with one `Shape` for all nodes on one path."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import TypeVar

from ..tree import Element, Text
from .names import PLURAL, UNKNOWN, Meanings, meanings
from .values import Values

_DEEPEST = 24
_MOST_SHAPES, _MOST_CHILDREN = 4000, 250
_MOST_VALUES, _LONGEST_VALUE = 120, 600
_LONGEST_WORD = 30

_KEYS = ("name", "key", "property", "element", "type", "class", "k", "id")
_VALUES = ("value", "val", "v", "content", "text", "term")
_NAMED_FIELDS = frozenset(
    {"title", "heading", "name", "author", "year", "date", "identifier", "standard"}
    | {"person", "source", "publisher", "subject", "abstract", "body"}
)

T = TypeVar("T")


class Shape:
    """`step` is what a path calls it: `title`, `@id` or `field[@name="title"]`.

    `nodes` are its elements or attribute values, and `owners` the place of the top element that
    each lies in. `holders` counts the parents that have one. `mass` is the length of all its text.
    """

    def __init__(self, step: str, name: str, meaning: Meanings, parent: Shape | None) -> None:
        self.step, self.name, self.meaning, self.parent = step, name, meaning, parent
        self.depth: int = parent.depth + 1 if parent else 0
        self.children: dict[str, Shape] = {}
        self.nodes: list[Element | Text] = []
        self.owners: list[int] = []
        self.holders = self.with_text = self.mass = self.own_mass = 0
        self.last_holder: Element | None = None

    def means(self, *wanted: str) -> bool:
        return not self.meaning.isdisjoint(wanted)

    @property
    def is_attribute(self) -> bool:
        return self.step.startswith("@")

    @property
    def elements(self) -> list[Shape]:
        return [child for child in self.children.values() if not child.is_attribute]

    @property
    def per_holder(self) -> float:
        return len(self.nodes) / max(self.holders, 1)

    @property
    def is_list(self) -> bool:
        """Whether a parent usually has several, and not just one in each language."""
        is_translated = "@lang" in self.children and self.is_text
        return self.per_holder >= 1.5 and not is_translated

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds a value, so that any elements in it are only markup."""
        if not self.with_text:
            return bool(self.elements) and all(
                child.means("inline") and child.is_text for child in self.elements
            )
        if not self.meaning & _NAMED_FIELDS - {"body"} and any(map(self._has_field, self.elements)):
            return False
        return self.own_mass >= 0.2 * sum(child.mass for child in self.elements)

    def _has_field(self, child: Shape) -> bool:
        """As a dictionary's entry has a headword, though it goes on with text of its own."""
        is_usual = child.holders > 0.6 * len(self.nodes) and not self.means("paragraph")
        is_single = child.per_holder < 1.2 and not child.means("cited")
        return is_usual and (
            child.means("author")
            or is_single
            and child.means("title", "heading", "identifier", "number")
        )

    @cached_property
    def covered(self) -> frozenset[int]:
        """The top elements that have it."""
        return frozenset(self.owners)

    @cached_property
    def values(self) -> Values:
        texts = map(text_of, spread(self.nodes, _MOST_VALUES))
        return Values([text for text in texts if text])

    def line(self, top: Shape | None = None) -> list[Shape]:
        """The shapes from below `top`, or from below the summary's top, down to this one."""
        if self is top or self.parent is None:
            return []
        return [*self.parent.line(top), self]

    def path(self, top: Shape | None = None) -> str:
        return "/".join(shape.step for shape in self.line(top)) or "."

    def below(self, enters: Callable[[Shape], bool] = lambda _: True) -> Iterator[Shape]:
        """The descendants, in order, but only those that `enters` and all above them pass."""
        for child in self.children.values():
            if enters(child):
                yield child
                yield from child.below(enters)

    def outside_text(self) -> Iterator[Shape]:
        """The descendants, without the markup within values."""
        return self.below(is_structure)


def is_structure(shape: Shape) -> bool:
    return shape.is_attribute or shape.parent is None or not shape.parent.is_text


def summarize(elements: Sequence[Element]) -> Shape:
    """One summary of these elements, whatever their own names."""
    top = Shape(elements[0].name, elements[0].name, meanings(elements[0].name), None)
    builder = _Builder()
    for owner, element in enumerate(elements):
        builder.add(top, element, _attributes(element), owner)
    top.holders = len(elements)
    for shape in top.below():
        _pass_on_meaning(shape)
    return top


class _Builder:
    def __init__(self) -> None:
        self._shapes = 0

    def add(self, shape: Shape, element: Element, attributes: dict[str, Text], owner: int) -> int:
        shape.nodes.append(element)
        shape.owners.append(owner)
        own = inner = 0
        for name, value in attributes.items():
            if value.text and (child := self._child(shape, element, f"@{name}", name, name)):
                child.nodes.append(value)
                child.owners.append(owner)
                mass = _mass(value.text)
                child.with_text += 1
                child.mass = child.own_mass = child.mass + mass
                inner += mass
        for node in element.children:
            if isinstance(node, Text):
                own += _mass(node.text) if element.mixed else 0
            elif shape.depth < _DEEPEST:
                its = _attributes(node)
                step, called = _keyed(node, its) if its else (node.name, node.name)
                if child := self._child(shape, element, step, node.name, called):
                    inner += self.add(child, node, its, owner)
        shape.with_text += element.mixed
        shape.own_mass += own
        shape.mass += own + inner
        return own + inner

    def _child(
        self, shape: Shape, holder: Element, step: str, name: str, called: str
    ) -> Shape | None:
        child = shape.children.get(step)
        if child is None:
            if self._shapes >= _MOST_SHAPES or len(shape.children) >= _MOST_CHILDREN:
                return None
            self._shapes += 1
            child = shape.children[step] = Shape(step, name, meanings(called), shape)
        if child.last_holder is not holder:
            child.holders, child.last_holder = child.holders + 1, holder
        return child


def _attributes(element: Element) -> dict[str, Text]:
    return dict(element.attributes()) if element.tag and b"=" in element.tag else {}


def _keyed(element: Element, attributes: dict[str, Text]) -> tuple[str, str]:
    """The step and the telling name of an element such as `<field name="title">`.

    Only keys made of known words count, so that no text of a sample gets into the profile.
    """
    name = element.name
    if meanings(name) <= {UNKNOWN, PLURAL} or name in ("div", "span"):
        for key in (key for key in _KEYS if key in attributes):
            value = attributes[key].text
            if len(value) < 40 and _is_field_name(value) and _holds_values(element):
                del attributes[key]
                return f'{name}[@{key}="{value}"]', value
    return name, name


@lru_cache(1024)
def _is_field_name(key: str) -> bool:
    meaning = meanings(key)
    is_name = re.fullmatch(r"[^\W\d]+(?:[ .:-][^\W\d]+)*", key)
    return bool(is_name and UNKNOWN not in meaning and meaning & _NAMED_FIELDS)


def _holds_values(element: Element) -> bool:
    names = {child.name for child in element.children[:20] if isinstance(child, Element)}
    return element.mixed or len(names) <= 1


def _pass_on_meaning(shape: Shape) -> None:
    """In `<title><value>` and `<title value="…"/>` the inner name means what the outer does."""
    if shape.with_text or not shape.meaning & _NAMED_FIELDS or len(shape.elements) > 1:
        return
    for child in shape.elements or [c for c in shape.children.values() if c.name in _VALUES]:
        if child.is_text and (child.meaning <= {UNKNOWN} or child.name in _VALUES):
            child.meaning = shape.meaning


def _mass(text: str) -> int:
    """Encoded data and other endless words weigh little."""
    return min(
        len(text.strip()), _LONGEST_WORD * (text.count(" ") + 1) if text.isascii() else 1 << 30
    )


def spread(items: Sequence[T], most: int) -> Sequence[T]:
    """At most so many, from all over the list."""
    if len(items) <= most:
        return items
    return [items[place * len(items) // most] for place in range(most)]


def text_of(node: Element | Text) -> str:
    """The start of a node's text."""
    pieces, size, waiting = [], 0, [node]
    while waiting and size < _LONGEST_VALUE:
        current = waiting.pop()
        if isinstance(current, Text):
            pieces.append(current.text[: 2 * _LONGEST_VALUE])
            size += len(pieces[-1].strip())
        else:
            pieces.append("" if current.parent and current.parent.mixed else " ")
            waiting += current.children[60::-1]
    return " ".join("".join(pieces).split())[:_LONGEST_VALUE]
