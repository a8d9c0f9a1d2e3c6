"""The `score` of a full-text match: BM25 among the nodes of the same paths, scaled to below 1."""

from __future__ import annotations

from ...algebra import tree as t
from ..evaluate import one, truth
from ..frame import Frame
from ..fulltext import occurrences
from ..selections import relaxed, spelled_out, wanted_phrases
from ..values import items
from ..values.items import Item, Variant, atom
from .registry import translated

_K1, _B = 1.2, 0.75


@translated("text-score", "double", internal=True)
def _text_score(frame: Frame, test: t.Expr) -> Item:
    """For a `contains text` on one item. It is 0 where that does not hold."""
    assert isinstance(test, t.ContainsText)
    item = frame.pin(one(test.input, frame))
    (holds,) = frame.bind([truth(test, frame)], "condition")
    phrases = wanted_phrases(spelled_out(test.selection))
    scores = [items.when(v.present, _bm25(v, phrases, frame)) for v in item if phrases]
    sql = f"coalesce({items.when(holds, items.first_of(scores))}, 0)::DOUBLE"
    return (atom("double", sql, sure=True),)


def _bm25(item: Variant, phrases: list[t.Phrase], frame: Frame) -> str:
    """Lengths are in bytes. Items that are not stored have no others to be compared with."""
    nodes, damping = 0, str(_K1)
    if item.type == "node":
        paths = list(frame.plan.summary.each(item.paths))
        nodes = sum(path.nodes for path in paths)
        average = max(1, sum(path.bytes for path in paths)) / max(1, nodes)
        length = f"({item.column('end')} - {item.sql}) / {average}"
        damping = f"{_K1} * ({1 - _B} + {_B} * {length})"
    terms, weights = [], []
    for phrase in phrases:
        # The index's count will do where it is only a little too high.
        counted = loose if isinstance(loose := relaxed(phrase), t.Phrase) else phrase
        tf, df = occurrences(item, counted, frame)
        idf = f"ln(1 + ({nodes} - ({df}) + 0.5) / ({df} + 0.5))"
        tf, weight = frame.bind([tf, f"{phrase.options.weight} * {idf}"], "score")
        terms.append(f"{weight} * {tf} / ({tf} + {damping})")
        weights.append(weight)
    return f"({' + '.join(terms)}) / nullif({' + '.join(weights)}, 0)"
