"""Containment: joining positions to the regions around them, in time that is linear even in one
huge document. Each join is an equality on buckets of positions, and then two comparisons.

    containing, inside    from given regions to what lies in them
    holding, around       from given positions to the nodes on some paths around them
    skeleton              from given elements to all their ancestors
"""

from __future__ import annotations

from ...store.positions import Kind
from ..model.nodes import NodeTest, Paths
from .frame import Frame
from .plan import Plan
from .scans import Scan
from .values.items import Variant

_ELEMENT_BYTES = 50
_SCALES = (8, 11, 14, 17, 20, 24)


def containing(frame: Frame, node: Variant) -> tuple[str, int]:
    """Repeat each row for every bucket of positions that the node's region touches.

    A position inside the region then meets it by an equi-join on `position >> shift`, at a cost
    that is linear even in one huge document. Buckets are about as long as the regions.
    Returns the bucket's column and the shift.
    """
    paths = list(frame.plan.summary.each(node.paths))
    average = sum(path.bytes for path in paths) // max(1, sum(path.nodes for path in paths))
    shift = min(max(average.bit_length() + 1, 8), 15)
    bucket = frame.plan.name("bucket")
    buckets = f"unnest(range({node.sql} >> {shift}, ({node.column('end')} >> {shift}) + 1))"
    frame.freeze({bucket: buckets}, keep=[bucket])
    return bucket, shift


def inside(position: str, node: Variant, bucket: tuple[str, int], or_self: bool = False) -> str:
    """The join condition that goes with `containing`."""
    after = f"{position} {'>=' if or_self else '>'} {node.sql}"
    before = f"{position} < {node.column('end')}"
    return f"{position} >> {bucket[1]} = {bucket[0]} AND {after} AND {before}"


def holding(plan: Plan, paths: Paths, points: str, point: str) -> tuple[Frame, Variant]:
    """Join the nodes on some paths to the rows of a step whose column `point` lies in them. A pair
    may come more than once."""
    scan = Scan(plan, paths, NodeTest())
    frame = Frame(plan, scan.name, scan.columns)
    near, on = around(plan, scan.node, points, point)
    frame.join(near, [], on)
    return frame, scan.node


def around(plan: Plan, node: Variant, points: str, point: str) -> tuple[str, str]:
    """What to join nodes to, and on what, to meet the rows of a step whose `point` lies in them.

    Unlike `containing`, this costs little for each node and more for each point, which suits the
    hits of a word. A node no longer than a bucket begins in the point's bucket or the one before.
    Longer nodes are filed in longer buckets.
    """
    found = list(plan.summary.each(node.paths))
    average = sum(path.bytes for path in found) // max(1, sum(path.nodes for path in found))
    enough = max((path.longest for path in found), default=0).bit_length()
    shorter = range(min(average.bit_length() + 3, 15), enough - 1, 4)
    begin, end, near = node.sql, node.column("end"), plan.name("near")
    cases = "".join(f"WHEN {end} - {begin} <= {1 << s} THEN {s} " for s in shorter)
    shift = f"CASE {cases}ELSE {enough} END" if cases else enough
    buckets = ", ".join(f"{point} >> {s}, ({point} >> {s}) - 1" for s in (*shorter, enough))
    on = f"{near} = {begin} >> {shift} AND {point} >= {begin} AND {point} < {end}"
    return f"(SELECT *, unnest([{buckets}]) AS {near} FROM {points})", on


def skeleton(plan: Plan, matches: str, paths: Paths, is_everything: bool = False) -> str:
    """The nodes on `paths` around the `holder`s of `matches`, and few others.

    A node lies within one aligned block of positions, of the smallest scale that is enough. It
    can contain a holder only if that block does, which one semi-join tells. With
    `is_everything` the paths are those of all elements, which an open index keeps in memory.
    """
    places = f"(SELECT DISTINCT holder >> {_SCALES[0]} << {_SCALES[0]} AS place FROM {matches})"
    listed = ", ".join(f"(place >> {scale}) * 32 + {scale}" for scale in _SCALES)
    blocks = plan.cte("blocks", f"block=unnest([{listed}, 0])", places)
    columns = "node; stop; parent; doc; path; level"
    if is_everything and (table := plan.cache("elements", lambda: _elements(plan))):
        return plan.cte("skeleton", columns, table, _is_among("block", blocks))
    scan = Scan(plan, paths, NodeTest())
    begin, end, parent, doc, path = map(scan.node.column, ("begin", "end", "parent", "doc", "path"))
    read = f"node={begin}; stop={end}; parent={parent}; doc={doc}; path={path}"
    near = plan.cte("near", read, scan.name, _is_among(_block(begin, end), blocks))
    levels = f"{near} JOIN (SELECT DISTINCT path, level FROM paths) USING (path)"
    return plan.cte("skeleton", columns, levels)


def _block(begin: str, end: str) -> str:
    cases = " ".join(
        f"WHEN xor({begin}, {end}) < {1 << scale} THEN ({begin} >> {scale}) * 32 + {scale}"
        for scale in _SCALES
    )
    return f"CASE {cases} ELSE 0 END"


def _is_among(block: str, blocks: str) -> str:
    """As a plain semi-join, DuckDB might hash all the nodes instead of the few blocks."""
    return f"coalesce({block} IN (SELECT block FROM {blocks}), false)"


def _elements(plan: Plan) -> tuple[str, int]:
    block = _block("begin", '"end"')
    columns = f'begin AS node, "end" AS stop, parent, doc, path, level, {block} AS block'
    nodes = plan.summary.nodes[Kind.ELEMENT]
    return f"SELECT {columns} FROM tags WHERE kind = {Kind.ELEMENT}", _ELEMENT_BYTES * nodes
