"""The paper's tf-idf, in integers so that equal scores are equal in any order of addition.

tf divides by a subtree's `peak`, the count of its most frequent word. The index does not hold
that, so it is found only for matches that are about to be ranked.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from weakref import WeakKeyDictionary

from ...indexer.wording import words
from ...store.positions import Kind
from ..engine import markup
from ..engine.quoting import among
from ..engine.session import Session
from .labels import named
from .workspace import Workspace

UNIT = 1 << 30
"""A score of 1."""

_HIDDEN: WeakKeyDictionary[Session, Counter[int]] = WeakKeyDictionary()
_SPACED = bytes(c if c > 127 or chr(c).isalnum() else 32 for c in range(256)).lower()


def weight(rarity: int, uses: int, peak: int) -> int:
    return rarity * uses // max(uses, peak)


def plain_rarities(work: Workspace) -> list[int]:
    """Each term's idf among all text nodes and attributes, from the table `seeds`."""
    hidden, kinds = _hidden_nodes(work.session), (Kind.TEXT.value, Kind.ATTRIBUTE.value)
    paths = work.labels.summary.paths.values()
    total = sum(path.nodes for path in paths if path.kind in kinds)
    total -= sum(n for path, n in hidden.items() if work.labels.summary[path].kind in kinds)
    having: dict[int, int] = dict(
        work.all("SELECT term, count(DISTINCT leaf) FROM seeds GROUP BY term")
    )
    return [_idf(total, having.get(number, 0)) for number, _ in enumerate(work.question.terms)]


def rarities(work: Workspace, plain: Sequence[int]) -> list[int]:
    """Each term's idf, among the nodes of its name if it has one; 0 for a term without words."""
    found, hidden = list(plain), _hidden_nodes(work.session)
    for number, term in enumerate(work.question.terms):
        if not term.phrase:
            found[number] = 0
        elif term.context:
            paths = named(work.labels.summary, term.context, Kind.ELEMENT, Kind.ATTRIBUTE)
            ids = [path.id for path in paths]
            [(having,)] = work.all(f"""
SELECT (SELECT count(*) FROM seeds WHERE term = {number} AND {among("path", ids)})
  + (SELECT count(DISTINCT begin) FROM seeds JOIN around a USING (holder)
     WHERE term = {number} AND last < "end" AND {among("a.path", ids)})""")
            found[number] = _idf(sum(path.nodes - hidden[path.id] for path in paths), having)
    return found


def _idf(total: int, having: int) -> int:
    return round(math.log(1 + total / having) * UNIT) if having else 0


def _hidden_nodes(session: Session) -> Counter[int]:
    """By path, the nodes that the summary counts although queries do not see them."""
    if not session.hides_versions:
        return Counter()
    if session not in _HIDDEN:
        sql = "SELECT path, count(*) FROM tags SEMI JOIN hidden USING (doc) GROUP BY path"
        _HIDDEN[session] = Counter(dict(session.look_up(sql)))
    return _HIDDEN[session]


def word_counts(element: bytes) -> Counter[bytes]:
    """The words in an element's text and attributes, as the index has them."""
    xml, pieces, at = element.decode(), [], 0
    for found in markup.MARKUP.finditer(xml):
        pieces.append(markup.unescape(xml[at : found.start()]))
        tag, at = found[0], found.end()
        pieces.append(" " if found[1] is None else found[1])
        if "=" in tag and tag[1] not in "!?":
            for name, value in markup.ATTRIBUTE.findall(tag):
                if name.partition(":")[0] != "xmlns":
                    pieces.append(markup.unescape(value) + " ")
    text = "".join(pieces)
    counts = Counter(text.encode().translate(_SPACED).split())
    if not text.isascii():
        unfolded = {run: counts.pop(run) for run in list(counts) if not run.isascii()}
        for run, times in unfolded.items():
            for word in words(run.decode()):
                counts[word.encode()] += times
    return counts
