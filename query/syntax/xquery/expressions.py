"""XQuery's operators, paths and primary expressions."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import cast

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...algebra.properties import is_nodes
from ...model.markup import declaration
from ...model.names import NUMBER
from ...model.nodes import NodeTest
from ...sql.functions import call
from ..scanner import allow_long_chain
from . import calls, clauses, constructors, containers, fulltext
from .lexical import FN, IMPLIED, KIND_TESTS, NAME, Lexical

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
_STARTS_STEP = re.compile(r"""[\w*@.($"'[?%`]|<(?![<=])|[^\x00-\x7f]""")
_PRAGMA_REST = re.compile(r"(?:\s.*?)??#\)", re.S)
_TESTS = (*KIND_TESTS, "expand", "namespace-node", "schema-element", "schema-attribute")
_AFTER_OPERAND = ("cast", "treat", "instance", "transform", "update")
_VALIDATE = re.compile(r"validate\s*(?:\{|(?:lax|strict|type)\b)")
_NO_FOCUS = "a function's body has no context item: pass one in, or use `collection()`"

CONTEXT_ITEM = "."
"""The name under which a declared context item is kept among the variables."""


class Expressions(Lexical):
    function_namespace = FN
    keep_boundary_space = False
    empty_greatest = False
    base_uri = ""
    surveying = False
    """Whether this reading only finds the declarations, so that names need not be known yet."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.decimal_formats: dict[tuple[str, str] | None, dict[str, str]] = {}
        self.match_options: fulltext.Chosen = {}

    def user_function(self, name: t.QName, args: list[t.Expr]) -> t.Expr | None:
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
                left = fulltext.contains_text(self, left)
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
            if (self.peek("$") or self.peek("(")) and (function := self.primary()):
                found = calls.dynamic_call(self, function, [found])
            else:
                found = calls.static_call(self, self.name("a function"), [found])
        if not self.text.startswith(_AFTER_OPERAND, self.skip()):
            return found
        # `update` is BaseX's word for it.
        while self.take("transform", "with") or (self.peek("update", "{") and self.take("update")):
            from .updates import transform_with

            found = transform_with(self, found)
        if self.take("cast", "as"):
            found = self.cast(found, self.cast_target(self.name("a type")), self.take("?"))
        if self.take("castable", "as"):
            found = self._castable(found, self.cast_target(self.name("a type")), self.take("?"))
        if self.take("treat", "as"):
            found = t.Require(found, self.sequence_type(), "XPDY0050")
        if self.take("instance", "of"):
            found = t.InstanceOf(found, self.sequence_type())
        return found

    def _as_qname(self, value: t.Expr, strict: bool) -> t.Expr:
        namespaces = IMPLIED | self.scope.namespaces
        declared = "".join(declaration(*bound) for bound in namespaces.items())
        return call("cast-to-QName", value, t.Literal(declared), build.constant(strict))

    def cast(self, value: t.Expr, type_: str, optional: bool) -> t.Expr:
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

    def focus(self) -> t.Expr:
        if self.scope.focus is t.ALL_DOCUMENTS:
            return self.global_variable(CONTEXT_ITEM) or t.ALL_DOCUMENTS
        if self.scope.focus is None and not (self.scope.conditional or self.surveying):
            raise self.error(_NO_FOCUS, code="XPDY0002")
        return self.scope.focus or build.error("XPDY0002", _NO_FOCUS)

    def _path(self) -> t.Expr:
        if not self.peek("/"):
            found = self._step()
        else:
            focus = self.focus()
            found = focus if isinstance(focus, t.Documents) else call("document-root", focus)
            if not self.peek("//"):
                slash, self.at = self.at, self.at + 1
                if not _STARTS_STEP.match(self.text, self.skip()):
                    return found
                self.at = slash
        steps = count(1)
        while slash_kind := self.one_of("//", "/"):
            allow_long_chain(next(steps))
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
                return self._postfix(primary)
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
        focus = self.focus()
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
        return source

    def _postfix(self, source: t.Expr) -> t.Expr:
        while True:
            source = self._predicates(source, "all")
            if self.peek("("):
                source = calls.dynamic_call(self, source)
            elif self.take("?"):
                source = containers.lookup(self, source)
            else:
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
        if self.take("("):
            found = t.EMPTY if self.peek(")") else self.expression()
            self.expect(")")
            return found
        if self.take("."):
            return self.focus()
        if self.take("?"):
            return containers.lookup(self, self.focus())
        if self.peek("%") or self.peek("function", "("):
            return calls.inline_function(self)
        built = constructors.constructor(self) or containers.constructor(self)
        return built or self._named_primary(start)

    def _extension(self) -> t.Expr:
        """No pragma has a meaning here, so all are passed over, as the standard asks."""
        while self.take("(#"):
            self.resolve(self.name())
            self.need(_PRAGMA_REST, "`#)`", skip=False)
        if self.peek("{", "}"):
            raise self.error("a pragma needs an expression", code="XQST0079")
        return self.enclosed()

    def _named_primary(self, start: int) -> t.Expr | None:
        if _VALIDATE.match(self.text, start):
            raise self.error("`validate` expressions are not supported", start)
        if word := self.match(NAME):
            if "*" not in word[0] and self.peek("#"):
                return calls.static_call(self, word)
            if word[0] in ("ordered", "unordered") and self.peek("{"):
                return self.enclosed()
            if word[0] == "exists" and (self.peek("mlcas", "(") or self.peek("$")):
                return t.Exists(self._path())
            if word[0] not in _TESTS and "*" not in word[0] and self.peek("("):
                return calls.static_call(self, word)
        self.at = start
        return None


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
