"""From answers to results, each with the record around it and a snippet."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from ..engine.session import Session
from ..model.results import Node, SearchAnswer
from ..results import snippets
from ..results.highlights import Marked
from ..results.record_places import Titled
from ..sql.phrases import Span
from .answers import Answer, Element
from .context import Records
from .weights import UNIT

_ROOM, _LONGEST_TITLE = 260, 400
_SHORT, _LONG = 300, 20_000
"""Bytes. A short match is shown with its surroundings, unless they are long."""


class Presenter:
    """With a `kind` of answer, a snippet keeps within the root."""

    def __init__(
        self, session: Session, records: Records, phrases: Sequence[Sequence[str]], kind: str | None
    ) -> None:
        self._kind = kind
        self._session, self._records, self._phrases = session, records, phrases
        self._excerpt = lru_cache(256)(self._marked_text)

    def show(self, answers: Sequence[Answer], terms: int) -> list[SearchAnswer]:
        regions = {
            element.begin: (element.begin, element.end, answer.doc, element.path)
            for answer in answers
            for element in (answer.root, *(choice.element for choice in answer.choices))
        }
        found = self._session.fragments.records(list(regions.values()))
        nodes = dict(zip(regions, found, strict=True))
        elements = zip(answers, map(self._records.of, answers), strict=True)
        records = self._records.around([(e.begin, e.end, a.doc, e.path) for a, e in elements])
        return [self._result(*pair, nodes, terms) for pair in zip(answers, records, strict=True)]

    def _result(
        self, answer: Answer, record: Titled, nodes: dict[int, Node], terms: int
    ) -> SearchAnswer:
        matches: list[Node | None] = [None] * terms
        for choice in answer.choices:
            matches[choice.term] = nodes[choice.element.begin].copy()
        snippet, marks = self._snippet(answer, record)
        result: SearchAnswer = {
            "type": "answer",
            "score": round(-answer.key[0] / UNIT, 6),
            "terms": len(answer.choices),
            "root": nodes[answer.root.begin].copy(),
            "matches": matches,
            "snippet": snippet,
            "marks": list(map(list, marks)),
            "record": self._records.described(record),
        }
        if answer.approximate:
            result["approximate"] = True
        return result

    def _read(self, begin: int, end: int) -> bytes:
        return self._session.fragments.read([begin], [end])[0]

    def _snippet(self, answer: Answer, record: Titled) -> Marked:
        """The record's title comes first and whole, if it is part of what is shown."""
        ceiling = answer.root if self._kind else None
        settings = sorted({self._setting(choice.element, ceiling) for choice in answer.choices})
        inner = [e for e in settings if not any(e.begin < o.begin < e.end for o in settings)]
        shown = [e for e in settings if not any(o.begin < e.begin < o.end for o in settings)]
        shown = (shown if sum(e.end - e.begin for e in shown) < _LONG else inner)[:4]
        title, room = record.title_region, max(_ROOM // len(shown), 90)
        if title and self._read(title[0], title[0] + 1) != b"<":
            title = None  # An attribute is no part of the line.
        rest = snippets.joined(self._excerpt(element, room, title) for element in shown)
        if not (title and any(_holds(element, title) for element in shown)):
            return rest
        heading = snippets.of_xml(self._read(*title).decode(), self._phrases, _LONGEST_TITLE)
        between = [(snippets.FIELD, False)] if rest.text else []
        return Marked.of(heading.pieces() + between + rest.pieces())

    def _setting(self, match: Element, ceiling: Element | None) -> Element:
        tops = self._records.element_around(match) or match, ceiling
        while match not in tops and match.end - match.begin < _SHORT and match.parent:
            if match.parent.end - match.parent.begin > _LONG:
                break
            match = match.parent
        return match

    def _marked_text(self, element: Element, room: int, title: Span | None) -> Marked:
        """Without the title."""
        xml = self._read(element.begin, min(element.end, element.begin + snippets.READ))
        if not (title and _holds(element, title)):
            return snippets.of_xml(xml.decode(errors="ignore"), self._phrases, room)
        begin, end = (position - element.begin for position in title)
        rest = (xml[:begin] + b"<title/>" + xml[end:]).decode(errors="ignore")
        return snippets.of_xml(rest, self._phrases, room, or_markup=False)


def _holds(element: Element, title: Span) -> bool:
    return element.begin <= title[0] and title[1] <= element.end
