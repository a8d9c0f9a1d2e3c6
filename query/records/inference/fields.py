"""Chooses the paths of each field from the summary of the records."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

from . import choices, evidence
from .above import add_from_above
from .choices import Choice, Fields
from .evidence import Judge
from .summary import Shape, is_structure, text_of
from .values import Values

_MOST_CHOICES, _MOST_PATHS = 4, 12
_LONGEST_OWN_TITLE = 12
_MOST_CANDIDATES, _DEEPEST_FIELD = 500, 7
_NUMBERED = re.compile(r"(?:§+|[^\W\d]{3,}\.? )\s*\d+\w?\.?$")


def find_fields(record: Shape, places: list[Shape], is_law: bool) -> Fields:
    """`record` sums up the records, and `places` are their shapes in the documents' summary."""
    cited = list(_reference_lists(record))[:_MOST_PATHS]
    chooser = _Chooser(record, cited)
    fields = {
        "title": chooser.titles(is_law),
        "author": [
            choices.author(s, s.path()) for s in chooser.best(evidence.author, 1.0, fallback=1.5)
        ],
        "year": _plain(chooser.best(evidence.year, 0.6, fallback=0.8, takes=False)),
        "identifier": _plain(chooser.identifiers()),
        "source": [
            choices.source(shape) for shape in chooser.best(evidence.source, 1.0, fallback=1.2)
        ],
        "subject": [choices.subject(shape) for shape in chooser.subjects()],
        "abstract": _plain(chooser.abstracts()),
        "body": _plain(chooser.body()),
        "cited": _plain(cited),
    }
    if (
        record.is_text
        and record.values.words <= _LONGEST_OWN_TITLE
        and any(p.depth for p in places)
    ):
        # An entry of a list that is one short value is titled by it.
        fields["title"] = fields["title"] or [Choice(record, ".")]
        fields["identifier"] += [Choice(record, ".")] if record.values.codes > 0.8 else []
    add_from_above(fields, record, places)
    return {name: found for name, found in fields.items() if found}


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
            # A weak guess is no guess if hardly any record has it.
            few = 0.15 * len(self._record.covered)
            useful = [s for s in useful if chosen or scores[s] >= 2.5 or len(s.covered) > few]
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

    def titles(self, is_law: bool) -> list[Choice]:
        """A provision is cited by its number and its heading, "Rule 2 Fees", or by either."""
        titles = self.best(evidence.title, 0.6, fallback=2.0)
        numbers = [s for s in self._candidates if s.depth <= 2 and _is_number(s, is_law)]
        found = []
        for title in titles:
            number = next((s for s in numbers if s.parent is title.parent and s is not title), None)
            if number and title.parent and "[" not in title.step:
                self._taken.add(number)
                parts = number.step, title.step
                either = " | ".join(f"{title.parent.path()}[{part}]" for part in parts)
                found.append(Choice(title, either, parts))
            else:
                found.append(Choice(title, title.path()))
        return found or _plain(numbers[:1]) or self._stand_in_titles()

    def _stand_in_titles(self) -> list[Choice]:
        """A person is titled by name, and a text by a first passage that is a headline."""
        if evidence.has_name_parts(self._record) and not self._record.means("record"):
            self._taken.update(
                s for s in self._record.children.values() if s.means("given", "family", "name")
            )
            return [choices.author(self._record, ".")]
        return _plain([shape for shape in self._candidates if _starts_with_headline(shape)][:1])

    def identifiers(self) -> list[Shape]:
        """The best is shown. Those beside it and those of a standard are worth looking up too."""
        first = self.best(evidence.identifier, 1.0, fallback=1.5)
        scores = self._scored(evidence.identifier)

        def is_own(shape: Shape) -> bool:
            is_near = shape.depth == 1 or any(shape.parent is other.parent for other in first)
            is_listed = shape.parent is not None and shape.parent.means("identifier")
            return is_near or (is_listed and not shape.is_attribute)

        standard = [s for s in scores if s.means("standard") and scores[s] >= 1.5]
        more = [s for s in scores if s in standard or (scores[s] >= 2.2 and is_own(s))]
        self._taken.update(more[:_MOST_CHOICES])
        return first + more[:_MOST_CHOICES]

    def subjects(self) -> list[Shape]:
        found = self._outermost(evidence.subject)
        self._taken.update(found)
        return found

    def abstracts(self) -> list[Shape]:
        """Beside a summary, a long `description` is the body."""
        holders = {above for shape in self._taken for above in shape.line()}
        found = self._outermost(lambda s, top: s not in holders and evidence.abstract(s, top))

        def is_longer(shape: Shape, other: Shape) -> bool:
            is_beside = 2 * len(shape.covered & other.covered) > len(shape.covered)
            return is_beside and shape.mass * len(other.covered) > 2.5 * other.mass * len(
                shape.covered
            )

        found = [shape for shape in found if not any(is_longer(shape, other) for other in found)]
        self._taken.update(found)
        return found

    def _outermost(self, judge: Judge) -> list[Shape]:
        found = self._scored(judge)
        return [s for s in found if found.keys().isdisjoint(s.line()[:-1])][:_MOST_PATHS]

    def body(self) -> list[Shape]:
        """The prose that is left, if it is most of the rest. With none, all the rest counts."""
        record = self._record
        if record.is_text or record.own_mass > 0.05 * record.mass:
            return []
        above_taken = {above for shape in self._taken for above in shape.line()[:-1]}
        reached = record.below(lambda s: s.parent is record or s.parent in above_taken)
        rest = [
            s for s in reached if s not in above_taken and s not in self._taken and is_structure(s)
        ]
        prose = [s for s in rest if _is_body(s) and not _is_rest_of_keyed(s)]
        total = sum(s.mass for s in rest if not s.is_text or s.values.worded > 0.3)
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


def _starts_with_headline(shape: Shape) -> bool:
    if not shape.is_text or not shape.means("body", "paragraph") or len(shape.covered) < 3:
        return False
    firsts = dict(zip(shape.owners[::-1], shape.nodes[::-1], strict=True))
    later = (
        node
        for owner, node in zip(shape.owners, shape.nodes, strict=True)
        if node is not firsts[owner]
    )
    first, rest = (
        Values(list(map(text_of, islice(nodes, 100)))) for nodes in (firsts.values(), later)
    )
    return (
        first.distinct > 0.9 and first.sentences < 0.1 and 2 < first.words < min(20, rest.words / 3)
    )


def _is_number(shape: Shape, is_law: bool) -> bool:
    """Outside a law only if it says what it counts, as "§ 2" and "Rule 2" do."""
    if shape.is_attribute or not shape.is_text or "[" in shape.step or shape.values.words > 3:
        return False
    is_named = shape.means("number") or shape.name == "label"
    return is_named and (is_law or shape.values.share(_NUMBERED.match) > 0.6)
