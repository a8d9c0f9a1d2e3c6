"""The whole search query for an expression."""

from __future__ import annotations

from typing import NamedTuple

from ..algebra import tree as t
from ..algebra.push_limit import push_limit
from ..algebra.rewrite import rewrite
from . import (
    basics,
    catching,
    connectives,
    constructors,
    distinct,
    filters,
    flwor,
    fulltext,
    lookups,
    steps,
    type_checks,
)
from .evaluate import rows
from .frame import Frame
from .plan import Plan
from .values import items
from .values.casts import cast
from .values.items import Item
from .values.types import NUMERIC, primitive

OPERATORS = (
    *(basics, catching, connectives, constructors, distinct, filters, flwor, fulltext),
    *(lookups, steps, type_checks),
)
"""Importing these registers their translations."""

_SHOWN = {"node": ("begin", "end", "doc", "path"), "built": ("kind", "xml")}


class Statement(NamedTuple):
    """`shape` is the item that each row of the result holds, with the columns that are shown."""

    sql: str
    shape: Item


def statement(expr: t.Expr, plan: Plan, limit: int | None, offset: int) -> Statement:
    frame = Frame(plan)
    expr = rewrite(expr)
    found = rows(expr if limit is None else push_limit(expr, int(limit + offset)), frame)
    shape = _shown(found.item)
    names = _column_names(shape)
    columns = dict(zip(names, items.columns(shape), strict=True))
    rest = [found.order_by]
    rest += [f"LIMIT {int(limit)}"] if limit is not None else []
    rest += [f"OFFSET {int(offset)}"] if offset else []
    return Statement(frame.plan.write(frame.select(columns, " ".join(rest).strip())), shape)


def _shown(item: Item, depth: int = 0) -> Item:
    """Only the columns that a result is made from. `depth` counts the lists around the item.

    Values other than numbers and booleans become their text, and keep the name of their type.
    """
    found = []
    for variant in item:
        if variant.type in _SHOWN:
            variant = variant._replace(columns={c: variant.column(c) for c in _SHOWN[variant.type]})
        elif variant.type == "struct":
            fields = tuple((name, _shown(field, depth)) for name, field in variant.fields)
            variant = variant._replace(fields=fields)
        elif variant.type == "function":
            variant = variant._replace(fields=())
        elif variant.type == "list":
            element = f"element{depth}"
            shape = _shown(items.unpacked(variant.fields[0][1], element), depth + 1)
            listed = f"[{items.packed(shape)} FOR {element} IN {variant.sql}]"
            variant = variant._replace(columns={"list": listed}, fields=(("items", shape),))
        elif variant.is_atomic and primitive(variant.type) not in (*NUMERIC, "boolean"):
            variant = items.atom(variant.type, cast(variant, "string"))
        found.append(variant)
    return tuple(found)


def _column_names(shape: Item) -> list[str]:
    if len(shape) == 1 and shape[0].type != "struct":
        return [f'"{name}"' for name in shape[0].columns]
    return [f"column{number}" for number, _ in enumerate(items.columns(shape), 1)]
