"""A whole XQuery: its modules, their variables and functions, and its body.

A declared function is parsed anew at each call, so that every call has variables and
constructors of its own. That is why recursion is refused.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...algebra import tree as t
from ...algebra.flatten_arrays import flatten_arrays
from ...algebra.inline_functions import inline_functions, recursion_refused
from ...errors import QueryError
from ...limits import MAX_STEPS
from ...sql.functions.registry import import_family
from ..scanner import read_source
from . import calls, settings
from .expressions import CONTEXT_ITEM, Expressions
from .lexical import RESERVED, Scope, as_declared

_Key = tuple[str, str, int]
"""A function's namespace, local name and number of parameters."""


class _Function(NamedTuple):
    signature: calls.Signature
    body: int
    """Where its text begins."""


class Query:
    """What all modules of a query share. `given` are the variables from outside, and `places`
    the files and folders that modules may come from."""

    def __init__(
        self, given: Mapping[str, t.Expr], places: Sequence[str | os.PathLike[str]]
    ) -> None:
        self.given, self.places = given, places
        self.libraries: dict[Path, Module] = {}
        self.lets: list[t.Clause] = []
        """The declared variables, each after those that it needs."""
        self.calls = 0
        self.output: dict[str, str] = {}
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


class Module(Expressions):
    """The main module, or with a `file` a library module for the namespace `target`."""

    def __init__(
        self, text: str, given: Mapping[str, t.Expr], places: Sequence[str | os.PathLike[str]] = ()
    ) -> None:
        super().__init__(text)
        self.query = Query(given, places)
        self.file: Path | None = None
        self.target = ""
        self._imported: dict[str, Module] = {}
        self._private: set[_Key | str] = set()
        self._functions: dict[_Key, _Function] = {}
        self._calling: list[_Key] = []
        self._checking = False
        """Whether a function's body is being read only for its faults, and not for a call."""
        self._variables: dict[str, int] = {}
        """Where the declaration of each goes on after its name."""
        self._values: dict[str, t.Expr | None] = {}
        self._reading: set[str] = set()
        self._seen: set[str] = set()
        self._top = self.scope

    def parse(self) -> t.Expr:
        self.prolog()
        return self.finish(self.expression())

    def prolog(self) -> None:
        """Find all declarations first: a function or a variable may be used before its own."""
        self.survey()
        if self.target:
            raise self.error("this is a library module: import it from a query", 0, "XPST0003")
        for name in self._variables:
            self._value(name)
        self._checking = True
        for key in self._functions:
            self._inline(key, [t.EMPTY] * key[2], replace(self._top, conditional=True))
        self._checking = False

    def survey(self) -> None:
        """Read the prolog for its settings, and for where its declarations stand."""
        self.surveying = True
        self._version()
        if self.take("module", "namespace"):
            prefix = self.prefix()
            self.expect("=")
            self.target = self.uri()
            settings.namespace(self, prefix, self.target)
            self.expect(";")
        while self._import() or self._declaration():
            self.expect(";")
            self.has_prolog = True
        self.surveying, self._top = False, self.scope

    def finish(self, body: t.Expr) -> t.Expr:
        """The body within the declared variables. Nothing may follow it."""
        if not self.done:
            raise self.expected("an operator or the end of the query")
        whole = t.Flwor(tuple(self.query.lets), body) if self.query.lets else body
        parts = list(whole.walk())
        if any(isinstance(part, t.Function | t.Apply) for part in parts):
            import_family("higher_order")  # It translates the calls that are not written out.
            whole = inline_functions(whole)
        if any(isinstance(part, t.Call) and part.result in ("array", "json?") for part in parts):
            whole = flatten_arrays(whole)
        return whole

    def once(self, what: str, code: str) -> None:
        if what in self._seen:
            raise self.error(f"{what} is declared twice", code=code)
        self._seen.add(what)

    def prefix(self) -> str:
        name = self.name("a prefix")
        if name[0] != name["local"]:
            raise self.error("a prefix has no colon", name.start(), "XPST0003")
        return name[0]

    def uri(self) -> str:
        return " ".join(self.need_string().split())

    def _version(self) -> None:
        if not (self.peek("xquery", "version") or self.peek("xquery", "encoding")):
            return
        self.expect("xquery")
        if self.take("version") and (version := self.need_string()) not in ("1.0", "3.0", "3.1"):
            raise self.error(f"XQuery {version} is not supported", code="XQST0031")
        if self.take("encoding") and not re.fullmatch(r"[A-Za-z][\w.-]*", self.need_string()):
            raise self.error("this is not the name of an encoding", code="XQST0087")
        self.expect(";")
        self.has_prolog = True

    def _import(self) -> bool:
        start = self.skip()
        if self.peek("import", "schema"):
            raise self.error("`import schema` is not supported")
        if not self.take("import", "module"):
            return False
        prefix = self.prefix() if self.take("namespace") else None
        if prefix:
            self.expect("=")
        uri = self.uri()
        self.once(f"the module {uri}", "XQST0047")
        if prefix:
            settings.namespace(self, prefix, uri)
        hints = self.listed(self.need_string) if self.take("at") else []
        if not (library := self._library(uri, hints)):
            message = (
                f"the module {uri} is not among the files given, and other sources are not "
                "supported. Name its file with --module, or put it beside the query's file"
            )
            raise self.error(message, start, "XQST0059")
        self._imported[uri] = library
        return True

    def _library(self, uri: str, hints: list[str]) -> Module | None:
        from .modules import candidates

        for file in candidates(self.query.places, uri, hints, self.file):
            if not (library := self.query.libraries.get(file)):
                library = Module(read_source(file.read_bytes(), str(file)), {})
                library.query, library.file = self.query, file
                self.query.libraries[file] = library
                with library.naming_its_file():
                    library.survey()
                    if library.target and not library.done:
                        raise library.expected("a declaration")
            if library.target == uri:
                return library
        return None

    @contextmanager
    def naming_its_file(self) -> Iterator[None]:
        """An error's line and column are those of the innermost file, so its message names it."""
        try:
            yield
        except QueryError as error:
            if self.file and error.line and not error.message.startswith("in the module "):
                error.message = f"in the module {self.file.name}, {error.message}"
            raise

    def _declaration(self) -> bool:
        start = self.skip()
        if not self.take("declare"):
            return False
        annotated, private = self.peek("%"), self.annotations() == ["private"]
        if self.take("variable"):
            self._variable(self.variable(), private)
        elif self.take("function"):
            self._function(private)
        elif annotated:
            raise self.expected("`variable` or `function`")
        elif self.take("context", "item"):
            self._variable(CONTEXT_ITEM, private=True)
        elif not settings.setting(self):
            self.at = start
            return False
        return True

    def _variable(self, name: str, private: bool) -> None:
        if name == CONTEXT_ITEM:
            self.once("the context item", "XQST0099")
        else:
            self.once(f"${name}", "XQST0049")
        self._variables[name] = self.at
        self._private.update([name] if private else [])
        self._initialiser(name)

    def global_variable(self, name: str) -> t.Expr | None:
        if self.surveying:
            return t.EMPTY
        if name in self._variables:
            return self._value(name)
        if library := self._imported.get(name[2:].rpartition("}")[0]):
            return library.exported_variable(name)
        return self.query.given.get(name)

    def exported_variable(self, name: str) -> t.Expr | None:
        with self.naming_its_file():
            public = name in self._variables and name not in self._private
            return self._value(name) if public else None

    def _value(self, name: str) -> t.Expr | None:
        """Read a variable's declaration when it is first needed, so that its `let` comes first."""
        if name in self._values:
            return self._values[name]
        if name in self._reading:
            raise self.error(f"${name} depends on itself", code="XQDY0054")
        self._reading.add(name)
        with self._reading_at(self._variables[name], self._top):
            value = self._initialiser(name)
        if value is not None:
            self.query.lets.append(let := t.Let(t.fresh(name.rpartition("}")[2]), value))
            value = t.Var(let.var, many=name != CONTEXT_ITEM)
        self._values[name] = value
        return value

    def _initialiser(self, name: str) -> t.Expr | None:
        declared = self.declared_type() or (
            t.SequenceType("item") if name == CONTEXT_ITEM else None
        )
        if name == CONTEXT_ITEM and declared and declared.occurrence:
            raise self.error("the context item is exactly one item", code="XPST0003")
        external = self.take("external")
        if not (external or self.peek(":=")):
            raise self.expected("`:=` or `external`")
        outer = self.scope
        if name == CONTEXT_ITEM:
            # Inside its own declaration, the context is still the store's documents.
            self.scope = replace(outer, focus=replace(t.ALL_DOCUMENTS))
        value = self.single() if self.take(":=") else None
        self.scope = outer
        if converts := external and name != CONTEXT_ITEM:
            value = self.query.given.get(name, value)
        return value and as_declared(value, declared, converts)

    @contextmanager
    def _reading_at(self, place: int, scope: Scope) -> Iterator[None]:
        resume = self.at, self.scope
        self.at, self.scope = place, scope
        try:
            yield
        finally:
            self.at, self.scope = resume

    def _function(self, private: bool) -> None:
        name = self.name("a function's name")
        uri = self.resolve(name, self.function_namespace)
        if name[0] in calls.RESERVED_NAMES:
            raise self.error(f"a function cannot be named `{name[0]}`", name.start(), "XPST0003")
        if not uri or uri in RESERVED:
            code = "XQST0045" if uri else "XQST0060"
            raise self.error(f"name it `local:{name['local']}`", name.start(), code)
        signature = calls.signature(self)
        if self.peek("external"):
            raise self.error("external functions are not supported")
        key = uri, name["local"], len(signature.parameters)
        if key in self._functions:
            raise self.error(f"`{name[0]}` is declared twice", name.start(), "XQST0034")
        self._functions[key] = _Function(signature, self.skip())
        self._private.update([key] if private else [])
        calls.body(self, signature, [t.EMPTY] * key[2])

    def user_function(self, name: t.QName, args: list[t.Expr]) -> t.Expr | None:
        key = name.uri, name.written.rpartition(":")[2], len(args)
        owner = self if key in self._functions else self._imported.get(name.uri)
        if owner is None or not owner.declares(key, to_others=owner is not self):
            return None
        return t.EMPTY if self._checking else owner.called(key, args, self.scope)

    def declares(self, key: _Key, to_others: bool) -> bool:
        return key in self._functions and not (to_others and key in self._private)

    def called(self, key: _Key, args: list[t.Expr], caller: Scope) -> t.Expr:
        if key in self._calling:
            raise recursion_refused(f"`{key[1]}` calls itself")
        self.query.calls += 1
        if self.query.calls > MAX_STEPS:
            raise QueryError(f"the query makes more than {MAX_STEPS} calls of its functions")
        scope = replace(self._top, conditional=caller.conditional, catching=caller.catching)
        with self.naming_its_file():
            return self._inline(key, args, scope)

    def _inline(self, key: _Key, args: list[t.Expr], scope: Scope) -> t.Expr:
        """The function's body for these arguments."""
        signature, place = self._functions[key]
        self._calling.append(key)
        try:
            with self._reading_at(place, scope):
                return calls.body(self, signature, args)
        finally:
            self._calling.pop()
