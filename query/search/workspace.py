"""One run of a search: the question, and what its steps share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..engine.run import Run
from ..engine.session import Session
from ..sql.phrases import Forms
from ..sql.plan import Plan
from .labels import Labels, is_named
from .terms import Term


@dataclass(frozen=True)
class Question:
    """`keywords` has each term's phrase in the index's words, by version of the word rules.
    `kind` is the name of `--as`."""

    terms: Sequence[Term]
    keywords: Sequence[Mapping[int, Sequence[Forms]]]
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

    def plan(self) -> Plan:
        return Plan(self.session, portable=self.is_portable)

    def may_be_root(self, path: int) -> bool:
        if not (kind := self.question.kind):
            return True
        return any(is_named(p, kind) for p in self.labels.summary.each(self.labels.lineage(path)))
