"""Arrays: their constructors, and the functions with the prefix `array`.

Most functions split the array into arrays of one member, work on that sequence and join it again.
"""

from __future__ import annotations

from collections.abc import Callable

from ...algebra import build
from ...algebra import tree as t
from .. import containers
from ..evaluate import one, rows
from ..frame import Frame, Reach, Rows
from ..lookups import Found, gathered, json_of, sequence_of, spread
from ..subquery import Subquery
from ..values import items
from ..values.items import Item, atom
from .registry import call, function_of, required, rewritten, translated

_ONE = build.constant(1)


def _array(arg: t.Expr, occurrence: str = "") -> t.Expr:
    return t.Require(arg, t.SequenceType("array", occurrence))


@translated("array-of", "array", internal=True)
def _array_of(frame: Frame, *members: t.Expr) -> Item:
    """`[a, b]`."""
    found = [sequence_of(member, frame) for member in members]
    listed = ", ',', ".join(sequence for sequence, _ in found)
    sql = f"concat('[', {listed}, ']')" if found else "'[]'"
    return containers.container("array", sql, sum((item for _, item in found), ()))


@translated("array-of-items", "array", internal=True)
def _array_of_items(frame: Frame, arg: t.Expr) -> Item:
    """`array {a, b}`."""
    inner = Subquery(arg, frame, anew=True)
    members = gathered(f"'[' || {containers.encoded(inner.rows.item, inner.frame)} || ']'", inner)
    return containers.container("array", f"concat('[', {members}, ']')", inner.rows.item)


@translated("array:join", "array")
def _join(frame: Frame, arrays: t.Expr) -> Item:
    inner = Subquery(_array(arrays, "*"), frame, anew=True)
    members = gathered(f"inside_brackets({json_of(inner.rows.item, 'array')})", inner)
    return containers.like("array", inner.rows.item, f"concat('[', {members}, ']')")


@translated("array:split", "array*", internal=True)
def _split(frame: Frame, arg: t.Expr) -> Rows:
    """An array for each member."""
    source = one(_array(arg), frame)
    member, number = frame.unnest(f"members_of({json_of(source, 'array')})", "member")
    item = frame.pin(containers.like("array", source, f"concat('[', {member}, ']')"))
    return Rows(item, (number,), (number,), Reach.ANYWHERE)


@translated("array:size", "integer")
def _size(frame: Frame, arg: t.Expr) -> Item:
    size = f"json_array_length({json_of(one(_array(arg), frame), 'array')})::BIGINT"
    return (atom("integer", size, sure=True),)


@translated("array:flatten", "item*")
def _flatten(frame: Frame, arg: t.Expr) -> Rows:
    source = rows(arg, frame)
    if all(variant.type != "array" for variant in source.item):
        return source
    item = frame.pin(source.item)
    others = f"'[' || {containers.encoded(containers.flattened(item), frame)} || ']'"
    sequence = items.first_of([others, f"flattened_array({json_of(item, 'array')})"])
    found = spread(Found(sequence, containers.container("array", sequence, item)), frame)
    order, key = source.order + found.order, source.key + found.key
    return Rows(containers.flattened(found.item), order, key, Reach.ANYWHERE)


@rewritten("array:get")
def _get(arg: t.Expr, place: t.Expr) -> t.Expr:
    return t.Lookup(_array(arg), required(place, "integer"))


@rewritten("array:head")
def _head(arg: t.Expr) -> t.Expr:
    return _get(arg, _ONE)


@rewritten("array:append")
def _append(arg: t.Expr, member: t.Expr) -> t.Expr:
    return call("array:join", t.Concat((_array(arg), call("array-of", member))))


@rewritten("array:reverse")
def _reverse(arg: t.Expr) -> t.Expr:
    return call("array:join", call("reverse", call("array:split", arg)))


def _edited(
    arg: t.Expr, places: t.Expr, edit: Callable[[t.Expr, t.Var], t.Expr], past_end: bool = False
) -> t.Expr:
    """The array that `edit` makes of the members and the places, which must lie in the array."""
    array, wanted = t.Var(t.fresh()), t.Var(t.fresh(), many=True)
    last = t.Arithmetic("+", call("array:size", array), build.constant(int(past_end)))
    outside = t.Or((t.Compare("<", wanted, _ONE), t.Compare(">", wanted, last)))
    why = t.Literal("the array has no member of that number")
    result = call("array:join", edit(call("array:split", array), wanted))
    checked = call("ensure", t.Not(outside), t.Literal("FOAY0001"), why, result)
    return t.Flwor((t.Let(array.name, _array(arg)), t.Let(wanted.name, places)), checked)


@rewritten("array:remove")
def _remove(arg: t.Expr, places: t.Expr) -> t.Expr:
    def without(members: t.Expr, unwanted: t.Var) -> t.Expr:
        return build.at_positions(members, lambda at: t.Not(t.Compare("=", at, unwanted)))

    return _edited(arg, required(places, "integer", "*"), without)


@rewritten("array:tail")
def _tail(arg: t.Expr) -> t.Expr:
    return _remove(arg, _ONE)


@rewritten("array:insert-before")
def _insert_before(arg: t.Expr, place: t.Expr, member: t.Expr) -> t.Expr:
    def inserted(members: t.Expr, at: t.Var) -> t.Expr:
        return call("insert-before", members, at, call("array-of", member))

    return _edited(arg, required(place, "integer"), inserted, past_end=True)


@rewritten("array:put")
def _put(arg: t.Expr, place: t.Expr, member: t.Expr) -> t.Expr:
    def replaced(members: t.Expr, at: t.Var) -> t.Expr:
        return call("insert-before", call("remove", members, at), at, call("array-of", member))

    return _edited(arg, required(place, "integer"), replaced)


@rewritten("array:subarray")
def _subarray(arg: t.Expr, start: t.Expr, length: t.Expr | None = None) -> t.Expr:
    start = required(start, "integer")
    if length is None:
        return _edited(arg, start, lambda members, at: call("subsequence", members, at), True)
    size = required(length, "integer")
    ends = t.Concat((start, t.Arithmetic("+", start, size)))
    part = _edited(arg, ends, lambda members, _: call("subsequence", members, start, size), True)
    fits, why = t.Compare(">=", size, build.constant(0)), t.Literal("a length cannot be negative")
    return call("ensure", fits, t.Literal("FOAY0002"), why, part)


def _on_members(function: t.Expr, arity: int, wrapped: bool = False) -> t.Expr:
    """The function, made to take arrays of one member and, if `wrapped`, to give one."""
    names = tuple(t.fresh() for _ in range(arity))

    def adapted(inner: t.Var) -> t.Expr:
        result = t.Apply(inner, tuple(call("contents", t.Var(name, many=True)) for name in names))
        return t.Function(names, call("array-of", result) if wrapped else result)

    return build.let(function_of(function, arity), adapted)


@rewritten("array:for-each")
def _for_each(arg: t.Expr, action: t.Expr) -> t.Expr:
    members = call("array:split", arg)
    return call("array:join", call("for-each", members, _on_members(action, 1, wrapped=True)))


@rewritten("array:filter")
def _filter(arg: t.Expr, test: t.Expr) -> t.Expr:
    return call("array:join", call("filter", call("array:split", arg), _on_members(test, 1)))


@rewritten("array:for-each-pair")
def _for_each_pair(first: t.Expr, second: t.Expr, action: t.Expr) -> t.Expr:
    sides = call("array:split", first), call("array:split", second)
    return call("array:join", call("for-each-pair", *sides, _on_members(action, 2, wrapped=True)))


@rewritten("array:sort")
def _sort(arg: t.Expr, collation: t.Expr = t.EMPTY, key: t.Expr | None = None) -> t.Expr:
    by = () if key is None else (_on_members(key, 1),)
    return call("array:join", call("sort", call("array:split", arg), collation, *by))
