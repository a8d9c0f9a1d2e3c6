"""The entries under [fields]: a path, and how its values are put together or taken apart."""

from __future__ import annotations

import re
from typing import NamedTuple

from . import evidence
from .summary import Shape
from .values import Values, is_person

_ENDS_IN_NUMBERS = re.compile(r"\D{3,}\d+\D.*\d\W*")
_CONJUNCTION = r"\s+(?:and|und|et|&)\s+"
_BYLINE = r"(?i)^(?:(?:by|von|par|por|door) )?(.+)"


class Choice(NamedTuple):
    """An entry under [fields], and the shape that it selects."""

    shape: Shape
    path: str
    parts: tuple[str, ...] = ()
    split: str = ""
    pattern: str = ""


Fields = dict[str, list[Choice]]


def author(shape: Shape, path: str) -> Choice:
    if evidence.has_name_parts(shape):
        children = shape.children.values()
        named = (
            next((child.step for child in children if evidence.is_name_part(child, part)), "")
            for part in ("given", "middle", "family")
        )
        return Choice(shape, path, tuple(dict.fromkeys(filter(None, named))))
    split = "" if shape.is_list else _between_names(shape.values)
    is_byline = shape.values.share(lambda text: re.sub(_BYLINE, r"\1", text) != text) > 0.5
    return Choice(shape, path, split=split, pattern=_BYLINE if is_byline else "")


def _between_names(values: Values) -> str:
    """A comma parts "Ann Lee, Bo Chen", but not "Lee, Ann"."""

    def lists_full_names(text: str) -> bool:
        names = [name.strip() for name in re.split(f",|{_CONJUNCTION}", text) if name.strip()]
        return len(names) > 1 and "," in text and all(" " in n and is_person(n) for n in names)

    if values.share(lambda text: ";" in text) > 0.05:
        return ";"
    if values.share(lists_full_names) > 0.1:
        return f",|{_CONJUNCTION}"
    return _CONJUNCTION if values.share(re.compile(_CONJUNCTION).search) > 0.1 else ""


def subject(shape: Shape) -> Choice:
    return Choice(shape, shape.path(), split=_separator(shape.values))


def source(shape: Shape) -> Choice:
    """Of "Acta Paediatr. 1974, 63(6)" only the journal is the source."""
    values = shape.values
    is_citation = values.distinct > 0.7 and values.share(_ENDS_IN_NUMBERS.fullmatch) > 0.6
    return Choice(shape, shape.path(), pattern=r"^\D*[^\W\d]" if is_citation else "")


def _separator(values: Values) -> str:
    """What parts several subjects in one value, if anything does."""
    if values.share(lambda text: text.startswith("<") and text.endswith(">")) > 0.8:
        return "[<>]"
    for sign, pattern, least in ((";", ";", 0.2), ("|", r"\|", 0.2), (",", ",", 0.6)):
        if sum(sign in text for text in values.texts) > least * len(values.texts):
            return pattern
    return ""
