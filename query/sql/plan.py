"""The search query as a list of named steps, and how it is written out.

Every column has a name of its own in the whole plan. So a step can offer all columns that it has,
and those that nothing reads are dropped at the end. Order costs nothing unless it shows.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from ...store.positions import SEGMENT_SHIFT
from ..engine import meter
from ..engine.cache import Definition
from ..engine.partitions import Partition, have_all
from ..engine.quoting import in_segments, quote
from ..engine.udfs import GUARDED
from ..errors import QueryError
from ..limits import MAX_STEPS

if TYPE_CHECKING:
    from ..engine.session import Session
    from .scans import Scan

T = TypeVar("T")

_FEW_PIECES = 4
_NAME = re.compile(r"'[^']*'|\b([a-z]\w*_\d+(?:_[a-z]+)?)\b")
_CALL = re.compile(r"\b\w+(?=\()")
_UNFIT = re.compile(r"[^a-z0-9]+")


def union_of(tables: Sequence[str | None], columns: str = "*") -> str | None:
    """What to select from, for the rows of cached tables. None unless all of them are there."""
    if not tables or not all(tables):
        return None
    selects = (f"SELECT {columns} FROM {table}" for table in tables)
    return f"({' UNION ALL '.join(selects)})" if tables[1:] else tables[0]


def is_column(sql: str) -> bool:
    return sql[0] != "'" and _NAME.fullmatch(sql) is not None


def is_guarded(sql: str) -> bool:
    """Whether the SQL may fail or is slow, and so must not see rows in vain."""
    return not GUARDED.isdisjoint(_CALL.findall(sql))


@dataclass
class Select:
    """`columns` maps each name to its expression."""

    columns: dict[str, str]
    source: str = ""
    where: list[str] = field(default_factory=list)
    rest: str = ""

    def write(self, names: list[str], distinct: bool) -> str:
        for place, condition in enumerate(self.where):
            if isinstance(condition, Shortcut):
                rest = replace(self, where=self.where[:place] + self.where[place + 1 :])
                if shorter := condition.taken(rest, names):
                    return shorter.write(names, distinct)
        shown = (n if self.columns[n] == n else f"{self.columns[n]} AS {n}" for n in names)
        lines = [f"SELECT {'DISTINCT ' * distinct}{', '.join(shown) or '1'}"]
        if self.source:
            lines.append(f"FROM {self.source}")
        if self.where:
            lines.append("WHERE " + "\n    AND ".join(self.where))
        return "\n  ".join([*lines, self.rest] if self.rest else lines)


class Shortcut(str, ABC):
    """A condition that knows a cheaper way to write a SELECT whose rows must all meet it."""

    @abstractmethod
    def taken(self, rest: Select, columns: list[str]) -> Select | None:
        """`rest` is the SELECT without the condition, and only these `columns` of it are read."""


def names_in(sql: str) -> list[str]:
    """Those of steps and columns."""
    return _NAME.findall(sql)


def select(columns: str, source: str, *where: str, rest: str = "") -> Select:
    """With the columns in short: `node; level=depth + 1`."""
    pairs = (column.strip().partition("=") for column in columns.split(";"))
    named = {name: sql or name for name, _, sql in pairs}
    return Select(named, source, [test for test in where if test != "true"], rest)


@dataclass
class Cte:
    """One CTE: the union of its selects. `keep` lists the columns that decide its rows."""

    name: str
    selects: list[Select]
    keep: frozenset[str] = frozenset()
    distinct: bool = False

    def is_guarded(self) -> bool:
        parts = (t for s in self.selects for t in (*s.columns.values(), s.source, *s.where))
        return is_guarded(" ".join(parts))


class Plan:
    """All that one translation builds up. `tables` are the local tables, by the user's names.

    A `portable` plan reads only the Parquet files, and so runs in any DuckDB. With a `partition`,
    its paths start only from the documents there.
    """

    def __init__(
        self,
        session: Session,
        tables: Mapping[str, Any] | None = None,
        portable: bool = False,
        partition: Partition | None = None,
    ) -> None:
        self.session, self.summary = session, session.summary
        self.tables = tables or {}
        self.steps: list[Cte] = []
        self.scans: dict[str, Scan] = {}
        """By their nodes' column."""
        self.opaque: set[str] = set()
        """The columns among frames' identities that are not integers."""
        self._serial = 0
        self.portable, self.partition = portable, partition
        self._segments = partition and partition.segments
        self.told: list[tuple[Callable[[], object], object]] = []
        """Each question that was put to the cache, with its answer."""

    def table(self, name: str) -> str:
        """What to select from, for the partition's rows of a view."""
        return self.session.table(name, self._segments)

    @property
    def pieces(self) -> Sequence[int | None]:
        """The segments whose own cached tables it reads; or None, for those of the snapshot."""
        segments = self._segments
        return [None] if segments is None or len(segments) > _FEW_PIECES else segments

    def visible(self, doc: str, name: str | None = None) -> list[str]:
        """The conditions that a document is in the partition, and that queries see it. It is known
        to have a node of that `name`."""
        found = [self.session.visible(doc)] if self.session.hides_versions else []
        if not self.partition:
            return found
        segments, low, high = self.partition
        if len(segments) > _FEW_PIECES and not (name and have_all(self.session, segments, name)):
            first, last = min(segments) << SEGMENT_SHIFT, max(segments) + 1 << SEGMENT_SHIFT
            found += [f"{doc} BETWEEN {first} AND {last}"]
            found += [in_segments(doc, segments)]
        bounds = [f"url {op} {quote(url)}" for op, url in ((">=", low), ("<", high)) if url]
        if bounds:
            versions = f"{self.table('versions')} WHERE {' AND '.join(bounds)}"
            found.append(f"{doc} IN (SELECT doc FROM {versions})")
        return found

    def url_order(self, doc: str) -> tuple[str, ...]:
        """What to sort by before `begin`, to get nodes in order of URL."""
        if self._segments is not None and self.session.only(self._segments).in_url_order:
            return ()
        return self.session.url_order(doc)

    def ask(self, question: Callable[[], T]) -> T:
        """The cache's answer, on which the statement then depends."""
        self.told.append((question, answer := question()))
        return answer

    def cache(self, key: Hashable, define: Definition) -> str | None:
        """The table in memory that holds this part of the index, if there is one."""
        return None if self.portable else self.ask(partial(self.session.cache.table, key, define))

    def serial(self) -> int:
        self._serial += 1
        return self._serial

    def name(self, hint: str) -> str:
        plain = _UNFIT.sub("_", hint.partition("#")[0].lower()).strip("_")[:24]
        return f"{plain if plain[:1].isalpha() else 'n' + plain}_{self.serial()}"

    def add(self, hint: str, *selects: Select, **options: Any) -> str:
        return self.append(Cte(self.name(hint), list(selects), **options))

    def add_whole(self, hint: str, *selects: Select, distinct: bool = False) -> str:
        """A CTE whose columns have plain names, and so are all kept."""
        return self.add(hint, *selects, keep=frozenset(selects[0].columns), distinct=distinct)

    def cte(self, hint: str, columns: str, source: str, *where: str, rest: str = "") -> str:
        """The same for one `select`."""
        return self.add_whole(hint, select(columns, source, *where, rest=rest))

    def append(self, step: Cte) -> str:
        meter.check()
        if len(self.steps) > 4 * MAX_STEPS:
            raise _too_large()
        self.steps.append(step)
        return step.name

    def write(self, last: Select) -> str:
        """The statement whose result is `last`."""
        body = last.write(list(last.columns), False)
        read = {step.name: set[str]() for step in self.steps}
        readers: Counter[str] = Counter()

        def note(text: str) -> None:
            names = names_in(text)
            for name in names:
                if name in read:
                    read[name].update(names)
                    readers[name] += 1

        note(body)
        written: dict[str, str] = {}
        same: dict[str, str] = {}
        for step in reversed(self.steps):
            if not readers[step.name]:
                continue
            first = step.selects[0]
            names = [n for n in first.columns if n in read[step.name] or n in step.keep]
            if _only_passes_on(step, names) and first.source in read:
                same[step.name] = first.source
                read[first.source].update(names)
                readers[first.source] += readers[step.name]
                continue
            text = "\n  UNION ALL\n  ".join(s.write(names, step.distinct) for s in step.selects)
            written[step.name] = text
            note(text)
        if len(written) > MAX_STEPS:
            raise _too_large()
        # A step with two readers must give both the same rows, so it is computed once.
        steps = [
            f"{name} AS {'MATERIALIZED ' * (readers[name] > 1)}(\n  {text})"
            for name, text in reversed(written.items())
        ]
        if self.partition and any("url_rank(" in text for text in (*steps, body)):
            steps.insert(0, f"url_order AS {self.table('url_order')}")
        sql = ("WITH " + ",\n".join(steps) + "\n" if steps else "") + body

        def final_name(found: re.Match[str]) -> str:
            name = found[0]
            while name in same:
                name = same[name]
            return name

        return _NAME.sub(final_name, sql) if same else sql


def _only_passes_on(step: Cte, names: list[str]) -> bool:
    first, *others = step.selects
    if others or step.distinct or first.where or first.rest:
        return False
    return all(first.columns[name] == name for name in names)


def _too_large() -> QueryError:
    return QueryError(f"the query is too large: it needs more than {MAX_STEPS} steps of SQL")
