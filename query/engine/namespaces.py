"""Which namespace declarations are in scope at a position."""

from __future__ import annotations

from bisect import bisect_left
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from ...store.positions import SEGMENT_SHIFT, Kind
from .views import read_files

if TYPE_CHECKING:
    from .session import Session

NO_SCOPE: dict[str, str] = {}


class _Scopes:
    """A segment cut at each point where the set of declarations changes.

    `<a xmlns="u"><b xmlns:p="v"/></a>` gives four cuts: after the start of a, after the start
    of b, at the end of b and at the end of a. Equal scopes share one dictionary.
    """

    def __init__(self, declarations: list[tuple[Any, ...]]) -> None:
        self.cuts, self.scopes = [-1], [NO_SCOPE]
        shared: dict[tuple[int, str, str], dict[str, str]] = {}
        open_: list[tuple[int, dict[str, str]]] = []
        for element, end, prefix, uri in declarations:
            self._close(open_, element)
            outer = self.scopes[-1]
            open_.append((end, outer))
            key = id(outer), prefix, uri
            if key not in shared:
                shared[key] = {**outer, prefix: uri}
            self.cuts.append(element)
            self.scopes.append(shared[key])
        self._close(open_, 1 << 63)

    def _close(self, open_: list[tuple[int, dict[str, str]]], position: int) -> None:
        while open_ and open_[-1][0] <= position:
            end, outer = open_.pop()
            self.cuts.append(end - 1)
            self.scopes.append(outer)

    def around(self, begin: int) -> dict[str, str]:
        return self.scopes[bisect_left(self.cuts, begin) - 1]


class Namespaces:
    """Loads a segment's declarations when a fragment of it is first cut."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._segment = lru_cache(64)(self._load)

    def _load(self, segment: int) -> _Scopes:
        session = self._session
        (found,) = (each for each in session.snapshot.segments if each.number == segment)
        tags = read_files(session.store, [file for file in found.files if file.table == "tags"])
        return _Scopes(
            session.look_up(
                f'SELECT parent, "end", name, value FROM {tags} '
                f"WHERE kind = {Kind.NAMESPACE:d} ORDER BY begin"
            )
        )

    def around(self, begin: int) -> dict[str, str]:
        """Prefix to URI, for what the ancestors of the node at `begin` declare."""
        return self._segment(begin >> SEGMENT_SHIFT).around(begin)
