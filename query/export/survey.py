"""The first pass of an export: it looks at every row, and tells the schema that they need."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any, Literal, NamedTuple

import pyarrow as pa

from ...indexer.arrays import Ints
from ..engine.session import Session
from ..model.nodes import LabelPath
from ..results import values
from ..results.columns import Column, Schema, distinct_names
from .nodes import PathCodes
from .outline import Outline, Step
from .pieces import Children, Piece, Selected, in_parallel, pieces
from .stored import first_positions, stored_values
from .texts import attribute_values, own_text, parents_among, with_text

Mixed = Literal["text", "xml", "columns"]
_Steps = tuple[tuple[Any, ...], ...]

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


class _Finding(NamedTuple):
    """What one piece shows of a column. `parents` have children, and the `mixed` text too."""

    survey: Survey
    first: int
    repeats: bool
    types: tuple[str, ...] | None = None
    parents: int = 0
    mixed: int = 0
    has_others: bool = False


class Survey:
    """What the nodes of one possible column have shown so far."""

    def __init__(self, outline: Outline, step: Step | None = None, depth: int = 0) -> None:
        self.outline, self.step = outline, step
        self.is_attribute = step is not None and not step.is_element
        self.first: int | None = None
        self._is_too_deep = depth == DEEPEST and len(outline.elements) > 0
        self._parents = self._mixed = 0
        self._repeats = self._has_others = self._knows_values = self._skips_blanks = False
        self._types: tuple[str, ...] | None = None  # None until there is a value.
        steps = [] if self._is_too_deep else _most_frequent_first(outline)
        room = max(_ALWAYS_COLUMNS, min(_MOST_COLUMNS, _MOST_CELLS // max(outline.nodes, 1)))
        self._children = [Survey(outline.children[step], step, depth + 1) for step in steps[:room]]
        self._others = outline.merged(steps[room:]).codes
        self._open = self._children
        self._may_repeat = any(path.most > 1 for path in outline.paths)
        below = sum(outline.children[step].nodes for step in steps if step.is_element)
        self._most_parents = min(outline.nodes, below)

    def use_stored_values(self, session: Session) -> None:
        """Spares `run` most columns and most text. Only if all nodes on the paths lie in rows."""
        columns = list(self.subtree())
        asking: dict[LabelPath, list[Survey]] = defaultdict(list)
        for survey in columns:
            for path in survey.begin_stored_values():
                asking[path].append(survey)
        undecided = set(asking)
        for path, texts in stored_values(session, undecided):
            are_text = [survey.note_stored_values(texts) for survey in asking[path]]
            if all(are_text):
                undecided.remove(path)
        # Where rows lie inside rows, a node is in several columns, and not in order of position.
        if session.summary.is_flat(frozenset(path.id for path in self.outline.paths)):
            firsts = first_positions(session, (p for s in columns for p in s.outline.paths))
            for survey in columns:
                survey.note_places(firsts)

    def subtree(self) -> Iterator[Survey]:
        yield self
        for child in self._children:
            yield from child.subtree()

    def begin_stored_values(self) -> list[LabelPath]:
        """The paths that have this column's values."""
        paths = self.outline.text_paths if len(self.outline.elements) else self.outline.paths
        self._knows_values = not any(path.unstored for path in paths)
        return paths

    def note_stored_values(self, texts: pa.Array) -> bool:
        """Returns whether the column is now known to be text."""
        if not len(self.outline.elements):
            self._note_types(self._fitting(texts))
        elif values.are_blank(texts).false_count:
            self._knows_values = False  # Text beside children has to be seen in its place.
            self._note_types(() if values.makes_text(texts) else None)
        return self._types == ()

    def note_places(self, firsts: dict[LabelPath, int]) -> None:
        """`firsts` has the position of each path's first node."""
        self.first = min((firsts[p] for p in self.outline.paths if p in firsts), default=None)
        # `most` counts the siblings of one local name, whatever their namespace.
        namesakes = Counter((step.is_element, step.name) for step in self.outline.children)
        for child in self._children:
            if child.step and namesakes[True, child.step.name] == 1 and not child.is_attribute:
                child.note_repeats()
        self._skips_blanks = not self._may_be_typed and all(
            path.shortest or not path.unstored for path in self.outline.text_paths
        )

    def note_repeats(self) -> None:
        self._repeats = self._may_repeat

    def blanks_skipped(self) -> Iterator[Ints]:
        """The codes of text nodes that only need to be counted, and whose blanks are all stored."""
        if self._skips_blanks and self._may_turn_mixed:
            yield self.outline.texts
        for child in self._children:
            yield from child.blanks_skipped()

    def run(self, session: Session, selection: Iterable[Selected], codes: PathCodes) -> None:
        def look(piece: Piece) -> list[_Finding]:
            return list(self.findings(piece, piece.rows))

        wanted, unless_blank = codes.mask(self.wanted()), codes.mask(self.blanks_skipped())
        useful = takewhile(lambda _: wanted.any(), selection)
        cut = pieces(session, useful, codes, wanted, _ROWS_AT_ONCE, unless_blank)
        for findings in in_parallel(look, cut):
            for finding in findings:
                finding.survey.note(finding)
            wanted[:] = codes.mask(self.wanted())

    @property
    def _may_be_typed(self) -> bool:
        return self._types != () and not (self._is_too_deep or self._knows_values)

    @property
    def _may_turn_mixed(self) -> bool:
        """Whether the rest of the nodes can still decide if this is mixed content."""
        return not self._knows_values and self._mixed < _MIXED_SHARE * self._most_parents

    def wanted(self) -> Iterator[Ints]:
        """The codes of the nodes that can still tell something new."""
        if self._may_be_typed or self._may_turn_mixed:
            yield from (self.outline.texts, self.outline.elements)
        yield self._others
        still_open = []
        for child in self._open:
            below = [codes for codes in child.wanted() if len(codes)]
            if below or not child.is_known():
                still_open.append(child)
                yield from (child.outline.codes, *below)
        self._open = still_open

    def is_known(self) -> bool:
        if self.is_attribute:
            return self.first is not None and not self._may_be_typed
        return self.first is not None and self._repeats == self._may_repeat

    def findings(self, piece: Piece, found: Children) -> Iterator[_Finding]:
        """Of this column and those below it. Changes nothing, so that threads can share it."""
        repeats = self._may_repeat and not self._repeats and found.first_repeat() is not None
        finding = _Finding(self, piece.origin + int(found.nodes.begin[0]), repeats)
        if self.step and self.is_attribute:
            if self._may_be_typed:
                texts = attribute_values(piece, found.nodes, self.step.name)
                finding = finding._replace(types=self._fitting(texts))
            yield finding
            return
        has_others = len(piece.children(found, self._others)) > 0
        yield self._of_text(piece, found, finding._replace(has_others=has_others))
        for child in self._open:
            if len(nodes := piece.children(found, child.outline.codes)):
                yield from child.findings(piece, nodes)

    def _of_text(self, piece: Piece, found: Children, finding: _Finding) -> _Finding:
        outline, has_text = self.outline, True
        if self._may_be_typed:
            texts = own_text(piece, found, outline.texts, outline.elements)
            finding = finding._replace(types=None if texts is None else self._fitting(texts))
            has_text = texts is not None
        if not self._may_turn_mixed:
            return finding
        parents = found.take(parents_among(piece, found, outline.elements))
        has_own = parents_among if self._skips_blanks else with_text
        mixed = int(has_own(piece, parents, outline.texts).sum()) if has_text else 0
        return finding._replace(parents=len(parents), mixed=mixed)

    def _fitting(self, texts: pa.Array) -> tuple[str, ...] | None:
        return values.fitting_types(texts, values.TYPES if self._types is None else self._types)

    def note(self, finding: _Finding) -> None:
        self.first = finding.first if self.first is None else self.first
        self._repeats |= finding.repeats
        self._has_others |= finding.has_others
        self._parents += finding.parents
        self._mixed += finding.mixed
        self._note_types(finding.types)

    def so_far(self, steps: _Steps = ()) -> Iterator[tuple[_Steps, tuple[Any, ...]]]:
        """What each column has shown, by the steps to it, as plain data for `add`."""
        if self.first is not None:
            counts = self._parents, self._mixed, self._has_others
            yield steps, (self.first, self._repeats, self._types, *counts)
            for child in self._children:
                yield from child.so_far((*steps, tuple(child.step or ())))

    def add(self, found: dict[_Steps, tuple[Any, ...]], steps: _Steps = ()) -> None:
        """Take in what another survey of the same outline has found in later rows."""
        if steps in found:
            self.note(_Finding(self, *found[steps]))
            for child in self._children:
                child.add(found, (*steps, tuple(child.step or ())))

    def _note_types(self, types: tuple[str, ...] | None) -> None:
        if types is not None:
            before = types if self._types is None else self._types
            self._types = tuple(type_ for type_ in before if type_ in types)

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
        seen = (child for child in self._children if child.first is not None)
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
