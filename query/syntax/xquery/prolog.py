"""A whole XQuery: its declarations and its body.

A declared function is parsed anew at each call, so that every call has variables and
constructors of its own. That is why recursion is refused.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...algebra import tree as t
from ...limits import MAX_STEPS
from ...sql.values.types import CODEPOINT_COLLATION
from .constructors import check_declaration
from .expressions import Expressions
from .lexical import FN, PREDECLARED, XS, Scope

_SETTINGS = {
    "boundary-space": ("XQST0068", "strip", "preserve"),
    "ordering": ("XQST0065", "ordered", "unordered"),
    "construction": ("XQST0067", "strip", "preserve"),
}
_REFUSED = ("base-uri", "decimal-format", "ft-option", "updating", "revalidation")
_SERIALISATION = "http://www.w3.org/2010/xslt-xquery-serialization"
_RESERVED = {*PREDECLARED.values()} - {PREDECLARED["local"]}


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
        self._variables: dict[str, int] = {}
        """Where the declaration of each goes on after its name."""
        self._values: dict[str, tuple[t.Expr | None, int] | None] = {}
        """Those read so far, each with the end of its declaration. None while it is being read."""
        self._top = self.scope

    def parse(self) -> t.Expr:
        self.prolog()
        return self.finish(self.expression())

    def prolog(self) -> None:
        """Read the declarations twice: a function or a variable may be used before its own."""
        start = self.scope
        for self._surveying in (True, False):
            self.at, self.scope, self._globals = 0, start, []
            self._top, self._values = start, {}
            self._seen: set[str] = set()
            self._version()
            while self._declaration():
                self.expect(";")
                self._top = self.scope

    def finish(self, body: t.Expr) -> t.Expr:
        """The body within the declared variables. Nothing may follow it."""
        if not self.done:
            raise self.expected("an operator or the end of the query")
        return t.Flwor(tuple(self._globals), body) if self._globals else body

    def _version(self) -> None:
        if not (self.peek("xquery", "version") or self.peek("xquery", "encoding")):
            return
        self.expect("xquery")
        if self.take("version") and (version := self.need_string()) not in ("1.0", "3.0", "3.1"):
            raise self.error(f"XQuery {version} is not supported", code="XQST0031")
        if self.take("encoding") and not re.fullmatch(r"[A-Za-z][\w.-]*", self.need_string()):
            raise self.error("this is not the name of an encoding", code="XQST0087")
        self.expect(";")

    def _once(self, what: str, code: str) -> None:
        if what in self._seen:
            raise self.error(f"{what} is declared twice", code=code)
        self._seen.add(what)

    def _choice(self, *words: str) -> str:
        if word := self.one_of(*words):
            return word
        raise self.expected(" or ".join(f"`{word}`" for word in words))

    def _declaration(self) -> bool:
        start = self.skip()
        if self.peek("import", "module") or self.peek("import", "schema"):
            raise self.error("`import` is not supported")
        if self.peek("module", "namespace"):
            raise self.error("library modules are not supported")
        if not self.take("declare"):
            return False
        while self.take("%"):
            self.name("an annotation")
            if self.take("("):
                self.listed(self.primary)
                self.expect(")")
        if self.take("namespace"):
            prefix = self.name("a prefix")[0]
            self.expect("=")
            self._namespace(prefix)
        elif self.take("default"):
            self._default()
        elif word := self.one_of(*_SETTINGS):
            code, *choices = _SETTINGS[word]
            self._once(f"`{word}`", code)
            chosen = self._choice(*choices)
            self.keep_boundary_space |= (word, chosen) == ("boundary-space", "preserve")
        elif self.take("copy-namespaces"):
            self._once("`copy-namespaces`", "XQST0055")
            if not self.take("preserve", ",", "inherit"):
                raise self.error("`copy-namespaces` is not supported, but for `preserve, inherit`")
        elif self.take("context", "item"):
            self._once("the context item", "XQST0099")
            self._context_item()
        elif self.take("variable"):
            self._variable()
        elif self.take("function"):
            self._function()
        elif self.take("option"):
            name = self.name()
            if name["prefix"] == "output" or self.resolve(name) == _SERIALISATION:
                raise self.error("serialisation options are not supported: use --format", start)
            self.need_string()
        elif word := self.one_of(*_REFUSED):
            raise self.error(f"`declare {word}` is not supported", start)
        else:
            self.at = start
            return False
        return True

    def _namespace(self, prefix: str) -> None:
        uri = " ".join(self.need_string().split())
        check_declaration(self, prefix, uri)
        if prefix == "xml":
            raise self.error("`xml` cannot be declared anew", code="XQST0070")
        self._once(f"the namespace `{prefix or 'default'}`", "XQST0033" if prefix else "XQST0066")
        self.declare(prefix, uri)

    def _default(self) -> None:
        if self.take("element", "namespace"):
            self._namespace("")
        elif self.take("function", "namespace"):
            self._once("the default function namespace", "XQST0066")
            self.function_namespace = self.need_string()
        elif self.take("order", "empty"):
            self._once("the default order", "XQST0069")
            self.empty_greatest = self._choice("greatest", "least") == "greatest"
        elif self.take("collation"):
            self._once("the default collation", "XQST0038")
            if self.need_string() != CODEPOINT_COLLATION:
                message = "a collation other than by code point is not supported"
                raise self.error(message, code="XQST0038")
        elif self.peek("decimal-format"):
            raise self.error("`declare default decimal-format` is not supported")
        else:
            raise self.expected("`element`, `function`, `order` or `collation`")

    def _context_item(self) -> None:
        declared = self.sequence_type() if self.take("as") else t.SequenceType("item")
        if self.take("external") and not self.peek(":="):
            return
        self.expect(":=")
        let = t.Let(t.fresh(), t.Require(self.single(), declared))
        self._globals.append(let)
        self.scope = replace(self.scope, focus=t.Var(let.var))

    def _variable(self) -> None:
        name = self.variable()
        self._once(f"${name}", "XQST0049")
        self._variables[name] = self.at
        self.at = self._value(name)[1]

    def global_variable(self, name: str) -> t.Expr | None:
        if self._surveying:
            return t.EMPTY
        return self._value(name)[0] if name in self._variables else self._given.get(name)

    def _value(self, name: str) -> tuple[t.Expr | None, int]:
        """Read a variable's declaration when it is first needed, so that its `let` comes first."""
        if found := self._values.get(name):
            return found
        if name in self._values:
            raise self.error(f"${name} depends on itself", code="XQDY0054")
        self._values[name] = None
        resume, outer = self.at, self.scope
        self.at, self.scope = self._variables[name], self._top
        declared = self.sequence_type() if self.take("as") else None
        external = self.take("external")
        if not (external or self.peek(":=")):
            raise self.expected("`:=` or `external`")
        value = self.single() if self.take(":=") else None
        if external:
            value = self._given.get(name, value)
        if value is not None:
            value = t.Require(value, declared, convert=external) if declared else value
            self._globals.append(let := t.Let(t.fresh(name.rpartition("}")[2]), value))
            value = t.Var(let.var, many=True)
        self._values[name] = found = value, self.at
        self.at, self.scope = resume, outer
        return found

    def _function(self) -> None:
        name = self.name("a function's name")
        uri = self.resolve(name, self.function_namespace)
        if not uri or uri in _RESERVED:
            code = "XQST0045" if uri else "XQST0060"
            raise self.error(f"name it `local:{name['local']}`", name.start(), code)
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
