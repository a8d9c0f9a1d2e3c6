"""Answers that nothing can outrank, found without looking at any other match.

An element of plain text, in which every word of the search is among the most frequent, has all the
terms and a tf of 1 for each. Titles often do, and then the first page needs no more work.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ..engine.quoting import among
from .answers import Answer, Choice, Element, elements_of
from .matching import elements_on
from .weights import word_counts
from .workspace import Workspace

_LOOKED_AT, _BATCH = 160, 12
_SHORT = 256
"""Bytes. In longer text, some other word is nearly always more frequent."""


class _Text(NamedTuple):
    """A text node that has every term at least `uses` times."""

    holder: int
    end: int
    path: int
    doc: int
    uses: int


def leading_answers(work: Workspace, rarities: Sequence[int]) -> Iterator[Answer]:
    """Some of the best answers, the shortest first. It reads the table `seeds`."""
    terms = work.question.terms
    if any(term.context for term in terms):
        return
    order = ", ".join(("stop - holder", *work.session.url_order("doc"), "stop"))
    rows = work.all(f"""
SELECT holder, stop, path, doc, min(uses)
FROM (SELECT *, leaf + bytes AS stop FROM seeds) WHERE last = leaf AND stop - holder <= {_SHORT}
GROUP BY holder, stop, path, doc HAVING count(*) = {len(terms)}
ORDER BY {order} LIMIT {_LOOKED_AT}""")
    texts = (text for text in map(_Text._make, rows) if _is_unbeaten(work, text))
    while batch := list(islice(texts, _BATCH)):
        elements = _elements(work, batch)
        for text in batch:
            element, every = elements[text.holder], (1 << len(terms)) - 1
            choices = (Choice(term, -idf, element, every) for term, idf in enumerate(rarities))
            yield Answer((-sum(rarities), 0, 0, 0), element, text.doc, tuple(choices))


def _is_unbeaten(work: Workspace, text: _Text) -> bool:
    """Whether the text is all of its element, and has no word more often than the terms."""
    if not work.may_be_root(text.path):
        return False
    [xml] = work.session.fragments.content.read([text.holder], [text.end + len("</")])
    if xml.count(b"<") != 2 or not xml.endswith(b"</"):
        return False
    return max(word_counts(xml + b">").values()) <= text.uses


def _elements(work: Workspace, texts: Sequence[_Text]) -> dict[int, Element]:
    """The holders and the elements above them."""
    paths = {step for text in texts for step in work.labels.lineage(text.path)}
    holds = (f'begin <= {text.holder} AND "end" > {text.holder}' for text in texts)
    return elements_of(
        work.all(f"""
SELECT begin, "end", path, parent FROM {elements_on(work, paths)}
WHERE {among("doc", {text.doc for text in texts})} AND ({" OR ".join(holds)}) ORDER BY begin""")
    )
