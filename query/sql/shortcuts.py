"""Conditions that spare a scan, where they stand alone in a WHERE and not inside `not` or `or`.

DuckDB takes longer to plan and set up a scan and its join than to run them on a cached slice, and
without the cache each scan decodes Parquet.
"""

from __future__ import annotations

import re
from dataclasses import replace

from .plan import Select, Shortcut, names_in
from .scans import Scan
from .values import items


class SemiJoin(Shortcut):
    """A condition that is the same as `SEMI JOIN join`, or as `ANTI JOIN join`."""

    _join: str

    @classmethod
    def of(cls, condition: str, join: str, how: str = "SEMI") -> SemiJoin:
        found = cls(condition)
        found._join = f"{how} JOIN {join}"
        return found

    def taken(self, rest: Select, columns: list[str]) -> Select:
        return replace(rest, source=f"{rest.source}\n  {self._join}")


class HasBelow(Shortcut):
    """That a node has something below it. In `//paper[doi = "x"]/title`, the `parent` of the `doi`
    is all that is needed of the paper, so no `paper` is read."""

    _owner: Scan
    _below: Scan
    _column: str
    _keys: str
    _join: str

    @classmethod
    def of(
        cls, owner: Scan, column: str, below: Scan, step: str, key: str, is_unique: bool
    ) -> HasBelow:
        """The rows of `step` come from `below`, and their `key` is the owner's `column`."""
        found = cls(f"{column} IN (SELECT {key} FROM {step})")
        found._owner, found._below, found._column = owner, below, column
        found._keys = f"(SELECT {'' if is_unique else 'DISTINCT '}{key} AS {column} FROM {step})"
        found._join = f"{step} ON {key} = {column}"
        return found

    def negated(self) -> SemiJoin:
        """For `NOT IN`, DuckDB always hashes the nodes below, even where those are many more."""
        return SemiJoin.of(items.negated(self), self._join, "ANTI")

    def taken(self, rest: Select, columns: list[str]) -> Select | None:
        owner = self._owner
        source, count = re.subn(rf"(^|\n  JOIN ){owner.name}\b", rf"\1{self._keys}", rest.source)
        sqls = (*(rest.columns[name] for name in columns), source, *rest.where, rest.rest)
        read = set(names_in(" ".join(sqls))).intersection(owner.columns)
        if not (count and owner.is_whole and read <= {self._column} and self._below.make_exact()):
            return None
        self._below.only_in(owner.documents)
        return replace(rest, source=source)
