"""One run of a search: the question, and the temporary tables that its steps share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..engine.hot import Definition, Slice
from ..engine.run import Row, Run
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
        """Here and in SQL, a set of terms is a number with a bit for each."""
        return sum(term.required << number for number, term in enumerate(self.terms))


@dataclass
class Workspace:
    question: Question
    session: Session
    labels: Labels
    run: Run
    script: list[str] | None = None
    """For `--explain`: the statements that made the tables, which then read only Parquet."""

    def make(self, table: str, select: str) -> None:
        statement = f"CREATE OR REPLACE TEMP TABLE {table} AS\n{select.strip()}"
        if self.script is not None:
            self.script.append(statement)
        self.run.all(statement)

    def hot(self, wanted: Slice, define: Definition | None = None) -> str | None:
        return self.session.hot.table(wanted, define) if self.script is None else None

    def all(self, select: str) -> list[Row]:
        return self.run.all(select)

    def may_be_root(self, path: int) -> bool:
        kind, steps = self.question.kind, self.labels.summary.each(self.labels.lineage(path))
        return not kind or any(is_named(step, kind) for step in steps)


def literal_table(columns: str, rows: Iterable[Sequence[int]]) -> str:
    """A subquery for rows of integers. Lists in strings are parsed much faster than VALUES."""
    names = columns.split()
    lists = list(zip(*rows, strict=True)) or [()] * len(names)
    cells = (
        f"unnest('{list(map(int, values))}'::BIGINT[]) AS {name}"
        for name, values in zip(names, lists, strict=True)
    )
    return f"(SELECT {', '.join(cells)})"
