"""Chooses the paths of each field from the summary of the records."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from . import evidence
from .summary import Shape, is_structure
from .values import Values, is_person

Judge = Callable[[Shape, Shape], float]

_MOST_CHOICES, _MOST_PATHS = 4, 12
_MOST_CANDIDATES, _DEEPEST_FIELD = 500, 7
_ENDS_IN_NUMBERS = re.compile(r"\D{3,}\d+\D.*\d\W*")
_NUMBERED = re.compile(r"(?:§+|[^\W\d]{3,}\.? )\s*\d+\w?\.?$")


class Choice(NamedTuple):
    """An entry under [fields], and the shape that it selects."""

    shape: Shape
    path: str
    parts: tuple[str, ...] = ()
    split: str = ""
    pattern: str = ""


Fields = dict[str, list[Choice]]


def find_fields(record: Shape, places: list[Shape], is_law: bool) -> Fields:
    """`record` sums up the records, and `places` are their shapes in the documents' summary."""
    cited = list(_reference_lists(record))[:_MOST_PATHS]
    chooser = _Chooser(record, cited)
    titles = chooser.best(evidence.title, 0.6, fallback=2.0)
    authors = chooser.best(evidence.author, 1.0, fallback=1.5)
    years = chooser.best(evidence.year, 0.6, fallback=0.8, takes=False)
    identifiers = chooser.identifiers()
    sources = chooser.best(evidence.source, 1.0, fallback=1.2)
    subjects = chooser.all(evidence.subject)
    abstracts = chooser.all(evidence.abstract)
    fields = {
        "title": [choice for s in titles for choice in _titles(s, record, is_law)],
        "author": [_author(shape, shape.path()) for shape in authors],
        "year": _plain(years),
        "identifier": _plain(identifiers),
        "source": [_source(shape) for shape in sources],
        "subject": [Choice(s, s.path(), split=_separator(s.values)) for s in subjects],
        "abstract": _plain(abstracts),
        "body": _plain(chooser.body()),
        "cited": _plain(cited),
    }
    if not titles and is_law:
        fields["title"] = _plain([s for s in record.children.values() if s.means("number")][:1])
    _add_from_above(fields, record, places)
    return {name: choices for name, choices in fields.items() if choices}


def _plain(shapes: list[Shape]) -> list[Choice]:
    return [Choice(shape, shape.path()) for shape in shapes]


class _Chooser:
    """Gives each shape to one field at most."""

    def __init__(self, record: Shape, cited: list[Shape]) -> None:
        self._record, self._taken = record, set(cited)
        inside = record.below(
            lambda s: is_structure(s) and s not in cited and s.depth <= _DEEPEST_FIELD
        )
        self._candidates = [s for s in inside if not _is_rest_of_keyed(s)]
        if len(self._candidates) > _MOST_CANDIDATES:
            nearest = set(sorted(self._candidates, key=lambda s: s.depth)[:_MOST_CANDIDATES])
            self._candidates = [shape for shape in self._candidates if shape in nearest]

    def _scored(self, judge: Judge) -> dict[Shape, float]:
        free = (shape for shape in self._candidates if self._taken.isdisjoint(shape.line()))
        return {shape: score for shape in free if (score := judge(shape, self._record))}

    def best(self, judge: Judge, least: float, fallback: float, takes: bool = True) -> list[Shape]:
        """The best shape, and then others for the records that lack it."""
        scores = self._scored(judge)
        lacking = set(self._record.covered)
        chosen: list[Shape] = []
        while lacking and len(chosen) < _MOST_CHOICES:
            enough = fallback if chosen else least
            useful = [
                s for s in scores if scores[s] >= enough and not lacking.isdisjoint(s.covered)
            ]
            if not useful:
                break
            # The earlier of two shapes wins a tie.
            worth = {
                shape: scores[shape] * (len(lacking & shape.covered) / len(lacking)) ** 0.3
                - 0.01 * min(place, 20)
                for place, shape in enumerate(useful)
            }
            chosen.append(max(useful, key=worth.__getitem__))
            lacking -= chosen[-1].covered
        self._taken.update(chosen if takes else ())
        return sorted(chosen, key=lambda shape: -round(scores[shape]))

    def identifiers(self) -> list[Shape]:
        """The best is shown. Those that a standard defines are worth looking up too."""
        first = self.best(evidence.identifier, 1.0, fallback=1.5)
        scores = self._scored(evidence.identifier)
        more = [s for s in scores if scores[s] >= (1.5 if s.means("standard") else 2.4)]
        self._taken.update(more[:_MOST_CHOICES])
        return first + more[:_MOST_CHOICES]

    def all(self, judge: Judge) -> list[Shape]:
        found = self._scored(judge)
        outermost = [s for s in found if found.keys().isdisjoint(s.line()[:-1])][:_MOST_PATHS]
        self._taken.update(outermost)
        return outermost

    def body(self) -> list[Shape]:
        """The prose that is left, if it is most of the rest. With none, all the rest counts."""
        record = self._record
        if record.is_text:
            return []
        above_taken = {above for shape in self._taken for above in shape.line()[:-1]}
        reached = record.below(lambda s: s.parent is record or s.parent in above_taken)
        rest = [
            s for s in reached if s not in above_taken and s not in self._taken and is_structure(s)
        ]
        prose = [s for s in rest if _is_body(s) and not _is_rest_of_keyed(s)]
        total = sum(shape.mass for shape in rest)
        prose = [shape for shape in prose if shape.depth == 1 or shape.mass > 0.02 * total]
        is_most = sum(shape.mass for shape in prose) > 0.7 * total
        return prose if is_most and len(prose) <= _MOST_PATHS else []


def _is_body(shape: Shape) -> bool:
    is_named = shape.means("body", "part") and not shape.means("foreign", "identifier", "number")
    return (is_named and shape.values.worded > 0.5) or evidence.holds_prose(shape)


def _is_rest_of_keyed(shape: Shape) -> bool:
    """The path `field` would also select `field[@name="title"]`."""
    return any(
        above.parent is not None
        and above.step == above.name
        and any(step.startswith(f"{above.name}[") for step in above.parent.children)
        for above in shape.line()
    )


def _reference_lists(shape: Shape) -> Iterator[Shape]:
    for child in [] if shape.is_text else shape.elements:
        if evidence.is_reference_list(child) or _looks_cited(child):
            yield child
        elif child.depth < _DEEPEST_FIELD:
            yield from _reference_lists(child)


def _looks_cited(shape: Shape) -> bool:
    """A list under any name, whose entries each have a year and start with a person's name."""
    if shape.per_holder < 3 or shape.means("author", "person", "paragraph"):
        return False
    values = shape.values
    starts_with_name = values.share(
        lambda t: re.match(r"\W*\d*\W*[^\W\d][\w'-]+,? [A-Z]{1,2}\b", t)
    )
    return values.with_year > 0.8 and 5 <= values.words <= 60 and starts_with_name > 0.6


def _titles(shape: Shape, record: Shape, is_law: bool) -> list[Choice]:
    """A provision is cited by its number and its heading: "Rule 2 Fees"."""
    parent = shape.parent or record
    for sibling in parent.children.values():
        is_number = sibling.means("number") or sibling.name == "label"
        if is_number and sibling.is_text and sibling is not shape and sibling.values.words <= 3:
            is_label = sibling.values.share(_NUMBERED.match) > 0.6
            if (is_law or is_label) and not sibling.is_attribute:
                return [Choice(shape, parent.path(), (sibling.step, shape.step))]
    return [Choice(shape, shape.path())]


def _author(shape: Shape, path: str) -> Choice:
    if evidence.has_name_parts(shape):
        children = shape.children.values()
        named = (
            next((child.step for child in children if evidence.is_name_part(child, part)), "")
            for part in ("given", "middle", "family")
        )
        return Choice(shape, path, tuple(dict.fromkeys(filter(None, named))))
    if shape.is_list:
        return Choice(shape, path)
    values = shape.values
    if values.share(lambda text: ";" in text) > 0.05:
        return Choice(shape, path, split=";")
    conjunction = r"\s+(?:and|und|et|&)\s+"

    def lists_full_names(text: str) -> bool:
        names = re.split(f",|{conjunction}", text)
        return "," in text and all(
            " " in name.strip() and is_person(name) for name in names if name
        )

    if values.share(lists_full_names) > 0.1:
        return Choice(shape, path, split=f",|{conjunction}")
    has_several = values.share(lambda text: re.search(conjunction, text)) > 0.1
    return Choice(shape, path, split=conjunction if has_several else "")


def _source(shape: Shape) -> Choice:
    """Of "Acta Paediatr. 1974, 63(6)" only the journal is the source."""
    values = shape.values
    is_citation = values.distinct > 0.7 and values.share(_ENDS_IN_NUMBERS.fullmatch) > 0.6
    return Choice(shape, shape.path(), pattern=r"^\D*[^\W\d]" if is_citation else "")


def _separator(values: Values) -> str:
    """What parts several subjects in one value, if anything does."""
    if values.share(lambda text: text.startswith("<") and text.endswith(">")) > 0.8:
        return "[<>]"
    for sign, pattern, least in ((";", ";", 0.2), ("|", r"\|", 0.2), (",", ",", 0.6)):
        if sum(sign in text for text in values.texts) > least * len(values.texts):
            return pattern
    return ""


def _add_from_above(fields: Fields, record: Shape, places: list[Shape]) -> None:
    """Records that have no year, source or author of their own take their volume's."""

    def collection_title(shape: Shape, top: Shape) -> float:
        if shape.means("title", "source") and not shape.means("lesser", "foreign", "link"):
            return max(
                evidence.source(shape, top), 2.5 * (shape.is_text and shape.values.worded > 0.5)
            )
        return evidence.title(shape, top) if shape.means("name", "heading") else 0

    def named_author(shape: Shape, top: Shape) -> float:
        is_own_name = top.means("author") and shape.means("name") and shape.parent is top
        return 3 if is_own_name else evidence.author(shape, top)

    wanted = (
        ("year", evidence.year, 1.8),
        ("source", collection_title, 1.5),
        ("author", named_author, 2.5),
    )
    place = max(places, key=lambda shape: shape.mass)
    for name, judge, least in wanted:
        covered = set[int]().union(*(choice.shape.covered for choice in fields[name]))
        if len(covered) < len(record.covered) * (0.5 if name == "author" else 1):
            for shape, path in _best_above(place, places, judge, least, name == "source"):
                # A rare `retracted/@date` is a worse guess than the volume's year.
                own = [
                    c
                    for c in fields[name]
                    if c.shape.depth == 1 or 2 * len(covered) > len(record.covered)
                ]
                fields[name] = [
                    *own,
                    _author(shape, path) if name == "author" else Choice(shape, path),
                ]


def _best_above(
    place: Shape, places: list[Shape], judge: Judge, least: float, prefers_root: bool
) -> list[tuple[Shape, str]]:
    """The best shape in the nearest ancestor that has one, with its path from the record."""
    ways_to_records = {above for shape in places for above in shape.line()}
    ancestors = [*place.line()[-2::-1]] if place.parent else []
    if place.parent:
        ancestors.append(place.line()[0].parent or place)
    is_at_one_depth = len({shape.depth for shape in places}) == 1

    def enters(shape: Shape) -> bool:
        is_own = not shape.is_list or shape.is_text or shape.means("author")
        return (
            is_own
            and shape not in ways_to_records
            and is_structure(shape)
            and not evidence.is_reference_list(shape)
        )

    for up, ancestor in enumerate(ancestors, 1):
        is_division = ancestor.means("part", "subject", "author") and ancestor.parent is not None
        if ancestor.parent and (not is_at_one_depth or (prefers_root and is_division)):
            continue
        near = [s for s in ancestor.below(enters) if s.depth <= ancestor.depth + 4]
        scores = {shape: judge(shape, ancestor) for shape in near[:_MOST_CANDIDATES]}
        if scores and scores[best := max(scores, key=scores.__getitem__)] >= least:
            start = "../" * up if ancestor.parent else f"/{ancestor.name}/"
            return [(best, start + best.path(ancestor))]
    return []
