"""Functions that make one value of many."""

from __future__ import annotations

from collections.abc import Callable

from ..algebra import build
from ..algebra import tree as t
from ..algebra.properties import is_scalar
from ..sql import items
from ..sql.atoms import settled
from ..sql.comparisons import loosened
from ..sql.evaluate import held, one
from ..sql.frame import Frame
from ..sql.items import Item, atom
from ..sql.siblings import count_siblings
from ..sql.subquery import Subquery
from ..sql.type_checks import check
from ..values.arithmetic import SUMMABLE_DURATIONS, arithmetic, operand
from ..values.durations import amount, duration
from ..values.failures import fail_on
from ..values.operators import unified
from ..values.types import FLOATING, NUMERIC, UNORDERED, is_subtype, sql_type
from .registry import translated


@translated("count", "integer")
def _count(frame: Frame, arg: t.Expr) -> Item:
    if is_scalar(arg) or isinstance(arg, t.Var):
        value = held(arg, frame)
        there = f"({items.present(value)})::BIGINT"
        sql = value[0].column("count") if items.is_sequence(value) else there
    else:
        sql = count_siblings(arg, frame) or Subquery(arg, frame).count()
    return (atom("integer", sql, sure=True),)


def _only_one_kind(found: Item, name: str, frame: Frame) -> None:
    if len(found) > 1:
        kinds = " + ".join(f"({variant.present})::INTEGER" for variant in found)
        check(f"{kinds} < 2", "FORG0006", f"`{name}` cannot mix values of different types", frame)


def _operands(inner: Subquery, name: str, allowed: Callable[[str], bool]) -> Item:
    """The values as columns: untyped ones as doubles, and all numbers in one type."""
    found = []
    for value in map(operand, settled(inner.rows.item, inner.frame)):
        if not allowed(value.type):
            message = f"`{name}` does not work on xs:{value.type}"
            value = atom("integer", fail_on(value, "FORG0006", message, "BIGINT"))
        found.append(value)
    only_uris = [value.type for value in found] == ["anyURI"]
    return inner.frame.pin(tuple(found) if only_uris else unified(items.merged(found)))


def _total(name: str, arg: t.Expr, frame: Frame) -> tuple[Item, str]:
    """The sum, which is missing for no items, and their number."""
    inner = Subquery(arg, frame)
    values = _operands(inner, name, lambda type_: type_ in (*NUMERIC, *SUMMABLE_DURATIONS))
    sums = []
    for value in values:
        if value.type in SUMMABLE_DURATIONS:
            added = f"sum({amount(value.sql, value.type)})"
            sums.append(duration(value.type, added, added))
        else:
            # Doubles are added in order, so that the last digits are the same on every run.
            order = inner.rows.order_by if value.type in FLOATING else ""
            sums.append(f"sum({value.sql} {order})::{sql_type(value.type)}")
    count, *totals = inner.aggregate("count(*)", *sums, hint=name)
    found = items.refilled(values, totals, sure=False)
    _only_one_kind(found, name, frame)
    return found, count


@translated("sum", "anyAtomicType?")
def _sum(frame: Frame, arg: t.Expr, zero: t.Expr | None = None) -> Item:
    found, _ = _total("sum", arg, frame)
    if zero is None and len(found) == 1 and found[0].type in NUMERIC:
        return (atom(found[0].type, f"coalesce({found[0].sql}, 0)", sure=True),)
    otherwise = settled(one(zero or build.constant(0), frame), frame)
    return items.merged((*found, *items.only_if(items.negated(items.present(found)), otherwise)))


@translated("avg", "anyAtomicType?")
def _avg(frame: Frame, arg: t.Expr) -> Item:
    found, count = _total("avg", arg, frame)
    return tuple(arithmetic("div", v, atom("integer", f"nullif({count}, 0)")) for v in found)


def _extreme(name: str) -> None:
    @translated(name, "anyAtomicType?", collation=2)
    def strict(frame: Frame, arg: t.Expr) -> Item:
        inner = Subquery(arg, frame)
        item = _operands(inner, name, lambda type_: type_ not in UNORDERED)
        if not item:
            return ()
        sqls = [
            f"CASE WHEN isnan(max({v.sql})) THEN max({v.sql}) ELSE {name}({v.sql}) END"
            if v.type in FLOATING
            else f"{name}({v.sql})"
            for v in item
        ]
        found = items.refilled(item, inner.aggregate(*sqls, hint=name), sure=False)
        if len(given := inner.rows.item) == 1 and is_subtype(given[0].type, found[0].type):
            return (found[0]._replace(type=given[0].type),)
        _only_one_kind(found, name, frame)
        return found

    @translated(f"loose-{name}", "anyAtomicType?", internal=True)
    def loose(frame: Frame, arg: t.Expr) -> Item:
        """XML-OQL's: by number if the values are numbers, and by text if none is."""
        inner = Subquery(arg, frame)
        values = inner.frame.pin(loosened(inner.rows.item, inner.frame))
        if [variant.type for variant in values] != ["untypedAtomic"]:
            return strict(frame, arg)
        text, (number,) = values[0].sql, inner.frame.bind([f"read_double({values[0].sql})"])
        odd = f"min({text}) FILTER (WHERE {number} IS NULL)"
        message = f"'FORG0001: `{name}` met numbers and also \"' || left({odd}, 60) || '\"'"
        least = f"CASE WHEN count({number}) = 0 THEN {name}({text}) END"
        alike = f"count({number}) IN (0, count(*))"
        most = f"CASE WHEN {alike} THEN {name}({number}) ELSE error({message}) END"
        as_text, as_number = inner.aggregate(least, most, hint=name)
        return atom("double", as_number), atom("string", as_text)


_extreme("min")
_extreme("max")
