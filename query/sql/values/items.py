"""How one item is held in SQL columns.

Types are worked out while translating. An item that may be of several types has one *variant* for
each, with columns of its own. In any row at most one variant is present, which its first column
tells by not being NULL. So `if (…) then 1 else "a"` is a BIGINT and a VARCHAR, never a tagged blob.

    an atomic type   value
    node             begin, end, parent, doc, path, value: a stored node, with its possible paths
    built            id, at, parent, kind, name, uri, xml, text, tree, top: a node the query made
    struct           id (a table's row) or present, and an item for each field
    list             list, count, and id (a group's): a whole sequence, of the shape `fields[0]`
    map, array       value: all that it holds, as JSON (see `sql/containers.py`)
    function         present, and a field for each variable that its `code` takes from outside
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

NODE_COLUMNS = ("begin", "end", "parent", "doc", "path", "value")
CONTAINERS = ("map", "array")
CALLABLES = (*CONTAINERS, "function")
_COMPOUND = ("node", "built", "struct", "list", *CALLABLES)
_WITH_FIELDS = ("struct", "function")


class Content(NamedTuple):
    """A type that a map or an array may hold at some depth, as a "key" or as a "value"."""

    role: str
    type: str
    code: Any = None


class Variant(NamedTuple):
    """`sure` says that it is present in every row. `paths` holds the path ids of a stored node,
    the kinds of a built one, or the path ids of the stored nodes in a map or an array."""

    type: str
    columns: dict[str, str]
    sure: bool = False
    paths: frozenset[int] = frozenset()
    fields: tuple[tuple[str, Any], ...] = ()
    holds: frozenset[Content] = frozenset()
    code: Any = None

    def column(self, name: str) -> str:
        return self.columns[name]

    @property
    def sql(self) -> str:
        """The first column: an atomic value, or a stored node's `begin`."""
        return next(iter(self.columns.values()))

    @property
    def is_atomic(self) -> bool:
        return self.type not in _COMPOUND

    @property
    def is_node(self) -> bool:
        return self.type in ("node", "built")

    @property
    def is_always_true(self) -> bool:
        """Whether, as a condition, it holds wherever it is present."""
        return not self.is_atomic and self.type not in CALLABLES

    @property
    def present(self) -> str:
        return "true" if self.sure else f"{self.sql} IS NOT NULL"


Item = tuple[Variant, ...]


def atom(type_: str, sql: str, sure: bool = False) -> Variant:
    return Variant(type_, {"value": sql}, sure)


def boolean(condition: str) -> Item:
    return (atom("boolean", f"coalesce({condition}, false)", sure=True),)


def columns(item: Item) -> Iterator[str]:
    for variant in item:
        yield from variant.columns.values()
        if variant.type in _WITH_FIELDS:
            for _, field in variant.fields:
                yield from columns(field)


def keys(item: Item) -> Iterator[tuple[str, Variant]]:
    """The columns that decide all others, each with its variant."""
    for variant in item:
        if variant.type == "built":
            yield from ((variant.column(name), variant) for name in ("id", "at"))
        elif "id" in variant.columns:
            yield variant.column("id"), variant
        else:
            yield variant.sql, variant
            for _, field in variant.fields if variant.type in _WITH_FIELDS else ():
                yield from keys(field)


def mapped(item: Item, change: Callable[[str], str], sure: bool = True) -> Item:
    """The item with each column changed, in the order of `columns`. `sure=False` says that the
    change may bring NULLs."""
    found = []
    for variant in item:
        changed = {name: change(sql) for name, sql in variant.columns.items()}
        fields = variant.fields
        if variant.type in _WITH_FIELDS:
            fields = tuple((name, mapped(field, change, sure)) for name, field in fields)
        found.append(variant._replace(columns=changed, fields=fields, sure=sure and variant.sure))
    return tuple(found)


def refilled(shape: Item, sqls: Iterable[str], sure: bool = True) -> Item:
    pending = iter(sqls)
    return mapped(shape, lambda _: next(pending), sure)


def present(item: Item) -> str:
    return any_of(variant.present for variant in item)


def any_of(conditions: Iterable[str]) -> str:
    listed = [condition for condition in conditions if condition != "false"]
    if "true" in listed:
        return "true"
    return f"({' OR '.join(listed)})" if len(listed) > 1 else listed[0] if listed else "false"


def all_of(conditions: Iterable[str]) -> str:
    listed = [condition for condition in conditions if condition != "true"]
    if "false" in listed:
        return "false"
    return f"({' AND '.join(listed)})" if len(listed) > 1 else listed[0] if listed else "true"


def negated(condition: str) -> str:
    """A condition that is NULL does not hold, so its negation does."""
    return {"true": "false", "false": "true"}.get(condition, f"NOT coalesce({condition}, false)")


def when(condition: str, sql: str) -> str:
    return sql if condition == "true" else f"CASE WHEN {condition} THEN {sql} END"


def only_if(condition: str, item: Item) -> Item:
    if condition in ("true", "false"):
        return item if condition == "true" else ()
    return mapped(item, lambda sql: when(condition, sql), sure=False)


def first_of(sqls: Iterable[str]) -> str:
    listed = list(dict.fromkeys(sqls))
    return f"coalesce({', '.join(listed)})" if len(listed) > 1 else listed[0] if listed else "NULL"


def signature(variant: Variant) -> tuple[Any, ...]:
    """Variants with the same signature can share their columns."""
    fields = tuple((name, tuple(map(signature, field))) for name, field in variant.fields)
    return variant.type, tuple(variant.columns), fields, variant.code


def widened(a: Variant, b: Variant) -> Variant:
    """The columns of `a`, typed so that they could hold `b` too."""
    fields = tuple(
        (name, tuple(map(widened, ours, theirs)))
        for (name, ours), (_, theirs) in zip(a.fields, b.fields, strict=True)
    )
    paths, holds = a.paths | b.paths, a.holds | b.holds
    return a._replace(paths=paths, holds=holds, fields=fields, sure=a.sure and b.sure)


def merged(variants: Iterable[Variant]) -> Item:
    """One item from variants of which at most one is present."""
    found: dict[tuple[Any, ...], Variant] = {}
    for variant in variants:
        if other := found.get(key := signature(variant)):
            pairs = zip(columns((other,)), columns((variant,)), strict=True)
            either = (
                first_of((a, b))
                if variant.is_atomic
                else f"CASE WHEN {other.present} THEN {a} ELSE {b} END"
                for a, b in pairs
            )
            (variant,) = refilled((widened(other, variant),), either)
        found[key] = variant
    return tuple(found.values())


def packed(item: Item) -> str:
    """All columns in one value, to put into a list."""
    fields = ", ".join(f"c{number} := {sql}" for number, sql in enumerate(columns(item)))
    return f"struct_pack({fields or 'c0 := 0'})"


def unpacked(shape: Item, column: str) -> Item:
    return refilled(shape, (f"{column}.c{number}" for number, _ in enumerate(columns(shape))))


def sequence(shape: Item, list_: str, count: str, id_: str | None = None) -> Item:
    held = {"list": list_, "count": count, **({"id": id_} if id_ else {})}
    return (Variant("list", held, fields=(("items", shape),)),)


def is_sequence(item: Item) -> bool:
    return len(item) == 1 and item[0].type == "list"
