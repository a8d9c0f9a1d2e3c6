"""The tables of a snapshot, as the views that generated SQL reads."""

from __future__ import annotations

from datetime import datetime

from ...store.location import Store
from ...store.positions import TERM_FIELDS
from ...store.snapshot import DataFile, Snapshot
from .quoting import quote
from .udfs import macro

macro("iso_time(t)", "strftime(make_timestamp(epoch_us(t)), '%Y-%m-%dT%H:%M:%S.%fZ')")
macro("url_rank(d)", "(SELECT place FROM url_order WHERE ranked = d)")

UNDERIVED = "underived_records"
"""The records of format 1's segments, which the session makes when they are first needed."""

# Columns by type, for a table that has no file.
_COLUMNS = {
    "documents": {
        "BIGINT": "doc size",
        "VARCHAR": "url digest encoding encoding_source collection",
        "TIMESTAMPTZ": "fetched_at",
        "BOOLEAN": "verbatim",
        "VARCHAR[]": "repairs",
    },
    "tags": {
        "BIGINT": 'kind path level ordinal doc parent begin "end"',
        "VARCHAR": "name namespace value",
    },
    "paths": {
        "BIGINT": "path parent kind level count most bytes longest unstored shortest padded",
        "VARCHAR": "name namespace prefix",
    },
    "words": {"VARCHAR": "word", "BOOLEAN": "attribute", "BIGINT": "number node span last"},
    "urls": {"VARCHAR": "name", "BIGINT": "level doc"},
    "ids": {"VARCHAR": "value", "BIGINT": "doc element"},
    "content": {"BIGINT": "begin", "BLOB": "data"},
    "records": {
        "BIGINT": 'record doc parent path begin "end" year',
        "INTEGER": " ".join(f"{field}_words" for field in TERM_FIELDS),
        "BOOLEAN": "is_record by_text",
        "VARCHAR": "profile language title identifier source",
        "VARCHAR[]": "authors identifiers subjects",
        'STRUCT(field VARCHAR, begin BIGINT, "end" BIGINT)[]': "spans",
    },
    "terms": {"VARCHAR": "word", "BIGINT": "record", "BLOB": "counts"},
    "vocabulary": {"VARCHAR": "stem word language", "INTEGER": "records"},
}


def read_files(store: Store, files: list[DataFile]) -> str:
    listed = ", ".join(quote(store.sql_path(file.path)) for file in files)
    return f"read_parquet([{listed}], hive_partitioning = false)"


VIEWS = frozenset((*_COLUMNS, "versions", "hidden", "url_order"))
"""`versions` is the whole `documents` table. The view `documents` has only the versions that the
query sees, and `hidden` the positions of the others."""


def files_of_view(snapshot: Snapshot, name: str) -> list[DataFile]:
    if name == "hidden":
        return [snapshot.superseded] if snapshot.superseded else []
    if name == "paths" and (parts := snapshot.directory):
        listed = {number for part in parts for number in part.segments}
        others = (segment for segment in snapshot.segments if segment.number not in listed)
        return [part.paths for part in parts] + [f for s in others for f in s.files_of(name)]
    return snapshot.files("documents" if name in ("versions", "url_order") else name)


def view(name: str, store: Store, snapshot: Snapshot, as_of: datetime | None) -> str:
    """The SELECT behind one of the `VIEWS`."""
    files = files_of_view(snapshot, name)
    if name == "hidden":
        moment = as_of and quote(as_of.isoformat()) + "::TIMESTAMPTZ"
        until = f" WHERE until <= {moment}" if moment else ""
        hidden = [f"SELECT doc FROM {read_files(store, files)}{until}"] if files else []
        hidden += [f"SELECT doc FROM versions WHERE fetched_at > {moment}"] if moment else []
        return " UNION ALL ".join(hidden) or "SELECT NULL::BIGINT AS doc WHERE false"
    if files:
        source = read_files(store, files)
    else:
        columns = _COLUMNS.get(name, _COLUMNS["documents"]).items()
        nulls = (f"NULL::{type_} AS {c}" for type_, names in columns for c in names.split())
        source = f"(SELECT {', '.join(nulls)} WHERE false)"
    if name == "url_order":
        return f"SELECT doc AS ranked, row_number() OVER (ORDER BY url, doc) AS place FROM {source}"
    if name == "documents" and (snapshot.superseded or as_of):
        source += " ANTI JOIN hidden USING (doc)"
    if name == "records" and not all(segment.derived for segment in snapshot.segments):
        source += f" UNION ALL BY NAME FROM {UNDERIVED}"
    return f"SELECT * FROM {source}"
