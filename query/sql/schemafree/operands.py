"""Stored nodes as the operands of the schema-free functions."""

from __future__ import annotations

from ...algebra import tree as t
from ...errors import QueryError
from ..frame import Frame
from ..subquery import Subquery
from ..values.items import Item, Variant


def stored(item: Item, function: str) -> Variant | None:
    """The stored node that an item must be; None if there can be no item."""
    if any(variant.type != "node" for variant in item):
        raise QueryError(
            f"`{function}` works on nodes of the stored documents, not on values or constructed "
            'nodes. For a word, write `//text()[. contains text "word"]`',
            code="XPTY0004",
        )
    return item[0] if item and item[0].paths else None


def each_binding(variables: frozenset[str], frame: Frame) -> Subquery:
    """A subquery that has one row for each distinct binding of the variables, to build on."""
    return Subquery(t.Literal(True, "boolean"), frame, also=variables)


def named(variant: Variant, frame: Frame) -> str:
    """A new variable of the frame that holds the variant."""
    name = t.fresh("node")
    frame.assign(name, (variant,))
    return name
