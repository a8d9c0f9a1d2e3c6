"""Path steps over stored nodes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...store.positions import Kind
from ..algebra import tree as t
from ..model.nodes import NodeTest
from .atoms import is_kind, text_of
from .built_steps import built_step
from .containment import containing, inside
from .evaluate import rows, rows_of
from .frame import Entry, Frame, Reach, Rows
from .plan import Select
from .scans import DOWNWARD, Scan, are_roots, reach_of
from .sources import from_documents
from .subquery import Scanned
from .unions import in_document_order, only_nodes, union
from .values import items
from .values.failures import fail
from .values.items import Variant


@rows_of(Scanned)
def _scanned(expr: Scanned, frame: Frame) -> Rows:
    frame.columns = tuple(dict.fromkeys((*frame.columns, *expr.columns)))
    return expr.rows


@rows_of(t.Step)
def _step(expr: t.Step, frame: Frame) -> Rows:
    steps, start = [expr], expr.input
    while expr.axis in DOWNWARD and isinstance(start, t.Step) and start.axis in DOWNWARD:
        steps.insert(0, start)
        start = start.input
    constant = isinstance(start, t.Documents) and isinstance(start.pattern, t.Literal)
    if isinstance(start, t.Documents) and constant and expr.axis in DOWNWARD:
        return from_documents(start, steps, frame)
    entry = frame.entry()
    source = only_nodes(rows(start, frame), frame, "XPTY0019", "a path can only start at nodes")

    def from_variant(variant: Variant) -> Callable[[Frame], Rows]:
        def walk(frame: Frame) -> Rows:
            frame.filter(variant.present)
            found = source._replace(item=frame.pin((variant._replace(sure=True),)))
            if variant.type == "built":
                for step in steps:
                    found = built_step(found, step, frame, entry)
                return found
            if expr.axis in DOWNWARD:
                return _downward(found, steps, frame, entry)
            return _elsewhere(found, expr, frame, entry)

        return walk

    if len(source.item) < 2:
        return from_variant(source.item[0])(frame) if source.item else source
    parts = [from_variant(variant) for variant in source.item]
    source = source._replace(reach=Reach.ANYWHERE)
    frame.freeze()
    columns, frame.columns = frame.columns, entry.columns

    def with_source(walk: Callable[[Frame], Rows]) -> Callable[[Frame], Rows]:
        def branch(fork: Frame) -> Rows:
            fork.columns = columns
            return walk(fork)

        return branch

    return in_document_order(union(frame, [with_source(walk) for walk in parts]), frame, entry)


def _downward(source: Rows, steps: Sequence[t.Step], frame: Frame, entry: Entry) -> Rows:
    summary = frame.plan.summary
    repeats = not source.in_document_order and source.reach != Reach.ONE
    while steps:
        (node,) = source.item
        flat, roots = summary.is_flat(node.paths), are_roots(summary, node.paths)
        deep = any(step.axis.startswith("descendant") for step in steps)
        # Below nodes that never nest, a node's path says whether the steps lead to it.
        taken = steps if flat and (deep or (roots and len(steps) > 1)) else steps[:1]
        steps, last = steps[len(taken) :], taken[-1]
        reach, paths = reach_of(summary, node.paths, source.reach, taken)
        if not paths:
            frame.filter("false")
            return Rows(())
        by_parent = len(taken) == 1 and last.axis in ("child", "attribute")
        scan = Scan(frame.plan, paths, last.test, exact=not by_parent)
        target = scan.node
        if by_parent:
            on = f"{target.column('parent')} = {node.sql}"
        elif len(taken) == 1 and last.axis == "self":
            on = f"{target.sql} = {node.sql}"
        elif roots:
            on = f"{target.column('doc')} = {node.column('doc')}"
        else:
            or_self = all(step.axis.endswith("self") for step in taken)
            on = inside(target.sql, node, containing(frame, node), or_self)
            repeats |= not flat and source.reach > Reach.SIBLINGS
        frame.join(scan.name, scan.columns, on)
        if not flat and last.axis == "descendant-or-self":
            attribute = is_kind(target, {Kind.ATTRIBUTE}, frame)
            frame.filter(items.any_of([items.negated(attribute), f"{target.sql} = {node.sql}"]))
        source = scan.rows(reach, last)
        if repeats:
            frame.distinct(entry, scan.columns, [target.sql])
            repeats = False
    return source


def _elsewhere(source: Rows, step: t.Step, frame: Frame, entry: Entry) -> Rows:
    """The axes that lead up or sideways."""
    (node,), axis, plan = source.item, step.axis, frame.plan
    reach, paths = reach_of(plan.summary, node.paths, source.reach, [step])
    if not paths:
        frame.filter("false")
        return Rows(())
    scan = Scan(plan, paths, step.test)
    target, repeats = scan.node, source.reach != Reach.ONE
    if axis == "parent":
        frame.join(scan.name, scan.columns, f"{target.sql} = {node.column('parent')}")
    elif axis.startswith("ancestor"):
        above = Frame(plan, scan.name, scan.columns)
        bucket = containing(above, target)
        frame.join(above.source, above.columns, inside(node.sql, target, bucket, "self" in axis))
    else:
        forward, siblings = axis.startswith("following"), axis.endswith("sibling")
        if siblings:
            frame.filter(items.negated(is_kind(node, {Kind.ATTRIBUTE}, frame)))
        shared = "parent" if siblings else "doc"
        edge = node.column("end") if forward else node.sql
        if repeats:
            # What follows any of several nodes is what follows the one that ends first.
            nearest = {plan.name("edge"): f"{'min' if forward else 'max'}({edge})"}
            frame.group(entry, [node.column(shared)], nearest)
            edge, repeats = next(iter(nearest)), False
        beyond = f"{target.sql} >= {edge}" if forward else f"{target.column('end')} <= {edge}"
        same = f"{target.column(shared)} = {node.column(shared)}"
        frame.join(scan.name, scan.columns, f"{same} AND {beyond}")
    if repeats:
        frame.distinct(entry, scan.columns, [target.sql])
    return scan.rows(reach)


@rows_of(t.DocumentOrder)
def _document_order(expr: t.DocumentOrder, frame: Frame) -> Rows:
    entry = frame.entry()
    found = rows(expr.input, frame)
    nodes = tuple(variant for variant in found.item if variant.is_node)
    if len(nodes) == len(found.item):
        return in_document_order(found, frame, entry)
    if not nodes:
        return found
    # Which of the two it is shows only in the data.
    found = found._replace(item=frame.pin(found.item))
    is_node = items.present(tuple(variant for variant in found.item if variant.is_node))
    mixed = frame.window(f"count(DISTINCT {is_node})")
    error = fail("XPTY0018", "the last step of a path gives both nodes and values")
    frame.filter(f"CASE WHEN {mixed} > 1 THEN {error} ELSE true END")
    terms = [v.column(c) for v in found.item if v.type == "built" for c in ("id", "at")]
    for variant in (variant for variant in found.item if variant.type == "node"):
        terms = [*frame.plan.url_order(variant.column("doc")), variant.sql, *terms]
    terms += [items.when(f"NOT {is_node}", term) for term in found.order]
    place = frame.window("dense_rank()", f"ORDER BY {', '.join(terms)}")
    frame.distinct(entry, items.columns(found.item), [place])
    return Rows(found.item, (place,), (place,), Reach.ANYWHERE)


@rows_of(t.Dereference)
def _dereference(expr: t.Dereference, frame: Frame) -> Rows:
    def referenced(frame: Frame) -> Rows:
        source = rows(expr.input, frame)
        node = next((variant for variant in source.item if variant.type == "node"), None)
        if node is None:
            frame.filter("false")
            return Rows(())
        frame.filter(is_kind(node, {Kind.ATTRIBUTE}, frame))
        return by_id(text_of(node, frame), node.column("doc"), frame)

    def others(frame: Frame) -> Rows:
        source = rows(expr.input, frame)
        attribute = items.any_of(
            is_kind(v, {Kind.ATTRIBUTE}, frame) for v in source.item if v.is_node
        )
        frame.filter(items.negated(attribute))
        return source if items.negated(attribute) != "false" else Rows(())

    entry = frame.entry()
    plain = isinstance(expr.input, t.Step) and expr.input.axis.endswith("attribute")
    found = referenced(frame) if plain else union(frame, [referenced, others])
    return in_document_order(found, frame, entry)


def by_id(references: str, doc: str, frame: Frame) -> Rows:
    """The elements of a document whose IDs a string lists, with repeats."""
    plan = frame.plan
    reference, _ = frame.unnest(rf"regexp_extract_all({references}, '\S+')", "reference")
    value, within, element = (plan.name(hint) for hint in ("id", "doc", "element"))
    ids = Select({value: "value", within: "doc", element: "element"}, plan.table("ids"))
    on = f"{within} = {doc} AND {value} = regexp_replace({reference}, '^#', '')"
    frame.join(plan.add("ids", ids), ids.columns, on)
    test = NodeTest(Kind.ELEMENT)
    scan = Scan(plan, frozenset(path.id for path in plan.summary.matching(test)), test)
    frame.join(scan.name, scan.columns, f"{scan.node.sql} = {element}")
    return scan.rows(Reach.ANYWHERE)._replace(in_document_order=False)
