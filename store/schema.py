"""The columns of the index's tables. docs/format.md says what they mean."""

import pyarrow as pa

from .positions import TERM_FIELDS


def _schema(*nullable: str, **columns: pa.DataType) -> pa.Schema:
    return pa.schema(pa.field(name, type_, name in nullable) for name, type_ in columns.items())


_POSITION = pa.int64()
_TIME = pa.timestamp("us", "UTC")

DERIVED_TABLES = ("records", "terms", "vocabulary")
"""They are made from a segment's other tables, by the profiles."""

_SPAN = pa.struct([("field", pa.string()), ("begin", pa.int64()), ("end", pa.int64())])

SCHEMAS: dict[str, pa.Schema] = {
    "documents": _schema(
        "collection",
        doc=_POSITION,
        url=pa.string(),
        fetched_at=_TIME,
        digest=pa.string(),
        size=pa.int64(),
        encoding=pa.string(),
        encoding_source=pa.string(),
        collection=pa.string(),
        verbatim=pa.bool_(),
        repairs=pa.list_(pa.string()),
    ),
    "tags": _schema(
        "value",
        kind=pa.int8(),
        name=pa.string(),
        namespace=pa.string(),
        path=pa.int64(),
        level=pa.int16(),
        ordinal=pa.int32(),
        doc=_POSITION,
        parent=_POSITION,
        begin=_POSITION,
        end=_POSITION,
        value=pa.string(),
    ),
    "paths": _schema(
        "shortest",
        path=pa.int64(),
        parent=pa.int64(),
        kind=pa.int8(),
        name=pa.string(),
        namespace=pa.string(),
        level=pa.int16(),
        prefix=pa.string(),
        count=pa.int64(),
        most=pa.int32(),
        bytes=pa.int64(),
        longest=pa.int64(),
        unstored=pa.int64(),
        shortest=pa.int64(),
        padded=pa.int64(),
    ),
    "words": _schema(
        "span",
        "last",
        word=pa.string(),
        attribute=pa.bool_(),
        number=pa.int64(),
        node=_POSITION,
        span=pa.int32(),
        last=_POSITION,
    ),
    "urls": _schema(name=pa.string(), level=pa.int16(), doc=_POSITION),
    "ids": _schema(value=pa.string(), doc=_POSITION, element=_POSITION),
    "content": _schema(begin=_POSITION, data=pa.binary()),
    "records": _schema(
        *("language", "by_text", "title", "year", "identifier", "source"),
        *(f"{field}_words" for field in TERM_FIELDS),
        record=_POSITION,
        doc=_POSITION,
        parent=_POSITION,
        path=pa.int64(),
        begin=_POSITION,
        end=_POSITION,
        is_record=pa.bool_(),
        profile=pa.string(),
        language=pa.string(),
        title=pa.string(),
        authors=pa.list_(pa.string()),
        year=pa.int16(),
        identifier=pa.string(),
        identifiers=pa.list_(pa.string()),
        source=pa.string(),
        subjects=pa.list_(pa.string()),
        spans=pa.list_(_SPAN),
        by_text=pa.bool_(),
        **{f"{field}_words": pa.int32() for field in TERM_FIELDS},
    ),
    "terms": _schema(word=pa.string(), record=_POSITION, counts=pa.binary()),
    "vocabulary": _schema(
        stem=pa.string(), word=pa.string(), language=pa.string(), records=pa.int32()
    ),
    "keys": _schema(key=pa.uint32(), segment=pa.uint32()),
    "superseded": _schema(doc=_POSITION, until=_TIME),
}
