"""Maps: their constructor, and the functions with the prefix `map`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from ...algebra import build
from ...algebra import tree as t
from ...engine.udfs import udf
from .. import containers
from ..atoms import settled
from ..evaluate import one
from ..frame import Entry, Frame, Reach, Rows
from ..lookups import Found, find, gathered, json_of, only_containers, sequence_of, spread
from ..subquery import Subquery, sort_value
from ..type_checks import check
from ..values import items
from ..values.failures import fail
from ..values.items import Item, atom
from .registry import call, function_of, required, rewritten, translated, value_of


def _map(arg: t.Expr, occurrence: str = "") -> t.Expr:
    return t.Require(arg, t.SequenceType("map", occurrence))


def _key(arg: t.Expr) -> t.Expr:
    return arg if isinstance(arg, t.Literal) else required(arg, "anyAtomicType")


@translated("map-of", "map", internal=True)
def _map_of(frame: Frame, *keys_and_values: t.Expr) -> Item:
    """`map {k1: v1, k2: v2}`, from its keys and values in turn."""
    keys = [settled(one(_key(key), frame), frame) for key in keys_and_values[::2]]
    values = [sequence_of(value, frame) for value in keys_and_values[1::2]]
    texts = [containers.key_text(key) for key in keys]
    constants = {key.value for key in keys_and_values[::2] if isinstance(key, t.Literal)}
    if len(keys) > 1 and sum(isinstance(key, str) for key in constants) < len(keys):
        distinct = f"list_unique([{', '.join(texts)}]) = {len(texts)}"
        check(distinct, "XQDY0137", "two entries of a map have the same key", frame)
    entries = ", ',', ".join(
        f"to_json({text}), ':[', {containers.encoded(key, frame)}, ',', {sequence}, ']'"
        for key, text, (sequence, _) in zip(keys, texts, values, strict=True)
    )
    sql = f"concat('{{', {entries}, '}}')" if entries else "'{}'"
    return containers.container("map", sql, sum((item for _, item in values), ()), sum(keys, ()))


@rewritten("map:entry")
def _entry(key: t.Expr, value: t.Expr) -> t.Expr:
    return call("map-of", key, value)


@rewritten("map:merge")
def _merge(maps: t.Expr, options: t.Expr | None = None) -> t.Expr:
    policy: t.Expr = t.Literal("use-first")
    if options is not None:
        chosen = t.Lookup(_map(options), t.Literal("duplicates"))
        policy = call("head", t.Concat((required(chosen, "string", "?"), policy)))
    return call("merged-maps", _map(maps, "*"), policy)


@translated("merged-maps", "map", internal=True)
def _merged_maps(frame: Frame, maps: t.Expr, policy: t.Expr) -> Item:
    """The entries are grouped by key, and each stands where its key first occurred."""
    inner = Subquery(maps, frame, also=policy.free, anew=True)
    within, source = inner.frame, inner.rows.item
    start = Entry((), within.identity)
    with within.scope():
        within.identity += inner.rows.key
        chosen = value_of(policy, "string", within)
    entry, number = within.unnest(f"entries_of({json_of(source, 'map')})", "entry")
    place = sort_value(inner.rows._replace(order=(*inner.rows.order, number), sort=()), within)
    (key,) = within.bind([f"{entry}[1]"], "key")
    first, pair = frame.plan.name("first"), frame.plan.name("pair")
    kept = _kept(f"{entry}[2]::VARCHAR", place, chosen)
    within.group(start, [key], {first: f"min({place})", pair: kept})
    inner.rows = Rows(source, (first,), (first,), Reach.ANYWHERE)
    entries = gathered(f"to_json({key}) || ':' || {pair}", inner)
    return containers.like("map", source, f"concat('{{', {entries}, '}}')")


def _kept(pair: str, place: str, policy: str) -> str:
    """The aggregate that gives the key and the value for the entries of one key."""
    first = f"arg_min({pair}, {place})"
    values = f"string_agg(inside_brackets(json_extract({pair}, 1)), ',' ORDER BY {place})"
    twice = fail("FOJS0003", "two of the maps have the same key")
    ways = {
        "'use-first'": first,
        "'use-any'": first,
        "'use-last'": f"arg_max({pair}, {place})",
        "'combine'": f"concat('[', json_extract({first}, 0), ',[', {values}, ']]')",
        "'reject'": f"CASE WHEN count(*) > 1 THEN {twice} ELSE {first} END",
    }
    cases = " ".join(f"WHEN any_value({policy}) = {name} THEN {way}" for name, way in ways.items())
    unknown = fail("FOJS0005", f"`duplicates` is one of {', '.join(ways)}")
    return ways.get(policy, f"CASE {cases} ELSE {unknown} END")


@translated("map:split", "map*", internal=True)
def _split(frame: Frame, arg: t.Expr) -> Rows:
    """A map for each entry."""
    source = one(_map(arg), frame)
    entry, number = frame.unnest(f"entries_of({json_of(source, 'map')})", "entry")
    item = containers.like(
        "map", source, f"concat('{{', to_json({entry}[1]), ':', {entry}[2], '}}')"
    )
    return Rows(frame.pin(item), (number,), (number,), Reach.ANYWHERE)


@translated("map:keys", "anyAtomicType*")
def _keys(frame: Frame, arg: t.Expr) -> Rows:
    source = one(_map(arg), frame)
    keys = f"to_json(json_extract({json_of(source, 'map')}, '$.*[0]'))"
    return spread(Found(keys, source), frame, "key")


@translated("contents", "item*", internal=True)
def _contents(frame: Frame, arg: t.Expr) -> Rows:
    """`?*`: the values of one map, or the members of one array."""
    source = frame.pin(one(arg, frame))
    only_containers(source, frame)
    of_map = f"json_extract({json_of(source, 'map')}, '$.*[1][*]')"
    of_array = f"json_extract({json_of(source, 'array')}, '$[*][*]')"
    return spread(Found(f"to_json(coalesce({of_map}, {of_array}))", source), frame)


@translated("map:size", "integer")
def _size(frame: Frame, arg: t.Expr) -> Item:
    return (atom("integer", f"len(json_keys({json_of(one(_map(arg), frame), 'map')}))", True),)


@rewritten("map:get")
def _get(arg: t.Expr, key: t.Expr) -> t.Expr:
    match arg:
        # Copying a large map for each look-up would take quadratic time.
        case t.Call("map:put", (before, changed, value)):
            return t.If(_is_among(key, _key(changed)), value, _get(before, key))
    return t.Lookup(_map(arg), _key(key))


@rewritten("map:contains")
def _contains(arg: t.Expr, key: t.Expr) -> t.Expr:
    match arg:
        case t.Call("map:remove", (before, keys)):
            return t.And((_contains(before, key), t.Not(_is_among(key, keys))))
    return call("has-key", _map(arg), _key(key))


@translated("has-key", "boolean", internal=True)
def _has_key(frame: Frame, arg: t.Expr, key: t.Expr) -> Item:
    return items.boolean(f"{find(arg, key, frame).sequence} IS NOT NULL")


@translated("map:put", "map")
def _put(frame: Frame, arg: t.Expr, key: t.Expr, value: t.Expr) -> Item:
    return _merged_maps(frame, t.Concat((_map(arg), _entry(key, value))), t.Literal("use-last"))


@translated("key-text", "string", internal=True)
def _key_text(frame: Frame, key: t.Expr) -> Item:
    return (atom("string", containers.key_text(settled(one(_key(key), frame), frame)), True),)


def _is_among(key: t.Expr, keys: t.Expr) -> t.Expr:
    texts = build.each(call("data", keys), lambda each: call("key-text", each))
    return t.Compare("=", call("key-text", key), texts)


@translated("map:remove", "map")
def _remove(frame: Frame, arg: t.Expr, keys: t.Expr) -> Item:
    entries = call("map:split", arg)
    kept = build.such_that(entries, lambda entry: t.Not(_is_among(call("map:keys", entry), keys)))
    return one(_merge(kept), frame)


@rewritten("map:for-each")
def _for_each(arg: t.Expr, action: t.Expr) -> t.Expr:
    def applied(function: t.Var, entry: t.Var) -> t.Expr:
        return t.Apply(function, (_key(call("map:keys", entry)), call("contents", entry)))

    return build.let(
        function_of(action, 2),
        lambda function: build.each(call("map:split", arg), lambda each: applied(function, each)),
    )


@udf("VARCHAR", "VARCHAR")
def values_under(sequence: str, key: str) -> str:
    """An array of the values that the key has in any map, however deep."""

    def search(items: list[dict[str, Any]]) -> Iterator[Any]:
        for item in items:
            entries = item.get("map", {})
            if key in entries:
                yield entries[key][1]
            for inner in (*(value for _, value in entries.values()), *item.get("array", ())):
                yield from search(inner)

    return containers.compact(list(search(json.loads(sequence))))


@translated("map:find", "array")
def _find(frame: Frame, arg: t.Expr, key: t.Expr) -> Item:
    sequence, source = sequence_of(arg, frame)
    text = value_of(call("key-text", key), "string", frame)
    return containers.container("array", f"values_under({sequence}, {text})", source)
