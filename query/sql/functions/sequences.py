"""Functions on sequences."""

from __future__ import annotations

from ...algebra import build
from ...algebra import tree as t
from ..atoms import atomised, settled
from ..comparisons import loosened
from ..distinct import equality_columns, markup_key
from ..evaluate import one, rows, truth
from ..frame import Frame, Reach, Rows
from ..subquery import Subquery
from ..type_checks import check, failure
from ..values import items
from ..values.casts import attempt
from ..values.failures import ERRORS_NAMESPACE
from ..values.items import Item, atom
from ..values.operators import compare_pair
from ..values.types import FLOATING
from .registry import atomic, call, itself, required, rewritten, translated, value_of

_UNEXPLAINED = t.Literal("the query called error()")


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
    return atomised(one(arg, frame), frame)


@translated("markup-key", "item?", internal=True)
def _markup_key(frame: Frame, arg: t.Expr) -> Item:
    item = one(arg, frame)
    return items.merged(atom("string", markup_key(v, frame)) if v.is_node else v for v in item)


@translated("loose", "anyAtomicType?", internal=True)
def _loose(frame: Frame, arg: t.Expr) -> Item:
    return loosened(one(arg, frame), frame)


@translated("loose-operand", "anyAtomicType?", internal=True)
def _loose_operand(frame: Frame, arg: t.Expr) -> Item:
    """Text as a number, or nothing where it is none. Other values stay."""
    found = []
    for value in loosened(one(arg, frame), frame):
        read = attempt(value, "double") if value.type == "untypedAtomic" else None
        found.append(atom("double", read[0]) if read else value)
    return items.merged(found)


@rewritten("distinct-values", collation=2)
def _distinct_values(arg: t.Expr) -> t.Expr:
    return t.Distinct(call("data", arg))


@rewritten("head")
def _head(arg: t.Expr) -> t.Expr:
    return build.item_at(arg, build.constant(1))


@rewritten("foot", internal=True)
def _foot(arg: t.Expr) -> t.Expr:
    return _head(call("reverse", arg))


@rewritten("tail")
def _tail(arg: t.Expr) -> t.Expr:
    return build.at_positions(arg, lambda at: t.CompareOne(">", at, build.constant(1)))


@rewritten("subsequence")
def _subsequence(arg: t.Expr, start: t.Expr, length: t.Expr | None = None) -> t.Expr:
    low = call("round", required(start, "double"))

    def wanted(at: t.Var) -> t.Expr:
        if length is None:
            return t.CompareOne(">=", at, low)
        high = t.Arithmetic("+", low, call("round", required(length, "double")))
        return t.And((t.CompareOne(">=", at, low), t.CompareOne("<", at, high)))

    return build.at_positions(arg, wanted)


@rewritten("remove")
def _remove(arg: t.Expr, place: t.Expr) -> t.Expr:
    return build.at_positions(arg, lambda at: t.CompareOne("!=", at, required(place, "integer")))


@rewritten("insert-before")
def _insert_before(arg: t.Expr, place: t.Expr, inserts: t.Expr) -> t.Expr:
    def part(op: str) -> t.Expr:
        return build.at_positions(arg, lambda at: t.CompareOne(op, at, required(place, "integer")))

    return t.Concat((part("<"), inserts, part(">=")))


@translated("reverse", "item*")
def _reverse(frame: Frame, arg: t.Expr) -> Rows:
    found = rows(arg, frame)
    if not found.order:
        return found
    place = frame.window("row_number()", f"ORDER BY {' DESC, '.join(found.order)} DESC")
    return Rows(found.item, (place,), found.key, found.reach)


@translated("same-case", "boolean", internal=True)
def _same_case(frame: Frame, left: t.Expr, right: t.Expr) -> Item:
    """For `switch`, NaN equals NaN and nothing equals nothing."""
    ours, theirs = (settled(one(side, frame), frame) for side in (left, right))
    pairs = (compare_pair("=", a, b) for a in ours for b in theirs)
    nans = [
        items.any_of(f"isnan({v.sql})" for v in side if v.type in FLOATING)
        for side in (ours, theirs)
    ]
    neither = items.negated(items.present(ours + theirs))
    equal = [pair.sql for pair in pairs if not pair.fails]
    return items.boolean(items.any_of([*equal, items.all_of(nans), neither]))


@translated("index-of", "integer*", collation=3)
def _index_of(frame: Frame, arg: t.Expr, wanted: t.Expr) -> Rows:
    """A join on the values, so that a loop numbers the sequence once."""
    sought = settled(one(required(wanted, "anyAtomicType"), frame), frame)
    inner = Subquery(arg, frame)
    number = inner.frame.window("row_number()", inner.rows.order_by)
    pairs = [compare_pair("=", a, b) for a in settled(inner.rows.item, inner.frame) for b in sought]
    pairs = [pair for pair in pairs if not pair.fails]
    rights = frame.bind([pair.right for pair in pairs], "sought")
    step, names, on = inner.export([number, *(pair.left for pair in pairs)], "item")
    place, *lefts = names
    tests = (pair.between(a, b) for pair, a, b in zip(pairs, lefts, rights, strict=True))
    frame.freeze()
    frame.join(step, names, items.all_of([on, items.any_of(tests)]))
    return Rows((atom("integer", place, sure=True),), (place,), (place,), Reach.ANYWHERE)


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


@rewritten("trace")
def _trace(arg: t.Expr, label: t.Expr | None = None) -> t.Expr:
    return arg


@translated("error", "item?")
def _error(
    frame: Frame, name: t.Expr = t.EMPTY, message: t.Expr = _UNEXPLAINED, _: t.Expr = t.EMPTY
) -> Item:
    """The query's own name for the error is kept in the message, unless it looks like W3C's.

    Users see only the first line. The rest is for `catch`: the namespace, the name and the
    description as they were given, each after the character 1.
    """
    (given,) = frame.bind([value_of(name, "QName?", frame)], "name")
    (said,) = frame.bind([value_of(message, "string", frame)], "message")
    written = f"({given})['name']"
    code = f"nullif(regexp_extract({written}, '(?:^|:)([A-Z]{{4}}[0-9]{{4}})$', 1), '')"
    label = f"coalesce({code} || ': ', concat('FOER0000: ', {written} || ': '))"
    details = f"chr(10) || chr(1) || ({given})['uri'] || chr(1) || {written} || chr(1) || {said}"
    return failure(f"error(concat({label}, normalize_space({said}), {details}))", frame)


@translated("raise", "item?", internal=True)
def _raise(frame: Frame, text: t.Expr) -> Item:
    """An error whose text is complete, with its code."""
    return failure(f"error({value_of(text, 'text', frame)})", frame)


@atomic("error-code", "string", "QName", internal=True)
def _error_code(text: str) -> str:
    given = f"qname(split_part({text}, chr(1), 3), split_part({text}, chr(1), 2))"
    return f"coalesce({given}, qname('err:' || left({text}, 8), '{ERRORS_NAMESPACE}'))"


@atomic("error-description", "string", "string", internal=True)
def _error_description(text: str) -> str:
    return f"coalesce(string_split({text}, chr(1))[4], {text}[11:])"


@translated("ensure", "item?", internal=True)
def _ensure(
    frame: Frame, condition: t.Expr, code: t.Literal, why: t.Literal, value: t.Expr
) -> Item:
    """The value, after a check that the condition holds."""
    check(truth(condition, frame), str(code.value), str(why.value), frame)
    return one(value, frame)
