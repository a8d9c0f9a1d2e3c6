"""`meet(a, b, …)`: the nearest concepts of sets of nodes, in each iteration of the loops around."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ...store.positions import DOCUMENT_PATH, Kind
from ..algebra import tree as t
from ..engine.summary import NodeTest
from ..errors import QueryError
from ..sql.atoms import is_kind
from ..sql.evaluate import rows
from ..sql.frame import Frame, Reach, Rows
from ..sql.items import Item, Variant
from ..sql.scans import Scan
from ..sql.subquery import Subquery
from ..sql.unions import union
from .climbing import Rule, climb, in_complete_documents, skeleton, step

_HOLDERS = {Kind.ELEMENT, Kind.DOCUMENT}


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
    matches = step(plan, "members", columns, members.freeze())
    matches = in_complete_documents(plan, matches, "turn; term; holder", len(sets))

    held = {p.id if p.kind in _HOLDERS else p.parent for p in summary.each(node.paths)}
    paths = frozenset(held | ({a for p in held for a in summary.ancestors(p)} - {DOCUMENT_PATH}))
    tree = skeleton(plan, matches, paths)
    seeded = f"{matches} JOIN {tree} ON node = holder"
    seeds = step(plan, "seeds", "turn; term; holder; level; number=0", seeded)
    climbed = climb(plan, seeds, tree, Rule.of(len(sets)))

    meet, its_turn = plan.name("meet"), plan.name("turn")
    meets = step(plan, "meets", f"{meet}=node; {its_turn}=turn", climbed, "met")
    inner.frame.join(meets, [meet], f"{its_turn} = {turn}")
    scan = Scan(plan, paths, NodeTest())
    inner.frame.join(scan.name, scan.columns, f"{scan.node.sql} = {meet}")
    inner.rows = scan.rows(Reach.ANYWHERE)
    return inner.join()
