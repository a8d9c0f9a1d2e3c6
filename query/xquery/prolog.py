"""A whole XQuery: its declarations and its body.

A declared function is parsed anew at each call, so that every call has variables and
constructors of its own. That is why recursion is refused.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..algebra import tree as t
from ..limits import MAX_STEPS
from ..values.types import CODEPOINT_COLLATION
from .constructors import check_declaration
from .expressions import Expressions
from .lexical import FN, XS, Scope

_IGNORED = re.compile(r"(?:ordering|construction)\s+(?:ordered|unordered|strip|preserve)")
_REFUSED = ("base-uri", "copy-namespaces", "decimal-format", "context", "ft-option", "updating")


@dataclass(frozen=True)
class _Declared:
    parameters: tuple[tuple[str, t.SequenceType | None], ...]
    result: t.SequenceType | None
    body: int


class Module(Expressions):
    def __init__(self, text: str, given: Mapping[str, t.Expr]) -> None:
        super().__init__(text)
        self._given = given
        self._functions: dict[tuple[str, str, int], _Declared] = {}
        self._calling: list[tuple[str, str, int]] = []
        self._calls = 0
        self._surveying = False
        self._globals: list[t.Clause] = []
        self._top = self.scope = Scope(variables=dict(given))

    def parse(self) -> t.Expr:
        self.prolog()
        return self.finish(self.expression())

    def prolog(self) -> None:
        """Read the declarations twice: a function may be called before it is declared."""
        start = self.scope
        for self._surveying in (True, False):
            self.at, self.scope, self._globals = 0, start, []
            self._prefixes: set[str] = set()
            self._names: set[str] = set()
            while self._declaration():
                self.expect(";")
                self._top = self.scope

    def finish(self, body: t.Expr) -> t.Expr:
        """The body within the declared variables. Nothing may follow it."""
        if not self.done:
            raise self.expected("an operator or the end of the query")
        return t.Flwor(tuple(self._globals), body) if self._globals else body

    def _declaration(self) -> bool:
        start = self.skip()
        if self.take("xquery", "version") or self.take("xquery", "encoding"):
            self.need_string()
            if self.take("encoding"):
                self.need_string()
            return True
        if self.peek("import", "module") or self.peek("import", "schema"):
            raise self.error("`import` is not supported")
        if self.peek("module", "namespace"):
            raise self.error("library modules are not supported")
        if not self.take("declare"):
            return False
        while self.take("%"):
            self.name("an annotation")
        if self.take("namespace"):
            prefix = self.name("a prefix")[0]
            self.expect("=")
            self._namespace(prefix)
        elif self.take("default"):
            self._default()
        elif self.take("boundary-space"):
            if not (keep := self.take("preserve")):
                self.expect("strip")
            self.keep_boundary_space = keep
        elif self.take("variable"):
            self._variable()
        elif self.take("function"):
            self._function()
        elif self.take("option"):
            self.name()
            self.need_string()
        elif word := self.one_of(*_REFUSED):
            raise self.error(f"`declare {word}` is not supported", start)
        elif not self.match(_IGNORED):
            self.at = start
            return False
        return True

    def _namespace(self, prefix: str) -> None:
        uri = self.need_string()
        check_declaration(self, prefix, uri)
        if prefix in self._prefixes:
            raise self.error("this namespace is declared twice", code="XQST0033")
        self._prefixes.add(prefix)
        self.declare(prefix, uri)

    def _default(self) -> None:
        if self.take("element", "namespace"):
            self._namespace("")
        elif self.take("function", "namespace"):
            self.function_namespace = self.need_string()
        elif self.take("order", "empty"):
            if not (greatest := self.take("greatest")):
                self.expect("least")
            self.empty_greatest = greatest
        elif not (self.take("collation") and self.need_string() == CODEPOINT_COLLATION):
            raise self.error("this `declare default` is not supported")

    def _variable(self) -> None:
        start, name = self.skip(), self.variable()
        if name in self._names:
            raise self.error(f"${name} is declared twice", start, "XQST0049")
        self._names.add(name)
        declared = self.sequence_type() if self.take("as") else None
        external = self.take("external")
        if not (external or self.peek(":=")):
            raise self.expected("`:=` or `external`")
        value = self.single() if self.take(":=") else None
        if external:
            value = self._given.get(name, value)
        if value is None:
            raise self.error(f"${name} needs a value: --var {name}=VALUE", start, "XPDY0002")
        if declared:
            value = t.Require(value, declared, convert=external)
        self._globals.append(t.Let(self.bind(name, many=True), value))

    def _function(self) -> None:
        name = self.name("a function's name")
        uri = self.resolve(name, self.function_namespace)
        if uri in (FN, XS):
            raise self.error(f"name it `local:{name['local']}`", name.start(), "XQST0045")
        self.expect("(")
        parameters = () if self.peek(")") else tuple(self.listed(self._parameter))
        self.expect(")")
        if len(dict(parameters)) < len(parameters):
            raise self.error("two parameters have the same name", name.start(), "XQST0039")
        result = self.sequence_type() if self.take("as") else None
        if self.peek("external"):
            raise self.error("external functions are not supported")
        key = uri, name["local"], len(parameters)
        declared = self._functions.setdefault(key, _Declared(parameters, result, self.skip()))
        if declared.body != self.at:
            raise self.error(f"`{name[0]}` is declared twice", name.start(), "XQST0034")
        self.at = self._inline(key, [t.EMPTY] * len(parameters), self.scope)[1]

    def _parameter(self) -> tuple[str, t.SequenceType | None]:
        return self.variable(), self.sequence_type() if self.take("as") else None

    def user_function(self, uri: str, name: re.Match[str], args: list[t.Expr]) -> t.Expr | None:
        key = uri, name["local"], len(args)
        if self._surveying and not uri.startswith((FN, XS)):
            return t.EMPTY
        if key not in self._functions:
            return None
        if key in self._calling:
            raise self.error(f"recursive functions are not supported: `{name[0]}`", name.start())
        self._calls += 1
        if self._calls > MAX_STEPS:
            raise self.error(f"the query makes more than {MAX_STEPS} calls of its functions")
        return self._inline(key, args, self._top)[0]

    def _inline(
        self, key: tuple[str, str, int], args: list[t.Expr], scope: Scope
    ) -> tuple[t.Expr, int]:
        """The function's body for these arguments, and where its text ends."""
        declared, resume, outer = self._functions[key], self.at, self.scope
        self.at, self.scope = declared.body, replace(scope, focus=None)
        self._calling.append(key)
        lets = tuple(
            t.Let(self.bind(name, many=True), t.Require(arg, kind, convert=True) if kind else arg)
            for (name, kind), arg in zip(declared.parameters, args, strict=True)
        )
        body = self.enclosed()
        if declared.result:
            body = t.Require(body, declared.result, convert=True)
        self._calling.pop()
        end, self.at, self.scope = self.at, resume, outer
        return t.Flwor(lets, body) if lets else body, end


def parse_xquery(text: str, variables: Mapping[str, t.Expr]) -> t.Expr:
    return Module(text, variables).parse()
