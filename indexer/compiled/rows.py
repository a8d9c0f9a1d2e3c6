"""Scans a segment's stream in the kernel, and writes the tables of its nodes and words."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from ...store.schema import SCHEMAS
from ...store.segments import SegmentFiles
from .. import binary
from ..arrays import Bytes, to_arrow
from ..kernel import Function
from ..memory import release_memory
from ..scanning import joining, prose, values
from ..scanning.identifiers import Declared
from ..scanning.scanner import Windows
from ..scanning.words import ROLES, learn_roles
from ..tables.ids import IdsWriter
from ..tables.paths import write_paths
from ..threads import Lanes
from .handles import Handle, parts_of, strings
from .paths import Paths
from .tags import groups_of_tags
from .words import groups_of_words

_NEW, _FREE = Function("scanner_new"), Function("scanner_free", int)
_BEGIN = Function("scanner_begin", int, int, np.int64, np.uint8)
_DECLARE_ID = Function("scanner_declare_id", int, int, np.uint8, int, np.uint8, int)
_USE_DTD = Function("scanner_use_dtd", int, int, int)
_NEW_CHARACTERS = Function("new_characters", np.uint8, int, np.uint8, np.int32)
_SCAN = Function("scanner_scan", int, np.uint8, int)
_SHOW_IDS = Function("scanner_ids", int, np.int64)
_TAGS_SIZE, _WORDS_SIZE = Function("scanner_tags_size", int), Function("scanner_words_size", int)
_TAKE_TAGS, _FREE_TAGS = Function("scanner_take_tags", int), Function("tags_free", int)
_TAKE_WORDS, _FREE_WORDS = Function("scanner_take_words", int), Function("words_free", int)


class CompiledRows(Windows):
    def __init__(self, files: SegmentFiles, start: int, window: int, run: int, lanes: Lanes):
        super().__init__(window)
        self._files, self._run, self._lanes = files, run, lanes
        self._ids = IdsWriter(files, run)
        self._dtds: dict[Declared, int] = {}
        self._codes = np.empty(len(ROLES), np.int32)
        learn_roles(np.flatnonzero(ROLES[:0x800] == 0))  # Quicker than to look for them.
        self._scanner = Handle(_NEW(), _FREE)
        _BEGIN(self._scanner, start, np.array(_rules()), ROLES)

    def declare_ids(self, doc: int, declared: Declared) -> None:
        if not declared:
            return
        if declared not in self._dtds:
            dtd = self._dtds[declared] = len(self._dtds) + 1
            for names in declared:
                element, attribute = (np.frombuffer(name.encode(), np.uint8) for name in names)
                _DECLARE_ID(self._scanner, dtd, element, len(element), attribute, len(attribute))
        _USE_DTD(self._scanner, doc, self._dtds[declared])

    def _scan(self, data: Bytes, is_last: bool) -> int:
        learn_roles(self._codes[: _NEW_CHARACTERS(data, len(data), ROLES, self._codes)])
        done = _SCAN(self._scanner, data, len(data))
        if done < 0:
            raise ValueError("the scanner was given XML that is not well-formed")
        self._take_ids()
        if is_last or _TAGS_SIZE(self._scanner) >= self._run:
            paths = Paths(self._scanner)
            tags = groups_of_tags(Handle(_TAKE_TAGS(self._scanner), _FREE_TAGS), paths)
            self._lanes.do("tags", partial(_write, self._files, "tags", tags))
        if is_last or _WORDS_SIZE(self._scanner) >= self._run:
            words = groups_of_words(Handle(_TAKE_WORDS(self._scanner), _FREE_WORDS))
            self._lanes.do("words", partial(_write, self._files, "words", words))
        if is_last:
            self._ids.flush()
            write_paths(self._files, paths.labels, paths.summary())
        return done

    def _take_ids(self) -> None:
        _, (rows, text) = parts_of(_SHOW_IDS, self._scanner, count=2)
        if rows:
            doc, element, end = np.frombuffer(rows, np.int64).reshape(-1, 3).T
            columns = [strings(text, end).cast(pa.string()), to_arrow(doc), to_arrow(element)]
            self._ids.add(pa.Table.from_arrays(columns, schema=SCHEMAS["ids"]))


def _write(files: SegmentFiles, table: str, groups: Iterator[pa.Table]) -> None:
    files.write(table, groups)
    release_memory()  # Another thread cannot use what this one has freed.


def _rules() -> list[int]:
    """The fields of `Rules` in scanner.h."""
    return [
        *(values.LONGEST_ATTRIBUTE, values.LONGEST_LEAF, values.LONGEST_BRANCH),
        *(values.LONGEST_TEXT, prose.SENTENCE_BYTES, prose.SENTENCE_GAPS, prose.QUOTA),
        *(joining.REACH, binary.SHORTEST),
    ]
