"""From answers to result records, each with the record around it and a snippet."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from .. import marking
from ..engine.fragments import Record
from ..engine.session import Session
from . import snippets
from .answers import Answer, Element
from .context import TITLES, Records
from .weights import UNIT

_ROOM = 260
_SEARCHED = 400_000
_SHORT, _LONG = 300, 20_000
"""Bytes. A short match is shown with its surroundings, unless they are long."""
_TITLE = re.compile(
    rf"<((?:[\w.-]+:)?(?:{'|'.join(TITLES)}))(?:\s[^<>]*)?(?<!/)>(.*?)</\1\s*>", re.S | re.I
)


class Presenter:
    def __init__(self, session: Session, records: Records, phrases: Sequence[Sequence[str]]):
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
        for text, marked in self._snippet([choice.element for choice in answer.choices]):
            marks += [[len(snippet), len(snippet) + len(text)]] * marked
            snippet += text
        summary = self._session.summary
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
                "title": self._title(record) or self._title(record.upward()[-1]),
            },
        }

    def _read(self, begin: int, end: int) -> str:
        return self._session.fragments.content.read([begin], [end])[0].decode(errors="ignore")

    def _first_title(self, element: Element) -> str | None:
        found = _TITLE.search(self._read(element.begin, min(element.end, element.begin + _LONG)))
        return snippets.plain(found[0]) if found and found[2].strip() else None

    def _snippet(self, matches: list[Element]) -> list[marking.Piece]:
        settings = sorted({self._setting(match) for match in matches})
        inner = [e for e in settings if not any(e.begin < o.begin < e.end for o in settings)]
        shown = [e for e in settings if not any(o.begin < e.begin < o.end for o in settings)]
        shown = shown if sum(e.end - e.begin for e in shown) < _LONG else inner
        pieces: list[marking.Piece] = []
        for element in shown[:4]:
            excerpt = self._excerpt(element, max(_ROOM // len(shown), 90))
            if pieces and pieces[-1][0] != marking.GAP.rstrip():
                pieces.append((marking.GAP.rstrip(), False))
            if pieces:
                excerpt = [(" ", False), *excerpt[excerpt[0][0] == marking.GAP.lstrip() :]]
            pieces += excerpt
        return pieces

    def _setting(self, match: Element) -> Element:
        record = self._records.around(match) or match
        while match is not record and match.end - match.begin < _SHORT and match.parent:
            if match.parent.end - match.parent.begin > _LONG:
                break
            match = match.parent
        return match

    def _marked_text(self, element: Element, room: int) -> list[marking.Piece]:
        end = min(element.end, element.begin + _SEARCHED)
        return snippets.marked(self._read(element.begin, end), self._phrases, room)
