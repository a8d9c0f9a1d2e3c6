"""The roots that may have answers with a given number of terms, the most promising first.

DuckDB orders them by a bound on their scores. The first bound takes every tf as 1, which is enough
where short titles have all the words. If that leads to much reading, the bound is tightened: first
with the counts of a few common words, and in the end with those of all words.
"""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from ..engine.quoting import among, among_texts
from .answers import Choice, Element, Key, elements_of
from .assembling import Root
from .weights import weight, word_counts
from .workspace import Workspace, literal_table

_FIRST_BATCH, _LARGEST_BATCH, _BATCH_MEMBERS = 16, 2048, 20_000
_SAMPLE, _COMMON_WORDS = 12, 3
GLANCE = 48_000
"""Bytes of matches that are read before common words are counted."""
WORDS_PER_BYTE = 4
"""Reading a byte costs as much as scanning so many rows of `words`."""


class _Peaks(IntEnum):
    """What the table `peaks` knows."""

    NOTHING = 0
    AT_LEAST = 1
    EXACTLY = 2


class _Candidate(NamedTuple):
    key: Key
    hub: int
    doc: int
    members: int
    bytes: int


class Candidates:
    """A queue of the roots for answers with `size` terms."""

    def __init__(self, work: Workspace, size: int, rarities: Sequence[int], is_top: bool) -> None:
        self._work, self._size, self._rarities, self._is_top = work, size, rarities, is_top
        self._known = _Peaks.NOTHING if any(rarities) else _Peaks.EXACTLY
        self._peaks: dict[int, int] = {}
        self._read = 0
        self._opened: set[int] = set()
        self._batch = _FIRST_BATCH
        work.make("tier", self._tier())
        work.make("counts", self._counts())
        self._queue: deque[_Candidate] = deque()
        self._rank()

    @property
    def next_key(self) -> Key | None:
        """No answer of a root that is still in the queue comes before this."""
        if not self._queue and self._has_more:
            self._rank()
        return self._queue[0].key if self._queue else None

    def take(self) -> list[Root]:
        """The next few roots, with exact weights. None at all, if the queue was ordered anew."""
        batch: list[_Candidate] = []
        members = reading = 0
        while self._queue and len(batch) < self._batch and members < _BATCH_MEMBERS:
            if self._read + reading + self._queue[0].bytes > self._reading_allowed():
                break
            batch.append(self._queue.popleft())
            members, reading = members + batch[-1].members, reading + batch[-1].bytes
        if not batch:
            self._count_words()
            self._rank()
            return []
        self._batch = min(2 * self._batch, _LARGEST_BATCH)
        self._opened.update(candidate.hub for candidate in batch)
        return self._open(batch)

    def _reading_allowed(self) -> float:
        if self._known == _Peaks.AT_LEAST:
            rows = sum(file.rows for file in self._work.session.snapshot.files("words"))
            return GLANCE + rows / WORDS_PER_BYTE
        return GLANCE if self._known == _Peaks.NOTHING else float("inf")

    def _tier(self) -> str:
        """An answer has all the terms of its matches, so one with more cannot take part."""
        size, required = self._size, self._work.question.required
        return f"""
WITH able AS MATERIALIZED (
  SELECT * FROM members
  WHERE reach >= {size} AND bit_count(terms) <= {size}{" AND hub = node" * (size == 1)})
SELECT * FROM able WHERE hub IN (
  SELECT hub FROM able GROUP BY hub
  HAVING bit_count(bit_or(terms)) >= {size} AND bit_or(terms) & {required} = {required}
    AND (count(*) > 1 OR hub = min(node)))"""

    def _counts(self) -> str:
        return """
SELECT node, term, sum(uses)::BIGINT AS uses, 1::BIGINT AS peak
FROM (SELECT DISTINCT node, terms FROM tier) JOIN around ON begin = node JOIN seeds USING (holder)
WHERE terms >> term & 1 = 1 AND last < "end" GROUP BY node, term"""

    def ranking(self) -> str:
        """Among equal scores the smallest root comes first; without words, the first in order."""
        span = "hub_end - hub" if any(self._rarities) else "0::BIGINT"
        [place] = self._work.session.url_order("doc") or ["0::BIGINT"]
        return f"""
WITH rarities AS {literal_table("term rarity", enumerate(self._rarities))},
best AS (
  SELECT hub, hub_end, doc, term, max(rarity * uses // greatest(uses, peak)) AS weight,
    count(*) AS members, sum(("end" - node) // bit_count(terms)) AS bytes
  FROM tier JOIN counts USING (node) JOIN rarities USING (term) GROUP BY ALL),
roots AS (
  SELECT hub, hub_end, doc, list_sum(max(weight, {self._size}))::BIGINT AS bound,
    sum(members)::BIGINT AS members, sum(bytes)::BIGINT AS bytes
  FROM best GROUP BY ALL)
SELECT -bound, {span}, {place}, hub_end, hub, doc, members, bytes FROM roots ORDER BY 1, 2, 3, 4"""

    def _rank(self) -> None:
        limit = 256 + 8 * len(self._opened)
        rows = self._work.all(f"{self.ranking()} LIMIT {limit}")
        self._has_more = len(rows) == limit
        self._queue = deque(
            _Candidate(row[:4], *row[4:]) for row in rows if row[4] not in self._opened
        )

    def _count_words(self) -> None:
        """Raise the peaks in `counts` to the counts of more words."""
        self._known = _Peaks(self._known + 1)
        regions = '(SELECT DISTINCT node AS begin, "end" FROM tier)'
        wanted = "true"
        if self._known == _Peaks.AT_LEAST:
            sample = self._work.all(f"FROM {regions} ORDER BY hash(begin), begin LIMIT {_SAMPLE}")
            wanted = among_texts("word", self._common_words(sample))
        self._work.make(
            "counts",
            f"""
WITH buckets AS (
  SELECT *, unnest(range(begin >> 9, ("end" >> 9) + 1)) AS bucket FROM {regions}),
used AS (
  SELECT begin, count(*) AS uses
  FROM words JOIN buckets ON node >> 9 = bucket AND node > begin AND node < "end"
  WHERE span IS NULL AND {wanted} GROUP BY begin, word),
peaks AS (SELECT begin AS node, max(uses) AS found FROM used GROUP BY begin)
SELECT node, term, uses, coalesce(found, 1) AS peak FROM counts LEFT JOIN peaks USING (node)""",
        )

    def _common_words(self, regions: Sequence[tuple[int, int]]) -> list[str]:
        begins = [begin for begin, _ in regions]
        ends = [min(end, begin + GLANCE) for begin, end in regions]
        seen: Counter[bytes] = Counter()
        for piece in self._work.session.fragments.content.read(begins, ends):
            seen.update(word_counts(piece[: piece.rfind(b">") + 1]))
        return [word.decode() for word, _ in seen.most_common(_COMMON_WORDS)]

    def _measure(self, elements: Iterable[Element]) -> None:
        fresh = [element for element in elements if element.begin not in self._peaks]
        pieces = self._work.session.fragments.content.read(
            [element.begin for element in fresh], [element.end for element in fresh]
        )
        for element, piece in zip(fresh, pieces, strict=True):
            self._peaks[element.begin] = max(word_counts(piece).values(), default=1)
            self._read += len(piece)

    def _open(self, batch: list[_Candidate]) -> list[Root]:
        work, hubs = self._work, among("hub", [candidate.hub for candidate in batch])
        rows = work.all(
            "SELECT hub, node, holder, terms, term, uses, peak"
            f" FROM tier JOIN counts USING (node) WHERE {hubs}"
        )
        rivals = [] if self._is_top else work.all(self._rivals(hubs))
        elements = self._elements({row[2] for row in (*rows, *rivals)})
        if self._known != _Peaks.EXACTLY:
            self._measure({elements[row[1]] for row in rows if self._rarities[row[4]]})
        choices = defaultdict(list)
        for hub, node, _, terms, term, uses, peak in rows:
            found = weight(self._rarities[term], uses, self._peaks.get(node) or peak)
            choices[hub].append(Choice(term, -found, elements[node], terms))
        others = defaultdict(list)
        for hub, node, _, terms in rivals:
            others[hub].append((elements[node], terms))
        return [
            Root(
                elements[hub],
                doc,
                key,
                choices[hub],
                [rival for above in elements[hub].chain for rival in others.get(above, ())],
                self._size,
                work,
            )
            for key, hub, doc, *_ in batch
        ]

    def _rivals(self, hubs: str) -> str:
        """The matches that might extend an answer, and so make it a part of another. Above the
        root, one match stands for all that have its path and terms."""
        return f"""
WITH above AS (
  SELECT DISTINCT begin FROM around JOIN (SELECT hub, min(holder) AS holder
    FROM tier WHERE {hubs} GROUP BY hub) USING (holder) WHERE begin < hub)
SELECT hub, node, holder, terms FROM members ANTI JOIN tier USING (hub, node)
WHERE {hubs} AND reach > {self._size}
UNION ALL
SELECT hub, min(node), arg_min(holder, node), terms FROM members
WHERE reach > {self._size} AND hub IN (FROM above) GROUP BY hub, path, terms"""

    def _elements(self, holders: set[int]) -> dict[int, Element]:
        select = 'SELECT DISTINCT begin, "end", path, parent FROM around'
        rows = self._work.all(f"{select} WHERE {among('holder', holders)} ORDER BY begin")
        return elements_of(rows)
