"""The record of what was repaired in one document."""

from __future__ import annotations

from collections.abc import Callable

from .limits import Rejected


class Repairs:
    """Reports each kind of repair once, by its first case. In strict mode, that case rejects."""

    def __init__(self, strict: bool) -> None:
        self._strict = strict
        self._first: dict[str, str] = {}
        self._counts: dict[str, int] = {}

    def __bool__(self) -> bool:
        return bool(self._first)

    def note(self, line: int | Callable[[], int], fault: str, remedy: str, count: int = 1) -> None:
        """Repairs with one `remedy` are one kind. A `line` that is costly to find may be lazy."""
        if remedy not in self._first:
            self._first[remedy] = f"line {line() if callable(line) else line}: {fault}"
            if self._strict:
                raise Rejected(self._first[remedy])
        self._counts[remedy] = self._counts.get(remedy, 0) + count

    def copy(self) -> Repairs:
        other = Repairs(self._strict)
        other._first, other._counts = dict(self._first), dict(self._counts)
        return other

    def told(self) -> list[str]:
        return [
            f"{self._first[remedy]} ({remedy}{f', {count:,} times' if count > 1 else ''})"
            for remedy, count in self._counts.items()
        ]


def quoted(source: bytes) -> str:
    """A short excerpt for a message."""
    text = " ".join(source[:200].decode(errors="replace").split())
    return f"`{text[:40]}…`" if len(text) > 40 else f"`{text}`"
