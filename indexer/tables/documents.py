"""Writes the `documents` and `urls` tables."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles, row_groups
from ..arrays import to_arrow

_URL_SEPARATOR = r"[/.:?&=#!]"


def write_documents(files: SegmentFiles, rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    documents = pa.Table.from_pylist(rows, SCHEMAS["documents"])
    files.write("documents", row_groups(documents))

    pieces = pc.split_pattern_regex(documents["url"].combine_chunks(), _URL_SEPARATOR)
    owner = pc.list_parent_indices(pieces).to_numpy()
    level = np.arange(len(owner)) - pieces.offsets.to_numpy()[owner]
    columns = [
        pieces.flatten(),
        to_arrow(np.minimum(level, np.iinfo(np.int16).max).astype(np.int16)),
        documents["doc"].take(to_arrow(owner)),
    ]
    urls = pa.Table.from_arrays(columns, schema=SCHEMAS["urls"])
    urls = urls.filter(pc.binary_length(urls["name"]).cast(pa.bool_()))
    files.write("urls", row_groups(urls.sort_by("name")))
