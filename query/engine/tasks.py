"""How the work on a snapshot is handed to other processes, without a word of who runs them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ...store.errors import UsageError
from ..algebra.locality import why_not_by_document
from ..algebra.tree import Expr

if TYPE_CHECKING:
    from .session import Session


class Task(NamedTuple):
    """`produce` can be pickled, and gives results or plain data. `size` is in bytes of source."""

    produce: Callable[[Session], Iterable[Any]]
    size: int


class Workers(Protocol):
    def __call__(self, label: str, session: Session, tasks: Sequence[Task]) -> Iterator[Any]:
        """What each task gives for a session like this one, task after task. A task's error is
        raised in its turn, after what it gave before."""


def require_by_document(expr: Expr, what: str) -> None:
    if reason := why_not_by_document(expr):
        raise UsageError(
            f"this {what} cannot run segment by segment, as it does on Beam: {reason}. "
            "Run it without Beam's options."
        )
