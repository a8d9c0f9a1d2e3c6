"""What XML-OQL's lowering knows about names and values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...algebra import tree as t
from .parser import Select, Syntax


@dataclass(frozen=True)
class Sort:
    """Enough of a type to tell what a dot means: a field, an ID reference or a child."""

    attribute: bool = False
    fields: Mapping[str, Sort] | None = None

    def either(self, other: Sort) -> Sort:
        fields = {**(self.fields or {}), **(other.fields or {})}
        return Sort(self.attribute or other.attribute, fields or None)


class Typed(NamedTuple):
    expr: t.Expr
    sort: Sort = Sort()


@dataclass(frozen=True)
class Scope:
    """`grouped` gives the value of each expression by which the enclosing `select` groups."""

    names: Mapping[str, Typed]
    grouped: Mapping[Syntax, Typed] = field(default_factory=dict)

    def having(self, name: str, value: Typed) -> Scope:
        grouped = {key: v for key, v in self.grouped.items() if not mentions(key, name)}
        return replace(self, names={**self.names, name: value}, grouped=grouped)


def _walk(syntax: object) -> Iterator[Syntax]:
    if isinstance(syntax, Syntax):
        yield syntax
        yield from _walk(syntax.args)
    elif isinstance(syntax, Select):
        yield from _walk(tuple(vars(syntax).values()))
    elif isinstance(syntax, tuple):
        for part in syntax:
            yield from _walk(part)


def mentions(syntax: object, name: str) -> int:
    return sum(part == Syntax("name", (name,), 0) for part in _walk(syntax))


def domain(name: str, source: Typed, body: object) -> Typed:
    """What a variable ranges over. One over attributes from which `body` only takes steps ranges
    over the elements referred to, so that a list of IDs gives one iteration for each."""
    if not source.sort.attribute:
        return source
    steps = sum(p.form == "step" and p.args[0] == Syntax("name", (name,), 0) for p in _walk(body))
    return Typed(t.Dereference(source.expr)) if 0 < steps == mentions(body, name) else source


def struct_of(fields: Mapping[str, Typed]) -> Typed:
    made = t.Struct(tuple(fields), tuple(field.expr for field in fields.values()))
    return Typed(made, Sort(fields={name: field.sort for name, field in fields.items()}))


def column_name(syntax: Syntax) -> str | None:
    """The name that a column gets from its last step, its variable or its function."""
    if syntax.form == "step":
        return syntax.args[3] or column_name(syntax.args[0])
    if syntax.form in ("filter", "slice", "expand"):
        return column_name(syntax.args[0])
    if syntax.form == "call" and syntax.args[0] == "field" and _ends_in_constant(syntax):
        return str(syntax.args[-1].args[0])
    if syntax.form == "call":
        return str(syntax.args[0]).rpartition(":")[2]
    if syntax.form in ("name", "element"):
        return str(syntax.args[0])
    return "count" if syntax.form == "count-all" else None


def _ends_in_constant(call: Syntax) -> bool:
    return len(call.args) > 1 and call.args[-1].form == "constant"
