"""Picks out the attributes that are IDs."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...store.schema import SCHEMAS
from ..arrays import Ints, Mask, Strings, distinct, to_arrow
from .findings import Nodes
from .labels import Labels

Declared = frozenset[tuple[str, str]]
"""The names, as written, of elements and of the attributes that a DTD declares to be their IDs."""


class Identifiers:
    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._documents: dict[int, Declared] = {}

    def declare(self, doc: int, declared: Declared) -> None:
        if declared:
            self._documents[doc] = declared

    def find(self, attributes: Nodes, element_label: Ints, values: Strings) -> pa.Table:
        """Rows for the `ids` table, unsorted."""
        code, used = distinct(attributes.label)
        names = [self._labels.all[label].written for label in used.tolist()]
        is_id = np.array([name in ("id", "xml:id") for name in names], bool)[code]
        if self._documents and len(code):
            is_id |= self._declared(attributes, element_label)
        chosen = np.flatnonzero(is_id)
        texts = values.to_arrow().take(to_arrow(chosen)).view(pa.large_string())
        columns = [
            pc.ascii_trim(texts, " \t\r\n").cast(pa.string()),
            to_arrow(attributes.doc[chosen]),
            to_arrow(attributes.parent[chosen]),
        ]
        rows = pa.Table.from_arrays(columns, schema=SCHEMAS["ids"])
        return rows.filter(pc.binary_length(rows["value"]).cast(pa.bool_()))

    def _declared(self, attributes: Nodes, element_label: Ints) -> Mask:
        doc_code, docs = distinct(attributes.doc)
        dtds: dict[Declared, int] = {}
        dtd = [dtds.setdefault(self._documents.get(d, frozenset()), len(dtds)) for d in docs]
        pair_code, pairs = distinct(element_label << 32 | attributes.label)
        case_code, cases = distinct(np.array(dtd)[doc_code] << 32 | pair_code)
        labels, declarations = self._labels.all, list(dtds)
        names = [(labels[p >> 32].written, labels[p & 0xFFFFFFFF].written) for p in pairs.tolist()]
        verdicts = [names[case & 0xFFFFFFFF] in declarations[case >> 32] for case in cases.tolist()]
        self._documents = {doc: ids for doc, ids in self._documents.items() if doc >= docs[-1]}
        return np.array(verdicts)[case_code]
