"""The columns of a query, told from its form and its static types before it runs."""

from __future__ import annotations

from ..algebra import tree as t
from ..engine.summary import Summary
from ..sql.values.items import Item, is_sequence
from ..sql.values.types import NUMERIC, primitive
from .columns import NODE_COLUMNS, Column, Schema, columns

_TYPES: dict[str, str | None] = {
    **dict.fromkeys(NUMERIC, "double"),
    "integer": "integer",
    "boolean": "boolean",
    "date": "date",
    "time": "time",
    "dateTime": "timestamp",
    "struct": "struct",
    "map": None,
    "array": None,
}


def query_schema(expr: t.Expr, shape: Item, summary: Summary) -> Schema:
    """`shape` is that of the expression's statement."""
    found: dict[str, Column] = {}
    for variant in _items(shape):
        if variant.type == "struct":
            fields = _field_expressions(expr)
            added = [_column(name, fields.get(name), of, summary) for name, of in variant.fields]
        elif variant.type in ("node", "built"):
            added = [
                *(NODE_COLUMNS if variant.type == "node" else columns(text="text", xml="text"))
            ]
        elif variant.type == "map":
            added = []
        else:
            added = [
                _column("value", None, tuple(v for v in _items(shape) if v.is_atomic), summary)
            ]
        for column in added:
            differs = found.get(column.name, column) != column
            found[column.name] = Column(column.name, None) if differs else column
    return tuple(found.values()) or NODE_COLUMNS


def _items(shape: Item) -> Item:
    return shape[0].fields[0][1] if is_sequence(shape) else shape


def _field_expressions(expr: t.Expr | None) -> dict[str, t.Expr]:
    while isinstance(expr, t.Flwor | t.Distinct | t.Filter):
        expr = expr.result if isinstance(expr, t.Flwor) else expr.input
    return dict(zip(expr.names, expr.values, strict=True)) if isinstance(expr, t.Struct) else {}


def _column(name: str, expr: t.Expr | None, shape: Item, summary: Summary) -> Column:
    items = _items(shape)
    types = {_TYPES.get(primitive(variant.type), "text") for variant in items}
    type_ = "double" if types == {"integer", "double"} else types.pop() if len(types) == 1 else None
    children = query_schema(expr or t.EMPTY, items, summary) if type_ == "struct" else ()
    many = is_sequence(shape) and (type_ == "struct" or _repeats(expr, items, summary))
    return Column(name, type_, many or _is_select(expr), children)


def _is_select(expr: t.Expr | None) -> bool:
    while isinstance(expr, t.Distinct):
        expr = expr.input
    return isinstance(expr, t.Flwor) and any(isinstance(c, t.For) for c in expr.clauses)


def _repeats(expr: t.Expr | None, items: Item, summary: Summary) -> bool:
    """Whether a step of a path repeats somewhere in the store. A filter may leave just one item,
    so above a filter the results decide."""
    paths = {path for variant in items if variant.type == "node" for path in variant.paths}
    while isinstance(expr, t.Step) and expr.axis in ("child", "attribute"):
        if any(path.most > 1 for path in summary.each(paths)):
            return True
        expr, paths = expr.input, {path.parent for path in summary.each(paths)}
    return False
