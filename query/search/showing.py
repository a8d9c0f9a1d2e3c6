"""From answers to result records, each with the record around it and a snippet."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ..engine.fragments import Record
from ..engine.session import Session
from ..results import highlights, snippets
from ..results.titles import first_title, tidied
from .answers import Answer, Element
from .context import Records
from .weights import UNIT

_ROOM, _LONGEST_TITLE = 260, 400
_SEARCHED = 400_000
_SHORT, _LONG = 300, 20_000
"""Bytes. A short match is shown with its surroundings, unless they are long."""


class _Title(NamedTuple):
    begin: int
    xml: bytes
    text: str


class Presenter:
    """With a `kind` of answer, a snippet keeps within the root."""

    def __init__(
        self, session: Session, records: Records, phrases: Sequence[Sequence[str]], kind: str | None
    ) -> None:
        self._kind = kind
        self._session, self._records, self._phrases = session, records, phrases
        self._title = lru_cache(256)(self._first_title)
        self._excerpt = lru_cache(256)(self._marked_text)

    def show(self, answers: Sequence[Answer], terms: int) -> list[Record]:
        regions = {
            element.begin: (element.begin, element.end, answer.doc, element.path)
            for answer in answers
            for element in (answer.root, *(choice.element for choice in answer.choices))
        }
        found = self._session.fragments.records(list(regions.values()))
        nodes = dict(zip(regions, found, strict=True))
        return [self._record(answer, nodes, terms) for answer in answers]

    def _record(self, answer: Answer, nodes: dict[int, Record], terms: int) -> Record:
        matches: list[Record | None] = [None] * terms
        for choice in answer.choices:
            matches[choice.term] = dict(nodes[choice.element.begin])
        record = self._records.of(answer)
        snippet, marks = "", []
        for text, marked in self._snippet(answer, record):
            marks += [[len(snippet), len(snippet) + len(text)]] * marked
            snippet += text
        summary = self._session.summary
        title = self._title(record) or self._title(record.upward()[-1])
        return {
            "type": "answer",
            "score": round(-answer.key[0] / UNIT, 6),
            "terms": len(answer.choices),
            **({"approximate": True} if answer.approximate else {}),
            "root": dict(nodes[answer.root.begin]),
            "matches": matches,
            "snippet": snippet,
            "marks": marks,
            "record": {
                "name": summary[record.path].written,
                "path": summary.label(record.path),
                "begin": record.begin - answer.doc - 1,
                "end": record.end - answer.doc - 1,
                "title": title.text if title else None,
            },
        }

    def _read(self, begin: int, end: int) -> bytes:
        return self._session.fragments.content.read([begin], [end])[0]

    def _first_title(self, element: Element) -> _Title | None:
        start = self._read(element.begin, min(element.end, element.begin + _LONG))
        xml = start.decode(errors="ignore")
        if not (found := first_title(xml)):
            return None
        begin = element.begin + len(xml[: found.start].encode())
        return _Title(begin, xml[found].encode(), snippets.plain(xml[found]))

    def _snippet(self, answer: Answer, record: Element) -> list[highlights.Piece]:
        """The record's title comes first and whole, if it is part of what is shown."""
        ceiling = answer.root if self._kind else None
        settings = sorted({self._setting(choice.element, ceiling) for choice in answer.choices})
        inner = [e for e in settings if not any(e.begin < o.begin < e.end for o in settings)]
        shown = [e for e in settings if not any(o.begin < e.begin < o.end for o in settings)]
        shown = (shown if sum(e.end - e.begin for e in shown) < _LONG else inner)[:4]
        title, pieces = self._title(record), list[highlights.Piece]()
        for element in shown:
            excerpt = self._excerpt(element, max(_ROOM // len(shown), 90), title)
            if pieces and excerpt:
                pieces += [(highlights.GAP.rstrip(), False)] * (
                    pieces[-1][0] != highlights.GAP.rstrip()
                )
                excerpt = [(" ", False), *excerpt[excerpt[0][0] == highlights.GAP.lstrip() :]]
            pieces += excerpt
        if title and any(_holds(element, title) for element in shown):
            heading = snippets.marked(title.xml.decode(), self._phrases, _LONGEST_TITLE)
            return heading + [(snippets.FIELD, False)] * bool(pieces) + pieces
        return pieces

    def _setting(self, match: Element, ceiling: Element | None) -> Element:
        tops = self._records.around(match) or match, ceiling
        while match not in tops and match.end - match.begin < _SHORT and match.parent:
            if match.parent.end - match.parent.begin > _LONG:
                break
            match = match.parent
        return match

    def _marked_text(
        self, element: Element, room: int, title: _Title | None
    ) -> list[highlights.Piece]:
        """Without the title."""
        xml = self._read(element.begin, min(element.end, element.begin + _SEARCHED))
        if not (title and _holds(element, title)):
            return snippets.marked(tidied(xml.decode(errors="ignore")), self._phrases, room)
        at = title.begin - element.begin
        rest = (xml[:at] + b"<title/>" + xml[at + len(title.xml) :]).decode(errors="ignore")
        return snippets.marked(tidied(rest), self._phrases, room, or_markup=False)


def _holds(element: Element, title: _Title) -> bool:
    return element.begin <= title.begin and title.begin + len(title.xml) <= element.end
