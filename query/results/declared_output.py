"""Results as the text that a query's output declarations ask for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...store.positions import Kind
from ..engine.serialization import Item, Parameters, serialized
from ..model import markup
from .rows import lexical


def declared_output(results: Iterable[Mapping[str, Any]], parameters: Parameters) -> Iterator[str]:
    return serialized(map(_item, results), parameters)


def _item(result: Mapping[str, Any]) -> Item:
    if result["type"] == "array":
        return {"array": [list(map(_item, member)) for member in result["members"]]}
    if result["type"] == "struct":
        fields = result["fields"].items()
        return {"map": {key: ({"string": key}, list(map(_item, held))) for key, held in fields}}
    if result["type"] == "value":
        value = result["value"]
        type_ = "string" if isinstance(value, str) else "decimal"
        return {"boolean" if isinstance(value, bool) else type_: lexical(value)}
    return {"built": {"xml": result["xml"], "kind": _kind(result["xml"], result["text"])}}


def _kind(xml: str, text: str) -> Kind:
    """A result does not name its node's kind. Text and attributes are all that need telling."""
    if xml.startswith("<") and not xml.startswith("<![CDATA["):
        return Kind.ELEMENT
    is_attribute = markup.ATTRIBUTE.fullmatch(f" {xml}")
    same = markup.string_value(xml, Kind.TEXT) == text
    return Kind.ATTRIBUTE if is_attribute and not same else Kind.TEXT
