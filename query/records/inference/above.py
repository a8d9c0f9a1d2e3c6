"""Records that have no year, source or author of their own take their volume's or their file's."""

from __future__ import annotations

from . import choices, evidence
from .choices import Choice, Fields
from .evidence import Judge
from .summary import Shape, is_structure

_DEEPEST, _MOST_CANDIDATES = 4, 300


def add_from_above(fields: Fields, record: Shape, places: list[Shape]) -> None:
    # Each with the least score, and the share of the records below which their own do not suffice.
    wanted = (
        ("year", evidence.year, 1.8, 1),
        ("source", _source, 1.5, 1),
        ("author", _author, 2.5, 0.5),
    )
    for name, judge, least, enough in wanted:
        own = fields[name]
        share = len(set[int]().union(*(c.shape.covered for c in own))) / len(record.covered)
        if share < enough and (found := _best_above(places, judge, least)):
            # A rare `retracted/@date` is a worse guess than the volume's year.
            own = [choice for choice in own if share > 0.5 or choice.shape.depth == 1]
            fields[name] = [*own, choices.author(*found) if name == "author" else Choice(*found)]
    _add_heading_author(fields["author"], places)


def _add_heading_author(authors: list[Choice], places: list[Shape]) -> None:
    """Where works are listed under a person, the authors inside each are only the co-authors."""
    group = places[0].parent
    if not authors or group is None or group.parent is None or not group.is_list:
        return
    own = authors[0]
    above = group.children.get(own.shape.step)
    if above and own.shape.depth == 1 and above.holders == len(above.nodes) == len(group.nodes):
        authors[0] = own._replace(path=f"../{own.path} | {own.path}")


def _source(shape: Shape, top: Shape) -> float:
    """The title of a volume or a file, but not that of a chapter."""
    if top.parent and top.means("part", "subject", "author"):
        return 0
    if any(above.means("foreign") for above in shape.line(top)[-2:-1]):
        return 0
    if shape.means("title", "source") and not shape.means("lesser", "foreign", "link"):
        is_title = shape.is_text and shape.values.worded > 0.5
        return max(evidence.source(shape, top), is_title * (2.6 - 0.1 * len(shape.line(top))))
    return evidence.title(shape, top) if shape.means("name", "heading") else 0


def _author(shape: Shape, top: Shape) -> float:
    is_own_name = top.means("author") and shape.means("name") and shape.parent is top
    return 3 if is_own_name and shape.is_text else evidence.author(shape, top)


def _best_above(places: list[Shape], judge: Judge, least: float) -> tuple[Shape, str] | None:
    """The best shape in the nearest ancestor that has one, with its path from the record."""
    ways_to_records = {above for place in places for above in place.line()}
    usual = max(places, key=lambda place: len(place.nodes))
    elsewhere = sum(len(place.nodes) for place in places if place.depth != usual.depth)

    def describes_ancestor(shape: Shape) -> bool:
        if shape in ways_to_records or not is_structure(shape) or evidence.is_reference_list(shape):
            return False
        return not shape.is_list or shape.is_text or shape.means("author")

    ancestor, up = usual, ""
    while ancestor.parent:
        ancestor, up = ancestor.parent, f"../{up}"
        if ancestor.parent and elsewhere > 0.1 * len(usual.nodes):
            continue
        near = [
            s for s in ancestor.below(describes_ancestor) if s.depth <= ancestor.depth + _DEEPEST
        ]
        scores = {shape: judge(shape, ancestor) for shape in near[:_MOST_CANDIDATES]}
        if scores and scores[best := max(scores, key=scores.__getitem__)] >= least:
            return best, (up if ancestor.parent else f"/{ancestor.name}/") + best.path(ancestor)
    return None
