"""Functions that make one value of many."""

from __future__ import annotations

from ..algebra import build
from ..algebra import tree as t
from ..algebra.properties import is_scalar
from ..sql import items
from ..sql.atoms import settled
from ..sql.comparisons import loosened
from ..sql.evaluate import held, one
from ..sql.frame import Frame
from ..sql.items import Item, Variant, atom
from ..sql.siblings import count_siblings
from ..sql.subquery import Subquery
from ..values.failures import fail
from ..values.operators import arithmetic, numeric, unified
from ..values.types import sql_type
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


def _total(name: str, arg: t.Expr, frame: Frame) -> tuple[Variant, str] | None:
    """The sum, which is missing for no items, and their number."""
    inner = Subquery(arg, frame)
    values = settled(inner.rows.item, inner.frame)
    numbers = unified(items.merged(numeric(variant, f"`{name}`") for variant in values))
    if not numbers:
        return None
    (number,) = numbers
    # Plain sums of doubles depend on the order in which threads finish.
    adder = "fsum" if number.type == "double" else "sum"
    (column,) = inner.frame.bind([number.sql])
    added = f"{adder}({column})"
    if adder == "fsum":
        added = f"CASE WHEN isfinite(sum({column})) THEN {added} ELSE sum({column}) END"
    count, total = inner.aggregate("count(*)", f"({added})::{sql_type(number.type)}", hint=name)
    return atom(number.type, total), count


@translated("sum", "numeric?")
def _sum(frame: Frame, arg: t.Expr, zero: t.Expr | None = None) -> Item:
    found = _total("sum", arg, frame)
    if found and zero is None:
        return (atom(found[0].type, f"coalesce({found[0].sql}, 0)", sure=True),)
    otherwise = settled(one(zero or build.constant(0), frame), frame)
    if not found:
        return otherwise
    return items.merged((found[0], *items.only_if(f"{found[0].sql} IS NULL", otherwise)))


@translated("avg", "numeric?")
def _avg(frame: Frame, arg: t.Expr) -> Item:
    if not (found := _total("avg", arg, frame)):
        return ()
    return (arithmetic("div", found[0], atom("integer", f"nullif({found[1]}, 0)")),)


def _extreme(name: str) -> None:
    @translated(name, "anyAtomicType?", collation=2)
    def strict(frame: Frame, arg: t.Expr) -> Item:
        inner = Subquery(arg, frame)
        values = settled(inner.rows.item, inner.frame)
        read = (numeric(v, name) if v.type == "untypedAtomic" else v for v in values)
        item = inner.frame.pin(unified(items.merged(read)))
        if not item:
            return ()
        sqls = [
            f"CASE WHEN isnan(max({v.sql})) THEN max({v.sql}) ELSE {name}({v.sql}) END"
            if v.type in ("float", "double")
            else f"{name}({v.sql})"
            for v in item
        ]
        found = items.refilled(item, inner.aggregate(*sqls, hint=name), sure=False)
        if len(found) > 1:
            kinds = " + ".join(f"({variant.present})::INTEGER" for variant in found)
            error = fail("FORG0006", f"`{name}` cannot compare values of different types")
            frame.filter(f"CASE WHEN {frame.guard} AND {kinds} > 1 THEN {error} ELSE true END")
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
