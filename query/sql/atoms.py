"""From items to atomic values, and the properties of nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

from ...store.positions import Kind
from ..engine.quoting import among, quote
from ..model.nodes import LabelPath
from . import containers
from .frame import Frame
from .values import items
from .values.casts import cast, promote
from .values.failures import fail_on
from .values.items import Item, Variant, atom
from .values.types import sql_type

_PROPERTIES: dict[str, tuple[Callable[[LabelPath], str], str]] = {
    "kind": (lambda path: str(int(path.kind)), "kind"),
    "uri": (lambda path: quote(path.namespace), "namespace"),
    "name": (
        lambda path: quote(path.written),
        f"CASE WHEN kind = {Kind.TEXT:d} THEN '' ELSE concat_ws(':', nullif(prefix, ''), name) END",
    ),
}
_INSTEAD = {"struct": "name one of its fields", "map": "look up a key", "function": "call it"}


def cut(function: str, node: Variant) -> str:
    """A call of one of the functions that read a node from the stored document."""
    return f"{function}({node.sql}, {node.column('end')}, {node.column('path')})"


def text_of(node: Variant, frame: Frame) -> str:
    """A node's string value. Only where the index lacks it is it cut from the document."""
    if node.type == "built":
        return node.column("text")
    if any(path.unstored for path in frame.plan.summary.each(node.paths)):
        return f"coalesce({node.column('value')}, {cut('node_text', node)})"
    return node.column("value")


def kinds_of(node: Variant, frame: Frame) -> frozenset[int]:
    if node.type == "built":
        return node.paths
    return frozenset(path.kind for path in frame.plan.summary.each(node.paths))


def property_of(node: Variant, name: str, frame: Frame) -> str:
    """A node's "kind", "name" (as written) or "uri"."""
    if node.type == "built":
        return node.column(name)
    read, column = _PROPERTIES[name]
    groups = defaultdict(list)
    for path in frame.plan.summary.each(node.paths):
        groups[read(path)].append(path.id)
    path_id = node.column("path")
    if len(groups) == 1:
        return items.when(node.present, next(iter(groups)))
    if len(node.paths) <= 16:
        cases = " ".join(f"WHEN {among(path_id, ids)} THEN {v}" for v, ids in groups.items())
        return f"CASE {cases} END"
    look_up = f"(SELECT any_value({column}) FROM paths WHERE path = {path_id})"
    return frame.bind([look_up], name)[0]


def is_kind(node: Variant, wanted: set[Kind], frame: Frame) -> str:
    kinds = kinds_of(node, frame)
    if kinds <= wanted or not kinds & wanted:
        return node.present if kinds & wanted else "false"
    return among(property_of(node, "kind", frame), wanted)


def atomised(item: Item, frame: Frame) -> Item:
    found = []
    for variant in item:
        if variant.is_node:
            text = text_of(variant, frame)
            text = frame.bind([text], "text")[0] if "(" in text else text
            plain = kinds_of(variant, frame) <= {Kind.COMMENT, Kind.INSTRUCTION}
            found.append(atom("string" if plain else "untypedAtomic", text, variant.sure))
        elif variant.is_atomic:
            found.append(variant)
        elif variant.type == "array":
            member = containers.only_item(f"flattened_array({variant.sql})", (variant,), frame)
            found += atomised(containers.flattened(member), frame)
        else:
            message = f"a {variant.type} has no single value: {_INSTEAD[variant.type]}"
            found.append(atom("string", fail_on(variant, "FOTY0013", message, "VARCHAR")))
    return items.merged(found)


def settled(item: Item, frame: Frame) -> Item:
    """Atomised, and in a form that is cheap to name more than once."""
    item = atomised(item, frame)
    return frame.pin(item) if any("(" in v.sql and v.sql[0] != "'" for v in item) else item


def as_string(item: Item, frame: Frame) -> str:
    """The string value; NULL where there is no item."""
    strings = (cast(variant, "string") for variant in settled(item, frame))
    return items.first_of(strings) if item else "NULL::VARCHAR"


def argument(item: Item, parameter: str, frame: Frame) -> str:
    """The item converted as for a parameter: "string", or "string?" if it may be missing."""
    wanted = parameter.rstrip("?")
    item = settled(item, frame)
    sql = items.first_of(promote(variant, wanted) for variant in item)
    if not item:
        sql = f"NULL::{sql_type(wanted)}"
    if parameter.endswith("?") or items.present(item) == "true":
        return sql
    return f"coalesce({sql}, error('XPTY0004: a value of type xs:{wanted} is needed, not nothing'))"
