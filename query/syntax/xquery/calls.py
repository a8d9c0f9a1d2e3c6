"""Calls of functions, and functions as values."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ...algebra import build
from ...algebra import tree as t
from ...errors import QueryError, unsupported
from ...sql.functions import call
from ...sql.functions.registry import find_function
from ...sql.values.types import ATOMIC_TYPES
from .lexical import FN, IMPLIED, KIND_TESTS, NAME, PREDECLARED, XS

if TYPE_CHECKING:
    from .expressions import Expressions

RESERVED_NAMES = {
    *KIND_TESTS,
    *("array", "empty-sequence", "function", "if", "item", "map", "namespace-node"),
    *("schema-attribute", "schema-element", "switch", "typeswitch"),
}
"""No function can be named so without a prefix."""

_LIBRARIES = {FN: "", PREDECLARED["math"]: "math:", IMPLIED["map"]: "map:"}
_LIBRARIES[IMPLIED["array"]] = "array:"
_ARITY = re.compile(r"[0-9]+")
_MAX_ARITY = 1000

Arguments = list[t.Expr | None]
"""None stands for a `?`, which leaves the argument open."""


class Signature(NamedTuple):
    parameters: tuple[tuple[str, t.SequenceType | None], ...]
    result: t.SequenceType | None


def signature(p: Expressions) -> Signature:
    start = p.skip()
    p.expect("(")
    parameters = [] if p.peek(")") else p.listed(lambda: (p.variable(), p.declared_type()))
    p.expect(")")
    if len(dict(parameters)) < len(parameters):
        raise p.error("two parameters have the same name", start, "XQST0039")
    return Signature(tuple(parameters), p.declared_type())


def body(p: Expressions, declared: Signature, args: Sequence[t.Expr]) -> t.Expr:
    """Read a function's body, with its parameters bound to the arguments."""
    outer = p.scope
    p.scope = replace(outer, focus=None, copies=())
    lets = tuple(
        t.Let(p.bind(name, many=True), t.Require(arg, type_, convert=True) if type_ else arg)
        for (name, type_), arg in zip(declared.parameters, args, strict=True)
    )
    found = p.enclosed()
    p.scope = outer
    if declared.result:
        found = t.Require(found, declared.result, convert=True)
    return t.Flwor(lets, found) if lets else found


def inline_function(p: Expressions) -> t.Expr:
    if p.annotations():
        raise p.error("an inline function is neither public nor private", code="XQST0125")
    p.expect("function")
    declared = signature(p)
    return applied(lambda args: body(p, declared, args), [None] * len(declared.parameters), True)


def arguments(p: Expressions) -> Arguments:
    def argument() -> t.Expr | None:
        if p.peek("?", ",") or p.peek("?", ")"):
            p.expect("?")
            return None
        return p.single()

    p.expect("(")
    found = [] if p.peek(")") else p.listed(argument)
    p.expect(")")
    return found


def applied(
    make: Callable[[list[t.Expr]], t.Expr],
    args: Arguments,
    as_function: bool = False,
    name: t.QName | None = None,
) -> t.Expr:
    """The call that `make` writes, or if arguments are left open, a function of those."""
    if None not in args and not as_function:
        return make(list(filter(None, args)))
    lets, parameters, filled = [], [], list[t.Expr]()
    for arg in args:
        var = t.Var(t.fresh("argument"), many=True)
        if arg is None:
            parameters.append(var.name)
        elif not isinstance(arg, t.Literal):
            lets.append(t.Let(var.name, arg))
        filled.append(arg if isinstance(arg, t.Literal) else var)
    function = t.Function(tuple(parameters), make(filled), name)
    return t.Flwor(tuple(lets), function) if lets else function


def dynamic_call(p: Expressions, function: t.Expr, first: Sequence[t.Expr] = ()) -> t.Expr:
    args = [*first, *arguments(p)]
    if None not in args:
        return applied(lambda given: t.Apply(function, tuple(given)), args)
    checked = t.Call("with-arity", (function, build.constant(len(args))), "item")
    return build.let(checked, lambda f: applied(lambda given: t.Apply(f, tuple(given)), args))


def static_call(p: Expressions, name: re.Match[str], first: Sequence[t.Expr] = ()) -> t.Expr:
    """A call by name, or with `#` a reference. `first` is what stood before an arrow."""
    if name[0] in RESERVED_NAMES:
        keyword = name[0] in ("if", "switch", "typeswitch")
        message = f"put this `{name[0]}` in brackets" if keyword else f"`{name[0]}` is no function"
        raise p.error(message, name.start(), "XPST0003")
    if name["prefix"] and not p.namespace(name["prefix"]) and not p.surveying:
        message = f"the function `{name[0]}` is not supported: its prefix is not declared"
        raise p.error(message, name.start(), "XPST0081")
    refers = not first and p.take("#")
    args = _open(p.need(_ARITY, "a number")[0]) if refers else [*first, *arguments(p)]
    if p.surveying:
        return t.EMPTY
    written = name[0] if name["uri"] is None else name["local"]
    qname = t.QName(written, p.resolve(name, p.function_namespace))
    try:
        if refers:
            return _reference(p, qname, args)
        return applied(lambda given: _call(p, qname, given), args)
    except QueryError as error:
        raise error.at(p.text, name.start()) from None


def _reference(p: Expressions, name: t.QName, args: Arguments) -> t.Expr:
    outer = p.scope
    p.scope = replace(outer, conditional=True)
    try:
        return applied(lambda given: _call(p, name, given), args, True, name)
    finally:
        p.scope = outer


def _open(arity: str) -> Arguments:
    if len(arity) > 9 or int(arity) > _MAX_ARITY:
        raise unsupported(f"a function of more than {_MAX_ARITY} arguments")
    return [None] * int(arity)


def _call(p: Expressions, name: t.QName, args: list[t.Expr]) -> t.Expr:
    local = name.written.rpartition(":")[2]
    if declared := p.user_function(name, args):
        return declared
    if name.uri == XS and len(args) == 1 and local in ATOMIC_TYPES - {"anyAtomicType"}:
        return p.cast(args[0], local, True)
    # The space keeps a name in another namespace from being taken for one of the library's.
    known = _LIBRARIES[name.uri] + local if name.uri in _LIBRARIES else f"{name.written} "
    function = None if known in ("position", "last") else find_function(known)
    if function and function.focus and len(args) == function.required - 1:
        args = [*args, function.focus(p.focus())]
    return _in_context(p, known, args) or call(known, *args, by_user=True)


def _in_context(p: Expressions, name: str, args: list[t.Expr]) -> t.Expr | None:
    """The functions whose meaning depends on their place in the query."""
    match name, args:
        case "position" | "last", []:
            if p.scope.focus is None:
                return p.focus()
            return p.scope.position if name == "position" else p.scope.last
        case "static-base-uri", [] if p.base_uri:
            return t.Literal(p.base_uri, "anyURI")
        case "base-uri", [node] if p.base_uri:
            return call("base-uri-under", node, t.Literal(p.base_uri))
        case "resolve-uri", [reference] if p.base_uri:
            return call(name, reference, t.Literal(p.base_uri))
        case "format-number", [number, picture, *named] if len(named) < 2:
            return call(name, number, picture, _decimal_format(p, named[0] if named else t.EMPTY))
        case "doc", [pattern] if p.scope.catching:
            return call("doc-or-error", pattern)
        case "function-lookup", [wanted, arity]:
            return _looked_up(p, wanted, arity)
    return None


def _constant_name(p: Expressions, text: str) -> t.QName | None:
    """A name in a string. Without a prefix it is in no namespace."""
    found = NAME.fullmatch(text.strip())
    if not found or "*" in found[0] or (found["prefix"] and not p.namespace(found["prefix"])):
        return None
    return t.QName(found["local"] if found["uri"] is not None else found[0], p.resolve(found))


def _decimal_format(p: Expressions, named: t.Expr) -> t.Expr:
    if named is t.EMPTY:
        return t.Literal(json.dumps(p.decimal_formats.get(None, {})))
    if not isinstance(named, t.Literal):
        raise unsupported("a computed name of a decimal format")
    name = _constant_name(p, str(named.value))
    symbols = name and p.decimal_formats.get((name.uri, name.written.rpartition(":")[2]))
    if symbols is None:
        return build.error("FODF1280", f"no decimal format is named {named.value}")
    return t.Literal(json.dumps(symbols))


def _looked_up(p: Expressions, wanted: t.Expr, arity: t.Expr) -> t.Expr:
    name = None
    match wanted:
        case t.Call("QName", (t.Literal(str(uri)), t.Literal(str(written)))):
            name = t.QName(written, uri)
        case t.Cast(t.Call("cast-to-QName", (t.Literal(str(written)), *_))):
            name = _constant_name(p, written)
    if name is None or not (isinstance(arity, t.Literal) and arity.type == "integer"):
        raise unsupported("`function-lookup` with a computed name or arity")
    try:
        return _reference(p, name, _open(str(arity.value)))
    except QueryError as error:
        # The standard may have a function that is missing here, and then "none" would be wrong.
        missing = name.uri in (*_LIBRARIES, XS) and "not supported" in error.message
        if error.code != "XPST0017" or missing:
            raise
        return t.EMPTY
