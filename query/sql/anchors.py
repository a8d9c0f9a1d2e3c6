"""Paths that go up before they go down are computed once for each node at the turn.

In `//record[@id = //cites]` or `[@id = ../record/cites]`, the right side depends on the record
only through its document or parent. With a variable for that node, it is not repeated for each.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from ...store.positions import DOCUMENT_PATH, Kind
from ..algebra import tree as t
from ..model.nodes import NodeTest
from . import evaluate
from .frame import Frame, Reach
from .scans import DOWNWARD, Scan, reach_of
from .values.items import Item, Variant

P = TypeVar("P", bound=t.Part)


def stored_node(expr: t.Expr, frame: Frame) -> Variant | None:
    """The variant of a variable that can only hold a stored node."""
    item = frame.variables.get(expr.name, ()) if isinstance(expr, t.Var) else ()
    return item[0] if len(item) == 1 and item[0].type == "node" else None


def anchored(part: P, frame: Frame, bound: frozenset[str | None] = frozenset()) -> P:
    """The expression with such variables, which are added to the frame."""
    if part.free <= bound:
        return part
    if isinstance(part, t.Step) and part.axis in DOWNWARD and part.input.free.isdisjoint(bound):
        turn = _turn(part.input, frame)
        if turn is not None:
            frame.assign(var := t.fresh("anchor"), turn)
            return replace(part, input=t.Var(var))
    return part.map(lambda each: anchored(each, frame, bound.union(part.binds)))


def _turn(expr: t.Expr, frame: Frame) -> Item | None:
    match expr:
        case t.Call("root", (start,)) | t.Require(t.Call("root", (start,)), _, "XPDY0050"):
            if node := stored_node(start, frame):
                return _joined(node.column("doc"), frozenset([DOCUMENT_PATH]), frame)
        case t.Step(start, "parent" | "ancestor" | "ancestor-or-self" as axis):
            above = _turn(start, frame)
            if not (node := above[0] if above else stored_node(start, frame)):
                return None
            reach, paths = reach_of(frame.plan.summary, node.paths, Reach.ONE, [expr])
            if axis == "parent":
                return _joined(node.column("parent"), paths, frame)
            if reach == Reach.ONE:
                return evaluate.one(expr, frame)
    return None


def _joined(begin: str, paths: frozenset[int], frame: Frame) -> Item:
    if not paths:
        return ()
    scan = Scan(frame.plan, paths, NodeTest(Kind.DOCUMENT if paths == {DOCUMENT_PATH} else None))
    frame.join(scan.name, scan.columns, f"{scan.node.sql} = {begin}", "LEFT JOIN")
    return (scan.node._replace(sure=False),)
