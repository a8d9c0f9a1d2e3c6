"""Takes over the label paths that the kernel has numbered."""

from __future__ import annotations

import numpy as np

from ...store.positions import DOCUMENT_PATH, Kind
from ..arrays import Ints, run_starts, stable_order
from ..kernel import Function
from ..scanning.labels import Label, Labels
from ..tables.paths import STATISTICS
from .handles import Handle, parts_of, strings

_SHOW = Function("scanner_paths", int, np.int64)
_LINKS = "parent", "level", "label", "shelf", "siblings", "text"
_PATH = np.dtype([*((name, "i8") for name in STATISTICS), *((name, "i4") for name in _LINKS)])


class Paths:
    """A copy of the paths so far. Each array has an item for each, by its number."""

    def __init__(self, scanner: Handle) -> None:
        _, (paths, keys, text, ends) = parts_of(_SHOW, scanner, count=4)
        self._paths = np.frombuffer(paths, _PATH)
        names = strings(text, np.frombuffer(ends, np.int64)).to_pylist()
        self.labels = Labels()
        numbers = [
            self.labels.number(Label(Kind(kind), names[name], names[uri], names[prefix]))
            for kind, name, uri, prefix in np.frombuffer(keys, np.int32).reshape(-1, 4).tolist()
        ]
        self.label: Ints = np.array(numbers, np.int32)[self._paths["label"]]
        self.level: Ints = self._paths["level"].astype(np.int16)
        self.shelf: Ints = self._paths["shelf"]
        self.ids = self._ids()

    def _ids(self) -> Ints:
        """Hashes them from the top down, a level at a time."""
        ids, parent = np.full(len(self.level), DOCUMENT_PATH), self._paths["parent"]
        ordered = stable_order(self.level)
        for peers in np.split(ordered, run_starts(self.level[ordered]))[2:]:
            ids[peers] = self.labels.paths(ids[parent[peers]], self.label[peers])
        return ids

    def summary(self) -> dict[str, Ints]:
        parent = self._paths["parent"]
        columns = {"path": self.ids, "parent": np.where(parent < 0, -1, self.ids[parent])}
        columns |= {"label": self.label, "level": self.level}
        columns |= {name: self._paths[name] for name in STATISTICS}
        return {name: column[self._paths["count"] > 0] for name, column in columns.items()}
