"""Writes the `ids` table."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...store.segments import SegmentFiles, row_groups
from ..arrays import to_arrow


class IdsWriter:
    def __init__(self, files: SegmentFiles, run: int) -> None:
        self._files, self._run = files, run
        self._parts: list[pa.Table] = []
        self._bytes = 0

    def add(self, rows: pa.Table) -> None:
        if rows.num_rows:
            self._parts.append(rows)
            self._bytes += 4 * rows.nbytes  # sorting makes copies
        if self._bytes >= self._run:
            self.flush()

    def flush(self) -> None:
        if not self._parts:
            return
        # The sort is stable, so an element's `id` and `xml:id` of one value end up together.
        rows = pa.concat_tables(self._parts).combine_chunks().sort_by("value")
        self._parts, self._bytes = [], 0
        value, element = rows["value"].combine_chunks(), rows["element"].to_numpy()
        same_value = pc.equal(value[1:], value[:-1]).to_numpy(zero_copy_only=False)
        is_new = np.append(True, ~same_value | (element[1:] != element[:-1]))
        self._files.write("ids", row_groups(rows.filter(to_arrow(is_new))))
