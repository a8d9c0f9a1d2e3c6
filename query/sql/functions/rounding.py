"""Rounding to a number of places, and numbers as pictures show them."""

from __future__ import annotations

import json
from decimal import ROUND_HALF_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal

from ...algebra import build
from ...algebra import tree as t
from ...engine.udfs import udf
from ...errors import unsupported
from ..frame import Frame
from ..values import items
from ..values.items import Item, Variant, atom
from ..values.types import FLOATING, sql_type
from .numbers import numbers_of
from .registry import translated, value_of

_NO_PLACES = build.constant(0)
_DEFAULT = t.Literal("{}")


@udf("VARCHAR", "BIGINT", "BOOLEAN", "BOOLEAN")
def rounded_at(digits: str, places: int, binary: bool, to_even: bool) -> str:
    number = Decimal(float(digits)) if binary else Decimal(digits)
    if not number.is_finite() or places > 1100:
        return digits
    mode = ROUND_HALF_EVEN if to_even else ROUND_HALF_UP if number > 0 else ROUND_HALF_DOWN
    unit = Decimal(1).scaleb(-max(places, -400))
    return f"{number.quantize(unit, mode, Context(prec=1500)):f}"


def _in_sql(number: Variant, places: int, to_even: bool, frame: Frame) -> str:
    x = number.sql
    if number.type == "integer":
        return x
    if number.type in FLOATING and not places and not to_even:
        return f"CASE WHEN {x} - floor({x}) >= 0.5 THEN ceil({x}) ELSE floor({x}) END"
    if number.type in FLOATING:
        # Printing rounds the exact binary value, and a tie to the even digit.
        x, scale = f"({x})::DOUBLE", 10**places
        even = f"printf('%.{places}f', {x})::DOUBLE"
        tie = f"abs({x} * {2 ** (places + 1)} % 2) = 1 AND abs({x}) * {scale} < {2**52}"
        up = f"ceil({x} * {scale}) / {scale}"
        return even if to_even else f"CASE WHEN {tie} THEN {up} ELSE {even} END"
    unit = f"'{Decimal(1).scaleb(-places):f}'::{sql_type('decimal')}"
    (rest,) = frame.bind([f"({x} % {unit} + {unit}) % {unit}"], "rest")
    odd = f" AND ({x} - {rest}) % ({unit} + {unit}) != 0" * to_even
    up = f"{rest} + {rest} > {unit} OR ({rest} + {rest} = {unit}{odd})"
    return f"{x} - {rest} + CASE WHEN {up} THEN {unit} ELSE 0 END"


def _rounding(name: str, to_even: bool) -> None:
    @translated(name, "numeric?")
    def define(frame: Frame, arg: t.Expr, places: t.Expr = _NO_PLACES) -> Item:
        found = []
        for number in numbers_of(arg, name, frame):
            match places:
                case t.Literal(int(count), "integer") if 0 <= count <= 15:
                    sql = _in_sql(number, count, to_even, frame)
                case _:
                    binary = number.type in FLOATING
                    digits = f"({number.sql}){'::DOUBLE' * binary}::VARCHAR"
                    wanted = value_of(places, "integer", frame)
                    sql = f"rounded_at({digits}, {wanted}, {binary}, {to_even})"
            found.append(atom(number.type, f"({sql})::{sql_type(number.type)}", number.sure))
        return tuple(found)


_rounding("round", to_even=False)
_rounding("round-half-to-even", to_even=True)


@udf("VARCHAR", "VARCHAR", "VARCHAR")
def number_picture(digits: str, picture: str, symbols: str) -> str:
    from ..patterns.decimals import format_number

    return format_number(Decimal(digits), picture, json.loads(symbols))


@translated("format-number", "string")
def _format_number(frame: Frame, arg: t.Expr, picture: t.Expr, symbols: t.Expr = _DEFAULT) -> Item:
    """XQuery's parser replaces the name of a decimal format by its `symbols`, as JSON."""
    numbers = (f"({number.sql})::VARCHAR" for number in numbers_of(arg, "format-number", frame))
    digits = items.first_of([*numbers, "'NaN'"])
    given = ", ".join(value_of(each, "string", frame) for each in (picture, symbols))
    return (atom("string", f"number_picture({digits}, {given})", sure=True),)


@udf("BIGINT", "VARCHAR")
def integer_picture(number: int, picture: str) -> str:
    from ..patterns.integers import format_integer

    return format_integer(number, picture)


@translated("format-integer", "string")
def _format_integer(frame: Frame, arg: t.Expr, picture: t.Expr, language: t.Expr = t.EMPTY) -> Item:
    if language is not t.EMPTY and not (isinstance(language, t.Literal) and language.value == "en"):
        raise unsupported("`format-integer` in a language other than English")
    args = f"{value_of(arg, 'integer?', frame)}, {value_of(picture, 'string', frame)}"
    return (atom("string", f"coalesce(integer_picture({args}), '')", sure=True),)
