"""Arithmetic on numbers, dates and durations."""

from __future__ import annotations

from decimal import ROUND_HALF_EVEN, Context, Decimal

from ...engine.udfs import macro, udf
from ...errors import QueryError
from . import items
from .casts import cast
from .durations import amount, duration
from .failures import fail, fail_on
from .items import Variant, atom
from .moments import moment
from .types import FLOATING, NUMERIC, primitive, sql_type, widest

SUMMABLE_DURATIONS = ("yearMonthDuration", "dayTimeDuration")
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
# DuckDB divides integers and decimals as doubles, which have too few digits.
macro(
    "integer_quotient(a, b)",
    f"CASE WHEN divisor(b) != 0 THEN (a // b)::{_DECIMAL} + (((a % b)::HUGEINT * {2 * 10**18} // b "
    f"+ sign(a % b) * sign(b)) // 2)::DECIMAL(19, 0) * {Decimal('1e-18'):f} END",
)
macro(
    "scaled(x)",
    f"CASE WHEN isinf(x) THEN {fail('FODT0002', 'the duration is too long')} "
    "ELSE floor(x + 0.5) END",
)
macro(
    "factor(x)",
    f"CASE WHEN isnan(x) THEN {fail('FOCA0005', 'a duration cannot be scaled by NaN')} ELSE x END",
)


@udf("VARCHAR", "VARCHAR")
def decimal_quotient(a: str, b: str) -> str:
    if not Decimal(b):
        raise QueryError("division by zero", code="FOAR0001")
    return f"{_EXACT.divide(Decimal(a), Decimal(b)).quantize(Decimal('1e-18'), context=_EXACT):f}"


def operand(value: Variant) -> Variant:
    """Untyped text is read as a double, and a derived type counts as its primitive one."""
    if value.type == "untypedAtomic":
        return atom("double", cast(value, "double"), value.sure)
    return value._replace(type=primitive(value.type))


def numeric(value: Variant, what: str) -> Variant:
    """An operand that must be a number."""
    if (found := operand(value)).type in NUMERIC:
        return found
    message = f"{what} needs a number, not xs:{value.type}"
    return atom("integer", fail_on(value, "XPTY0004", message, "BIGINT"))


def arithmetic(op: str, left: Variant, right: Variant) -> Variant:
    a, b = operand(left), operand(right)
    if a.type in NUMERIC and b.type in NUMERIC:
        return atom(*_on_numbers(op, a, b), a.sure and b.sure)
    if found := _on_times(op, a, b) or (_on_times(op, b, a) if op in ("+", "*") else None):
        return atom(*found, a.sure and b.sure)
    error = fail("XPTY0004", f"`{op}` does not work on xs:{left.type} and xs:{right.type}")
    both = items.all_of([left.present, right.present])
    return atom("integer", f"(CASE WHEN {both} THEN {error} END)::BIGINT")


def _on_numbers(op: str, a: Variant, b: Variant) -> tuple[str, str]:
    type_ = widest(a.type, b.type)
    x, y = cast(a, type_), cast(b, type_)
    nonzero = f"divisor({items.when(a.present, y)})"
    if op == "mod":
        return type_, f"({x} % {y if type_ in FLOATING else nonzero})"
    if op == "idiv":
        if type_ == "integer":
            return type_, f"({x} // {nonzero})"
        if type_ == "decimal":
            return "integer", f"{_decimal_quotient(f'{x} - {x} % {nonzero}', y)}::BIGINT"
        return "integer", f"trunc({x} / {nonzero})::BIGINT"
    if op == "div" and type_ == "integer":
        return "decimal", f"integer_quotient({x}, {items.when(a.present, y)})"
    if op == "div" and type_ == "decimal":
        return type_, _decimal_quotient(x, y)
    if op == "*" and type_ == "decimal":
        return type_, f"decimal_times({x}, {y})"
    return type_, f"({x} {'/' if op == 'div' else op} {y})"


def _decimal_quotient(x: str, y: str) -> str:
    return f"decimal_quotient(({x})::VARCHAR, ({y})::VARCHAR)::{_DECIMAL}"


def _on_times(op: str, a: Variant, b: Variant) -> tuple[str, str] | None:
    """The type and the SQL of the result, if the operator is defined for the two in this order."""
    if a.type in SUMMABLE_DURATIONS:
        ours, theirs = amount(a.sql, a.type), amount(b.sql, b.type)
        if op == "div" and a.type == b.type:
            return "decimal", f"integer_quotient({ours}, {theirs})"
        if op in ("+", "-") and a.type == b.type:
            total = f"{ours} {op} {theirs}"
        elif op in ("*", "div") and b.type in NUMERIC:
            total = f"scaled({ours} {'*' if op == '*' else '/'} factor({cast(b, 'double')}))"
        else:
            return None
        return a.type, duration(a.type, total, total)
    if a.type not in ("dateTime", "date", "time") or op not in ("+", "-"):
        return None
    if op == "-" and a.type == b.type:
        apart = f"epoch_us(({a.sql})['utc']) - epoch_us(({b.sql})['utc'])"
        return "dayTimeDuration", f"duration(0, {apart})"
    if b.type == "dayTimeDuration":
        step = f"to_microseconds({amount(b.sql, b.type)})"
    elif b.type == "yearMonthDuration" and a.type != "time":
        step = f"to_months({amount(b.sql, b.type)}::INTEGER)"
    else:
        return None
    return a.type, moment(a.type, f"clock_of({a.sql}) {op} {step}", f"({a.sql})['shift']")
