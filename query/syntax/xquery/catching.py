"""`try` and its `catch` clauses."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ...algebra import build
from ...algebra import tree as t
from ...sql.functions import call
from ...sql.values.failures import ERRORS_NAMESPACE
from .lexical import NAME

if TYPE_CHECKING:
    from .expressions import Expressions

_UNKNOWN = ("value", "module", "line-number", "column-number", "additional")


def try_catch(p: Expressions) -> t.Expr:
    """What follows `try`. An error that no clause names is raised again."""
    around = replace(p.scope, conditional=True)
    p.scope = replace(around, catching=True)
    body, text, value = p.enclosed(), t.Var(t.fresh("error")), t.Var(t.fresh("value"), many=True)
    code = call("error-code", text)
    known = {"code": code, "description": call("error-description", text), "value": value}
    given = dict.fromkeys(_UNKNOWN, t.EMPTY) | known
    variables = {f"Q{{{ERRORS_NAMESPACE}}}{name}": each for name, each in given.items()}
    p.scope = replace(around, variables=around.variables | variables)
    p.expect("catch")
    clauses = p.listed(lambda: (p.listed(lambda: _test(p, code), "|"), p.enclosed()), "catch")
    handler = call("raise", text)
    for tests, result in reversed(clauses):
        catches_all = any(isinstance(test, t.Literal) for test in tests)
        handler = result if catches_all else t.If(t.Or(tuple(tests)), result, handler)
    if value.name in handler.free:
        if any(isinstance(e, t.Call) and e.name == "error" and e.args[2:] for e in body.walk()):
            raise p.error("$err:value is not supported where `error` is given a value")
        handler = t.Flwor((t.Let(value.name, t.EMPTY),), handler)
    return t.Try(body, text.name, handler)


def _test(p: Expressions, code: t.Expr) -> t.Expr:
    name = p.need(NAME, "the name of an error, or `*`")
    tests = []
    if name["local"] != "*":
        tests.append(("local-name-from-QName", name["local"]))
    if name[0] != "*" and name["prefix"] != "*":
        tests.append(("namespace-uri-from-QName", p.resolve(name, p.namespace("") or "")))
    equal = tuple(t.CompareOne("=", call(part, code), t.Literal(wanted)) for part, wanted in tests)
    return t.And(equal) if equal else build.constant(True)
