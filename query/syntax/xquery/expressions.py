"""XQuery's operators, paths and primary expressions."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...algebra.properties import is_nodes
from ...errors import QueryError
from ...model.markup import declaration
from ...model.names import NUMBER
from ...model.nodes import NodeTest
from ...sql.functions import call
from ...sql.functions.registry import FUNCTIONS
from ...sql.values.types import ATOMIC_TYPES
from . import clauses, constructors, fulltext
from .lexical import FN, KIND_TESTS, NAME, XS, Lexical

_FORWARD = ("child", "descendant", "attribute", "self", "descendant-or-self", "following")
_REVERSE = ("parent", "ancestor", "ancestor-or-self", "preceding", "preceding-sibling")
_AXES = (*_FORWARD, "following-sibling", *_REVERSE)
_VALUE_OPERATORS = {"eq": "=", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_COMPARISONS = ("<<", ">>", "is", *_VALUE_OPERATORS, "!=", "<=", ">=", "=", "<", ">")
_LEVELS = (
    ("or",),
    ("and",),
    _COMPARISONS,
    ("contains",),
    ("||",),
    ("to",),
    ("+", "-"),
    ("*", "div", "idiv", "mod"),
    ("union", "|"),
    ("intersect", "except"),
)
_LEVEL = {op: level for level, ops in enumerate(_LEVELS) for op in ops}
_ONCE = {_LEVEL["="], _LEVEL["contains"], _LEVEL["to"]}
_OPERATOR = re.compile(r"<<|>>|!=|<=|>=|\|\||[=<>+*|-]|[a-z]++(?![\w.-])")
_STARTS_STEP = re.compile(r"""[\w*@.($"'[]|<[^\s<=]|[^\x00-\x7f]""")
_PRAGMA_REST = re.compile(r"(?:\s.*?)??#\)", re.S)
_REFUSED = re.compile(
    r"(map|array|try|validate)\s*\{|(function)\s*\(|(validate)\s+(?:lax|strict|type)\b"
    r"|(insert|delete|replace|rename)\s+(?:nodes?|value)\s|(copy)\s+\$"
)
_REFUSED_MARKS = {
    "[": "arrays",
    "``[": "string constructors",
    "?": "partial function applications and lookups",
    "%": "inline functions",
}


class Expressions(Lexical):
    function_namespace = FN
    keep_boundary_space = False
    empty_greatest = False

    def user_function(self, uri: str, name: re.Match[str], args: list[t.Expr]) -> t.Expr | None:
        """The inlined call of a declared function. The prolog's parser knows them."""
        return None

    def global_variable(self, name: str) -> t.Expr | None:
        """A variable that the prolog declares."""
        return None

    def expression(self) -> t.Expr:
        items = self.listed(self.single)
        return items[0] if len(items) == 1 else t.Concat(tuple(items))

    def enclosed(self) -> t.Expr:
        self.expect("{")
        found = t.EMPTY if self.peek("}") else self.expression()
        self.expect("}")
        return found

    def single(self) -> t.Expr:
        with self.nested():
            outer = self.scope
            found = clauses.keyword_expression(self) or self._binary(0)
            self.scope = outer
            return found

    def _binary(self, lowest: int) -> t.Expr:
        left, highest = self._typed(), len(_LEVELS)
        while found := _OPERATOR.match(self.text, self.skip()):
            level = _LEVEL.get(op := found[0], -1)
            if not lowest <= level <= highest:
                break
            self.at = found.end()
            highest = level - (level in _ONCE)
            if op == "contains":
                self.expect("text")
                left = t.ContainsText(left, fulltext.selection(self))
            else:
                left = _operation(op, left, self._binary(level + 1))
        return left

    def _typed(self) -> t.Expr:
        signs = ""
        while sign := self.one_of("-", "+"):
            signs += sign
        found = self._mapped()
        if signs:
            found = call("negate" if signs.count("-") % 2 else "affirm", found)
        while self.take("=>"):
            if self.peek("$") or self.peek("("):
                raise self.error("a dynamic function call is not supported")
            found = self._call(self.name("a function"), [found])
        if not self.text.startswith(("cast", "treat", "instance"), self.skip()):
            return found
        if self.take("cast", "as"):
            found = self._cast(found, self.cast_target(self.name("a type")), self.take("?"))
        if self.take("castable", "as"):
            found = self._castable(found, self.cast_target(self.name("a type")), self.take("?"))
        if self.take("treat", "as"):
            found = t.Require(found, self.sequence_type(), "XPDY0050")
        if self.take("instance", "of"):
            found = t.InstanceOf(found, self.sequence_type())
        return found

    def _as_qname(self, value: t.Expr, strict: bool) -> t.Expr:
        declared = "".join(declaration(*bound) for bound in self.scope.namespaces.items())
        return call("cast-to-QName", value, t.Literal(declared), build.constant(strict))

    def _cast(self, value: t.Expr, type_: str, optional: bool) -> t.Expr:
        return t.Cast(self._as_qname(value, True) if type_ == "QName" else value, type_, optional)

    def _castable(self, value: t.Expr, type_: str, optional: bool) -> t.Expr:
        if type_ != "QName":
            return t.Castable(value, type_, optional)
        read = build.each(value, lambda item: t.Exists(self._as_qname(item, False)))
        allowed = [build.constant(True), *[t.EMPTY] * optional]
        return t.Or(tuple(call("deep-equal", read, each) for each in allowed))

    def _mapped(self) -> t.Expr:
        found = self._path()
        while not self.peek("!=") and self.take("!"):
            found = self._for_each(found, self._path)
        return found

    def _focused(self, parse: Callable[[], t.Expr]) -> tuple[str, t.Expr, str | None, str | None]:
        """Parse with a new focus: its variable, the result, and those of its counters in use."""
        var, position, last = t.fresh(), t.fresh("position"), t.fresh("last")
        outer = self.scope
        self.scope = replace(outer, focus=t.Var(var), position=t.Var(position), last=t.Var(last))
        body = parse()
        self.scope = outer
        used = body.free
        return var, body, position if position in used else None, last if last in used else None

    def _for_each(self, source: t.Expr, parse: Callable[[], t.Expr]) -> t.Flwor:
        var, body, position, last = self._focused(parse)
        return t.Flwor((t.For(var, source, position, last),), body)

    def _focus(self) -> t.Expr:
        if self.scope.focus is None:
            message = "a function's body has no context item: pass one in, or use `collection()`"
            raise self.error(message, code="XPDY0002")
        return self.scope.focus

    def _path(self) -> t.Expr:
        if not self.peek("/"):
            found = self._step()
        else:
            focus = self._focus()
            found = focus if isinstance(focus, t.Documents) else call("document-root", focus)
            if not self.peek("//"):
                slash, self.at = self.at, self.at + 1
                if not _STARTS_STEP.match(self.text, self.skip()):
                    return found
                self.at = slash
        while slash_kind := self.one_of("//", "/"):
            if slash_kind == "//":
                found = t.Step(found, "descendant-or-self", NodeTest())
            loop = self._for_each(found, self._step)
            if not (is_nodes(found) or is_nodes(loop)):
                # An axis step would see to this itself.
                nodes = t.Require(found, t.SequenceType("node", "*"), "XPTY0019")
                loop = t.Flwor((replace(cast(t.For, loop.clauses[0]), source=nodes),), loop.result)
            found = t.DocumentOrder(loop)
        return found

    def _step(self) -> t.Expr:
        start = self.skip()
        axis = None
        if self.take(".."):
            return self._axis_step("parent", NodeTest())
        if self.take("@"):
            axis = "attribute"
        elif (word := self.match(NAME)) and self.take("::"):
            if (axis := word[0]) not in _AXES:
                fault = "is not supported" if axis == "namespace" else "does not exist"
                raise self.error(f"the axis `{axis}` {fault}", start, "XPST0003")
        else:
            self.at = start
            if primary := self.primary():
                return self._predicates(primary, "all")
        if wanted := self.kind_test():
            test = wanted.test
        else:
            kind = Kind.ATTRIBUTE if axis == "attribute" else Kind.ELEMENT
            name = self.need(NAME, "a name" if axis else "a name, a path or a value")
            expands = name[0] == "expand" and self.take("(")
            test = self._expanded(kind) if expands else self.name_test(name, kind)
        axis = axis or ("attribute" if test.kind == Kind.ATTRIBUTE else "child")
        return self._axis_step(axis, test, wanted if wanted and wanted.root else None)

    def _expanded(self, kind: Kind) -> NodeTest:
        from ...sql.schemafree.thesaurus import expanded

        test = expanded(self.string() or self.name()[0], kind)
        self.expect(")")
        return test

    def _axis_step(self, axis: str, test: NodeTest, also: t.SequenceType | None = None) -> t.Expr:
        focus = self._focus()
        among = "backwards" if axis in _REVERSE else "all"
        if isinstance(focus, t.Var):
            found: t.Expr = t.Step(focus, axis, test)
            if wanted := also:
                found = build.such_that(found, lambda node: t.InstanceOf(node, wanted))
            return self._predicates(found, among)
        # At the top, a relative path starts from each document in turn.
        return t.DocumentOrder(self._for_each(focus, lambda: self._axis_step(axis, test, also)))

    def _predicates(self, source: t.Expr, among: str) -> t.Expr:
        def predicate() -> t.Expr:
            return t.Selects(self.expression(), self.scope.position)

        while self.take("["):
            var, body, position, last = self._focused(predicate)
            self.expect("]")
            source = t.Filter(source, var, body, position, last, among)
        if isinstance(source, t.Var) and self.peek("("):
            raise self.error("a dynamic function call is not supported")
        if self.peek("?"):
            raise self.error("`?`, the lookup in maps and arrays, is not supported")
        return source

    def primary(self) -> t.Expr | None:
        start = self.skip()
        if number := self.match(NUMBER):
            if self.text[self.at : self.at + 1].isalpha():
                raise self.expected("a space after the number")
            return build.number(number[0])
        if (text := self.string()) is not None:
            return t.Literal(text)
        if self.peek("$"):
            name = self.variable()
            if found := self.scope.variables.get(name) or self.global_variable(name):
                return found
            message = f"${name} has no value; bind it in the query or with --var {name}=VALUE"
            raise self.error(message, start, "XPST0008")
        if self.peek("(#"):
            return self._extension()
        for mark, feature in _REFUSED_MARKS.items():
            if self.peek(mark):
                raise self.error(f"{feature} are not supported")
        if self.take("("):
            found = t.EMPTY if self.peek(")") else self.expression()
            self.expect(")")
            return found
        if self.take("."):
            return self._focus()
        return constructors.constructor(self) or self._named_primary(start)

    def _extension(self) -> t.Expr:
        """No pragma has a meaning here, so all are passed over, as the standard asks."""
        while self.take("(#"):
            self.resolve(self.name())
            self.need(_PRAGMA_REST, "`#)`", skip=False)
        if self.peek("{", "}"):
            raise self.error("a pragma needs an expression", code="XQST0079")
        return self.enclosed()

    def _named_primary(self, start: int) -> t.Expr | None:
        if refused := _REFUSED.match(self.text, start):
            keyword = "".join(refused.groups(""))
            feature = "inline functions" if keyword == "function" else f"`{keyword}` expressions"
            raise self.error(f"{feature} are not supported", start)
        if word := self.match(NAME):
            if self.peek("#"):
                raise self.error("function items are not supported", start)
            if word[0] in ("ordered", "unordered") and self.peek("{"):
                return self.enclosed()
            if word[0] == "exists" and (self.peek("mlcas", "(") or self.peek("$")):
                return t.Exists(self._path())
            if word[0] not in (*KIND_TESTS, "expand") and "*" not in word[0] and self.peek("("):
                return self._call(word, [])
        self.at = start
        return None

    def _call(self, name: re.Match[str], args: list[t.Expr]) -> t.Expr:
        if name[0] in ("if", "switch", "typeswitch"):
            raise self.error(f"put this `{name[0]}` in brackets", name.start(), "XPST0003")
        if name["prefix"] and not self.scope.namespaces.get(name["prefix"]):
            message = f"the function `{name[0]}` is not supported: its prefix is not declared"
            raise self.error(message, name.start(), "XPST0081")
        self.expect("(")
        if not self.peek(")"):
            args = args + self.listed(self.single)
        self.expect(")")
        uri, local = self.resolve(name, self.function_namespace), name["local"]
        try:
            if declared := self.user_function(uri, name, args):
                return declared
            if uri == XS and len(args) == 1 and local in ATOMIC_TYPES - {"anyAtomicType"}:
                return self._cast(args[0], local, True)
            if uri == FN and not args and local in ("position", "last"):
                self._focus()
                return self.scope.position if local == "position" else self.scope.last
            known = {FN: local, FN + "/math": f"math:{local}"}.get(uri, f"{name[0]} ")
            function = FUNCTIONS.get(known)
            if function and function.focus and len(args) == function.required - 1:
                args = [*args, function.focus(self._focus())]
            return call(known, *args, by_user=True)
        except QueryError as error:
            raise error.at(self.text, name.start()) from None


def _operation(op: str, left: t.Expr, right: t.Expr) -> t.Expr:
    if op in ("and", "or"):
        kind = t.And if op == "and" else t.Or
        return kind((*(left.terms if isinstance(left, kind) else (left,)), right))
    if op in ("is", "<<", ">>") or op in _VALUE_OPERATORS:
        return t.CompareOne(_VALUE_OPERATORS.get(op, op), left, right)
    if op in _COMPARISONS:
        return t.Compare(op, left, right)
    if op == "||":
        before = left.args if isinstance(left, t.Call) and left.name == "concat" else (left,)
        return call("concat", *before, right)
    if op == "to":
        return t.Range(left, right)
    if op in ("union", "|", "intersect", "except"):
        return t.SetOperation("union" if op == "|" else op, left, right)
    return t.Arithmetic(op, left, right)
