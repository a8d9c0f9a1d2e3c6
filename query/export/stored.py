"""The short values that `tags` repeats. They tell most types without a document being read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import pyarrow as pa

from ...indexer.arrays import run_starts
from ..engine.quoting import among, among_texts
from ..engine.session import Session
from ..engine.views import read_files
from ..model.nodes import LabelPath
from .nodes import numbers

_MAY_BE_TYPED = r"^[ \t\r\n]*([-0-9]|true|false|$)"


def stored_values(session: Session, paths: Sequence[LabelPath]) -> Iterator[tuple[int, pa.Array]]:
    """Paths' ids with some of their values, until each distinct value has come, also those of
    hidden versions. The word "text" stands for all that can be nothing but text."""
    value = f"CASE WHEN regexp_matches(value, '{_MAY_BE_TYPED}') THEN value ELSE 'text' END"
    conditions = [
        f"kind = {kind:d} AND {among_texts('name', {p.name for p in paths if p.kind == kind})} "
        f"AND {among('path', {p.id for p in paths if p.kind == kind})}"
        for kind in {path.kind for path in paths}
    ]
    for file in session.snapshot.files("tags") if paths else ():
        tags = read_files(session.store, [file])
        selects = (f"SELECT DISTINCT path, {value} FROM {tags} WHERE {each}" for each in conditions)
        with session.run() as run:
            table = run.arrow(" UNION ALL ".join(selects) + " ORDER BY path")
        ids, values = numbers(table[0].combine_chunks()), table[1].combine_chunks()
        for start, stop in pairwise([*run_starts(ids).tolist(), len(ids)]):
            yield int(ids[start]), values[start:stop]
