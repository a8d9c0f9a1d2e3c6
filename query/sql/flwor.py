"""FLWOR expressions: each clause changes the frame."""

from __future__ import annotations

from ..algebra import tree as t
from .atoms import settled
from .distinct import equality_columns, first_in_group
from .evaluate import held, one, one_of, rows, rows_of, truth
from .frame import Entry, Frame, Reach, Rows
from .subquery import Subquery, sort_value
from .type_checks import check
from .values import items
from .values.items import Item, atom
from .values.operators import sort_terms, unified


@one_of(t.Flwor)
def _lets(expr: t.Flwor, frame: Frame) -> Item:
    with frame.scope():
        for clause in expr.clauses:
            assert isinstance(clause, t.Let)
            frame.assign(clause.var, held(clause.value, frame))
        return one(expr.result, frame)


@rows_of(t.Flwor)
def _flwor(expr: t.Flwor, frame: Frame) -> Rows:
    entry = frame.entry()
    tuples = Rows(())
    with frame.scope():
        for clause in expr.clauses:
            if isinstance(clause, t.For):
                tuples = _then(tuples, _for(clause, frame))
            elif isinstance(clause, t.Let):
                frame.assign(clause.var, held(clause.value, frame))
            elif isinstance(clause, t.Where):
                frame.filter(truth(clause.condition, frame))
            elif isinstance(clause, t.Number):
                frame.identity = entry.identity
                number = frame.window("row_number()", tuples.order_by)
                frame.assign(clause.var, (atom("integer", number, sure=True),))
            elif isinstance(clause, t.Take):
                frame.take(clause.count, tuples)
            elif isinstance(clause, t.OrderBy):
                tuples = _order_by(clause, tuples, frame, entry)
            elif isinstance(clause, t.GroupBy):
                tuples = _group_by(clause, tuples, frame, entry)
            frame.identity = entry.identity + tuples.key
        return _then(tuples, rows(expr.result, frame))


def _then(outer: Rows, inner: Rows) -> Rows:
    """For each item of `outer`, the items of `inner`."""
    if outer.reach == Reach.ONE:
        # What `inner` knows of siblings and documents holds only for one outer item.
        return inner._replace(ordinal=None)
    sort = (outer.sort or outer.order) + (inner.sort or inner.order)
    order, key = outer.order + inner.order, outer.key + inner.key
    return Rows(inner.item, order, key, Reach.ANYWHERE, sort=sort if sort != order else ())


def _for(clause: t.For, frame: Frame) -> Rows:
    if clause.allowing_empty:
        inner = Subquery(clause.source, frame)
        number = inner.frame.window("row_number()", inner.rows.order_by) if clause.at else "1"
        step, names, on, found, (number,) = inner.export_rows([number])
        frame.join(step, names, on, "LEFT JOIN")
        found = found._replace(item=items.mapped(found.item, str, sure=False))
        number = f"coalesce({number}, 0)"
    else:
        found = rows(clause.source, frame)
        number = frame.window("row_number()", found.order_by) if clause.at else ""
    if clause.last:
        frame.assign(clause.last, (atom("integer", frame.window("count(*)"), sure=True),))
    if clause.at:
        frame.assign(clause.at, (atom("integer", number, sure=True),))
    frame.assign(clause.var, found.item)
    return found._replace(reach=Reach.ANYWHERE if found.reach else Reach.ONE)


def _order_by(clause: t.OrderBy, tuples: Rows, frame: Frame, entry: Entry) -> Rows:
    terms = []
    for key in clause.keys:
        found = _sort_terms(key, frame, entry)
        direction = "DESC" if key.descending else "ASC"
        nulls = "LAST" if key.empty_greatest != key.descending else "FIRST"
        terms += [f"{column} {direction} NULLS {nulls}" for column in frame.bind(found, "sort")]
    if not terms or tuples.reach == Reach.ONE:
        return tuples
    sort = (*terms, *(tuples.sort or tuples.order))
    frame.identity = entry.identity
    place = frame.window("row_number()", f"ORDER BY {', '.join(sort)}")
    return Rows((), (place,), (place,), Reach.ANYWHERE, sort=sort)


def _sort_terms(key: t.SortKey, frame: Frame, entry: Entry) -> list[str]:
    if key.many and (inner := Subquery(key.value, frame)).rows.reach != Reach.ONE:
        terms = ", ".join(sort_terms(settled(inner.rows.item, inner.frame), False)) or "0"
        first, _ = inner.first()
        _check_comparable(settled(first, frame), frame, entry)
        return inner.aggregate(f"list(row({terms}) {inner.rows.order_by})", hint="sort")
    values = settled(one(key.value, frame), frame)
    _check_comparable(values, frame, entry)
    return sort_terms(values, key.empty_greatest)


def _check_comparable(values: Item, frame: Frame, entry: Entry) -> None:
    if len(kinds := unified(values)) > 1:
        with frame.scope():
            frame.identity = entry.identity
            used = " + ".join(frame.window(f"max(({v.present})::INTEGER)") for v in kinds)
        check(f"{used} < 2", "XPTY0004", "values of different types cannot be sorted", frame)


def _group_by(clause: t.GroupBy, tuples: Rows, frame: Frame, entry: Entry) -> Rows:
    keys = {let.var: frame.pin(one(let.value, frame), let.var) for let in clause.keys}
    members = {let.var: held(let.value, frame) for let in clause.members}
    by = [column for item in keys.values() for column in equality_columns(item, frame)]
    frame.identity = entry.identity
    place, plan = sort_value(tuples, frame), frame.plan
    first = plan.name("first")
    aggregates = {first: f"min({place})"}
    bound = {var: first_in_group(item, by, place, aggregates, frame) for var, item in keys.items()}
    order_by = f"ORDER BY {place}" if tuples.order else ""
    for var, value in members.items():
        list_, count, id_ = plan.name(var), plan.name("count"), plan.name("group")
        if items.is_sequence(value):
            shape = value[0].fields[0][1]
            aggregates[list_] = f"flatten(list({value[0].column('list')} {order_by}))"
            aggregates[count] = f"sum({value[0].column('count')})::BIGINT"
        else:
            shape, there = value, items.present(value)
            where = "" if there == "true" else f" FILTER (WHERE {there})"
            aggregates[list_] = f"list({items.packed(value)} {order_by}){where}"
            aggregates[count] = f"count(*){where}"
        aggregates[id_] = f"row_number() OVER () + {plan.serial() << 40}"
        bound[var] = tuple(v._replace(sure=True) for v in items.sequence(shape, list_, count, id_))
    frame.group(entry, by, aggregates)
    frame.variables = {**frame.variables, **bound}
    return Rows((), (first,), (first,), Reach.ANYWHERE)
