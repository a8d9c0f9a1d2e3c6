"""What an export must hold, worked out from lxml's tree and the lines of the schema's file."""

import csv
import json
import re
import tomllib
from collections import defaultdict
from datetime import date, datetime, time
from decimal import Decimal

from lxml import etree

PLACES = ("_url", "_version", "_begin", "_end")
SPACE = " \t\r\n"
_READERS = {
    "integer": int,
    "double": float,
    "boolean": {"true": True, "false": False}.__getitem__,
    "date": date.fromisoformat,
    "time": time.fromisoformat,
    "timestamp": datetime.fromisoformat,
    "timestamptz": datetime.fromisoformat,
}


class Letters:
    """Equal to any text with the same characters, white space apart."""

    def __init__(self, text):
        self.letters = re.sub(f"[{SPACE}]", "", text)

    def __eq__(self, other):
        return self.letters == Letters(other or "").letters

    def __repr__(self):
        return repr(self.letters)


class Markup:
    def __init__(self, element):
        self.nodes = [(e.tag, dict(e.attrib), e.text or "") for e in element.iter("*")]

    def __eq__(self, other):
        return self.nodes == Markup(etree.fromstring(other)).nodes


class Oracle:
    """Fails if an attribute, an element or a text has no column."""

    def __init__(self, schema_file):
        self.lines = defaultdict(dict)
        for path, line in tomllib.loads(schema_file.read_text("utf-8"))["columns"].items():
            above, _, step = path.rpartition("/")
            self.lines[above][step] = line | {"path": path}

    def row(self, element, above=""):
        lines = {s: line for s, line in self.lines[above].items() if s == "text()" or "(" not in s}
        text_type = lines.get("text()", {}).get("type")
        found = self._parts(element)
        row = {}
        for step, line in lines.items():
            if step == "text()":
                text = self._value(element, line)
                row[line["name"]] = None if isinstance(text, str) and not text else text
                continue
            name = step.lstrip("@").split(":")[-1]
            nodes = found.pop((step[0] == "@", line.get("namespace"), name), [])
            items = [self._value(node, line) for node in nodes]
            assert line.get("list") or len(items) < 2, line
            row[line["name"]] = (items if line.get("list") else items[0]) if items else None
        assert text_type == "xml" or all(text_type == "mixed" and not key[0] for key in found)
        assert text_type or not "".join(element.xpath("text()")).strip(SPACE)
        return row

    def _parts(self, element):
        found = defaultdict(list)
        for name, value in element.attrib.items():
            name = etree.QName(name)
            found[True, name.namespace, name.localname].append(value)
        for child in element.iterchildren("*"):
            name = etree.QName(child)
            is_own = name.namespace == etree.QName(element).namespace
            found[False, None if is_own else name.namespace or "", name.localname].append(child)
        return found

    def _value(self, node, line):
        if isinstance(node, str):
            return _typed(node, line["type"])
        if line["type"] == "struct":
            return self.row(node, line["path"])
        if line["type"] == "xml":
            return Markup(node)
        is_own_text = line["path"].endswith("text()")
        assert is_own_text or not node.attrib
        if line["type"] == "mixed":
            return Letters(node.xpath("string()"))
        text, has_children = "".join(node.xpath("text()")), node.find("*") is not None
        assert is_own_text or not has_children
        if has_children and line["type"] == "text":
            return Letters(text)
        return _typed(text.strip(SPACE), line["type"])


def _typed(text, type_):
    if type_ == "text":
        return text
    if not (text := text.strip(SPACE)):
        return None
    value = _READERS[type_](text)
    assert type_ != "integer" or str(value) == text
    assert type_ != "double" or Decimal(repr(value)) == Decimal(text)
    return value


def without_places(row):
    return {name: cell for name, cell in row.items() if name not in PLACES}


def leaves(cell, fields, prefix=""):
    """The cells of the flat form, in order. `fields` are Arrow's."""
    for field in fields:
        yield from _leaves(cell and cell[field.name], field.type, prefix + field.name)


def _leaves(cell, kind, name):
    if hasattr(kind, "value_type"):
        items = [list(_leaves(item, kind.value_type, name)) for item in cell or ()]
        for place, (inner, _) in enumerate(_leaves(None, kind.value_type, name)):
            yield inner, cell and [item[place][1] for item in items]
    elif kind.num_fields:
        yield from leaves(cell, kind, f"{name}.")
    else:
        yield name, cell


def linked_rows(cell, kind, path, parent, found):
    """Adds to `found`, by table, each row: the place of its parent's row, and its values."""
    values, own = [], len(found[path])
    found[path].append((parent, values))

    def visit(cell, kind, steps):
        if hasattr(kind, "value_type"):
            for item in cell or ():
                linked_rows(item, kind.value_type, steps, (path, own), found)
        elif kind.num_fields:
            for field in kind:
                visit(cell and cell[field.name], field.type, (*steps, field.name))
        else:
            values.append(cell)

    visit(cell, kind, path)


def as_written(value):
    """A value as JSON has it."""
    if isinstance(value, dict):
        return {name: as_written(cell) for name, cell in value.items()}
    if isinstance(value, list):
        return list(map(as_written, value))
    if isinstance(value, date | time):
        return value.isoformat().replace("+00:00", "Z")
    return value


def read_cell(text, like):
    """A cell of CSV, read as the manual says, into the shape of the value `like`."""
    text = text[1:] if re.match(r"'\s*[-=+@\t\r]", text) else text
    if isinstance(like, list):
        items = next(csv.reader([text], delimiter=";", skipinitialspace=True)) or [""]
        return [_read_value(item, each) for item, each in zip(items, like, strict=True)]
    return _read_value(text, like)


def _read_value(text, like):
    if like is None:
        return text or None
    return text if isinstance(like, str) else json.loads(text)
