"""The second pass of an export: from a piece's sorted positions to Arrow's nested arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer.arrays import NO_INTS, Ints, to_arrow
from ...store.errors import UsageError
from ...store.positions import Kind
from ..engine.session import Session
from ..results import values
from ..results.columns import Column, Schema, SchemaError, arrow_schema, arrow_type, kept
from .inline import Roles
from .nodes import Nodes, PathCodes
from .outline import Outline, Step
from .pieces import Children, Piece, Selected, in_parallel, pieces
from .texts import attribute_values, is_filled, own_text, readable_text, with_text

_CELLS_AT_ONCE = 1 << 23
_PLACES = ("url()", "version()", "begin()", "end()", "position()")


class Shredder:
    """`checked` is for a schema that was not made from these very rows."""

    def __init__(
        self, session: Session, codes: PathCodes, outline: Outline, schema: Schema, checked: bool
    ) -> None:
        self.session, self.codes, self.checked = session, codes, checked
        self.roles = Roles(session, codes)
        self.wanted: list[Ints] = []
        self.cells = 0
        self._row = _Element(self, outline, Column("", "struct", children=schema), "")
        self._schema = arrow_schema(schema)
        self._most_rows = max(1, _CELLS_AT_ONCE * outline.nodes // max(self.cells, 1))

    def batches(self, selection: Iterable[Selected]) -> Iterator[pa.RecordBatch]:
        wanted = self.codes.mask(self.wanted)
        cut = pieces(self.session, selection, self.codes, wanted, self._most_rows)
        return in_parallel(self._batch, cut)

    def _batch(self, piece: Piece) -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays(self._row.fields(piece, piece.rows), schema=self._schema)

    def want(self, codes: Ints) -> Ints:
        self.wanted.append(codes)
        return codes

    def misfit(self, piece: Piece, nodes: Nodes, index: int, cause: str) -> SchemaError:
        url, byte = piece.place(int(nodes.begin[index]))
        label = self.codes.summary.label(self.codes.path(nodes.code[index]).id)
        return SchemaError(f"{url} does not fit the schema, at {label} (byte {byte}): {cause}")

    def typed(self, piece: Piece, nodes: Nodes, texts: pa.Array, column: Column) -> pa.Array:
        try:
            return values.parse(texts, column.type or "text")
        except values.BadValue as bad:
            raise self.misfit(piece, nodes, bad.index, f"{bad}.") from None

    def cut(self, piece: Piece, nodes: Nodes, as_xml: bool) -> list[str]:
        """Node by node, so only for what is rare or was asked for."""
        fragments, placed = self.session.fragments, nodes.shifted(piece.origin)
        regions = placed.begin.tolist(), placed.end.tolist(), self.codes.ids[nodes.code].tolist()
        return fragments.xmls(*regions) if as_xml else fragments.texts(*regions)


class _Text:
    """The value of elements: their own text, their readable text, or their XML."""

    def __init__(self, shredder: Shredder, outline: Outline, column: Column, absent: bool) -> None:
        self._shredder, self._outline, self._column = shredder, outline, column
        self._blank_is_absent = absent
        if column.type == "mixed":
            self._inside = shredder.roles.inside(outline)
            shredder.wanted += self._inside
        elif column.type != "xml":
            shredder.wanted += outline.texts, outline.elements

    def cells(self, piece: Piece, elements: Children) -> pa.Array:
        if self._column.type == "xml":
            return pa.array(self._shredder.cut(piece, elements.nodes, as_xml=True), pa.string())
        if self._column.type == "mixed":
            texts = readable_text(piece, elements.nodes, self._inside)
        else:
            texts = own_text(piece, elements, self._outline.texts, self._outline.elements)
        if texts is None:
            texts = pa.repeat("", len(elements))
        if self._blank_is_absent and not (filled := is_filled(texts)).all():
            texts = pc.if_else(to_arrow(filled), texts, pa.nulls(1, texts.type)[0])
        return self._shredder.typed(piece, elements.nodes, texts, self._column)


class _Place:
    """Where elements came from."""

    def __init__(self, column: Column) -> None:
        self._column = column

    def cells(self, piece: Piece, elements: Children) -> pa.Array:
        documents, nodes = piece.documents, elements.nodes.shifted(piece.origin)
        index = documents.around(nodes.begin)
        match self._column.key:
            case "url()":
                found = documents.url.take(to_arrow(index))
            case "version()":
                found = documents.digest.take(to_arrow(index))
            case "position()":
                found = to_arrow(nodes.begin)
            case key:
                position = nodes.begin if key == "begin()" else nodes.end
                found = to_arrow(position - documents.doc[index] - 1)
        return found.cast(arrow_type(self._column))


class _Others:
    """The attributes and children that have no column, as a list of names and values."""

    def __init__(self, shredder: Shredder, outline: Outline) -> None:
        self._shredder, self._codes = shredder, shredder.want(outline.codes)

    def cells(self, piece: Piece, elements: Children) -> pa.Array:
        found, codes = piece.children(elements, self._codes), self._shredder.codes
        paths = list(map(codes.path, found.nodes.code))
        names = [f"@{p.written}" if p.kind == Kind.ATTRIBUTE else p.written for p in paths]
        below = codes.summary.children
        has_parts = np.array(
            [any(part.kind != Kind.TEXT for part in below.get(p.id, ())) for p in paths], bool
        )
        texts = np.empty(len(paths), object)
        for as_xml, which in (True, has_parts), (False, ~has_parts):
            texts[which] = self._shredder.cut(piece, found.nodes.take(which), as_xml)
        arrays = [pa.array(names, pa.string()), pa.array(texts, pa.string())]
        return _lists(pa.StructArray.from_arrays(arrays, ["name", "value"]), found, len(elements))


class _Child:
    """The column of an attribute or a child element."""

    def __init__(self, shredder: Shredder, outline: Outline, column: Column, line: str) -> None:
        self._shredder, self._column, self._line = shredder, column, line
        self._step, self._codes = Step.of(column), shredder.want(outline.codes)
        self._type = arrow_type(column)
        self._element = _Element(shredder, outline, column, line) if self._step.is_element else None

    def cells(self, piece: Piece, parents: Children) -> pa.Array:
        found = piece.children(parents, self._codes)
        if not len(found):
            return pa.nulls(len(parents), self._type)
        if self._element:
            items = self._element.values(piece, found)
        else:
            texts = attribute_values(piece, found.nodes, self._step.name)
            items = self._shredder.typed(piece, found.nodes, texts, self._column)
        if self._column.many:
            return _lists(items, found, len(parents))
        if (index := found.first_repeat()) is not None:
            cause = f'it repeats. Add `list = true` to the line "{self._line}".'
            raise self._shredder.misfit(piece, found.nodes, index, cause)
        if len(found) == len(parents):
            return items
        place = np.full(len(parents), -1, np.int32)
        place[found.owner] = np.arange(len(found))
        return items.take(to_arrow(place, place >= 0))


class _Element:
    """Elements as one value each, or as a struct. `line` is their path in the schema's file."""

    def __init__(self, shredder: Shredder, outline: Outline, column: Column, line: str) -> None:
        self._shredder, self._column, self._line = shredder, column, line
        self._is_struct = column.type == "struct"
        fields = column.children if self._is_struct else (column._replace(source="text()"),)
        self._outline = outline
        self._unlisted = _unlisted(outline, fields)
        self._parts = [self._part(field) for field in kept(fields)]
        self._fields = list(arrow_schema(column.children))
        shredder.cells += outline.nodes * len(self._parts)
        sources = {field.key for field in fields}
        self._strangers = self._stray_texts = NO_INTS
        if shredder.checked and "*" not in sources:
            self._strangers = shredder.want(self._unlisted.codes)
        if shredder.checked and "text()" not in sources:
            self._stray_texts = shredder.want(outline.texts)

    def _part(self, field: Column) -> _Text | _Place | _Others | _Child:
        line = f"{self._line}/{field.key}".lstrip("/")
        _check_line(field, line, self._is_struct)
        if field.key == "text()":
            field = field._replace(many=False)
            return _Text(self._shredder, self._outline, field, absent=self._is_struct)
        if field.key in _PLACES:
            return _Place(field)
        if field.key == "*":
            return _Others(self._shredder, self._unlisted)
        return _Child(self._shredder, self._outline.child(Step.of(field)), field, line)

    def fields(self, piece: Piece, elements: Children) -> list[pa.Array]:
        self._check(piece, elements)
        return [part.cells(piece, elements) for part in self._parts]

    def values(self, piece: Piece, elements: Children) -> pa.Array:
        arrays = self.fields(piece, elements)
        return (
            pa.StructArray.from_arrays(arrays, fields=self._fields) if self._fields else arrays[0]
        )

    def _check(self, piece: Piece, elements: Children) -> None:
        if len(strangers := piece.children(elements, self._strangers)):
            raise self._shredder.misfit(piece, strangers.nodes, 0, self._advice(strangers.nodes))
        if (
            len(self._stray_texts)
            and (stray := with_text(piece, elements, self._stray_texts)).any()
        ):
            line = f"{self._line}/text()".lstrip("/")
            cause = f'its text has no column. Add the line `"{line}" = "text"`, or = "drop".'
            raise self._shredder.misfit(piece, elements.nodes, int(stray.argmax()), cause)

    def _advice(self, strangers: Nodes) -> str:
        codes = self._shredder.codes
        path = codes.path(strangers.code[0])
        step = Step.to(path, codes.summary[path.parent])
        if not self._is_struct:
            choices = "mixed, xml or struct" if step.is_element else "xml or struct"
            return f'it has no column, as "{self._line}" is a plain value. Make that {choices}.'
        written = step.written("" if step.namespace is None else path.prefix or "ns")
        line = f"{self._line}/{written}".lstrip("/")
        namespace = "" if step.namespace is None else f', namespace = "{step.namespace}"'
        return (
            f'it has no column. Add the line `"{line}" = {{ type = "text"{namespace} }}`, '
            'or one with the type "drop", or save the schema anew.'
        )


def _unlisted(outline: Outline, fields: Schema) -> Outline:
    """The attributes and children for which no field stands."""
    text = next((field.type for field in fields if field.key == "text()"), None)
    listed = {Step.of(field) for field in fields}
    steps = [step for step in outline.children if step not in listed and text != "xml"]
    return outline.merged([step for step in steps if not (step.is_element and text == "mixed")])


def _check_line(field: Column, line: str, in_struct: bool) -> None:
    """A schema's file may ask for what no such node can give."""
    is_value = field.key in _PLACES or field.key == "text()"
    if (field.key == "*") != (field.type == "other"):
        fault = 'only `*` has the type "other", and it can have no other but "drop"'
    elif field.type == "struct" and (is_value or field.key.startswith("@")):
        fault = "only an element can be a struct"
    elif is_value and in_struct and field.many:
        fault = "only an element or an attribute can be a list"
    elif field.key in _PLACES[:2] and field.type != "text":
        fault = "the type must be text"
    elif field.key in _PLACES[2:] and field.type not in ("integer", "double", "text"):
        fault = "the type must be integer, double or text"
    else:
        return
    raise UsageError(f'in the schema\'s line "{line}", {fault}')


def _lists(items: pa.Array, found: Children, parents: int) -> pa.Array:
    offsets = found.offsets(parents).astype(np.int32)
    return pa.ListArray.from_arrays(to_arrow(offsets), items, mask=to_arrow(np.diff(offsets) == 0))
