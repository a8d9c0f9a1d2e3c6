"""Constructors of maps and arrays, and look-ups with `?`."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ...algebra import build
from ...algebra import tree as t
from ...model.names import NCNAME
from ...sql.functions import call

if TYPE_CHECKING:
    from .expressions import Expressions

_KEY = re.compile(rf"([0-9]+)(?![0-9.eE])|{NCNAME}")


def constructor(p: Expressions) -> t.Expr | None:
    def entry() -> tuple[t.Expr, t.Expr]:
        key = p.single()
        p.expect(":")
        return key, p.single()

    if p.take("["):
        members = [] if p.peek("]") else p.listed(p.single)
        p.expect("]")
        return call("array-of", *members)
    if p.peek("array", "{") and p.take("array"):
        return call("array-of-items", p.enclosed())
    if p.take("map", "{"):
        entries = [] if p.peek("}") else p.listed(entry)
        p.expect("}")
        return call("map-of", *(part for pair in entries for part in pair))
    return None


def lookup(p: Expressions, source: t.Expr) -> t.Expr:
    """What follows a `?`."""
    if p.take("*"):
        return build.each(source, lambda each: call("contents", each))
    if p.peek("(") and (keys := p.primary()):
        return t.Lookup(source, keys)
    key = p.need(_KEY, "a name, a number, `*` or `(`")
    return t.Lookup(source, build.number(key[0]) if key[1] else t.Literal(key[0]))
