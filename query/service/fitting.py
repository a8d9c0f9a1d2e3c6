"""Fits an answer into the room that it may take in a model's context, and says what was cut."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ..results.formats import to_json

ANSWER_CHARACTERS = 20_000

_ITEM_CHARACTERS, _MARGIN = 4_000, 500
_LIST_ITEMS = 30
_UNCUT = ("url", "version")
"""A source that is cut cannot be asked for again."""


def listing(
    items: Iterable[Any], offset: int, limit: int, about: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """As many of the items as fit, up to `limit`. `next_offset` is None after the last."""
    head = fitted(dict(about or {}), ANSWER_CHARACTERS // 4)
    room, kept = ANSWER_CHARACTERS - _MARGIN - len(to_json(head)), list[Any]()
    for item in items:
        shown = fitted(item, _ITEM_CHARACTERS)
        room -= len(to_json(shown)) + len(", ")
        if len(kept) == limit or (kept and room < 0):
            return head | {"items": kept, "next_offset": offset + len(kept)}
        kept.append(shown)
    return head | {"items": kept, "next_offset": None}


def fitted(data: dict[str, Any], room: int, most_items: int = _LIST_ITEMS) -> dict[str, Any]:
    """With its texts and lists shortened until its JSON has at most `room` characters."""
    longest = room
    while len(to_json(found := _cut(data, longest, most_items))) > room:
        if longest < 40:
            return {"omitted": "This result is too large to show. Ask for a part of it."}
        longest = longest * 3 // 4
        most_items = min(most_items, max(longest // 40, 1))
    return dict(found)


def _cut(data: Any, longest: int, most_items: int) -> Any:
    if isinstance(data, str):
        return data if len(data) <= longest else f"{data[:longest]}…"
    if isinstance(data, dict):
        return {k: v if k in _UNCUT else _cut(v, longest, most_items) for k, v in data.items()}
    if isinstance(data, list):
        rest = [f"… and {len(data) - most_items:,} more"] if len(data) > most_items else []
        return [_cut(item, longest, most_items) for item in data[:most_items]] + rest
    return data
