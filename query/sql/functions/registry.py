"""Three ways to define a function, and how a call of one is checked and translated."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

from ...algebra import tree as t
from ...errors import QueryError
from ..atoms import argument
from ..evaluate import one, one_of, rows_of
from ..frame import Frame
from ..values.items import Item, atom
from ..values.types import CODEPOINT_COLLATION

F = TypeVar("F", bound=Callable[..., Any])
Focus = Callable[[t.Expr], t.Expr]


@dataclass(frozen=True)
class Function:
    """`focus` makes the last required argument from the context item, where it is left out.
    `collation` is the number of the argument that names one. `result` is None for a rewrite."""

    define: Callable[..., Any]
    result: str | None
    required: int
    most: float
    focus: Focus | None = None
    collation: int | None = None
    internal: bool = False
    arities: tuple[int, ...] = ()
    """The numbers of arguments, where they are not all from `required` to `most`."""


FUNCTIONS: dict[str, Function] = {}
"""Those of the families that have been imported."""

_ON_DEMAND = (
    *("matching", "rounding", "records", "schemafree", "order", "node_paths", "higher_order"),
    *("maps", "arrays", "serializing", "scores", "windows", "collations", "xml_parsing"),
    *("json_text", "ietf_dates", "updates"),
)
"""The families that most queries do without, the commonest first. They would slow every start."""


def import_family(name: str) -> None:
    import_module(f".{name}", __package__)


def find_function(name: str) -> Function | None:
    for family in _ON_DEMAND:
        if name in FUNCTIONS:
            break
        import_family(family)
    return FUNCTIONS.get(name)


def all_functions() -> dict[str, Function]:
    for family in _ON_DEMAND:
        import_family(family)
    return FUNCTIONS


def itself(focus: t.Expr) -> t.Expr:
    return focus


def its_string(focus: t.Expr) -> t.Expr:
    return call("string", focus)


def _arity(function: Callable[..., Any], skip: int = 0) -> tuple[int, float]:
    code = function.__code__
    most = code.co_argcount - skip
    required = most - len(function.__defaults__ or ())
    return required, float("inf") if code.co_flags & inspect.CO_VARARGS else most


def rewritten(name: str, **options: Any) -> Callable[[F], F]:
    """A function that is a short way to write other expressions of the algebra."""

    def register(function: F) -> F:
        FUNCTIONS[name] = Function(function, None, *_arity(function), **options)
        return function

    return register


def translated(name: str, result: str, **options: Any) -> Callable[[F], F]:
    """A function that gets the frame and its arguments' expressions.

    It returns `Rows` if `result` ends in `*`, else an `Item`.
    """

    def register(function: F) -> F:
        FUNCTIONS[name] = Function(function, result, *_arity(function, 1), **options)
        return function

    return register


def atomic(name: str, parameters: str, result: str, **options: Any) -> Callable[[F], F]:
    """A function from atomic values to one, written as SQL over its arguments' SQL.

    Of the `parameters`, "integer" must be there, "integer?" is NULL where it is missing, and
    "text" is a string that is empty where it is missing. A `result` that ends in `?` may be NULL.
    """

    def register(function: F) -> F:
        def define(frame: Frame, *args: t.Expr) -> Item:
            sqls = [
                value_of(arg, p, frame) for arg, p in zip(args, parameters.split(), strict=False)
            ]
            return (atom(result.rstrip("?"), f"({function(*sqls)})", not result.endswith("?")),)

        FUNCTIONS[name] = Function(define, result, *_arity(function), **options)
        return function

    return register


def value_of(arg: t.Expr, parameter: str, frame: Frame) -> str:
    """An argument as SQL, converted for a parameter as `atomic` describes."""
    item = one(arg, frame)
    if parameter != "text":
        return argument(item, parameter, frame)
    sql = argument(item, "string?", frame)
    return sql if any(variant.sure for variant in item) else f"coalesce({sql}, '')"


def required(arg: t.Expr, type_: str, occurrence: str = "") -> t.Expr:
    """An argument, converted for a parameter of an atomic type."""
    return t.Require(arg, t.SequenceType(type_, occurrence), convert=True)


def function_of(arg: t.Expr, arity: int) -> t.Expr:
    """An argument that must be one function with this number of parameters."""
    return t.Call("with-arity", (arg, t.Literal(arity, "integer")), "item")


def call(name: str, *args: t.Expr, by_user: bool = False) -> t.Expr:
    function = find_function(name)
    if function is None and name.endswith(("fold-left", "fold-right")):
        from ...algebra.inline_functions import recursion_refused

        raise recursion_refused(f"`{name.strip()}` is one")
    if function is None or (by_user and function.internal):
        from difflib import get_close_matches

        close = get_close_matches(name, [n for n, f in FUNCTIONS.items() if not f.internal], 1, 0.8)
        close = ["doc"] if name == "document" else close
        hint = f"; did you mean `{close[0]}`?" if close and close != [name.strip()] else ""
        raise QueryError(f"the function `{name.strip()}` is not supported{hint}", code="XPST0017")
    if len(args) == function.collation:
        if not (isinstance(args[-1], t.Literal) and args[-1].value == CODEPOINT_COLLATION):
            return call(f"collated-{name}", *args)
        args = args[:-1]
    if not function.required <= len(args) <= function.most or (
        function.arities and len(args) not in function.arities
    ):
        count = " or ".join(map(str, function.arities or [function.required]))
        if function.most > function.required and not function.arities:
            count += " or more" if function.most == float("inf") else f" to {function.most}"
        plural = "" if count == "1" else "s"
        raise QueryError(
            f"`{name}` takes {count} argument{plural}, not {len(args)}", code="XPST0017"
        )
    if function.result is None:
        found: t.Expr = function.define(*args)
        return found
    return t.Call(name, tuple(args), function.result)


@one_of(t.Call)
@rows_of(t.Call)
def _call(expr: t.Call, frame: Frame) -> Any:
    function = find_function(expr.name)
    assert function is not None
    return function.define(frame, *expr.args)
