"""Finds the records: goes down from the root for as long as an element is a list of better ones.

A feed has a title, but its items have titles and dates of their own, so they are the records. An
article's sections have only titles, so the article is.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from . import evidence
from .evidence import is_collection_name, is_record_name, is_reference_list
from .names import UNKNOWN, is_plural_of
from .summary import Shape, is_structure

_HEAD_DEPTH = 5
_MOST_KINDS, _LONG_LIST = 12, 60
_SECTION_SIGN = re.compile(r"§|art(?:\b|i[ck]|íc)", re.I)
_SELF_DESCRIBING = 1.75
"""The strength of a title with a date, an author or a few more fields."""


def find_provisions(root: Shape) -> list[Shape]:
    """The articles or sections of a law, at whatever depth of parts and chapters they lie."""
    by_name: dict[str, list[Shape]] = {}
    for shape in root.outside_text():
        is_outermost = all(above.name != shape.name for above in shape.line()[:-1])
        if (shape.means("provision") or root.means("law")) and shape.elements and is_outermost:
            by_name.setdefault(shape.name, []).append(shape)

    def count(shapes: list[Shape], *meanings: str) -> int:
        labelled = (s for s in shapes if any(c.means(*meanings) for c in s.children.values()))
        return sum(len(shape.nodes) for shape in labelled)

    kinds = [shapes for shapes in by_name.values() if 2 * _mass(shapes) > root.mass]
    kinds = [shapes for shapes in kinds if root.means("law") or _has_section_signs(shapes)]
    kinds = [shapes for shapes in kinds if count(shapes, "title", "heading", "number", "name") > 1]
    named = [shapes for shapes in kinds if shapes[0].means("provision")]
    titled = [shapes for shapes in kinds if count(shapes, "title", "heading") > 1]
    return max(named or titled, key=lambda shapes: count(shapes, "title", "heading"), default=[])


def _has_section_signs(shapes: list[Shape]) -> bool:
    numbers = (c for c in max(shapes, key=lambda s: s.mass).elements if c.means("number", "name"))
    return any(number.values.share(_SECTION_SIGN.match) > 0.6 for number in numbers)


def _mass(shapes: list[Shape]) -> int:
    return sum(shape.mass for shape in shapes)


def find_records(shape: Shape, is_one_of_many: bool = False) -> list[Shape]:
    """The records that `shape` lists, else itself."""
    lists = sorted(_lists(shape), key=lambda found: -found.mass)[:_MOST_KINDS]
    items = [item for found in lists for item in find_records(found, is_one_of_many=True)]
    if not is_one_of_many and items == shape.elements and _is_list_of_values(shape):
        return items
    items = [item for item in items if _has_words(item)]
    if items and (records := _Holder(shape, items, is_one_of_many).records()):
        return records
    if not is_one_of_many and (only := _only_item(shape)):
        return find_records(only)
    return [shape]


class _Holder:
    """An element with lists in it. Either it is a record, or some of their `items` are."""

    def __init__(self, shape: Shape, items: list[Shape], is_one_of_many: bool) -> None:
        self._shape, self._items, self._is_one_of_many = shape, items, is_one_of_many
        self._strength = _strength(shape, items)
        self._title = _title_score(shape, items)
        self._is_collection = is_collection_name(shape)
        has_fields = is_one_of_many or is_record_name(shape)
        # A bare element says nothing of itself, so almost any list in it will do.
        self._is_bare = self._title <= 1 and not (has_fields and self._strength > 1.25)

    def records(self) -> list[Shape]:
        """None if the element itself is the record."""
        strong = [item for item in self._items if self._gives_way_to(item)]
        if not strong:
            return []
        largest = max(strong, key=lambda item: item.mass)
        if self._is_collection and is_record_name(largest):
            least_share = 0.1
        else:
            least_share = 0.5 if self._is_bare or self._is_collection else 0.65
        if _mass(strong) < least_share * self._shape.mass:
            return []
        kinds = [i for i in strong if i.mass > 0.1 * largest.mass or _are_alike(i, largest)]
        return [kind for kind in kinds if not _is_header(kind)] or kinds

    def _gives_way_to(self, item: Shape) -> bool:
        shape, strength = self._shape, _strength(item)
        if _is_nested(item) and strength < _SELF_DESCRIBING:
            return False
        if self._is_bare and self._is_one_of_many:
            return strength >= 1
        if self._is_bare:
            return strength > 0.4 or (strength >= 0 and not item.is_text)
        is_nearly_all, each = item.mass > 0.85 * shape.mass, len(item.nodes) / len(shape.nodes)
        is_cited = any(map(is_reference_list, item.line(shape)))
        if is_cited and (is_record_name(shape) or not is_nearly_all):
            return False
        is_record = self._is_one_of_many or is_record_name(shape)
        if is_nearly_all and each >= _LONG_LIST and not is_record:
            return strength >= 1
        if self._is_collection:
            return strength >= _SELF_DESCRIBING or is_record_name(item)
        if self._is_one_of_many:
            loses_title = _title_score(item) < (1.3 if self._title > 2 else min(self._title, 0.6))
            return strength >= max(_SELF_DESCRIBING, self._strength) and not loses_title
        # The more of a document is one list, the less its own fields count.
        allowance = is_nearly_all + 0.75 * (each >= 10)
        return strength >= max(_SELF_DESCRIBING, self._strength - allowance)


def _lists(shape: Shape) -> Iterator[Shape]:
    """The highest elements below `shape` that come several at a time."""
    children = [] if shape.is_text and shape.depth else shape.elements
    structured = [child for child in children if child.children and not child.is_text][:40]
    for child in children:
        twins = (s for s in structured if s is not child and child in structured)
        if child.per_holder > 1 or any(_are_alike(child, twin) for twin in twins):
            yield child
        else:
            yield from _lists(child)


def _is_header(shape: Shape) -> bool:
    """A feed's `channel` or `image` may look like its items, but there is only ever one."""
    if shape.per_holder > 1 or shape.means("record"):
        return False
    parents = len(shape.parent.nodes) if shape.parent else 0
    is_always_there = shape.holders >= max(3, 0.8 * parents)
    is_named = shape.means("collection", "foreign", "heading") and not shape.means(UNKNOWN)
    return is_always_there or is_named or shape.means("body")


def _are_alike(one: Shape, other: Shape) -> bool:
    """As `article` and `book` in a bibliography."""
    mine, its = ({c.step for c in s.elements or s.children.values()} for s in (one, other))
    shared, fewest = len(mine & its), min(len(mine), len(its))
    return one.name == other.name or (shared >= 2 and shared >= 0.5 * fewest)


def _only_item(shape: Shape) -> Shape | None:
    """The record of a list that happens to have one, or the element that `shape` only wraps."""
    if is_record_name(shape) or shape.is_text:
        return None
    children = [c for c in shape.elements if c.children and not c.is_text and c.per_holder == 1]
    for child in sorted(children, key=lambda child: -child.mass)[:3]:
        is_singular, share = is_plural_of(shape.name, child.name), child.mass / max(shape.mass, 1)
        if is_singular or (is_record_name(child) and is_collection_name(shape)):
            return child if share > 0.15 else None
        is_wrapped = len(shape.elements) == 1 and not child.means("part")
        is_main = is_record_name(child) and _title_score(shape, [child]) <= max(
            1, _title_score(child)
        )
        if share > 0.5 and (is_wrapped or is_main or _is_list_of_one(child)):
            return child
    return None


def _is_list_of_values(shape: Shape) -> bool:
    """Nothing but one kind of leaf, such as names or identifiers, and no text's paragraphs."""
    if (
        len(shape.elements) != 1
        or shape.is_text
        or is_record_name(shape)
        or _title_score(shape, shape.elements)
    ):
        return False
    leaf = shape.elements[0]
    has_letters = leaf.values.share(lambda text: any(map(str.isalpha, text))) > 0.3
    is_findable = has_letters or leaf.means("identifier", "standard")
    return leaf.is_text and is_findable and not leaf.means("part") and _strength(leaf) >= 0


def _is_list_of_one(shape: Shape) -> bool:
    return is_collection_name(shape) and _only_item(shape) is not None


def _is_nested(shape: Shape) -> bool:
    """As a section among sections, or a branch of a tree."""
    return shape.step in shape.children or any(s.name == shape.name for s in shape.line()[:-1])


def _has_words(shape: Shape) -> bool:
    """Rows of bare numbers are not worth finding one by one."""
    return any(s.is_text and s.values.worded > 0.3 for s in (shape, *shape.outside_text()))


def _head(shape: Shape, without: Collection[Shape]) -> list[Shape]:
    """What describes the element itself, unlike the entries of its lists."""

    def enters(inner: Shape) -> bool:
        if inner in without or inner.depth > shape.depth + _HEAD_DEPTH or not is_structure(inner):
            return False
        is_own = inner.is_text or inner.means("author", "date", "title") or not inner.is_list
        is_usual = inner.holders > 0.2 * len(inner.parent.nodes if inner.parent else ())
        return is_own and is_usual and not is_reference_list(inner)

    return list(shape.below(enters))[:150]


def _title_score(shape: Shape, without: Collection[Shape] = ()) -> float:
    return max((evidence.title(inner, shape) for inner in _head(shape, without)), default=0)


def _strength(shape: Shape, without: Collection[Shape] = ()) -> float:
    """How much an element describes itself as a record does."""
    head = _head(shape, without)
    scored = [(evidence.title(inner, shape), inner) for inner in head]
    best, title = max(scored, key=lambda pair: pair[0], default=(0, None))
    identifiers = [s for s in head if evidence.identifier(s, shape) > 1]
    singles = [inner for inner in head if inner.is_text and not inner.is_list]
    fields = sum(not (inner.is_attribute and shape.elements) for inner in singles)
    facts = (
        (best > 0.6)
        + any(evidence.author(s, shape) > 1 for s in head if s is not title)
        + 0.75 * any(evidence.year(s, shape) > 1 for s in head)
        + max((0.25 if s.is_attribute else 0.5 for s in identifiers), default=0)
        + 0.5 * any(s.means("abstract") for s in shape.elements)
        + 0.5 * ((fields >= 3) + (fields >= 15) + (fields >= 30))
        + 0.5 * (shape.parent is not None and is_plural_of(shape.parent.name, shape.name))
    )
    if is_record_name(shape):
        return facts + 1
    is_cue = best < 2 and sum(s.means("timing") for s in shape.children.values()) >= 2
    is_detail = shape.means("author", "subject", "foreign") and not shape.means(UNKNOWN)
    return facts - 1.25 * shape.means("part") - 2 * (is_detail and shape.depth > 1) - 3 * is_cue
