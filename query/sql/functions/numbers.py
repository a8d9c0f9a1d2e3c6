"""Functions on numbers and booleans."""

from __future__ import annotations

from collections.abc import Callable

from ...algebra import build
from ...algebra import tree as t
from ..atoms import settled
from ..evaluate import one
from ..frame import Frame
from ..values import items
from ..values.arithmetic import numeric
from ..values.casts import attempt
from ..values.items import Item, atom
from ..values.types import sql_type
from .registry import atomic, itself, rewritten, translated


def numbers_of(arg: t.Expr, function: str, frame: Frame) -> Item:
    """The argument of a function that takes one number of any type."""
    numbers = (numeric(value, f"`{function}`") for value in settled(one(arg, frame), frame))
    return settled(items.merged(numbers), frame)


def _unary(name: str, sql: Callable[[str, str], str], internal: bool = False) -> None:
    """`sql` gets the number and its type, which the result keeps."""

    @translated(name, "numeric?", internal=internal)
    def define(frame: Frame, arg: t.Expr) -> Item:
        return tuple(
            atom(v.type, f"({sql(v.sql, v.type)})::{sql_type(v.type)}", v.sure)
            for v in numbers_of(arg, name, frame)
        )


_unary("negate", lambda x, _: f"-({x})", internal=True)
_unary("affirm", lambda x, _: x, internal=True)
_unary("abs", lambda x, _: f"abs({x})")
_unary("floor", lambda x, type_: x if type_ == "integer" else f"floor({x})")
_unary("ceiling", lambda x, type_: x if type_ == "integer" else f"ceil({x})")


def _math(name: str, sql: str) -> None:
    atomic(f"math:{name}", "double?", "double?")(lambda x: sql.format(x))


for _name in ("sqrt", "exp", "log10", "sin", "cos", "tan", "asin", "acos", "atan"):
    _math(_name, _name + "({})")
_math("log", "ln({})")
_math("exp10", "pow(10, {})")
atomic("math:pi", "", "double")(lambda: "pi()")
atomic("math:pow", "double? double", "double?")(lambda x, y: f"pow({x}, {y})")
atomic("math:atan2", "double double", "double")(lambda y, x: f"atan2({y}, {x})")


@translated("loose-number", "double?", internal=True)
def _loose_number(frame: Frame, arg: t.Expr) -> Item:
    """The value as a number, if it is one."""
    casts = (attempt(variant, "double") for variant in settled(one(arg, frame), frame))
    found = [cast[0] for cast in casts if cast]
    return (atom("double", f"nullif({items.first_of(found)}, 'NaN')"),) if found else ()


@translated("number", "double", focus=itself)
def _number(frame: Frame, arg: t.Expr) -> Item:
    casts = (attempt(variant, "double") for variant in settled(one(arg, frame), frame))
    found = [cast[0] for cast in casts if cast]
    return (atom("double", items.first_of([*found, "'NaN'::DOUBLE"]), sure=True),)


@rewritten("true")
def _true() -> t.Expr:
    return build.constant(True)


@rewritten("false")
def _false() -> t.Expr:
    return build.constant(False)


@rewritten("not")
def _not(arg: t.Expr) -> t.Expr:
    return t.Not(arg)


@rewritten("boolean")
def _boolean(arg: t.Expr) -> t.Expr:
    return t.And((arg,))
