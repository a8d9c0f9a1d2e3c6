"""Comparing and sorting atomic values."""

from __future__ import annotations

from typing import NamedTuple

from ...algebra.join_keys import SWAPPED
from ...engine.udfs import macro
from . import items
from .casts import cast
from .failures import fail, fail_on
from .items import Item, Variant, atom
from .types import (
    DURATIONS,
    FLOATING,
    MOMENTS,
    NUMERIC,
    STRINGS,
    UNORDERED,
    named,
    primitive,
    widest,
)

macro("local_part(name)", "regexp_replace(name, '.*:', '')")
macro("expanded_name(q)", "q['uri'] || '}' || local_part(q['name'])")


class Comparison(NamedTuple):
    """Two values converted to one type. Each side is computed on its own, so joins can use it.

    Where the types do not go together, `op` is the error that a pair of such values raises.
    """

    op: str
    left: str
    right: str
    present: str
    nan_differs: bool = False

    @property
    def fails(self) -> bool:
        return self.op not in SWAPPED

    def between(self, left: str, right: str) -> str:
        if self.fails:
            return f"(CASE WHEN {left} AND {right} THEN {self.op} END)::BOOLEAN"
        if self.nan_differs:
            return f"({left} != {right} OR (isnan({left}) AND {right} IS NOT NULL))"
        return f"{left} {self.op} {right}"

    @property
    def sql(self) -> str:
        """As a condition."""
        return f"({self.between(self.left, self.right)})"

    @property
    def value(self) -> str:
        """As a boolean that is NULL only where a side is missing."""
        return items.when(self.present, f"coalesce({self.sql}, false)")


def compare_pair(op: str, a: Variant, b: Variant, general: bool = False) -> Comparison:
    """In a general comparison an untyped value takes the other's type; elsewhere it is a string."""
    present = items.all_of([a.present, b.present])
    types = [primitive(a.type), primitive(b.type)]
    if all(type_ in STRINGS for type_ in types):
        return Comparison(op, a.sql, b.sql, present)
    if general and "untypedAtomic" in types:
        other = types[types[0] == "untypedAtomic"]
        types = [
            ("double" if other in NUMERIC else other) if t == "untypedAtomic" else t for t in types
        ]
    if all(type_ in NUMERIC for type_ in types):
        common = widest(*types)
        sides = [_as_number(value, common, op != "!=") for value in (a, b)]
        return Comparison(op, sides[0], sides[1], present, op == "!=" and common in FLOATING)
    if op in ("=", "!="):
        fits = types[0] == types[1] or all(type_ in DURATIONS for type_ in types)
    else:
        fits = types[0] == types[1] and types[0] not in UNORDERED
    if fits:
        sides = [_key(atom(t, cast(value, t))) for value, t in zip((a, b), types, strict=True)]
        return Comparison(op, f"({sides[0]})", f"({sides[1]})", present)
    error = fail("XPTY0004", f"`{op}` cannot compare xs:{a.type} with xs:{b.type}")
    return Comparison(error, f"({a.present})", f"({b.present})", present)


def _as_number(value: Variant, type_: str, drop_nan: bool) -> str:
    """Text that is no number becomes NULL, and so fails to match. In DuckDB, NaN equals itself."""
    if value.type == "untypedAtomic":
        return f"read_number({value.sql})"
    sql = cast(value, type_)
    return f"nullif({sql}, 'NaN')" if drop_nan and primitive(value.type) in FLOATING else sql


def _key(value: Variant) -> str:
    """What counts in comparisons: not a time's timezone, and not a name's prefix."""
    if value.type in MOMENTS:
        return f"({value.sql})['utc']"
    return f"expanded_name({value.sql})" if value.type == "QName" else value.sql


def effective_boolean(item: Item) -> str:
    tests = []
    for variant in item:
        type_ = primitive(variant.type)
        if variant.is_always_true:
            tests.append(variant.present)
        elif type_ in STRINGS:
            tests.append(f"{variant.sql} != ''")
        elif type_ in NUMERIC or type_ == "boolean":
            tests.append(cast(variant, "boolean"))
        else:
            tests.append(fail_on(variant, "FORG0006", f"{named(type_)} is no condition", "BOOLEAN"))
    return items.any_of(tests)


def unified(item: Item) -> Item:
    """Variants that can be compared with each other as one: strings, and the widest number."""
    numbers = [variant.type for variant in item if primitive(variant.type) in NUMERIC]
    found = []
    for variant in item:
        type_ = primitive(variant.type)
        type_ = widest(*numbers) if type_ in NUMERIC else "string" if type_ in STRINGS else type_
        found.append(atom(type_, cast(variant, type_), variant.sure))
    return items.merged(found)


def equality_keys(item: Item) -> list[str]:
    """Values that are the same for items that are equal. NaN counts as equal to itself."""
    alike = (v._replace(type="duration") if v.type in DURATIONS else v for v in item)
    return [_key(variant) for variant in unified(tuple(alike))]


def sort_terms(item: Item, empty_greatest: bool) -> list[str]:
    """What to sort by. NaN lies next to the empty sequence; DuckDB puts it above all numbers."""
    found = []
    for variant in unified(item):
        if variant.type in UNORDERED:
            found.append(fail_on(variant, "XPTY0004", f"xs:{variant.type} has no order", "INTEGER"))
            continue
        if variant.type in FLOATING and not empty_greatest:
            found.append(f"(NOT isnan({variant.sql}))")
        found.append(_key(variant))
    return found
