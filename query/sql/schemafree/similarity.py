"""`similar(x, y)`: values that have most of their words in common, as a condition and as a join."""

from __future__ import annotations

from typing import NamedTuple

from ....indexer.tokenizer import words
from ...algebra import build
from ...algebra import tree as t
from ...algebra.properties import is_scalar
from ...engine.udfs import udf
from ...errors import QueryError
from ..atoms import as_string
from ..evaluate import one, rows, truth
from ..frame import Frame, Rows
from ..plan import Select
from ..subquery import Subquery
from ..values import items
from ..values.items import Item

SHARE = 0.6
"""Of all the distinct words of two values, how many both must have."""

_LETTERS = 5
_ROUNDING = 1e-9


@udf("VARCHAR", result="VARCHAR[]")
def word_starts(text: str) -> list[str]:
    """The distinct words, cut short so that endings do not count. A value without words stands
    for itself."""
    found = {word[:_LETTERS] if word.isalpha() else word for word in words(text)}
    return sorted(found) or [text.strip()]


def _share(given: t.Expr | None) -> float:
    try:
        share = float(given.value) if isinstance(given, t.Literal) else 0 if given else SHARE
    except ValueError:
        share = 0
    if not _ROUNDING < share <= 1:
        raise QueryError("the third argument of `similar` is a constant above 0 and at most 1")
    return share - _ROUNDING


def _words(item: Item, frame: Frame) -> str:
    return frame.bind([f"word_starts({as_string(item, frame)})"], "words")[0]


def _overlap(left: str, right: str, share: float) -> str:
    """Jaccard's index, rearranged so that the intersection is needed once."""
    common = f"len(list_intersect({left}, {right}))"
    return f"{common} >= {share / (1 + share)!r}::DOUBLE * (len({left}) + len({right}))"


def similar(frame: Frame, left: t.Expr, right: t.Expr, given: t.Expr | None) -> Item:
    """Holds if some pair of items is similar, as for `=`."""
    share = _share(given)
    if is_scalar(left) and is_scalar(right):
        ours, theirs = (_words(one(side, frame), frame) for side in (left, right))
        return items.boolean(_overlap(ours, theirs, share))
    many, other = (right, left) if is_scalar(left) else (left, right)
    rest = (given,) if given else ()
    test = build.some(many, lambda item: t.Call("similar", (item, other, *rest), "boolean"))
    return items.boolean(truth(test, frame))


def alike(
    source: t.Expr, var: str, near: t.Expr, far: t.Expr, given: t.Expr | None, frame: Frame
) -> Rows:
    """`source[similar(near, far)]`, where only `near` looks at the item.

    Lists that overlap so much must share one of their few rarest words. So only the values that
    do are compared, and an equi-join finds them.
    """
    plan, share, entry = frame.plan, _share(given), frame.entry()
    inner = Subquery(source, frame, also=near.free - {var})
    inner.rows = inner.rows._replace(item=inner.frame.assign(var, inner.rows.item))
    with inner.frame.scope():
        inner.frame.identity += inner.rows.key
        ours = _each_word(near, inner.frame)
    theirs = _each_word(far, frame)
    word, count = plan.name("word"), plan.name("count")
    tally = Select({word: ours.word, count: "count(*)"}, inner.frame.freeze(), rest="GROUP BY 1")
    counts = plan.add("frequencies", tally)
    for side, its in ((inner.frame, ours), (frame, theirs)):
        side.join(counts, [], f"{word} = {its.word}", "LEFT JOIN")
        rarity = f"PARTITION BY {its.value} ORDER BY {count} NULLS FIRST, {its.word}"
        (rank,) = side.bind([f"row_number() OVER ({rarity})"], "rank")
        side.filter(
            f"{rank} <= len({its.listed}) - ceil({share!r}::DOUBLE * len({its.listed})) + 1"
        )
    step, names, on, found, (our_list, our_word) = inner.export_rows([ours.listed, ours.word])
    frame.join(step, names, items.all_of([on, f"{our_word} = {theirs.word}"]))
    frame.filter(_overlap(our_list, theirs.listed, share))
    frame.distinct(entry, [name for name in names if name not in (our_list, our_word)], found.key)
    return found


class _Words(NamedTuple):
    """Columns: a value's number, the list of its words, and one of them."""

    value: str
    listed: str
    word: str


def _each_word(values: t.Expr, frame: Frame) -> _Words:
    listed = _words(rows(values, frame).item, frame)
    (value,) = frame.bind(["row_number() OVER ()"], "value")
    return _Words(value, listed, frame.unnest(listed, "word")[0])
