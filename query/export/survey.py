"""The first pass of an export: it looks at every row, and tells the schema that they need."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Ints
from ..engine.session import Session
from ..results import values
from ..results.columns import Column, Schema, distinct_names
from .nodes import PathCodes
from .outline import Outline, Step
from .pieces import Children, Piece, Selected, pieces
from .texts import attribute_values, is_filled, own_text

Mixed = Literal["text", "xml", "columns"]

PROVENANCE = (
    Column("_url", "text", source="url()"),
    Column("_version", "text", source="version()"),
    Column("_begin", "integer", source="begin()"),
    Column("_end", "integer", source="end()"),
)
_RESERVED = ("_text", "_other", "_id", "_parent", "_change", *(c.name for c in PROVENANCE))

DEEPEST = 20
"""Levels of structs. Arrow and Parquet libraries refuse schemas that are much deeper."""

_MIXED_SHARE = 0.1
"""With text beside the children of fewer elements than this, it is stray text among data."""

_ALWAYS_COLUMNS, _MOST_COLUMNS, _MOST_CELLS = 1_000, 10_000, 50_000_000
_ROWS_AT_ONCE = 1 << 20


class Survey:
    """What the nodes of one possible column have shown so far."""

    def __init__(self, outline: Outline, step: Step | None = None, depth: int = 0) -> None:
        self.outline, self.step = outline, step
        self.is_attribute = step is not None and not step.is_element
        self._is_too_deep = depth == DEEPEST and len(outline.elements) > 0
        self.count = self._parents = self._mixed = 0
        self.first = 0
        self._repeats = self._has_others = False
        self._types: tuple[str, ...] | None = None  # None until there is a value.
        steps = [] if self._is_too_deep else _most_frequent_first(outline)
        room = max(_ALWAYS_COLUMNS, min(_MOST_COLUMNS, _MOST_CELLS // max(outline.nodes, 1)))
        self._children = [Survey(outline.children[step], step, depth + 1) for step in steps[:room]]
        self._others = outline.merged(steps[room:]).codes
        self._open = self._children

    def run(self, session: Session, selection: Iterable[Selected], codes: PathCodes) -> None:
        wanted = codes.mask(self.wanted())
        for piece in pieces(session, selection, codes, wanted, _ROWS_AT_ONCE):
            self.see(piece, piece.rows)
            wanted[:] = codes.mask(self.wanted())

    @property
    def _needs_text(self) -> bool:
        return not self._is_too_deep and (self._types != () or len(self.outline.elements) > 0)

    def wanted(self) -> Iterator[Ints]:
        """The codes of the nodes that can still tell something new."""
        if self._needs_text:
            yield from (self.outline.texts, self.outline.elements)
        yield self._others
        self._open = []
        for child in self._children:
            below = [codes for codes in child.wanted() if len(codes)]
            if below or not child.is_known():
                self._open.append(child)
                yield from (child.outline.codes, *below)

    def is_known(self) -> bool:
        if self.is_attribute:
            return self._types == ()
        may_repeat = any(path.most > 1 for path in self.outline.paths)
        return self.count > 0 and self._repeats == may_repeat

    def see(self, piece: Piece, found: Children) -> None:
        if not self.count:
            self.first = piece.origin + int(found.nodes.begin[0])
        self.count += len(found)
        self._repeats = self._repeats or found.first_repeat() is not None
        if self.step and self.is_attribute:
            self._see_values(attribute_values(piece, found.nodes, self.step.name))
            return
        if self._needs_text:
            self._see_text(piece, found)
        self._has_others = self._has_others or len(piece.children(found, self._others)) > 0
        for child in self._open:
            if len(nodes := piece.children(found, child.outline.codes)):
                child.see(piece, nodes)

    def _see_text(self, piece: Piece, found: Children) -> None:
        outline = self.outline
        is_parent = np.zeros(len(found), bool)
        is_parent[piece.children(found, outline.elements).owner] = True
        self._parents += int(is_parent.sum())
        if (text := own_text(piece, found, outline.texts, outline.elements)) is not None:
            self._mixed += int((is_parent & is_filled(text)).sum())
            self._see_values(text)

    def _see_values(self, texts: pa.Array) -> None:
        if self._types != ():
            among = values.TYPES if self._types is None else self._types
            fitting = values.fitting_types(texts, among)
            self._types = self._types if fitting is None else fitting

    def schema(self, mixed: Mixed) -> Schema:
        """Of the rows. Their children are columns even if they are mixed content."""
        return self._fields(mixed, is_row=True) + PROVENANCE

    def attributes_in_text(self, mixed: Mixed) -> set[str]:
        """Those that the readable text of mixed content leaves out, such as `xref/@rid`."""
        found: set[str] = set()
        for child in self.seen() if mixed == "text" else ():
            if child.is_mixed(mixed):
                found.update(*(inner.attributes() for inner in child.seen()))
            else:
                found |= child.attributes_in_text(mixed)
        return found

    def attributes(self) -> Iterator[str]:
        for child in self.seen():
            if child.is_attribute:
                yield f"{self.outline.paths[0].name}/@{child.outline.paths[0].name}"
            yield from child.attributes()

    def seen(self) -> list[Survey]:
        """Attributes first, and each kind in order of first appearance."""
        seen = (child for child in self._children if child.count)
        return sorted(seen, key=lambda child: (not child.is_attribute, child.first))

    def is_mixed(self, mixed: Mixed) -> bool:
        return mixed != "columns" and self._mixed >= max(1, _MIXED_SHARE * self._parents)

    def _text_type(self, mixed: Mixed) -> str:
        if self.is_mixed(mixed):
            return "mixed" if mixed == "text" else "xml"
        return self._types[0] if self._types else "text"

    def _fields(self, mixed: Mixed, is_row: bool = False) -> Schema:
        seen = self.seen()
        if self.is_mixed(mixed) and not is_row:
            seen = [child for child in seen if child.is_attribute]
        named = _named([(child.step, child.outline) for child in seen if child.step])
        fields = [child.column(name, mixed) for child, name in zip(seen, named, strict=True)]
        if self._types is not None or self.is_mixed(mixed):
            text = Column("_text", self._text_type(mixed), source="text()")
            fields.insert(sum(child.is_attribute for child in seen), text)
        if self._has_others:
            fields.append(Column("_other", "other", many=True, source="*"))
        return tuple(fields)

    def column(self, named: Column, mixed: Mixed) -> Column:
        column = named._replace(many=self._repeats)
        if self._is_too_deep:
            return column._replace(type="xml")
        fields = self._fields(mixed)
        if all(field.source == "text()" for field in fields):
            return column._replace(type=self._text_type(mixed))
        return column._replace(type="struct", children=fields)


def _most_frequent_first(outline: Outline) -> list[Step]:
    return sorted(outline.children, key=lambda step: (-outline.children[step].nodes, step.name))


def _named(siblings: list[tuple[Step, Outline]]) -> Iterator[Column]:
    """Columns without a type. A name is the local one, unless that is not enough."""
    namesakes = Counter((step.is_element, step.name) for step, _ in siblings)
    names, sources = [], set()
    for step, outline in siblings:
        prefix = min(path.prefix for path in outline.paths)
        prefix = prefix or ("" if step.namespace is None else "ns")
        is_ambiguous = prefix and namesakes[step.is_element, step.name] > 1
        name = f"{prefix}:{step.name}" if is_ambiguous else step.name
        names.append(f"@{name}" if not step.is_element and namesakes[True, step.name] else name)
    for (step, outline), name in zip(siblings, distinct_names(names, _RESERVED), strict=True):
        prefix = "" if step.namespace is None else min(p.prefix for p in outline.paths) or "ns"
        while (source := step.written(prefix)) in sources:
            prefix += "_"
        sources.add(source)
        yield Column(name, None, source=source, namespace=step.namespace)
