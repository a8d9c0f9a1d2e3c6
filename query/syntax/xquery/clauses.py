"""The expressions that start with a keyword: FLWOR, quantifiers, `if`, the switches and others."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

from ...algebra import build
from ...algebra import tree as t
from ...errors import QueryError
from ...sql.functions import call
from ...sql.functions.registry import itself
from ...sql.values.types import CODEPOINT_COLLATION
from . import fulltext
from .lexical import as_declared

if TYPE_CHECKING:
    from .expressions import Expressions


_CHANGES = ("insert", "delete", "replace", "rename")
_KEYWORDS = ("for", "let", "some", "every", "if", "switch", "typeswitch", "try", "copy", *_CHANGES)
_NODE = re.compile(r"(?:nodes?|value\s+of)(?![\w.-])")


def keyword_expression(p: Expressions) -> t.Expr | None:
    start = p.skip()
    word = p.one_of(*_KEYWORDS)
    if word is None:
        return None
    if word == "try" and p.peek("{"):
        from .catching import try_catch

        return try_catch(p)
    if (word == "copy" and p.peek("$")) or (word in _CHANGES and _NODE.match(p.text, p.skip())):
        from . import updates

        return updates.copy_modify(p) if word == "copy" else updates.change(p, word, start)
    if word in ("for", "let") and (p.peek("$") or _at_window(p) or p.peek("score", "$")):
        p.at = start
        return flwor(p)
    if word in ("some", "every") and p.peek("$"):
        loops = p.listed(lambda: _for(p))
        ranges = [loop for loop, *score in loops if not (score or loop.at or loop.allowing_empty)]
        if len(ranges) < len(loops):
            raise p.error(f"`{word}` takes no `at`, `score` or `allowing empty`", start, "XPST0003")
        p.expect("satisfies")
        return build.quantified(word == "every", ranges, p.single())
    if word in ("if", "switch", "typeswitch") and p.take("("):
        operand = p.expression()
        p.expect(")")
        p.scope = replace(p.scope, conditional=True)
        if word != "if":
            if not p.peek("case"):
                raise p.expected("`case`")
            var = t.fresh()
            cases = _switch if word == "switch" else _typeswitch
            return t.Flwor((t.Let(var, operand),), cases(p, t.Var(var, many=True)))
        p.expect("then")
        then = p.single()
        p.expect("else")
        return t.If(operand, then, p.single())
    p.at = start
    return None


def flwor(p: Expressions) -> t.Expr:
    clauses = flwor_clauses(p)
    if not p.take("return"):
        raise p.expected("`return` or another clause")
    return t.Flwor(tuple(clauses), p.single())


def flwor_clauses(p: Expressions) -> list[t.Clause]:
    """The clauses up to `return`. Their variables stay in scope."""
    outer = p.scope.variables
    clauses: list[t.Clause] = []
    while True:
        if p.take("for"):
            if _at_window(p):
                from .windows import window

                clauses += window(p)
            else:
                clauses += chain.from_iterable(p.listed(lambda: _for(p)))
        elif p.take("let"):
            clauses += p.listed(lambda: _let(p))
        elif p.take("where"):
            clauses.append(t.Where(p.single()))
        elif p.take("count"):
            clauses.append(t.Number(p.bind(p.variable())))
        elif p.take("order", "by") or p.take("stable", "order", "by"):
            clauses.append(t.OrderBy(tuple(p.listed(lambda: _sort_key(p)))))
        elif p.take("group", "by"):
            _group_by(p, outer, clauses)
        else:
            return clauses


def _at_window(p: Expressions) -> bool:
    return p.peek("tumbling", "window") or p.peek("sliding", "window")


def _for(p: Expressions) -> tuple[t.For] | tuple[t.For, t.Let]:
    """The loop, and the clause that binds its `score` if it asks for one."""
    name, declared = p.variable(), p.declared_type()
    allowing_empty = p.take("allowing", "empty")
    at = p.variable() if p.take("at") else None
    if at == name:
        raise p.error(f"${name} cannot be both the item and its position", code="XQST0089")
    score = p.variable() if p.take("score") else None
    p.expect("in")
    related = not p.text.startswith("mlcas(", p.skip()) and p.take("mlcas")
    source = written = p.single()
    if declared:
        needs_one = allowing_empty and declared.occurrence in ("", "+")
        source = as_declared(source, declared._replace(occurrence="+" if needs_one else "*"))
    if related:
        source = call("mlcas-range", source)
    loop = t.For(p.bind(name), source, at and p.bind(at), allowing_empty=allowing_empty)
    if score is None:
        return (loop,)
    return loop, t.Let(p.bind(score), fulltext.score_in_loop(written, t.Var(loop.var)))


def _let(p: Expressions, convert: Callable[[t.Expr], t.Expr] = itself) -> t.Let:
    convert = fulltext.score_of if p.take("score") else convert
    name, declared = p.variable(), p.declared_type()
    p.expect(":=")
    value = convert(p.single())
    return t.Let(p.bind(name, many=True), as_declared(value, declared))


def _collation(p: Expressions) -> t.Expr | None:
    uri = p.need_string() if p.take("collation") else CODEPOINT_COLLATION
    if uri == CODEPOINT_COLLATION:
        return None
    from ...sql.functions.collations import check_collation

    try:
        check_collation(uri)
    except QueryError as error:
        raise p.error(error.message, code="XQST0076") from None
    return t.Literal(uri)


def _sort_key(p: Expressions) -> t.SortKey:
    value = p.single()
    descending = p.one_of("ascending", "descending") == "descending"
    greatest = p.empty_greatest
    if p.take("empty") and not (greatest := p.take("greatest")):
        p.expect("least")
    if collation := _collation(p):
        value = call("collated", value, collation)
    return t.SortKey(value, descending, greatest)


def _group_by(p: Expressions, outer: dict[str, t.Expr], clauses: list[t.Clause]) -> None:
    def key() -> tuple[str, t.Expr | None]:
        start, name = p.skip(), p.variable()
        if p.peek(":=") or p.peek("as"):
            p.at = start
            clauses.append(_let(p, lambda value: call("grouping-key", value)))
        elif p.scope.variables.get(name) is outer.get(name):
            raise p.error(f"${name} is not a variable of this FLWOR", start, "XQST0094")
        return name, _collation(p)

    collations = dict(p.listed(key))
    own = {n: var for n, var in p.scope.variables.items() if var is not outer.get(n)}
    keys, members, firsts = [], [], []
    for name, var in own.items():
        if name not in collations:
            members.append(t.Let(p.bind(name, many=True), var))
        elif collation := collations[name]:
            # Strings that the collation takes as equal may differ. The first one names the group.
            keys.append(t.Let(t.fresh("key"), call("collated", var, collation)))
            members.append(alike := t.Let(t.fresh(), call("grouping-key", var)))
            firsts.append(t.Let(p.bind(name, many=True), call("head", t.Var(alike.var, many=True))))
        else:
            keys.append(t.Let(p.bind(name), call("grouping-key", var)))
    clauses += [t.GroupBy(tuple(keys), tuple(members)), *firsts]


def _switch(p: Expressions, operand: t.Var) -> t.Expr:
    if p.take("default", "return"):
        return p.single()
    p.expect("case")
    tests = [call("same-case", operand, each) for each in p.listed(p.single, "case")]
    p.expect("return")
    return t.If(t.Or(tuple(tests)), p.single(), _switch(p, operand))


def _typeswitch(p: Expressions, operand: t.Var) -> t.Expr:
    outer = p.scope
    default = p.take("default")
    if not default:
        p.expect("case")
    if p.peek("$"):
        p.scope = replace(outer, variables={**outer.variables, p.variable(): operand})
        if not default:
            p.expect("as")
    types = [] if default else p.listed(p.sequence_type, "|")
    p.expect("return")
    result = p.single()
    p.scope = outer
    if default:
        return result
    tests = tuple(t.InstanceOf(operand, each) for each in types)
    return t.If(t.Or(tests), result, _typeswitch(p, operand))
