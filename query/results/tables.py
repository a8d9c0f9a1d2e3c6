"""Results as Arrow batches, in the types that they need or that a schema prescribes."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain
from tempfile import SpooledTemporaryFile
from typing import Any

import pyarrow as pa

from ...store.errors import UsageError
from ..model.results import Result
from . import values
from .columns import NODE_COLUMNS, Column, Schema, SchemaError, arrow_schema, arrow_type, kept
from .formats import in_batches
from .rows import Row, as_row, cell_text, listed

_BATCH_ROWS, _BATCH_BYTES = 10_000, 1 << 22
_PYTHON_TYPES = {"text": str, "integer": int, "double": float, "boolean": bool, "struct": dict}
_TEMPORAL = {"date": ("date",), "time": ("time",), "timestamp": ("timestamp", "timestamptz")}


class ResultTable:
    """`declared` is what the query tells of its columns. They are widened to hold all the results,
    which wait in a temporary file meanwhile. With a `schema` the results stream, and must fit."""

    def __init__(
        self,
        results: Iterable[Result],
        declared: Schema = NODE_COLUMNS,
        schema: Schema | None = None,
    ) -> None:
        self._declared = declared
        batches = in_batches(iter(results), _BATCH_ROWS, _BATCH_BYTES)
        if schema is None:
            self.schema, self.batches = self._widened(batches)
        else:
            _check_types(schema)
            self.schema, self.batches = schema, self._held(batches)

    def reader(self) -> pa.RecordBatchReader:
        return pa.RecordBatchReader.from_batches(arrow_schema(self.schema), self.batches)

    def _rows(self, results: list[Result]) -> list[Row]:
        return [as_row(result, self._declared) for result in results]

    def _widened(self, batches: Iterator[list[Result]]) -> tuple[Schema, Iterator[pa.RecordBatch]]:
        seen = _Seen(Column("", "struct", children=self._declared))
        spool, count = SpooledTemporaryFile(_BATCH_BYTES), 0  # noqa: SIM115 (`replay` closes it)
        for rows in map(self._rows, batches):
            seen.add(rows)
            pickle.dump(rows, spool)
            count += 1
        schema = seen.column().children

        def replay() -> Iterator[pa.RecordBatch]:
            with spool:
                spool.seek(0)
                yield from (_batch(pickle.load(spool), schema) for _ in range(count))

        return schema, replay()

    def _held(self, batches: Iterator[list[Result]]) -> Iterator[pa.RecordBatch]:
        done = 0
        for results in batches:
            try:
                yield _batch(self._rows(results), self.schema)
            except _Misfit as misfit:
                place = _place(results[misfit.index], misfit.path)
                raise SchemaError(
                    f"result {done + misfit.index + 1:,}{place} does not fit the schema: "
                    f"in `{'/'.join(misfit.path)}`, {misfit.cause}."
                ) from None
            done += len(results)


def _check_types(schema: Schema) -> None:
    for column in kept(schema):
        if column.type in ("mixed", "xml", "other") or column.key == "*":
            raise UsageError(
                f'in the schema\'s line "{column.key}", the type {column.type} '
                "is only for an export of elements"
            )
        _check_types(column.children)


class _Seen:
    """What the cells of a column have held so far."""

    def __init__(self, declared: Column) -> None:
        self._declared = declared
        self._many = declared.many
        self._kinds: set[type] = set()
        self._temporal: tuple[str, ...] = _TEMPORAL.get(declared.type or "", ())
        self._children: dict[str, _Seen] = {}

    def add(self, cells: list[Any]) -> None:
        if list in set(map(type, cells)):
            self._many, cells = True, list(chain.from_iterable(map(listed, cells)))
        kinds = set(map(type, cells)) - {type(None)}
        self._kinds |= {float if issubclass(kind, float) else kind for kind in kinds}
        if int in kinds and any(type(cell) is int and abs(cell) >= 2**63 for cell in cells):
            self._kinds.add(str)
        if dict in kinds:
            self._add_rows([cell for cell in cells if isinstance(cell, dict)])
        self._temporal = tuple(type_ for type_ in self._temporal if _can_read(cells, type_))

    def _add_rows(self, rows: list[Row]) -> None:
        declared = {column.name: column for column in self._declared.children}
        for name in dict.fromkeys(chain.from_iterable(rows)):
            if name not in self._children:
                self._children[name] = _Seen(declared.get(name, Column(name, None)))
            self._children[name].add([row.get(name) for row in rows])

    def column(self) -> Column:
        name, type_ = self._declared.name, self._type()
        seen = self._children.values() or map(_Seen, self._declared.children)
        children = tuple(child.column() for child in seen) if type_ == "struct" else ()
        return Column(name, type_, self._many, children)

    def _type(self) -> str:
        if self._temporal:
            return self._temporal[0]
        declared = self._declared.type
        kinds = self._kinds | ({_PYTHON_TYPES.get(declared, str)} if declared else set())
        if kinds == {int, float}:
            return "double"
        return next((name for name, kind in _PYTHON_TYPES.items() if kinds == {kind}), "text")


def _texts(cells: Sequence[Any]) -> pa.Array:
    return pa.array([None if cell is None else cell_text(cell) for cell in cells], pa.string())


def _can_read(cells: Sequence[Any], type_: str) -> bool:
    try:
        values.parse(_texts(cells), type_)
    except values.BadValue:
        return False
    return True


class _Misfit(Exception):
    """`index` counts among the cells that were being converted, and `path` leads down from them."""

    def __init__(self, index: int, cause: str, path: tuple[str, ...] = ()) -> None:
        self.index, self.cause, self.path = index, cause, path


def _batch(rows: list[Row], schema: Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays(_fields(rows, schema), schema=arrow_schema(schema))


def _fields(rows: list[Row], schema: Schema) -> list[pa.Array]:
    known = {column.key for column in schema}
    for index, row in enumerate(() if "*" in known else rows):
        for name in row.keys() - known:
            if row[name] is not None:
                raise _Misfit(index, "there is a value but no column", (name,))
    arrays = []
    for column in kept(schema):
        try:
            arrays.append(_array([row.get(column.key) for row in rows], column))
        except _Misfit as misfit:
            raise _Misfit(misfit.index, misfit.cause, (column.key, *misfit.path)) from None
    return arrays


def _array(cells: list[Any], column: Column) -> pa.Array:
    if column.many:
        return _lists(cells, column)
    kinds = set(map(type, cells)) - {type(None)}
    if list in kinds:
        several = (index for index, cell in enumerate(cells) if len(listed(cell)) > 1)
        if (index := next(several, None)) is not None:
            raise _Misfit(index, "there are several values, but the column is no list")
        return _array([next(iter(listed(cell)), None) for cell in cells], column)
    if column.type == "struct":
        return _structs(cells, column)
    if kinds <= {_PYTHON_TYPES.get(column.type or "")} - {int}:
        return pa.array(cells, arrow_type(column))
    try:
        return values.parse(_texts(cells), column.type or "text")
    except values.BadValue as bad:
        raise _Misfit(bad.index, str(bad)) from None


def _lists(cells: list[Any], column: Column) -> pa.Array:
    lists = list(map(listed, cells))
    offsets = [0, *accumulate(map(len, lists))]
    try:
        items = _array(list(chain.from_iterable(lists)), column._replace(many=False))
    except _Misfit as misfit:
        index = next(at for at, end in enumerate(offsets[1:]) if end > misfit.index)
        raise _Misfit(index, misfit.cause, misfit.path) from None
    # A nested select without results is an empty list, not a missing one.
    absent = [cell is None and column.type != "struct" for cell in cells]
    return pa.ListArray.from_arrays(
        pa.array(offsets, pa.int32()), items, mask=pa.array(absent, pa.bool_())
    )


def _structs(cells: list[Any], column: Column) -> pa.Array:
    for index, cell in enumerate(cells):
        if not isinstance(cell, dict | None):
            raise _Misfit(index, f"{cell_text(cell)[:60]!r} is not a struct")
    return pa.StructArray.from_arrays(
        _fields([cell or {} for cell in cells], column.children),
        fields=list(arrow_schema(column.children)),
        mask=pa.array([cell is None for cell in cells], pa.bool_()),
    )


def _place(result: Result, path: tuple[str, ...]) -> str:
    """The document and the label path of a stored node in the field, else the document of any."""
    field = result["fields"].get(path[0], ()) if result["type"] == "struct" else [result]
    if node := next(_nodes(field), None):
        where = node.get("path") or f"byte {node['begin']}"
        return f", at {where} in {node['url']},"
    node = next(_nodes([result]), None)
    return f", from {node['url']}," if node else ""


def _nodes(results: Iterable[Result]) -> Iterator[Result]:
    for result in results:
        if "url" in (node := result.get("root", result)):
            yield node
        for items in result.get("fields", {}).values():
            yield from _nodes(items)
