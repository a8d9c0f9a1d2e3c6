"""The three ways to translate an expression in a frame.

    rows    multiplies the frame's rows by the items of the value
    one     gives an item, or none, for each row as it is
    truth   gives a condition on each row; NULL counts as false

An operator registers those that come naturally to it, and gets the others from here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from ..algebra import tree as t
from ..algebra.properties import is_nodes, is_scalar
from .frame import Frame, Reach, Rows
from .values import items
from .values.failures import fail
from .values.items import Item
from .values.operators import effective_boolean

if TYPE_CHECKING:
    from .subquery import Subquery

F = TypeVar("F", bound=Callable[..., Any])

_ROWS: dict[type, Callable[[Any, Frame], Rows]] = {}
_ONE: dict[type, Callable[[Any, Frame], Item]] = {}
_ONLY: dict[type, Callable[[Any, Frame], Item | None]] = {}
_TRUTH: dict[type, Callable[[Any, Frame], str]] = {}


def _registrar(table: dict[type, Any]) -> Callable[[type], Callable[[F], F]]:
    def for_operator(operator: type) -> Callable[[F], F]:
        def register(function: F) -> F:
            table[operator] = function
            return function

        return register

    return for_operator


rows_of, one_of, truth_of = _registrar(_ROWS), _registrar(_ONE), _registrar(_TRUTH)
only_of = _registrar(_ONLY)
"""For an operator that may give many items: a quicker `one` than a subquery, where it has one."""


def rows(expr: t.Expr, frame: Frame) -> Rows:
    if is_scalar(expr):
        return single(one(expr, frame), frame)
    if frame.identity and not expr.free and not expr.constructs:
        return _subquery(expr, frame).join()
    return _ROWS[type(expr)](expr, frame)


def single(item: Item, frame: Frame) -> Rows:
    """The sequence of an item where it is present."""
    if items.present(item) != "true":
        item = frame.pin(item)
        frame.filter(items.present(item))
    return Rows(tuple(v._replace(sure=len(item) == 1) for v in item), in_document_order=True)


def one(expr: t.Expr, frame: Frame) -> Item:
    """More than one item is an error."""
    if isinstance(expr, t.Condition):
        return _short(items.boolean(truth(expr, frame)), frame)
    if is_scalar(expr):
        return _short(_ONE[type(expr)](expr, frame), frame)
    if type(expr) in _ONLY and (found := _ONLY[type(expr)](expr, frame)) is not None:
        return _short(found, frame)
    return _subquery(expr, frame, anew=True).only()


def _short(item: Item, frame: Frame) -> Item:
    """Callers may name a column twice, so long SQL would double with each level of nesting."""
    long = any(len(sql) > 600 and sql[0] != "'" for sql in items.columns(item))
    return frame.pin(item) if long else item


def truth(expr: t.Expr, frame: Frame) -> str:
    """XPath's effective boolean value."""
    if type(expr) in _TRUTH:
        return _TRUTH[type(expr)](expr, frame)
    if is_scalar(expr):
        return effective_boolean(one(expr, frame))
    if is_nodes(expr):
        return truth(t.Exists(expr), frame)
    inner = _subquery(expr, frame)
    if all(variant.is_always_true for variant in inner.rows.item):
        return inner.exists()
    if inner.rows.reach == Reach.ONE:
        return effective_boolean(inner.only())
    first, count = inner.first()
    values = items.present(tuple(variant for variant in first if not variant.is_always_true))
    error = fail("FORG0006", "several values cannot be a condition")
    return f"CASE WHEN {count} > 1 AND {values} THEN {error} ELSE {effective_boolean(first)} END"


def held(expr: t.Expr, frame: Frame) -> Item:
    """The whole value in the columns of each row: an item, or a list of them."""
    if isinstance(expr, t.Var):
        return frame.variables[expr.name]
    return one(expr, frame) if is_scalar(expr) else _subquery(expr, frame, anew=True).listed()


def _subquery(expr: t.Expr, frame: Frame, anew: bool = False) -> Subquery:
    from .subquery import Subquery  # It is translated with the functions above.

    return Subquery(expr, frame, anew=anew)
