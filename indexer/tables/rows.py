"""Scans a segment's stream with NumPy, and writes the tables of its nodes and words."""

from __future__ import annotations

from ...store.segments import SegmentFiles
from ..memory import release_memory
from ..scanning.findings import Findings
from ..scanning.labels import Labels
from ..scanning.scanner import Scanner
from .ids import IdsWriter
from .paths import PathsWriter
from .tags import TagsWriter
from .words import WordsWriter


class ArrayRows(Scanner):
    def __init__(self, files: SegmentFiles, start: int, window: int, run: int) -> None:
        labels = Labels()
        self._tags = tags = TagsWriter(files, labels, start, run)
        self._paths = paths = PathsWriter(files, labels)
        self._words = words = WordsWriter(files, start, run)
        self._ids = ids = IdsWriter(files, run)

        # A method would close a cycle, and keep all this until Python next collects garbage.
        def take(findings: Findings) -> None:
            for nodes in findings.nodes:
                tags.add(nodes)
                paths.add(nodes)
            words.add(findings)
            if findings.ids is not None:
                ids.add(findings.ids)

        super().__init__(start, labels, take, window)

    def finish(self) -> None:
        super().finish()
        self._tags.flush()
        release_memory()  # Sorting the words takes large arrays, which would lie beside it.
        self._words.flush()
        self._ids.flush()
        self._paths.finish()
