"""Where queries start: documents and local tables."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...store.patterns import globs, url_regex
from ...store.positions import DOCUMENT_PATH, SEGMENT_SHIFT, Kind
from ..algebra import tree as t
from ..engine.quoting import quote
from ..engine.udfs import udf
from ..errors import QueryError
from ..model.nodes import NodeTest
from .atoms import argument
from .evaluate import one, rows_of
from .frame import Frame, Reach, Rows
from .plan import Select
from .scans import Scan, reach_of
from .values import items
from .values.items import Variant, atom

_WHOLE_PIECE = re.compile(r"(?:^|(?<=[/.:?&=#!]))[A-Za-z0-9_~-]+(?=[/.:?&=#!]|$)")
_TABLE_TYPES = (
    ("bool", "boolean", "{}"),
    ("uint64", "decimal", "{}::DECIMAL(38, 18)"),
    (("int", "uint"), "integer", "{}::BIGINT"),
    (("float", "double", "halffloat", "decimal"), "double", "{}::DOUBLE"),
    ("timestamp", "untypedAtomic", "replace({}::VARCHAR, ' ', 'T')"),
    ("", "untypedAtomic", "{}::VARCHAR"),
)


def url_pieces(pattern: str) -> list[str]:
    """Two names of the table `urls` that every URL has which matches the pattern, or fewer."""
    pieces = set.intersection(*(set(_WHOLE_PIECE.findall(glob)) for glob in globs(pattern)))
    return sorted(pieces - {"http", "https", "www", "xml"}, key=lambda p: (-len(p), p))[:2]


def document_condition(pattern: str, by: str, urls: str = "urls") -> str | None:
    """The condition on a row of `documents`; None if all rows meet it."""
    if by != "url" and pattern != "*":
        named = f"collection = {quote(pattern)}"
        if by == "collection":
            return named
        return f"({named} OR {document_condition(pattern, 'url', urls)})"
    if not pattern.strip("*") and pattern:
        return None
    quote(pattern)
    narrowed = [
        f"doc IN (SELECT doc FROM {urls} WHERE name = {quote(name)})"
        for name in url_pieces(pattern)
    ]
    return " AND ".join([*narrowed, f"regexp_full_match(url, {quote(url_regex(pattern))})"])


def from_documents(documents: t.Documents, steps: Sequence[t.Step], frame: Frame) -> Rows:
    """Downward steps from the documents of a constant pattern: one scan, and no join."""
    assert isinstance(documents.pattern, t.Literal)
    plan = frame.plan
    _, paths = reach_of(plan.summary, frozenset([DOCUMENT_PATH]), Reach.ANYWHERE, steps)
    scan = Scan(plan, paths, steps[-1].test if steps else NodeTest(Kind.DOCUMENT))
    pattern = str(documents.pattern.value)
    if document_condition(pattern, documents.by):
        condition = document_condition(pattern, documents.by, plan.table("urls"))
        matching = f"SELECT doc FROM {plan.table('versions')} WHERE {condition}"
        scan.only_in([f"doc IN ({matching})"])
    scan.only_in(plan.visible("doc", steps[-1].test.name if steps else None))
    frame.join(scan.name, scan.columns)
    return scan.rows(Reach.ANYWHERE, steps[-1] if steps else None)


@udf("VARCHAR")
def url_pattern(pattern: str) -> str:
    return url_regex(pattern)


@rows_of(t.Documents)
def _documents(expr: t.Documents, frame: Frame) -> Rows:
    if isinstance(expr.pattern, t.Literal):
        return from_documents(expr, [], frame)
    (pattern,) = frame.bind([argument(one(expr.pattern, frame), "string?", frame)], "pattern")
    (regex,) = frame.bind([f"url_pattern({pattern})"], "pattern")
    doc, url, collection = (frame.plan.name(hint) for hint in ("doc", "url", "collection"))
    listed = Select({doc: "doc", url: "url", collection: "collection"}, "documents")
    tests = {"url": f"regexp_full_match({url}, {regex})", "collection": f"{collection} = {pattern}"}
    on = tests.get(expr.by) or items.any_of(tests.values())
    frame.join(frame.plan.add("documents", listed), listed.columns, on)
    scan = Scan(frame.plan, frozenset([DOCUMENT_PATH]), NodeTest(Kind.DOCUMENT))
    frame.join(scan.name, scan.columns, f"{scan.node.sql} = {doc}")
    return scan.rows(Reach.ANYWHERE)


def handed_over(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The local tables as DuckDB gets them: with row numbers, and under names of our own."""
    found = {}
    for number, table in enumerate(tables.values()):
        import numpy

        renamed = table.rename_columns([f"c{place}" for place in range(table.num_columns)])
        places = numpy.arange(table.num_rows) + (number << SEGMENT_SHIFT)
        found[f"local_table{number}"] = renamed.append_column("place", [places])
    return found


@rows_of(t.Table)
def _table(expr: t.Table, frame: Frame) -> Rows:
    plan = frame.plan
    row = plan.name("row")
    read, fields = {row: "place"}, []
    for place, field in enumerate(plan.tables[expr.name].schema):
        column, source, kind = plan.name(field.name), f"c{place}", str(field.type)
        if kind.startswith(("list", "large_list")):
            type_, sql = _table_type(str(field.type.value_type))
            element = f"struct_pack(c0 := {sql.format('x')})"
            read[column] = f"[{element} FOR x IN {source} IF x IS NOT NULL]"
            shape = (atom(type_, "NULL", sure=True),)
            fields.append(
                (field.name, items.sequence(shape, column, f"coalesce(len({column}), 0)"))
            )
        else:
            type_, sql = _table_type(kind)
            read[column] = sql.format(source)
            fields.append((field.name, (atom(type_, column),)))
    if not fields:
        raise QueryError(f"the table {expr.name} has no columns")
    view = f"local_table{list(plan.tables).index(expr.name)}"
    frame.join(plan.add(expr.name, Select(read, view)), read)
    item = (Variant("struct", {"id": row}, True, fields=tuple(fields)),)
    return Rows(item, (row,), (row,), Reach.ANYWHERE)


def _table_type(arrow_type: str) -> tuple[str, str]:
    return next((t_, sql) for start, t_, sql in _TABLE_TYPES if arrow_type.startswith(start))
