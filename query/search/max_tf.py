"""An element's `max_tf`: the count of its most frequent word, by which a term's tf is divided.

The index does not hold it. It is read from the few matches that are about to be ranked, and for
the others a few common words tell how high it is at least.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...indexer.tokenizer import words
from ..engine import meter
from ..engine.quoting import among_texts
from ..engine.session import Session
from ..model import markup
from ..sql.containment import containing, inside
from ..sql.frame import Frame
from ..sql.plan import select
from ..sql.values.items import Variant
from .arrays import Ints
from .workspace import Workspace

_SAMPLED_BYTES = 4000


def read_max_tfs(session: Session, begins: Ints, ends: Ints) -> list[int]:
    pieces = session.fragments.read(begins.tolist(), ends.tolist())
    return [max(word_counts(p.decode()).values(), default=1) for p in meter.checked(pieces)]


def common_words(session: Session, begins: Ints, ends: Ints, count: int) -> list[str]:
    """The most frequent words at the start of some elements."""
    seen: Counter[str] = Counter()
    for piece in session.fragments.read(begins, np.minimum(ends, begins + _SAMPLED_BYTES)):
        seen.update(word_counts(markup.without_torn_end(piece.decode(errors="ignore"))))
    return [word for word, _ in seen.most_common(count)]


def count_max_tfs(work: Workspace, begins: Ints, ends: Ints, among: list[str] | None) -> Ints:
    """From the index, for elements in document order: among some words, or among all."""
    plan = work.plan()
    begin, end = plan.name("begin"), plan.name("end")
    lists = [f"unnest('{column.tolist()}'::BIGINT[])" for column in (begins, ends)]
    listed = f"{begin}={lists[0]}; {end}={lists[1]}"
    frame = Frame(plan, plan.cte("regions", listed, ""), [begin, end])
    region = Variant("node", {"begin": begin, "end": end})
    frame.join("words", [], inside("node", region, containing(frame, region)))
    tests = "span IS NULL", "true" if among is None else among_texts("word", among)
    by_word = f"GROUP BY {begin}, word"
    counts = plan.cte("counts", f"begin={begin}; tf=count(*)", frame.source, *tests, rest=by_word)
    most = select("begin; most=max(tf)", counts, rest="GROUP BY begin")
    found, tf = work.run.arrays(plan.write(most))
    max_tfs = np.ones(len(begins), np.int64)
    max_tfs[np.searchsorted(begins, found)] = tf
    return max_tfs


def word_counts(xml: str) -> Counter[str]:
    """The words in an element's text and attributes, as the index has them."""
    pieces, at = list[str](), 0
    for tag in markup.MARKUP.finditer(xml):
        pieces += markup.unescape(xml[at : tag.start()]), " " if tag[1] is None else tag[1]
        if "=" in tag[0]:
            pieces += (markup.unescape(attribute[2]) for attribute in markup.attributes(tag[0]))
        at = tag.end()
    return Counter(words("".join(pieces)))
