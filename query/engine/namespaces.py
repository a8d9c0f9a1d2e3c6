"""Which namespace declarations are in scope at a position."""

from __future__ import annotations

from bisect import bisect_left
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

from ...store.positions import SEGMENT_SHIFT, Kind
from . import meter

if TYPE_CHECKING:
    from .session import Session

NO_SCOPE: dict[str, str] = {}

_CUT_BYTES, _SCOPE_BYTES = 48, 250


class _Scopes:
    """A segment cut at each point where the set of declarations changes.

    `<a xmlns="u"><b xmlns:p="v"/></a>` gives four cuts: after the start of a, after the start
    of b, at the end of b and at the end of a. A scope is known by its number, and is one
    declaration on top of an outer scope. Equal scopes have the same number.
    """

    def __init__(self, declarations: list[tuple[Any, ...]]) -> None:
        self._cuts, self._scopes = [-1], [-1]
        numbers: dict[tuple[int, str, str], int] = {}
        open_: list[tuple[int, int]] = []
        for element, end, prefix, uri in meter.checked(declarations):
            self._close(open_, element)
            outer = self._scopes[-1]
            open_.append((end, outer))
            self._cuts.append(element)
            self._scopes.append(numbers.setdefault((outer, prefix, uri), len(numbers)))
        self._close(open_, 1 << 63)
        self._prefixes = lru_cache(64)(partial(_prefixes, list(numbers)))
        self.bytes = _CUT_BYTES * len(self._cuts) + _SCOPE_BYTES * len(numbers)

    def _close(self, open_: list[tuple[int, int]], position: int) -> None:
        while open_ and open_[-1][0] <= position:
            end, outer = open_.pop()
            self._cuts.append(end - 1)
            self._scopes.append(outer)

    def around(self, begin: int) -> dict[str, str]:
        return self._prefixes(self._scopes[bisect_left(self._cuts, begin) - 1])


def _prefixes(declarations: list[tuple[int, str, str]], scope: int) -> dict[str, str]:
    inner_first = []
    while scope != -1:
        scope, prefix, uri = declarations[scope]
        inner_first.append((prefix, uri))
    return dict(reversed(inner_first))


class Namespaces:
    """Loads a segment's declarations when a fragment of it is first cut."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._last: tuple[int, _Scopes] | None = None

    def _load(self, segment: int) -> _Scopes:
        session = self._session
        tags = session.table("tags", [segment])
        return _Scopes(
            session.look_up(
                f'SELECT parent, "end", name, value FROM {tags} '
                f"WHERE kind = {Kind.NAMESPACE:d} ORDER BY begin"
            )
        )

    def around(self, begin: int) -> dict[str, str]:
        """Prefix to URI, for what the ancestors of the node at `begin` declare."""
        segment, last = begin >> SEGMENT_SHIFT, self._last
        if last is None or last[0] != segment:
            load, cache = partial(self._load, segment), self._session.cache
            scopes = cache.value(("namespaces", segment), load, lambda scopes: scopes.bytes)
            last = self._last = segment, scopes
        return last[1].around(begin)
