"""Taking items out of maps and arrays, and putting sequences into them."""

from __future__ import annotations

from typing import NamedTuple

from ..algebra import build
from ..algebra import tree as t
from ..algebra.properties import is_scalar, makes_container
from ..engine.udfs import macro
from . import containers
from .atoms import settled
from .evaluate import one, only_of, rows, rows_of
from .frame import Frame, Reach, Rows
from .subquery import Subquery
from .type_checks import check
from .values import items
from .values.casts import promote
from .values.items import Item, atom

macro("value_pointer(key)", "'/' || replace(replace(key, '~', '~0'), '/', '~1') || '/1'")
# The casts keep the types where DuckDB sees that the argument is NULL.
macro("entries_of(m)", "list_zip(json_keys(m)::VARCHAR[], json_extract(m, '$.*')::JSON[])")
macro("members_of(a)", "json_extract(a, '$[*]')::JSON[]")


class Found(NamedTuple):
    """A sequence as JSON, and the item whose variants tell what it may hold."""

    sequence: str
    source: Item


def sequence_of(expr: t.Expr, frame: Frame) -> tuple[str, Item]:
    """The value as JSON, and the variants of its items."""
    if is_scalar(expr):
        item = one(expr, frame)
        return f"concat('[', {containers.encoded(item, frame)}, ']')", item
    inner = Subquery(expr, frame, anew=True)
    texts = gathered(containers.encoded(inner.rows.item, inner.frame), inner)
    return f"concat('[', {texts}, ']')", inner.rows.item


def gathered(text: str, inner: Subquery) -> str:
    """The texts of a subquery's rows, with commas between them."""
    if inner.rows.reach == Reach.ONE:
        return inner.attach([text])[0]
    return inner.aggregate(f"string_agg({text}, ',' {inner.rows.order_by})", hint="items")[0]


def spread(found: Found, frame: Frame, role: str = "value") -> Rows:
    """A row for each item of the sequence."""
    element, number = frame.unnest(containers.parsed(found.sequence, found.source, role))
    item = frame.pin(containers.decoded(element, found.source, role), "item")
    item = tuple(variant._replace(sure=len(item) == 1) for variant in item)
    return Rows(item, (number,), (number,), Reach.ANYWHERE)


def json_of(item: Item, type_: str) -> str:
    """The JSON of the item where it is a "map", or an "array"; elsewhere NULL."""
    return next((variant.sql for variant in item if variant.type == type_), "NULL::VARCHAR")


def only_containers(item: Item, frame: Frame) -> None:
    others = tuple(variant for variant in item if variant.type not in items.CONTAINERS)
    message = "only a map or an array can be looked into"
    check(items.negated(items.present(others)), "XPTY0004", message, frame)


def find(source: t.Expr, key: t.Expr, frame: Frame) -> Found:
    """What one map or array holds under one key. The sequence is NULL if a map lacks the key."""
    wanted = settled(one(key, frame), frame)
    varies = frame.identity and key.free - source.free
    if varies and makes_container(source) and not source.constructs:
        return _joined(source, wanted, frame)
    item = frame.pin(one(source, frame))
    only_containers(item, frame)
    if item and not any(variant.type in items.CONTAINERS for variant in item):
        # With no item at all, later steps would drop the frame and its error.
        return Found("NULL::VARCHAR", containers.container("array", "", (atom("boolean", ""),)))
    sqls, array = [], json_of(item, "array")
    if any(variant.type == "map" for variant in item):
        pointer = f"value_pointer({containers.key_text(wanted)})"
        sqls.append(f"json_extract({json_of(item, 'map')}, {pointer})")
    if any(variant.type == "array" for variant in item):
        place = _place(wanted, f"json_array_length({array})", frame)
        sqls.append(f"json_extract({array}, {place} - 1)")
    return Found(f"{items.first_of(sqls)}::VARCHAR", item)


def _place(key: Item, size: str, frame: Frame) -> str:
    """The key as the number of a member, in the rows where the array's `size` is not NULL."""
    (size,) = frame.bind([size], "size")
    number = items.first_of([*(promote(variant, "integer") for variant in key), "NULL::BIGINT"])
    (place,) = frame.bind([items.when(f"{size} IS NOT NULL", number)], "place")
    fits = f"({place} IS NULL OR {place} BETWEEN 1 AND {size})"
    check(fits, "FOAY0001", "the array has no member of that number", frame)
    return place


def _joined(source: t.Expr, key: Item, frame: Frame) -> Found:
    """In a loop, a map is taken apart once and joined on its keys. Each row would parse it anew."""
    inner = Subquery(source, frame)
    item = inner.frame.pin(inner.rows.item)
    only_containers(item, inner.frame)
    text, array = containers.key_text(key), json_of(item, "array")
    if any(variant.type == "array" for variant in item):
        place = _place(key, inner.attach([f"json_array_length({array})"])[0], frame)
        text = f"coalesce('n' || {place}, {text})"
    entries = f"[(e[1], json_extract(e[2], 1)) FOR e IN entries_of({json_of(item, 'map')})]"
    members = f"[(NULL, member) FOR member IN members_of({array})]"
    listed = f"CASE WHEN {array} IS NULL THEN {entries} ELSE {members} END"
    entry, number = inner.frame.unnest(listed, "entry")
    step, names, on = inner.export(
        [f"coalesce({entry}[1], 'n' || {number})", f"{entry}[2]"], "entry"
    )
    (text,) = frame.bind([text], "key")
    frame.freeze()
    frame.join(step, names, items.all_of([on, f"{names[0]} = {text}"]), "LEFT JOIN")
    return Found(f"{names[1]}::VARCHAR", item)


def _is_row(expr: t.Expr, frame: Frame) -> bool:
    item = frame.variables[expr.name] if isinstance(expr, t.Var) else ()
    return any(variant.type == "struct" for variant in item)


@rows_of(t.Lookup)
def _lookup(expr: t.Lookup, frame: Frame) -> Rows:
    source, keys = expr.input, expr.keys
    if isinstance(source, t.Lookup) and makes_container(source) and keys.free - source.free:
        # Nearly always the outer look-up gives one map, which can then be joined in a loop.
        single = t.InstanceOf(source, t.SequenceType("item"))
        only = t.Lookup(t.Require(source, t.SequenceType("item")), keys)
        return rows(t.If(single, only, build.each(source, lambda e: t.Lookup(e, keys))), frame)
    if not is_scalar(source):
        return rows(build.each(source, lambda each: t.Lookup(each, keys)), frame)
    if not is_scalar(keys):
        values = t.Call("data", (t.Call("array:flatten", (keys,), "item*"),), "anyAtomicType*")
        return rows(build.each(values, lambda key: t.Lookup(source, key)), frame)
    if _is_row(source, frame) and isinstance(keys, t.Literal):
        return rows(t.Field(source, str(keys.value)), frame)
    return spread(find(source, keys, frame), frame)


@only_of(t.Lookup)
def _only(expr: t.Lookup, frame: Frame) -> Item | None:
    if not (is_scalar(expr.input) and is_scalar(expr.keys)) or _is_row(expr.input, frame):
        return None
    return containers.only_item(*find(expr.input, expr.keys, frame), frame)
