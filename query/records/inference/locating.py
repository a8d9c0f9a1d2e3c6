"""The paths that tell a vocabulary's documents from others, and that select its records."""

from __future__ import annotations

from .names import is_plural_of, name_words
from .summary import Shape

_ROOT_PREFIX = "root:"
_MOST_SIDE_BRANCHES = 4
_OF_ANY_KIND = frozenset({"row", "record", "item", "entry", "doc", "document"})


def detect_paths(root: Shape, records: list[Shape], title: str, has_namespace: bool) -> list[str]:
    """Paths to the records' titles, so that a stranger with the same root is not claimed.

    `title` is its path from a record. A document that has no record yet is claimed by as much of
    the way as it has.
    """
    start = "/" + _ROOT_PREFIX * has_namespace + root.name
    ways = [_to_field(record, title) for record in sorted(records, key=lambda s: -s.mass)]
    claimed: set[int] = set()
    chosen = []
    for way in ways:
        if not way.covered <= claimed:
            chosen.append(way)
            claimed |= way.covered
    if 0 not in claimed:
        way = chosen[0]
        while 0 not in way.covered and way.parent:
            way = way.parent
        chosen = [way] if way.parent else [*chosen, _first_child(root)]
    chosen += _side_branches(root, ways[0], records)[:_MOST_SIDE_BRANCHES]
    return [start + _steps(way) for way in dict.fromkeys(chosen)]


def _side_branches(root: Shape, way: Shape, records: list[Shape]) -> list[Shape]:
    """What tells a document of the vocabulary that has no record, such as a volume's own fields.

    A header that every document has is left out: it may be an envelope that strangers share.
    """
    ways = {above for record in records for above in record.line()}
    found = []
    for holder in (s for s in (root, *way.line()) if s not in records and (s is root or s in ways)):
        for branch in holder.elements:
            is_content = holder.per_holder > 1 or len(branch.covered) < 0.8 * len(root.covered)
            if is_content and branch not in ways and branch.elements and not branch.is_text:
                found.append(branch)
    return found


def _to_field(record: Shape, title: str) -> Shape:
    """The title's shape if nearly all documents have it, else the record's most usual child."""
    found = next((s for s in record.outside_text() if s.path(record) == title), None)
    if found and len(found.covered) >= 0.9 * len(record.covered):
        return found
    children = record.elements or list(record.children.values())
    usual = max(children, key=lambda s: (len(s.covered), s.holders, s.mass), default=record)
    return usual if usual.covered == record.covered and not record.is_text else record


def _first_child(root: Shape) -> Shape:
    return next((child for child in root.elements if 0 in child.covered), root)


def _steps(shape: Shape) -> str:
    if shape.is_attribute and shape.parent:
        return f"{_steps(shape.parent)}[{shape.step}]"
    return "".join(f"/{above.step}" for above in shape.line())


def record_paths(root: Shape, records: list[Shape], title: str) -> list[str]:
    """A bare name where nothing else has it, so that it also holds at depths not seen yet."""
    if records == [root]:
        return [f"/{root.name}"]
    outside = {root.name, *(shape.name for shape in root.below(lambda s: s not in records))}
    paths = [f"/{root.name}/{s.path()}" if s.name in outside else s.step for s in records]
    parent = records[0].parent
    is_whole_list = parent is not None and set(parent.elements) == set(records)
    has_own_title = title in records[0].children and "[" not in title
    if parent and is_whole_list and has_own_title and _is_one_kind(records[0].name, parent.name):
        # A bibliography may go on with kinds of entry that the samples did not have.
        paths.append(f"/{root.name}{_steps(parent)}/*[{title}]")
    return list(dict.fromkeys(paths))


def _is_one_kind(name: str, list_name: str) -> bool:
    """As a `book` in a `bibliography`, unlike a `row` or a `book` among `books`."""
    return _OF_ANY_KIND.isdisjoint(name_words(name)) and not is_plural_of(list_name, name)
