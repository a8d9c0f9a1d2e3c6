"""XML-OQL's expressions, lowered to the algebra."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import reduce
from typing import Any

from ....store.positions import Kind
from ...algebra import build
from ...algebra import tree as t
from ...algebra.properties import is_scalar
from ...errors import QueryError
from ...model.nodes import NodeTest
from ...sql.functions import call
from ...sql.values.types import ATOMIC_TYPES
from .parser import DOTS, Column, Parser, Syntax
from .scope import Scope, Sort, Typed, column_name, domain, struct_of
from .select import lower_select

_RENAMED = {
    "lower": "lower-case",
    "upper": "upper-case",
    "length": "string-length",
    "url": "base-uri",
    "min": "loose-min",
    "max": "loose-max",
}
_KEEPING_SORT = {"element": "exactly-one", "first": "head", "last": "foot", "flatten": "unordered"}


def parse_oql(
    text: str, variables: Mapping[str, t.Expr], tables: Mapping[str, Iterable[str]]
) -> t.Expr:
    """`tables` gives the column names of each local table."""
    names = {name: Typed(value) for name, value in variables.items()}
    for name, columns in tables.items():
        names[name] = Typed(t.Table(name), Sort(fields=dict.fromkeys(columns, Sort())))
    return Lowering(text).lower(Parser(text).parse(), Scope(names)).expr


class Lowering:
    """One method for each form of syntax."""

    def __init__(self, text: str) -> None:
        self._text = text

    def lower(self, syntax: Syntax, scope: Scope) -> Typed:
        if scope.grouped and syntax in scope.grouped:
            return scope.grouped[syntax]
        try:
            found = getattr(self, "_" + syntax.form.replace("-", "_"))(scope, *syntax.args)
        except QueryError as error:
            raise error.at(self._text, syntax.at) from None
        return found if isinstance(found, Typed) else Typed(found)

    def expr(self, syntax: Syntax, scope: Scope) -> t.Expr:
        return self.lower(syntax, scope).expr

    def bind(self, name: str, source: Typed, scope: Scope) -> tuple[str, Scope]:
        var = t.fresh(name)
        return var, scope.having(name, Typed(t.Var(var), source.sort))

    def _number(self, scope: Scope, text: str) -> t.Expr:
        return build.number(text)

    def _constant(self, scope: Scope, value: object) -> t.Expr:
        return build.constant(value)

    def _name(self, scope: Scope, name: str) -> Typed:
        if name not in scope.names:
            raise QueryError(
                f"`{name}` is not a variable or a table{_nearest(name, scope.names)}. Bind it in "
                f"`from`, with --var {name}=VALUE or with --table {name}=FILE, or quote text"
            )
        return scope.names[name]

    def _define(self, scope: Scope, defined: tuple[tuple[str, Syntax], ...], body: Syntax) -> Typed:
        lets = []
        for name, syntax in defined:
            value = self.lower(syntax, scope)
            lets.append(let := t.Let(t.fresh(name), value.expr))
            scope = scope.having(name, Typed(t.Var(let.var, many=True), value.sort))
        found = self.lower(body, scope)
        return Typed(t.Flwor(tuple(lets), found.expr), found.sort)

    def _and(self, scope: Scope, *terms: Syntax) -> t.Expr:
        return t.And(tuple(self.expr(term, scope) for term in terms))

    def _or(self, scope: Scope, *terms: Syntax) -> t.Expr:
        return t.Or(tuple(self.expr(term, scope) for term in terms))

    def _not(self, scope: Scope, term: Syntax) -> t.Expr:
        return t.Not(self.expr(term, scope))

    def _if(self, scope: Scope, condition: Syntax, then: Syntax, otherwise: Syntax) -> Typed:
        yes, no = self.lower(then, scope), self.lower(otherwise, scope)
        return Typed(t.If(self.expr(condition, scope), yes.expr, no.expr), yes.sort.either(no.sort))

    def _quantifier(self, scope: Scope, every: bool, name: str, of: Syntax, test: Syntax) -> t.Expr:
        source = domain(name, self.lower(of, scope), test)
        var, inner = self.bind(name, source, scope)
        return build.quantified(every, [t.For(var, source.expr)], self.expr(test, inner))

    def _compare(self, scope: Scope, op: str, left: Syntax, right: Syntax) -> t.Expr:
        if op in ("=", "!=") and right == Syntax("constant", (None,), 0):
            present = t.Exists(self.expr(left, scope))
            return t.Not(present) if op == "=" else present
        return t.Compare(op, self._compared(left, scope), self._compared(right, scope), loose=True)

    def _compared(self, syntax: Syntax, scope: Scope) -> t.Expr:
        """Arithmetic in a comparison tries each item of a path, and only those that are numbers."""
        loops: list[t.Clause] = []

        def number(part: Syntax) -> t.Expr:
            if part in scope.grouped:
                return call("loose", self.expr(part, scope))
            if part.form == "arithmetic" and part.args[0] != "||":
                op, left, right = part.args
                _check_division(op, right, scope, self._text)
                return t.Arithmetic("div" if op == "/" else op, number(left), number(right))
            if part.form == "negate":
                return call("negate", number(part.args[0]))
            if not is_scalar(value := self.expr(part, scope)):
                loops.append(loop := t.For(t.fresh(), value))
                value = t.Var(loop.var)
            return call("loose-operand", value)

        if syntax in scope.grouped or syntax.form not in ("arithmetic", "negate"):
            return self.expr(syntax, scope)
        if syntax.args[0] == "||":
            return self.expr(syntax, scope)
        found = number(syntax)
        return t.Flwor(tuple(loops), found) if loops else found

    def _set(self, scope: Scope, op: str, left: Syntax, right: Syntax) -> Typed:
        a, b = self.lower(left, scope), self.lower(right, scope)
        return Typed(t.SetOperation(op, a.expr, b.expr, values=True), a.sort.either(b.sort))

    def _arithmetic(self, scope: Scope, op: str, left: Syntax, right: Syntax) -> t.Expr:
        _check_division(op, right, scope, self._text)
        a, b = self.expr(left, scope), self.expr(right, scope)
        if op == "||":
            return call("concat", a, b)
        return t.Arithmetic("div" if op == "/" else op, call("loose", a), call("loose", b))

    def _negate(self, scope: Scope, operand: Syntax) -> t.Expr:
        return call("negate", call("loose", self.expr(operand, scope)))

    def _step(self, scope: Scope, of: Syntax, kind: str, prefix: str | None, name: Any) -> Typed:
        source = self.lower(of, scope)
        if source.sort.fields is not None:
            if kind != "child" or name not in source.sort.fields:
                known = ", ".join(source.sort.fields)
                raise QueryError(f"there is no field `{name or kind}`; the fields are {known}")
            return Typed(t.Field(source.expr, name), source.sort.fields[name])
        nodes = t.Dereference(source.expr) if source.sort.attribute else source.expr
        if kind == "descendants":
            return Typed(t.Step(nodes, "descendant-or-self", NodeTest(Kind.ELEMENT)))
        if isinstance(nodes, t.Step) and nodes.axis == "descendant-or-self":
            # On the way to another step, `.*` also passes through a document node.
            nodes = t.Step(nodes.input, nodes.axis, NodeTest())
        if name and not prefix and ":" in name:
            prefix, name = name.split(":", 1)
        test = NodeTest(Kind.ELEMENT if kind == "child" else Kind.ATTRIBUTE, name, prefix=prefix)
        return Typed(t.Step(nodes, kind, test), Sort(attribute=kind == "attribute"))

    def _filter(self, scope: Scope, of: Syntax, name: str, test: Syntax) -> Typed:
        source = domain(name, self.lower(of, scope), test)
        var, inner = self.bind(name, source, scope)
        return Typed(t.Filter(source.expr, var, self.expr(test, inner)), source.sort)

    def _slice(self, scope: Scope, of: Syntax, low: Syntax, high: Syntax | None) -> Typed:
        def position(index: Syntax) -> t.Expr:
            if index.form == "number" and index.args[0].isdigit():
                return build.constant(int(index.args[0]) + 1)
            return t.Arithmetic("+", call("loose", self.expr(index, scope)), build.constant(1))

        def wanted(at: t.Var) -> t.Expr:
            if high is None:
                return t.CompareOne("=", at, position(low))
            ends = t.CompareOne(">=", at, position(low)), t.CompareOne("<=", at, position(high))
            return t.And(ends)

        source = self.lower(of, scope)
        return Typed(build.at_positions(source.expr, wanted), source.sort)

    def _select(self, scope: Scope, select: Any) -> Typed:
        return lower_select(self, select, scope)

    def _struct(self, scope: Scope, *columns: Column) -> Typed:
        fields: dict[str, Typed] = {}
        for number, (given, syntax) in enumerate(columns, 1):
            name = given or column_name(syntax) or f"column{number}"
            if given in fields:
                raise QueryError(f"two fields are named `{given}`")
            while name in fields:
                name = f"{name}_{number}"
            fields[name] = self.lower(syntax, scope)
        return struct_of(fields)

    def _element(
        self, scope: Scope, tag: str, attributes: tuple[Any, ...], content: tuple[Syntax, ...]
    ) -> t.Expr:
        if len(dict(attributes)) < len(attributes):
            raise QueryError("two attributes have the same name")
        for name in (tag, *dict(attributes)):
            if name == "xmlns" or (":" in name and not name.startswith("xml:")):
                raise QueryError(f"`{name}`: XML-OQL builds no namespaces; XQuery does")
        pieces: list[t.Expr] = [
            t.Construct(Kind.ATTRIBUTE, t.QName(name), (self.expr(v, scope),), next(t.serials))
            for name, v in attributes
        ]
        pieces += [self.expr(piece, scope) for piece in content]
        return t.Construct(Kind.ELEMENT, t.QName(tag), tuple(pieces), next(t.serials), unwrap=True)

    def _count_all(self, scope: Scope) -> t.Expr:
        if "partition" not in scope.names:
            raise QueryError("`count(*)` needs a `group by`; or write `count(select …)`")
        return call("count", scope.names["partition"].expr)

    def _mlcas_range(self, scope: Scope, source: Syntax) -> Typed:
        found = self.lower(source, scope)
        return Typed(call("mlcas-range", found.expr), found.sort)

    def _expand(self, scope: Scope, step: Syntax) -> Typed:
        from ...sql.schemafree.thesaurus import expanded

        found, sort = self.lower(step, scope)
        if not (isinstance(found, t.Step) and found.test.name and not found.test.prefix):
            raise QueryError("`expand` takes one name without a prefix, as in `b.expand(author)`")
        test = expanded(found.test.name, found.test.kind)
        return Typed(t.Step(found.input, found.axis, test), sort)

    def _call(self, scope: Scope, name: str, *given: Syntax) -> Typed | t.Expr:
        typed = [self.lower(arg, scope) for arg in given]
        args = [each.expr for each in typed]
        sort = reduce(Sort.either, (each.sort for each in typed), Sort())
        if name.startswith("xs:"):
            return _cast(name.removeprefix("xs:"), args)
        if name.startswith("fn:"):
            return call(name.removeprefix("fn:"), *args, by_user=True)
        if name in ("list", "bag", "array"):
            return Typed(t.Concat(tuple(args)), sort)
        if name in ("set", "distinct", "listtoset"):
            return Typed(t.Distinct(t.Concat(tuple(args))), sort)
        if name in ("document", "retrieve", "contains", "unique", "sum", "avg"):
            wanted = 2 if name == "contains" else 1
            if len(args) != wanted:
                raise QueryError(f"`{name}` takes {wanted} argument{'s' * (wanted > 1)}")
            if name == "contains":
                return t.ContainsText(args[0], t.Phrase(args[1]))
            if name == "unique":
                return t.Compare("=", call("count", *args), build.constant(1))
            if name in ("sum", "avg"):
                return call(name, build.each(args[0], lambda item: call("loose", item)))
            return t.Documents(args[0], "url" if name == "document" else "collection")
        if name in ("is_defined", "is_undefined"):
            return call("exists" if name == "is_defined" else "empty", *args)
        if name in _KEEPING_SORT:
            return Typed(call(_KEEPING_SORT[name], *args), sort)
        if name in _RENAMED:
            return call(_RENAMED[name], *args)
        return call(name.replace("_", "-"), *args, by_user=True)


def _cast(type_: str, args: list[t.Expr]) -> t.Expr:
    if type_ not in ATOMIC_TYPES - {"anyAtomicType", "numeric", "QName"}:
        raise QueryError(f"the function `xs:{type_}` is not supported", code="XPST0017")
    if len(args) != 1:
        raise QueryError(f"`xs:{type_}` takes 1 argument, not {len(args)}", code="XPST0017")
    return t.Cast(args[0], type_)


def _check_division(op: str, divisor: Syntax, scope: Scope, text: str) -> None:
    """`b/title` is a slip for `b.title`."""
    if op == "/" and divisor.form == "name" and divisor.args[0] not in scope.names:
        raise QueryError(f"`{divisor.args[0]}` is not a variable. {DOTS}").at(text, divisor.at)


def _nearest(name: str, known: Iterable[str]) -> str:
    close = get_close_matches(name, list(known), 1)
    return f" (`{close[0]}` is)" if close else ""
