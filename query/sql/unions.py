"""Several sequences after one another, and nodes put into document order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ...store.positions import Kind
from .frame import Entry, Frame, Reach, Rows
from .scans import node_rows
from .values import items
from .values.failures import fail
from .values.items import Variant

Branch = Callable[[Frame], Rows]


def union(frame: Frame, branches: Sequence[Branch]) -> Rows:
    """The sequences in turn. The first column of the order is the branch's number."""
    forks = [frame.fork() for _ in branches]
    found = [branch(fork) for branch, fork in zip(branches, forks, strict=True)]
    shapes: dict[Any, Variant] = {}
    for variant in (variant for rows in found for variant in rows.item):
        signature = items.signature(variant)
        shapes[signature] = items.widened(shapes.get(signature, variant), variant)
    shape = tuple(v._replace(sure=v.sure and len(shapes) == 1) for v in shapes.values())
    item = items.mapped(shape, lambda _: frame.plan.name("item"))
    branch = frame.plan.name("branch")
    order = [frame.plan.name("place") for _ in range(max(len(rows.order) for rows in found))]
    key = [frame.plan.name("key") for _ in range(max(len(rows.key) for rows in found))]
    names = [*frame.columns, *items.columns(item), branch, *order, *key]
    selects = []
    for number, (rows, fork) in enumerate(zip(found, forks, strict=True)):
        own = {items.signature(variant): variant for variant in rows.item}
        sqls = [*frame.columns]
        for signature, variant in shapes.items():
            held = items.columns((own.get(signature, variant),))
            sqls += held if signature in own else ("NULL" for _ in held)
        sqls += [str(number), *_padded(rows.order, len(order)), *_padded(rows.key, len(key))]
        selects.append(fork.select(dict(zip(names, sqls, strict=True))))
    frame.become(frame.plan.add("both", *selects), names)
    return Rows(item, (branch, *order), (branch, *key), Reach.ANYWHERE)


def _padded(sqls: tuple[str, ...], length: int) -> tuple[str, ...]:
    return sqls + ("0",) * (length - len(sqls))


def only_nodes(rows: Rows, frame: Frame, code: str, message: str) -> Rows:
    """Fail on any item that is not a node."""
    nodes = tuple(variant for variant in rows.item if variant.is_node)
    if len(nodes) < len(rows.item):
        frame.filter(f"CASE WHEN {items.present(nodes)} THEN true ELSE {fail(code, message)} END")
        if not nodes:
            # With no item at all, the steps that follow would drop the frame and its error.
            return rows._replace(item=frame.pin((failing_node(fail(code, message)),)))
    return rows._replace(item=tuple(v._replace(sure=len(nodes) == 1) for v in nodes))


def failing_node(error: str) -> Variant:
    """A node whose every column is this error."""
    types = dict.fromkeys(("at", "parent", "kind", "top"), "INTEGER")
    types |= dict.fromkeys(("name", "uri", "xml", "text", "tree"), "VARCHAR")
    columns = {name: f"{error}::{type_}" for name, type_ in {"id": "HUGEINT[]", **types}.items()}
    return Variant("built", columns, True, frozenset(Kind))


def in_document_order(rows: Rows, frame: Frame, entry: Entry, repeats: bool = True) -> Rows:
    """Nodes each once: stored ones by URL and position, then built ones as they were made."""
    if rows.in_document_order or rows.reach == Reach.ONE or not rows.item:
        return rows
    item = frame.pin(rows.item, "node")
    if repeats:
        frame.distinct(entry, items.columns(item), [column for column, _ in items.keys(item)])
    if len(item) == 1 and item[0].type == "node":
        return node_rows(frame.plan, item[0], rows.reach)
    terms: list[str] = []
    for variant in sorted(item, key=lambda variant: variant.type != "node"):
        if variant.type == "node":
            terms += (*frame.plan.url_order(variant.column("doc")), variant.sql)
        else:
            terms += (variant.column("id"), variant.column("at"))
    place = frame.window("row_number()", f"ORDER BY {', '.join(terms)}")
    return Rows(item, (place,), (place,), Reach.ANYWHERE, in_document_order=True)
