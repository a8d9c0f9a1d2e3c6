"""A nested table as flat ones: a table for each list, whose rows name their `_parent`'s `_id`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .batch_formats import empty_batch
from .columns import distinct_names

Path = tuple[str, ...]
"""The names of the columns that lead from the top table, whose name is the first, to a list."""

_LONGEST_NAME = 180


class LinkedTables:
    """Rows without an `_id` of their own are numbered."""

    def __init__(self, schema: pa.Schema, name: str) -> None:
        self._top, self._numbered = name, 0
        schemas = {path: batch.schema for path, batch in self._tables(empty_batch(schema))}
        self._names = _short_names(list(schemas))
        self.schemas = {self._names[path]: schema for path, schema in schemas.items()}

    def split(self, batch: pa.RecordBatch) -> Iterator[tuple[str, pa.RecordBatch]]:
        return ((self._names[path], rows) for path, rows in self._tables(batch) if len(rows))

    def _tables(self, batch: pa.RecordBatch) -> Iterator[tuple[Path, pa.RecordBatch]]:
        return self._table((self._top,), batch.to_struct_array(), None)

    def _table(
        self, path: Path, items: pa.Array, parents: pa.Array | None
    ) -> Iterator[tuple[Path, pa.RecordBatch]]:
        is_struct = pa.types.is_struct(items.type)
        cells = dict(_fields((), items)) if is_struct else {("_text",): items}
        ids = cells.pop(("_id",)) if ("_id",) in cells else self._numbers(len(items))
        lists = {steps: cell for steps, cell in cells.items() if pa.types.is_list(cell.type)}
        values = {steps: cell for steps, cell in cells.items() if steps not in lists}
        links = {"_id": ids} if parents is None else {"_id": ids, "_parent": parents}
        names = [*links, *distinct_names(map(".".join, values), links)]
        yield path, pa.RecordBatch.from_arrays([*links.values(), *values.values()], names)
        for steps, cell in lists.items():
            inner = cell.flatten()
            owners = ids.take(pc.list_parent_indices(cell)) if len(inner) else ids[:0]
            yield from self._table((*path, *steps), inner, owners)

    def _numbers(self, count: int) -> pa.Array:
        """Negative, so that none equals a position."""
        self._numbered += count
        return pa.array(-np.arange(self._numbered - count + 1, self._numbered + 1))


def _fields(above: Path, structs: pa.Array) -> Iterator[tuple[Path, pa.Array]]:
    for field, cell in zip(structs.type, structs.flatten(), strict=True):
        if pa.types.is_struct(field.type):
            yield from _fields((*above, field.name), cell)
        else:
            yield (*above, field.name), cell


def _short_names(paths: list[Path]) -> dict[Path, str]:
    """Names for files: as many of each path's last steps as tell it from the others."""
    endings = Counter(path[start:] for path in paths for start in range(len(path)))
    names, taken = {}, Counter[str]()
    for path in paths:
        suffixes = (path[-length:] for length in range(1, len(path) + 1))
        steps = next((suffix for suffix in suffixes if endings[suffix] == 1), path)
        name = re.sub(r"[^\w.-]", "_", ".".join(steps)).encode()[-_LONGEST_NAME:]
        stem = name.decode(errors="ignore").lstrip(".") or "_"
        # Some file systems do not tell capitals from small letters.
        found = stem
        while taken[found.casefold()]:
            taken[stem.casefold()] += 1
            found = f"{stem}_{taken[stem.casefold()]}"
        taken[found.casefold()] += 1
        names[path] = found
    return names
