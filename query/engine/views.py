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
    "terms": {"VARCHAR": "word", "BIGINT": "record", "SMALLINT": " ".join(TERM_FIELDS)},
    "vocabulary": {"VARCHAR": "stem word language", "INTEGER": "records"},
}


def read_files(store: Store, files: list[DataFile]) -> str:
    listed = ", ".join(quote(store.sql_path(file.path)) for file in files)
    return f"read_parquet([{listed}], hive_partitioning = false)"


def files_of_view(snapshot: Snapshot, name: str) -> list[DataFile]:
    if name == "hidden":
        return [snapshot.superseded] if snapshot.superseded else []
    return snapshot.files("documents" if name == "versions" else name)


def views(store: Store, snapshot: Snapshot, as_of: datetime | None) -> dict[str, str]:
    """The SELECT behind each view.

    `versions` is the whole `documents` table; the view `documents` has only the versions that
    the query sees, and `hidden` the positions of the others.
    """
    found = {}
    for table, columns in _COLUMNS.items():
        if files := snapshot.files(table):
            found[table] = f"SELECT * FROM {read_files(store, files)}"
        else:
            nulls = (f"NULL::{t} AS {c}" for t, names in columns.items() for c in names.split())
            found[table] = f"SELECT {', '.join(nulls)} WHERE false"
    if not all(segment.derived for segment in snapshot.segments):
        found["records"] += f" UNION ALL BY NAME FROM {UNDERIVED}"
    found["versions"] = found["documents"]
    hidden = []
    moment = as_of and quote(as_of.isoformat()) + "::TIMESTAMPTZ"
    if snapshot.superseded:
        until = f" WHERE until <= {moment}" if moment else ""
        hidden.append(f"SELECT doc FROM {read_files(store, [snapshot.superseded])}{until}")
    if moment:
        hidden.append(f"SELECT doc FROM versions WHERE fetched_at > {moment}")
    found["hidden"] = " UNION ALL ".join(hidden) or "SELECT NULL::BIGINT AS doc WHERE false"
    if hidden:
        found["documents"] = "SELECT * FROM versions ANTI JOIN hidden USING (doc)"
    found["url_order"] = (
        "SELECT doc AS ranked, row_number() OVER (ORDER BY url, doc) AS place FROM versions"
    )
    return found
