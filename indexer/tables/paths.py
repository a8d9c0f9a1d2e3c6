"""Writes the `paths` table, the summary of a segment's nodes."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles, row_groups
from ..arrays import NEVER, Ints, distinct, to_arrow
from ..scanning.findings import Nodes
from ..scanning.labels import Labels

_PROPERTIES = ("parent", "label", "level")
STATISTICS: dict[str, tuple[np.ufunc, int]] = {
    "count": (np.add, 0),
    "most": (np.maximum, 0),
    "bytes": (np.add, 0),
    "longest": (np.maximum, 0),
    "unstored": (np.add, 0),
    "shortest": (np.minimum, NEVER),
    "padded": (np.add, 0),
}
_Rows = dict[str, Ints]


class PathsWriter:
    def __init__(self, files: SegmentFiles, labels: Labels) -> None:
        self._files, self._labels = files, labels
        self._parts: list[_Rows] = []
        self._rows = 0

    def add(self, nodes: Nodes) -> None:
        self._parts.append(_summary(nodes))
        self._rows += len(self._parts[-1]["path"])
        if self._rows > (1 << 18) + 2 * len(self._parts[0]["path"]):
            self._merge()

    def _merge(self) -> _Rows:
        parts = self._parts
        rows = _by_path({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        self._parts, self._rows = [rows], len(rows["path"])
        return rows

    def finish(self) -> None:
        if self._parts:
            write_paths(self._files, self._labels, self._merge())


def write_paths(files: SegmentFiles, labels: Labels, rows: _Rows) -> None:
    label = to_arrow(rows.pop("label"))
    columns = {name: to_arrow(column) for name, column in rows.items()}
    columns["shortest"] = to_arrow(rows["shortest"], rows["unstored"] > 0)
    for name in "kind", "name", "namespace", "prefix":
        columns[name] = pa.array([getattr(one, name) for one in labels.all]).take(label)
    table = pa.table(columns).select(SCHEMAS["paths"].names).cast(SCHEMAS["paths"])
    files.write("paths", row_groups(table.sort_by("path")))


def _group(rows: _Rows) -> tuple[Ints, _Rows]:
    """Each row's place among the distinct paths, and a row for each with nothing counted yet."""
    code, paths = distinct(rows["path"])
    example = np.empty(len(paths), np.intp)
    example[code] = np.arange(len(code))
    blank = {name: np.full(len(paths), neutral) for name, (_, neutral) in STATISTICS.items()}
    return code, {"path": paths} | {name: rows[name][example] for name in _PROPERTIES} | blank


def _summary(nodes: Nodes) -> _Rows:
    properties = nodes.parent_path, nodes.label, nodes.level
    code, rows = _group({"path": nodes.path} | dict(zip(_PROPERTIES, properties, strict=True)))
    size, unstored = nodes.end - nodes.begin, np.flatnonzero(~nodes.values.is_stored)
    for name, among, amounts in (
        ("count", code, 1),
        ("most", code, nodes.ordinal.astype(np.int64)),
        ("bytes", code, size),
        ("longest", code, size),
        ("unstored", code[unstored], 1),
        ("shortest", code[unstored], nodes.values.solid[unstored]),
        ("padded", code[np.flatnonzero(nodes.values.padded)], 1),
    ):
        STATISTICS[name][0].at(rows[name], among, amounts)
    return rows


def _by_path(rows: _Rows) -> _Rows:
    """Merges the rows of each path into one."""
    code, merged = _group(rows)
    for name, (operation, _) in STATISTICS.items():
        operation.at(merged[name], code, rows[name])
    return merged
