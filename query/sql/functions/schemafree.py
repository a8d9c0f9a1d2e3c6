"""The schema-free functions of both languages. Their translations are imported on first use."""

from __future__ import annotations

from ...algebra import tree as t
from ...errors import QueryError
from ..frame import Frame, Rows
from ..values.items import Item
from .registry import translated


@translated("meet", "node*")
def _meet(frame: Frame, first: t.Expr, second: t.Expr, *others: t.Expr) -> Rows:
    from ..schemafree.meet_sets import meet_sets

    return meet_sets((first, second, *others), frame)


@translated("similar", "boolean")
def _similar(frame: Frame, left: t.Expr, right: t.Expr, share: t.Expr | None = None) -> Item:
    from ..schemafree.similarity import similar

    return similar(frame, left, right, share)


@translated("mlcas", "node*")
def _mlcas(frame: Frame, first: t.Expr, second: t.Expr, *others: t.Expr) -> Rows:
    raise QueryError("`mlcas` needs a whole query: it is not supported in a tree query")


@translated("mlcas-range", "node*", internal=True)
def _mlcas_range(frame: Frame, source: t.Expr) -> Rows:
    raise QueryError(
        "the keyword `mlcas` belongs in a `for … return` or a `select`. "
        "In `some` and `every`, write `exists mlcas($a, $b)`"
    )
