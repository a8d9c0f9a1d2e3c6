"""Functions that make one value of many."""

from __future__ import annotations

from collections.abc import Callable

from ...algebra import build
from ...algebra import tree as t
from ...algebra.properties import is_scalar
from ..atoms import settled
from ..basics import range_ends
from ..comparisons import loosened
from ..evaluate import held, one
from ..frame import Frame
from ..siblings import count_siblings
from ..subquery import Subquery
from ..type_checks import check
from ..values import items
from ..values.arithmetic import SUMMABLE_DURATIONS, arithmetic, operand
from ..values.casts import cast
from ..values.durations import amount, duration
from ..values.failures import fail_on
from ..values.items import Item, Variant, atom
from ..values.types import FLOATING, INTEGER_RANGES, NUMERIC, UNORDERED, primitive, sql_type
from .registry import translated


@translated("count", "integer")
def _count(frame: Frame, arg: t.Expr) -> Item:
    if is_scalar(arg) or isinstance(arg, t.Var):
        value = held(arg, frame)
        there = f"({items.present(value)})::BIGINT"
        sql = value[0].column("count") if items.is_sequence(value) else there
    elif isinstance(arg, t.Range):
        low, high = range_ends(arg, frame)
        sql = f"coalesce(greatest({high} - {low} + 1, 0), 0)"
    else:
        sql = count_siblings(arg, frame) or Subquery(arg, frame).count()
    return (atom("integer", sql, sure=True),)


def _folded(
    name: str, inner: Subquery, allowed: Callable[[str], bool], fold: Callable[[Variant], str]
) -> tuple[Item, str]:
    """An aggregate of the values, which is missing for no items, and their number.

    Untyped values count as doubles, and numbers take the widest type that occurs among them.
    """
    found = []
    for value in map(operand, settled(inner.rows.item, inner.frame)):
        if not allowed(value.type):
            message = f"`{name}` does not work on xs:{value.type}"
            value = atom("integer", fail_on(value, "FORG0006", message, "BIGINT"))
        found.append(value)
    values = inner.frame.pin(items.merged(found))
    results = []
    for family in (NUMERIC, ("anyURI", "string"), *([v.type] for v in values)):
        kin = [value for type_ in family for value in values if value.type == type_]
        values = tuple(value for value in values if value not in kin)
        for size, widest in enumerate(kin, 1):
            column = items.first_of(cast(value, widest.type) for value in kin[:size])
            sql = fold(atom(widest.type, inner.frame.bind([column])[0]))
            occurs = [f"count({widest.sql}) > 0"] * (size > 1)
            occurs += [f"count({wider.sql}) = 0" for wider in kin[size:]]
            results.append(atom(widest.type, items.when(items.all_of(occurs), sql)))
    count, *names = inner.aggregate("count(*)", *(value.sql for value in results), hint=name)
    item = items.refilled(tuple(results), names, sure=False)
    if len(item) > 1:
        kinds = " + ".join(f"({variant.present})::INTEGER" for variant in item)
        message = f"`{name}` cannot mix values of different types"
        check(f"{kinds} < 2", "FORG0006", message, inner.outer)
    return item, count


def _total(name: str, inner: Subquery) -> tuple[Item, str]:
    def added(value: Variant) -> str:
        if value.type in SUMMABLE_DURATIONS:
            total = f"sum({amount(value.sql, value.type)})"
            return duration(value.type, total, total)
        if value.type not in FLOATING:
            return f"sum({value.sql})::{sql_type(value.type)}"
        # Added in order, so that the last digits are the same on every run.
        return cast(atom("double", f"sum({value.sql} {inner.rows.order_by})"), value.type)

    return _folded(name, inner, lambda type_: type_ in (*NUMERIC, *SUMMABLE_DURATIONS), added)


@translated("sum", "anyAtomicType?")
def _sum(frame: Frame, arg: t.Expr, zero: t.Expr | None = None) -> Item:
    inner = Subquery(arg, frame)
    found, count = _total("sum", inner)
    if len(given := inner.rows.item) == 1 and given[0].type in INTEGER_RANGES:
        # The sum of one value is that value, with its derived type.
        alone = found[0]._replace(type=given[0].type)
        found = items.only_if(f"{count} = 1", (alone,)) + items.only_if(f"{count} > 1", found)
    if zero is None and len(found) == 1 and found[0].type in NUMERIC:
        return (atom(found[0].type, f"coalesce({found[0].sql}, 0)", sure=True),)
    otherwise = settled(one(zero or build.constant(0), frame), frame)
    return items.merged((*found, *items.only_if(items.negated(items.present(found)), otherwise)))


@translated("avg", "anyAtomicType?")
def _avg(frame: Frame, arg: t.Expr) -> Item:
    found, count = _total("avg", Subquery(arg, frame))
    divisor = atom("integer", f"nullif({count}, 0)")
    return items.merged(arithmetic("div", total, divisor) for total in found)


def _extreme(name: str) -> None:
    def chosen(value: Variant) -> str:
        if value.type not in FLOATING:
            return f"{name}({value.sql})"
        return (
            f"CASE WHEN isnan(max({value.sql})) THEN max({value.sql}) ELSE {name}({value.sql}) END"
        )

    @translated(name, "anyAtomicType?", collation=2)
    def strict(frame: Frame, arg: t.Expr) -> Item:
        inner = Subquery(arg, frame)
        found, _ = _folded(name, inner, lambda type_: type_ not in UNORDERED, chosen)
        # The chosen value keeps a derived type, such as xs:short.
        for given in (v for v in inner.rows.item if v.is_atomic and v.type != primitive(v.type)):
            (best,) = inner.aggregate(f"{name}({given.sql})", hint=name)
            same = items.any_of(
                f"{v.sql} = {best}" for v in found if v.type == primitive(given.type)
            )
            found = (
                atom(given.type, items.when(same, best)),
                *items.only_if(items.negated(same), found),
            )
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
