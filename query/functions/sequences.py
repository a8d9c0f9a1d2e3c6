"""Functions on sequences."""

from __future__ import annotations

from ..algebra import build
from ..algebra import tree as t
from ..sql import items
from ..sql.atoms import atomised
from ..sql.comparisons import loosened
from ..sql.distinct import equality_columns, markup_key
from ..sql.evaluate import one, rows
from ..sql.frame import Frame, Rows
from ..sql.items import Item, atom
from ..sql.subquery import Subquery
from ..values.failures import fail
from .registry import call, itself, rewritten, translated


@rewritten("exists")
def _exists(arg: t.Expr) -> t.Expr:
    return t.Exists(arg)


@rewritten("empty")
def _empty(arg: t.Expr) -> t.Expr:
    return t.Not(t.Exists(arg))


@rewritten("unordered")
def _unordered(arg: t.Expr) -> t.Expr:
    return arg


@rewritten("zero-or-one")
def _zero_or_one(arg: t.Expr) -> t.Expr:
    return t.Require(arg, t.SequenceType("item", "?"), "FORG0003")


@rewritten("one-or-more")
def _one_or_more(arg: t.Expr) -> t.Expr:
    return t.Require(arg, t.SequenceType("item", "+"), "FORG0004")


@rewritten("exactly-one")
def _exactly_one(arg: t.Expr) -> t.Expr:
    return t.Require(arg, t.SequenceType("item"), "FORG0005")


@translated("data", "anyAtomicType*", focus=itself)
def _data(frame: Frame, arg: t.Expr) -> Rows:
    found = rows(arg, frame)
    return found._replace(item=atomised(found.item, frame), in_document_order=False, ordinal=None)


@translated("grouping-key", "anyAtomicType?", internal=True)
def _grouping_key(frame: Frame, arg: t.Expr) -> Item:
    values = atomised(one(arg, frame), frame)
    return items.merged(
        v._replace(type="string") if v.type == "untypedAtomic" else v for v in values
    )


@translated("markup-key", "item?", internal=True)
def _markup_key(frame: Frame, arg: t.Expr) -> Item:
    item = one(arg, frame)
    return items.merged(atom("string", markup_key(v, frame)) if v.is_node else v for v in item)


@translated("loose", "anyAtomicType?", internal=True)
def _loose(frame: Frame, arg: t.Expr) -> Item:
    return loosened(one(arg, frame), frame)


@rewritten("distinct-values", collation=2)
def _distinct_values(arg: t.Expr) -> t.Expr:
    return t.Distinct(call("data", arg))


@rewritten("head")
def _head(arg: t.Expr) -> t.Expr:
    return build.at_positions(arg, lambda at: t.CompareOne("=", at, build.constant(1)))


@rewritten("foot", internal=True)
def _foot(arg: t.Expr) -> t.Expr:
    return _head(call("reverse", arg))


@rewritten("tail")
def _tail(arg: t.Expr) -> t.Expr:
    return build.at_positions(arg, lambda at: t.CompareOne(">", at, build.constant(1)))


def _one(arg: t.Expr, type_: str) -> t.Expr:
    return t.Require(arg, t.SequenceType(type_), convert=True)


@rewritten("subsequence")
def _subsequence(arg: t.Expr, start: t.Expr, length: t.Expr | None = None) -> t.Expr:
    low = call("round", _one(start, "double"))

    def wanted(at: t.Var) -> t.Expr:
        if length is None:
            return t.CompareOne(">=", at, low)
        high = t.Arithmetic("+", low, call("round", _one(length, "double")))
        return t.And((t.CompareOne(">=", at, low), t.CompareOne("<", at, high)))

    return build.at_positions(arg, wanted)


@rewritten("remove")
def _remove(arg: t.Expr, place: t.Expr) -> t.Expr:
    return build.at_positions(arg, lambda at: t.CompareOne("!=", at, _one(place, "integer")))


@rewritten("insert-before")
def _insert_before(arg: t.Expr, place: t.Expr, inserts: t.Expr) -> t.Expr:
    def part(op: str) -> t.Expr:
        return build.at_positions(arg, lambda at: t.CompareOne(op, at, _one(place, "integer")))

    return t.Concat((part("<"), inserts, part(">=")))


@translated("reverse", "item*")
def _reverse(frame: Frame, arg: t.Expr) -> Rows:
    found = rows(arg, frame)
    if not found.order:
        return found
    place = frame.window("row_number()", f"ORDER BY {' DESC, '.join(found.order)} DESC")
    return Rows(found.item, (place,), found.key, found.reach)


@rewritten("index-of", collation=3)
def _index_of(arg: t.Expr, wanted: t.Expr) -> t.Expr:
    var, at = t.fresh(), t.fresh("position")
    same = call("deep-equal", call("grouping-key", t.Var(var)), _one(wanted, "anyAtomicType"))
    is_number = t.Not(t.CompareOne("!=", t.Var(var), t.Var(var)))
    return t.Flwor((t.For(var, arg, at), t.Where(t.And((same, is_number)))), t.Var(at))


@translated("deep-equal", "boolean", collation=3)
def _deep_equal(frame: Frame, left: t.Expr, right: t.Expr) -> Item:
    """Both sequences as one, so that their items get the same columns; then a list for each."""
    both = t.Concat((build.each(left, _comparable), build.each(right, _comparable)))
    inner = Subquery(both, frame)
    if not inner.rows.item:
        return items.boolean("true")
    keys = ", ".join(equality_columns(inner.rows.item, inner.frame))
    listed = f"list(row({keys}) {inner.rows.order_by}) FILTER (WHERE {inner.rows.order[0]} = %d)"
    ours, theirs = inner.aggregate(listed.replace("%d", "0"), listed.replace("%d", "1"))
    return items.boolean(f"{ours} IS NOT DISTINCT FROM {theirs}")


def _comparable(item: t.Var) -> t.Expr:
    return call("canonical", item)


@translated("error", "item?")
def _error(frame: Frame, code: t.Expr | None = None, message: t.Expr | None = None) -> Item:
    said = message.value if isinstance(message, t.Literal) else "the query called error()"
    frame.filter(f"CASE WHEN {frame.guard} THEN {fail('FOER0000', str(said))} ELSE true END")
    return ()
