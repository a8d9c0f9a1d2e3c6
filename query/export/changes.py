"""`--since`: the rows of the documents that differ between two times, and what became of each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Ints, to_arrow
from ...store.errors import UsageError, XmlseekError
from ..engine.run import Run
from ..engine.session import Session
from ..results.batch_formats import as_json, empty_batch, flat
from ..results.columns import Schema, arrow_schema, kept

Batches = Callable[[Session, Ints | None], Iterator[pa.RecordBatch]]
"""The rows that a session sees, in all its documents or in those at these positions."""

_UNCHANGED, _ADDED, _CHANGED, _REMOVED = range(4)
_LABELS = ["", "added", "changed", "removed"]
_KEYS_TRIED = 16


class Difference(NamedTuple):
    """The versions that were current `then` and no longer are, and those that only are `now`."""

    then: Session
    old: Ints
    now: Session
    new: Ints


def difference(now: Session, since: datetime) -> Difference:
    if now.as_of and since > now.as_of:
        raise UsageError("--since must not be later than --as-of")
    then = Session(now.store, now.snapshot, since, now.limits)

    def current(session: Session) -> Ints:
        with session.run() as run:
            return np.asarray(run.arrays("SELECT doc FROM documents")[0], np.int64)

    before, after = current(then), current(now)
    return Difference(then, np.setdiff1d(before, after), now, np.setdiff1d(after, before))


class Changes:
    """Pairs the old and the new rows of each URL by the columns `key`, and leaves out the pairs
    that are equal. Without a key it pairs them by the column that best tells rows apart, and
    leaves none out, since each has a new version.

    `places` are the sources of the columns that say where a row came from, the URL's first.
    """

    def __init__(self, schema: Schema, places: Sequence[str], key: Sequence[str]) -> None:
        names = {column.key: column.name for column in kept(schema)}
        if places[0] not in names:
            raise UsageError(f"--since needs the column of `{places[0]}`, which the schema drops")
        self._url, self._key = names[places[0]], list(key)
        self._values = [name for source, name in names.items() if source not in places]
        self._candidates = self._single_columns(arrow_schema(schema))
        for name in key:
            if name not in self._candidates:
                near = get_close_matches(name, self._candidates, 1, 0.4)
                advice = "".join(f" Did you mean `{each}`?" for each in near)
                raise UsageError(f"the key `{name}` is no column of single values.{advice}")

    def _single_columns(self, schema: pa.Schema) -> list[str]:
        leaves = flat(empty_batch(schema).select(self._values)).schema if self._values else ()
        return [leaf.name for leaf in leaves if not pa.types.is_list(leaf.type)]

    def batches(
        self, run: Run, between: Difference, compared: Batches, written: Batches
    ) -> Iterator[pa.RecordBatch]:
        """The removed rows, then the others. `compared` gives the same rows as `written`."""
        then, old, now, new = between
        if old_count := self._note(run, "old_rows", compared(then, old)):
            new_count = self._note(run, "new_rows", compared(now, new))
            before, after = self._fates(run, old_count, new_count)
            yield from _labelled(written(then, old), before)
            yield from _labelled(written(now, new), after)
        else:
            yield from _labelled(written(now, new), None)

    def _note(self, run: Run, table: str, batches: Iterator[pa.RecordBatch]) -> int:
        """Fills a table with each row's number, URL and possible keys, and a hash of its values."""
        keys = [self._key] if self._key else [[name] for name in self._candidates[:_KEYS_TRIED]]
        run.all(
            f"CREATE TEMPORARY TABLE {table} (place BIGINT, url TEXT, keys TEXT[], digest UBIGINT)"
        )
        listed = ", ".join(f"nullif(left(key{n}, 200), 'null')" for n, _ in enumerate(keys))
        count = 0
        for batch in batches:
            columns = {"place": np.arange(count, count + len(batch)), "url": batch[self._url]}
            if keys:
                leaves = flat(batch.select(self._values))
                columns |= {f"key{n}": _key_texts(leaves, key) for n, key in enumerate(keys)}
            if self._key:
                columns["content"] = as_json(batch.select(self._values).to_struct_array())
            run.register("batch", pa.table(columns))
            selected = "[key0], md5_number_lower(content)" if self._key else f"[{listed}], 0"
            run.all(f"INSERT INTO {table} SELECT place, url, {selected} FROM batch")
            count += len(batch)
        return count

    def _fates(self, run: Run, old_count: int, new_count: int) -> tuple[Ints, Ints]:
        """What became of each old row and of each new one."""
        rows = "(SELECT *, 0 AS side FROM old_rows UNION ALL SELECT *, 1 FROM new_rows)"
        if self._key:
            _check_unique(run, rows)
        # Where each document is one row, that is the same row whatever changed in it.
        is_alone = "false" if self._key else "max(total) OVER () = 1"
        old, new, is_same = run.arrays(f"""
            WITH counted AS (SELECT *, count(*) OVER (PARTITION BY side, url) AS total FROM {rows}),
            keyed AS (
              SELECT *, CASE WHEN {is_alone} THEN ''
                             ELSE coalesce(keys[{_best_key(run, rows)}], '') END AS key
              FROM counted),
            numbered AS (
              SELECT *, row_number() OVER (PARTITION BY side, url, key ORDER BY place) AS namesake
              FROM keyed)
            SELECT a.place AS old, b.place AS new, a.digest = b.digest
            FROM numbered a JOIN numbered b USING (url, key, namesake)
            WHERE a.side = 0 AND b.side = 1""")
        before, after = np.full(old_count, _REMOVED, np.int8), np.full(new_count, _ADDED, np.int8)
        before[old] = _UNCHANGED
        after[new] = np.where(is_same & bool(self._key), _UNCHANGED, _CHANGED)
        return before, after


def _key_texts(leaves: pa.RecordBatch, key: list[str]) -> pa.Array:
    return as_json(leaves[key[0]] if len(key) == 1 else leaves.select(key).to_struct_array())


def _best_key(run: Run, rows: str) -> int:
    """The number, from 1, of the first key with the most distinct values in its documents."""
    best = run.all(
        f"SELECT number FROM (SELECT DISTINCT side, url, unnest(keys) AS key, "
        f"generate_subscripts(keys, 1) AS number FROM {rows}) "
        "GROUP BY number ORDER BY count(key) DESC, number LIMIT 1"
    )
    return int(best[0][0]) if best else 1


def _check_unique(run: Run, rows: str) -> None:
    shared = f"SELECT url, keys[1] FROM {rows} GROUP BY side, url, keys[1] HAVING count(*) > 1"
    for url, key in run.all(f"{shared} ORDER BY ALL LIMIT 1"):
        raise XmlseekError(f"several rows of {url} have the key {key}. Add another --key.")


def _labelled(batches: Iterator[pa.RecordBatch], fates: Ints | None) -> Iterator[pa.RecordBatch]:
    """With the column `_change`. Without `fates`, all rows were added."""
    done, labels = 0, pa.array(_LABELS)
    for batch in batches:
        fate = np.full(len(batch), _ADDED) if fates is None else fates[done : done + len(batch)]
        done += len(batch)
        if (is_wanted := fate != _UNCHANGED).any():
            yield batch.append_column("_change", labels.take(fate)).filter(to_arrow(is_wanted))
