"""`meet(a, b, …)`: the nearest concepts of sets of nodes, in each iteration of the loops around."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ....store.positions import DOCUMENT_PATH, Kind
from ...algebra import tree as t
from ...model.nodes import NodeTest
from ..atoms import is_kind
from ..containment import skeleton
from ..evaluate import rows
from ..frame import Frame, Reach, Rows
from ..scans import Scan
from ..unions import union
from .climbing import Rule, climb, in_complete_documents
from .operands import each_binding, stored

_HOLDERS = {Kind.ELEMENT, Kind.DOCUMENT}


def meet_sets(sets: Sequence[t.Expr], frame: Frame) -> Rows:
    plan, summary = frame.plan, frame.plan.summary
    inner = each_binding(frozenset().union(*(each.free for each in sets)), frame)
    turn = inner.frame.bind(["row_number() OVER ()"], "turn")[0] if inner.links else "0"
    members = inner.frame.fork()
    found = union(members, [partial(rows, each) for each in sets])
    node = stored(found.item, "meet")
    if node is None:
        frame.filter("false")
        return Rows(())
    parent, doc = node.column("parent"), node.column("doc")
    holder = f"CASE WHEN {is_kind(node, _HOLDERS, members)} THEN {node.sql} ELSE {parent} END"
    columns = f"turn={turn}; term={found.order[0]}; holder={holder}; doc={doc}"
    matches = plan.cte("members", columns, members.freeze())
    matches = in_complete_documents(plan, matches, "turn; term; holder", len(sets))

    held = {p.id if p.kind in _HOLDERS else p.parent for p in summary.each(node.paths)}
    paths = frozenset(held | (summary.with_ancestors(held) - {DOCUMENT_PATH}))
    tree = skeleton(plan, matches, paths)
    placed = f"{matches} JOIN {tree} ON node = holder"
    numbered = plan.cte("numbered", "turn; term; holder; level; number=0", placed)
    climbed = climb(plan, numbered, tree, Rule.of(len(sets)))

    meet, its_turn = plan.name("meet"), plan.name("turn")
    meets = plan.cte("meets", f"{meet}=node; {its_turn}=turn", climbed, "met")
    inner.frame.join(meets, [meet], f"{its_turn} = {turn}")
    scan = Scan(plan, paths, NodeTest())
    inner.frame.join(scan.name, scan.columns, f"{scan.node.sql} = {meet}")
    inner.rows = scan.rows(Reach.ANYWHERE)
    return inner.join()
