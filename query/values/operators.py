"""Comparing, sorting and reckoning with atomic values."""

from __future__ import annotations

from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from ..engine.library import macro, routine
from ..errors import QueryError
from ..sql import items
from ..sql.items import Item, Variant, atom
from .casts import cast
from .failures import fail, fail_on
from .types import NUMERIC, STRINGS, primitive, sql_type, widest

SWAPPED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_FLOATING = ("float", "double")
_DECIMAL = sql_type("decimal")
_EXACT = Context(prec=80, rounding=ROUND_HALF_EVEN)

# DuckDB adds the scales of a product, which would leave two digits before the point.
macro("whole_part(x)", "trunc(x)::DECIMAL(20, 0)")
macro("fraction_part(x)", "(x - trunc(x))::DECIMAL(19, 18)")
macro(
    "decimal_times(a, b)",
    f"(whole_part(a) * b)::{_DECIMAL} + (fraction_part(a) * whole_part(b))::{_DECIMAL} "
    f"+ (fraction_part(a) * fraction_part(b))::{_DECIMAL}",
)
macro("divisor(x)", f"CASE WHEN x = 0 THEN {fail('FOAR0001', 'division by zero')} ELSE x END")


@routine("VARCHAR", "VARCHAR")
def decimal_quotient(a: str, b: str) -> str:
    """DuckDB divides decimals as doubles, which have too few digits."""
    if not Decimal(b):
        raise QueryError("division by zero", code="FOAR0001")
    return f"{_EXACT.divide(Decimal(a), Decimal(b)).quantize(Decimal('1e-18'), context=_EXACT):f}"


class Comparison(NamedTuple):
    """Two values converted to one type. Each side is computed on its own, so joins can use it."""

    op: str
    left: str
    right: str
    present: str
    nan_differs: bool = False

    def between(self, left: str, right: str) -> str:
        if self.nan_differs:
            return f"({left} != {right} OR (isnan({left}) AND {right} IS NOT NULL))"
        return f"{left} {self.op} {right}"

    @property
    def sql(self) -> str:
        """As a condition."""
        return f"({self.between(self.left, self.right)})"

    @property
    def value(self) -> str:
        """As a boolean that is NULL only where a side is missing."""
        return items.when(self.present, f"coalesce({self.sql}, false)")


def compare_pair(op: str, a: Variant, b: Variant, general: bool = False) -> Comparison:
    """In a general comparison an untyped value takes the other's type; elsewhere it is a string."""
    present = items.all_of([a.present, b.present])
    types = [primitive(a.type), primitive(b.type)]
    if all(type_ in STRINGS for type_ in types):
        return Comparison(op, a.sql, b.sql, present)
    if general and "untypedAtomic" in types:
        other = types[types[0] == "untypedAtomic"]
        types = [
            ("double" if other in NUMERIC else other) if t == "untypedAtomic" else t for t in types
        ]
    if all(type_ in NUMERIC for type_ in types):
        common = widest(*types)
        sides = [_as_number(value, common, op != "!=") for value in (a, b)]
        return Comparison(op, sides[0], sides[1], present, op == "!=" and common in _FLOATING)
    if types[0] == types[1]:
        return Comparison(op, f"({cast(a, types[0])})", f"({cast(b, types[0])})", present)
    message = f"xs:{a.type} cannot be compared with xs:{b.type}"
    there = items.when(b.present, "true")
    return Comparison(op, fail_on(a, "XPTY0004", message, "BOOLEAN"), there, present)


def _as_number(value: Variant, type_: str, drop_nan: bool) -> str:
    """Text that is no number becomes NULL, and so fails to match. In DuckDB, NaN equals itself."""
    untyped = value.type == "untypedAtomic"
    sql = f"read_double({value.sql})" if untyped else cast(value, type_)
    if untyped or (drop_nan and primitive(value.type) in _FLOATING):
        return f"nullif({sql}, 'NaN')"
    return sql


def numeric(value: Variant, what: str) -> Variant:
    """An operand as a number: untyped text is read as a double."""
    if value.type == "untypedAtomic":
        return atom("double", cast(value, "double"), value.sure)
    if primitive(value.type) in NUMERIC:
        return value._replace(type=primitive(value.type))
    return atom(
        "double",
        fail_on(value, "XPTY0004", f"{what} needs a number, not xs:{value.type}", "DOUBLE"),
    )


def arithmetic(op: str, a: Variant, b: Variant) -> Variant:
    a, b = numeric(a, f"`{op}`"), numeric(b, f"`{op}`")
    type_ = widest(a.type, b.type)
    if op == "div" and type_ == "integer":
        type_ = "decimal"
    x, y = cast(a, type_), cast(b, type_)
    if op == "idiv":
        whole = f"({x} // divisor({y}))"
        if type_ == "decimal":
            whole = f"trunc({arithmetic('div', a, b).sql})::BIGINT"
        elif type_ != "integer":
            whole = f"trunc({x} / divisor({y}))::BIGINT"
        return atom("integer", whole, a.sure and b.sure)
    if op == "mod":
        sql = f"({x} % {y if type_ in _FLOATING else f'divisor({y})'})"
    elif op == "div" and type_ == "decimal":
        sql = f"decimal_quotient(({x})::VARCHAR, ({y})::VARCHAR)::{_DECIMAL}"
    elif op == "*" and type_ == "decimal":
        sql = f"decimal_times({x}, {y})"
    else:
        sql = f"({x} {'/' if op == 'div' else op} {y})"
    return atom(type_, sql, a.sure and b.sure)


def effective_boolean(item: Item) -> str:
    tests = []
    for variant in item:
        type_ = primitive(variant.type)
        if not variant.is_atomic:
            tests.append(variant.present)
        elif type_ in STRINGS:
            tests.append(f"{variant.sql} != ''")
        elif type_ in NUMERIC or type_ == "boolean":
            tests.append(cast(variant, "boolean"))
        else:
            tests.append(fail_on(variant, "FORG0006", f"xs:{type_} is no condition", "BOOLEAN"))
    return items.any_of(tests)


def unified(item: Item) -> Item:
    """Variants that can be compared with each other as one: strings, and the widest number."""
    numbers = [variant.type for variant in item if primitive(variant.type) in NUMERIC]
    found = []
    for variant in item:
        type_ = primitive(variant.type)
        type_ = widest(*numbers) if type_ in NUMERIC else "string" if type_ in STRINGS else type_
        found.append(atom(type_, cast(variant, type_), variant.sure))
    return items.merged(found)


def equality_keys(item: Item) -> list[str]:
    """Values that are the same for items that are equal. NaN counts as equal to itself."""
    return [variant.sql for variant in unified(item)]


def sort_terms(item: Item, empty_greatest: bool) -> list[str]:
    """What to sort by. NaN lies next to the empty sequence; DuckDB puts it above all numbers."""
    found = []
    for variant in unified(item):
        if variant.type in _FLOATING and not empty_greatest:
            found.append(f"(NOT isnan({variant.sql}))")
        found.append(variant.sql)
    return found
