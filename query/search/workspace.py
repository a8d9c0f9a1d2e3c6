"""One run of a search: the question, and what its steps share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..engine.cache import Definition, Slice
from ..engine.run import Run
from ..engine.session import Session
from .labels import Labels, is_named
from .terms import Term
from .vocabulary import Forms


@dataclass(frozen=True)
class Question:
    """`keywords` has each term's phrase in the index's words. `kind` is the name of `--as`."""

    terms: Sequence[Term]
    keywords: Sequence[Sequence[Forms]]
    kind: str | None = None
    group: bool = False

    @property
    def required(self) -> int:
        """Here and elsewhere, a set of terms is a number with a bit for each."""
        return sum(term.required << number for number, term in enumerate(self.terms))


@dataclass
class Workspace:
    question: Question
    session: Session
    labels: Labels
    run: Run
    is_portable: bool = False
    """For `--explain`: statements read only Parquet."""

    def cache(self, wanted: Slice, define: Definition | None = None) -> str | None:
        return None if self.is_portable else self.session.cache.table(wanted, define)

    def may_be_root(self, path: int) -> bool:
        kind, steps = self.question.kind, self.labels.summary.each(self.labels.lineage(path))
        return not kind or any(is_named(step, kind) for step in steps)
