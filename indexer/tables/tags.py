"""Writes the `tags` table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from ...store.positions import Kind
from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles
from ..arrays import Ints, distinct, run_starts, stable_order, to_arrow
from ..scanning.findings import Nodes
from ..scanning.labels import Labels
from .groups import coded, group_bounds, with_dictionaries

_SCHEMA = with_dictionaries(SCHEMAS["tags"], "name", "namespace", large=("value",))
_NUMBERS = ("path", "level", "ordinal", "doc", "parent", "begin", "end")
_SMALLEST_GROUP, _LARGEST_GROUP = 1 << 13, 122_880


class TagsWriter:
    def __init__(self, files: SegmentFiles, labels: Labels, run: int) -> None:
        self._files, self._labels, self._run = files, labels, run
        self._kinds: dict[Kind, dict[str, list[Any]]] = {}
        self._bytes = 0

    def add(self, nodes: Nodes) -> None:
        columns = self._kinds.setdefault(nodes.kind, defaultdict(list))
        columns["label"].append(nodes.label.astype(np.int32))
        columns["value"].append(nodes.values.stored)
        for name in _NUMBERS:
            columns[name].append(getattr(nodes, name))
        self._bytes += sum(parts[-1].nbytes for parts in columns.values())
        if self._bytes >= self._run:
            self.flush()

    def flush(self) -> None:
        kinds = sorted(self._kinds)
        self._files.write("tags", (group for kind in kinds for group in self._groups(kind)))
        self._bytes = 0

    def _groups(self, kind: Kind) -> Iterator[pa.Table]:
        parts = self._kinds.pop(kind)
        values = pa.concat_arrays(parts.pop("value")).view(pa.large_string())
        columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
        code, used = distinct(columns["label"])
        labels = [self._labels.all[label] for label in used.tolist()]
        names, name_of_label = _ranked([label.name for label in labels])
        namespaces, namespace_of_label = _ranked([label.namespace for label in labels])

        name = name_of_label[code]
        order = _sort(name, columns["begin"])
        name = name[order]
        bounds = group_bounds(run_starts(name), len(name), _SMALLEST_GROUP, _LARGEST_GROUP)
        for start, stop in pairwise(bounds):
            rows = order[start:stop]
            group = [
                to_arrow(np.full(len(rows), kind, np.int8)),
                coded(name[start:stop], names),
                coded(namespace_of_label[code[rows]], namespaces),
                *(to_arrow(columns[column][rows]) for column in _NUMBERS),
                values.take(to_arrow(rows)),
            ]
            yield pa.Table.from_arrays(group, schema=_SCHEMA)


def _ranked(texts: list[str]) -> tuple[pa.Array, Ints]:
    """The distinct texts in order, and each text's place among them."""
    ranks = {text: rank for rank, text in enumerate(sorted(set(texts)))}
    places = np.array([ranks[text] for text in texts], np.int32)
    return pa.array(list(ranks), pa.large_string()), places


def _sort(name: Ints, begin: Ints) -> Ints:
    """The order by name, then position. Only elements that spanned windows come late."""
    if (begin[1:] > begin[:-1]).all():
        return stable_order(name)
    by_position = np.argsort(begin, kind="stable")
    return by_position[stable_order(name[by_position])]
