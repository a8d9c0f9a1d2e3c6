"""Predicates, and the value joins among them."""

from __future__ import annotations

from dataclasses import replace

from ..algebra import tree as t
from ..algebra.join_keys import JoinKey, join_key
from ..algebra.look_ups import is_look_up, looks_up_own_value
from ..algebra.properties import may_fail
from .anchors import anchored
from .comparisons import comparable, is_single, operand
from .evaluate import one, rows, rows_of, single, truth
from .frame import Frame, Reach, Rows
from .positions import at_position, enough_of_input
from .siblings import nearest_siblings
from .subquery import Subquery
from .values import items
from .values.items import Item, atom


@rows_of(t.Filter)
def _filter(expr: t.Filter, frame: Frame) -> Rows:
    if expr.positional:
        found = nearest_siblings(expr, frame) or at_position(expr, frame)
        return found or _apply(expr, enough_of_input(expr, frame), frame)
    if expr.predicate.free - {expr.var}:
        expr = anchored(expr, frame)
    chain, start = [expr], expr.input
    while isinstance(start, t.Filter) and not start.positional:
        chain.insert(0, start)
        start = start.input
    # Filters that need no more than their input does go first: they run once, not once a loop.
    # But one that may fail must not see the items that a join written before it would drop.
    later: list[t.Filter] = []
    for each in chain:
        keys = (_key_of(earlier, start) for earlier in later)
        guarded = may_fail(each.predicate) and any(key and key.op == "=" for key in keys)
        if guarded or not each.predicate.free - {each.var} <= start.free:
            later.append(each)
    found = None
    if later and frame.identity and not start.constructs and not is_single(start, frame):
        for each in chain:
            if each not in later:
                start = replace(each, input=start)
        chain = later
        if joins := [(key, each) for each in chain if (key := _key_of(each, start))]:
            key, chosen = min(joins, key=lambda join: join[0].op != "=")
            found = _value_join(start, chosen, key, frame)
            chain = [each for each in chain if each is not chosen or not key.exact]
    found = found or rows(start, frame)
    for each in chain:
        found = _apply(each, found, frame)
    return found


def _key_of(expr: t.Filter, source: t.Expr) -> JoinKey | None:
    return join_key(expr.predicate, frozenset([expr.var]), source.free)


def _apply(expr: t.Filter, source: Rows, frame: Frame) -> Rows:
    if not source.item:
        return source
    with frame.scope():
        source = source._replace(item=frame.assign(expr.var, source.item))
        if expr.positional:
            _count(expr, source, frame)
        frame.identity += source.key
        if looks_up_own_value(expr):
            _note_look_up(source.item, frame)
        frame.filter(truth(expr.predicate, frame))
    frame.selective |= is_look_up(expr.predicate)
    if _picks_one(expr) and (expr.among != "siblings" or source.reach <= Reach.SIBLINGS):
        return Rows(source.item, in_document_order=True)
    return source._replace(ordinal=None)


def _note_look_up(item: Item, frame: Frame) -> None:
    for variant in item:
        if scan := frame.plan.scans.get(variant.sql):
            scan.is_looked_up = True


def _count(expr: t.Filter, source: Rows, frame: Frame) -> None:
    """Bind the predicate's `position()` and `last()`."""
    parents = []
    for variant in source.item if expr.among == "siblings" else ():
        if variant.type == "node":
            parents.append(variant.column("parent"))
        else:
            parents += frame.bind([variant.column("id"), variant.column("parent")])
    whole_family = expr.among == "siblings" or (expr.among, source.reach) == ("all", Reach.SIBLINGS)
    if expr.position:
        if source.ordinal and whole_family:
            position = source.ordinal + "::BIGINT"
        elif expr.among == "backwards" and source.order:
            backwards = ", ".join(f"{term} DESC" for term in source.order)
            position = frame.window("row_number()", f"ORDER BY {backwards}")
        else:
            position = frame.window("row_number()", source.order_by, parents)
        frame.assign(expr.position, (atom("integer", position, sure=True),))
    if expr.last:
        frame.assign(expr.last, (atom("integer", frame.window("count(*)", "", parents), True),))


def _picks_one(expr: t.Filter) -> bool:
    match expr.predicate:
        case t.CompareOne("=", t.Var(name), other) if name == expr.position:
            return other.free.isdisjoint((expr.var, expr.position))
    return False


def _value_join(source: t.Expr, expr: t.Filter, key: JoinKey, frame: Frame) -> Rows:
    """`source[near op far]` as a join of the two sides' values, with no cross product."""
    test, op, near, far, _ = key
    entry = frame.entry()

    def values(side: t.Expr, frame: Frame) -> Rows:
        found = (
            rows(side, frame) if isinstance(test, t.Compare) else single(one(side, frame), frame)
        )
        return found._replace(item=operand(test, found.item, frame))

    inner = Subquery(source, frame, also=near.free - {expr.var})
    inner.rows = inner.rows._replace(item=inner.frame.assign(expr.var, inner.rows.item))
    with inner.frame.scope():
        inner.frame.identity += inner.rows.key
        ours = values(near, inner.frame)
    theirs = values(far, frame)
    pairs = comparable(test, op, ours.item, theirs.item)
    lefts = inner.frame.bind([pair.left for pair in pairs], "near")
    rights = frame.bind([pair.right for pair in pairs], "far")
    step, names, on, found, lefts = inner.export_rows(lefts)
    tests = (p.between(a, b) for p, a, b in zip(pairs, lefts, rights, strict=True))
    # Values repeat, so this join must not be moved before those that narrow the frame.
    frame.freeze()
    frame.join(step, names, items.all_of([on, items.any_of(tests)]))
    if ours.reach != Reach.ONE or theirs.reach != Reach.ONE:
        frame.distinct(entry, names, found.key)
    return found
