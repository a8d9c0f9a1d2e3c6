"""An element's `peak`: the count of its most frequent word, by which tf divides.

The index does not hold it. It is read from the few matches that are about to be ranked, and for
the others a few common words tell how high it is at least.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...indexer.tokenizer import words
from ..engine.quoting import among_texts
from ..engine.session import Session
from ..model import markup
from ..results.titles import tidied
from .arrays import Ints
from .workspace import Workspace

_SPACED = bytes(c if c > 127 or chr(c).isalnum() else 32 for c in range(256)).lower()
_SAMPLED_BYTES = 4000


def read_peaks(session: Session, begins: Ints, ends: Ints) -> list[int]:
    pieces = session.fragments.content.read(begins.tolist(), ends.tolist())
    return [max(word_counts(piece).values(), default=1) for piece in pieces]


def common_words(session: Session, begins: Ints, ends: Ints, count: int) -> list[str]:
    """The most frequent words at the start of some elements."""
    seen: Counter[bytes] = Counter()
    for piece in session.fragments.content.read(begins, np.minimum(ends, begins + _SAMPLED_BYTES)):
        seen.update(word_counts(tidied(piece.decode(errors="ignore")).encode()))
    return [word.decode() for word, _ in seen.most_common(count)]


def count_peaks(work: Workspace, begins: Ints, ends: Ints, among: list[str] | None) -> Ints:
    """From the index, for elements in document order: among some words, or among all."""
    regions = (f"unnest('{column.tolist()}'::BIGINT[])" for column in (begins, ends))
    found, uses = work.run.arrays(f"""
WITH regions(begin, "end") AS (SELECT {", ".join(regions)}),
buckets AS (SELECT *, unnest(range(begin >> 9, ("end" >> 9) + 1)) AS bucket FROM regions),
used AS (
  SELECT begin, count(*) AS uses
  FROM words JOIN buckets ON node >> 9 = bucket AND node > begin AND node < "end"
  WHERE span IS NULL AND {"true" if among is None else among_texts("word", among)}
  GROUP BY begin, word)
SELECT begin, max(uses) FROM used GROUP BY begin""")
    peaks = np.ones(len(begins), np.int64)
    peaks[np.searchsorted(begins, found)] = uses
    return peaks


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
