"""XML-OQL's syntax. A `select` names its variables after it uses them, so it is parsed whole
before any name is resolved."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from ..errors import QueryError
from ..scanner import NCNAME, NUMBER, Scanner

_WORD = re.compile(r"[^\W\d]\w*")
_FUNCTION = re.compile(r"([a-z]+(?:-[a-z]+)+|[^\W\d]\w*)\s*\((?!:)")
# `a.b->c` is never a name that ends in a hyphen, and a dot always starts the next step.
_PART = NCNAME.replace("]*+", ".]*(?<!-(?=>))")
_STEP = re.compile(rf"(?:({_PART}):(?!{_PART}\())?({_PART})")
_TAG = re.compile(rf"{NCNAME}(?::{NCNAME})?")
_STRING = re.compile(r""""(?:[^"]|"")*+"|'(?:[^']|'')*+'|“[^”]*”""")
_RESERVED = frozenset(
    [
        "select",
        "distinct",
        "from",
        "where",
        "group",
        "order",
        "by",
        "having",
        "in",
        "as",
        "and",
        "or",
        "not",
        "like",
        "exists",
        "for",
        "all",
        "union",
        "intersect",
        "except",
        "asc",
        "desc",
        "mod",
        "if",
        "then",
        "else",
        "true",
        "false",
        "nil",
        "limit",
    ]
)
_LEVELS = (("+", "-", "||"), ("*", "/", "mod"))


@dataclass(frozen=True)
class Syntax:
    """Equal if written alike, wherever it stands."""

    form: str
    args: tuple[Any, ...]
    at: int = field(compare=False)


Column = tuple[str | None, Syntax]


@dataclass(frozen=True)
class Select:
    distinct: bool
    columns: tuple[Column, ...]
    ranges: tuple[tuple[str, Syntax], ...]
    where: Syntax | None
    group: tuple[Column, ...]
    having: Syntax | None
    order: tuple[tuple[Syntax, bool], ...]


class Parser(Scanner):
    def __init__(self, text: str) -> None:
        super().__init__(text, _WORD, fold=True)
        self._quantified: str | None = None

    def parse(self) -> Syntax:
        found = self.expression()
        self.take(";")
        if self.peek("limit"):
            raise self.error("there is no `limit` clause: use --limit, or `(select …)[0:9]`")
        if not self.done:
            raise self.expected("an operator, a clause or the end of the query")
        return found

    def expression(self) -> Syntax:
        with self.nested():
            return self._logic("or")

    def _logic(self, op: str) -> Syntax:
        start = self.skip()
        terms = self.listed(self._negation if op == "and" else lambda: self._logic("and"), op)
        return terms[0] if len(terms) == 1 else Syntax(op, tuple(terms), start)

    def _negation(self) -> Syntax:
        start = self.skip()
        if self.take("not"):
            with self.nested():
                return Syntax("not", (self._negation(),), start)
        every = self.take("for", "all") or self.take("forall")
        if every or (not self.peek("exists", "(") and self.take("exists")):
            resume = self.at
            if not every and not (self.match(_WORD) and self.peek("in")):
                self.at = resume
                return Syntax("call", ("exists", self._postfix()), start)
            self.at = resume
            name = self._quantified = self._identifier()
            self.expect("in")
            source = self._sets()
            self._quantified = None
            self.expect(":")
            return Syntax("quantifier", (every, name, source, self.expression()), start)
        return self._comparison()

    def _comparison(self) -> Syntax:
        left, start = self._sets(), self.skip()
        if left.form == "element" and self.peek("<") or self.peek("</"):
            return left
        negated = (self.peek("not", "in") or self.peek("not", "like")) and self.take("not")
        op = self.one_of("<=", ">=", "!=", "<>", "==", "=", "<", ">", "like", "in")
        if op is None:
            return left
        op = {"<>": "!=", "==": "=", "in": "="}.get(op, op)
        found = Syntax("compare", (op, left, self._sets()), start)
        return Syntax("not", (found,), start) if negated else found

    def _sets(self) -> Syntax:
        left = self._intersection()
        while op := self.one_of("union", "except"):
            left = Syntax("set", (op, left, self._intersection()), left.at)
        return left

    def _intersection(self) -> Syntax:
        left = self._arithmetic(0)
        while self.take("intersect"):
            left = Syntax("set", ("intersect", left, self._arithmetic(0)), left.at)
        return left

    def _arithmetic(self, level: int) -> Syntax:
        if level == len(_LEVELS):
            start = self.skip()
            if self.take("-"):
                with self.nested():
                    return Syntax("negate", (self._arithmetic(level),), start)
            return self._postfix()
        left = self._arithmetic(level + 1)
        while not self.peek("/>") and (op := self.one_of(*_LEVELS[level])):
            left = Syntax("arithmetic", (op, left, self._arithmetic(level + 1)), left.at)
        return left

    def _postfix(self) -> Syntax:
        found = self._primary()
        while True:
            start = self.skip()
            if self.take("."):
                expands = self.take("expand", "(")
                found = Syntax("step", (found, *self._step()), start + 1)
                if expands:
                    self.expect(")")
                    found = Syntax("expand", (found,), start + 1)
            elif self.take("["):
                found = self._subscript(found, start)
                self.expect("]")
            else:
                return found

    def _step(self) -> tuple[str, str | None, str | None]:
        """The kind of step, and the prefix and name that it asks for."""
        kind = "attribute" if self.take("@") else "child"
        if self.take("*"):
            return "descendants" if kind == "child" else kind, None, None
        if (quoted := self._string()) is not None:
            return kind, None, quoted
        name = self.need(_STEP, "a name, `_`, `*` or `@` after the dot")
        if name[1] and name[2] == self._quantified:
            self.at = name.end(1)
            return kind, None, name[1]
        return kind, name[1], None if name[2] == "_" else name[2]

    def _subscript(self, source: Syntax, start: int) -> Syntax:
        inside = self.skip()
        self.take("\\")
        if (name := self.match(_WORD)) and self.one_of("->", "→"):
            return Syntax("filter", (source, name[0], self.expression()), start)
        self.at = inside
        low = self.expression()
        if low.form in ("compare", "and", "or", "not", "quantifier"):
            raise self.error("a filter names its item: `e[v -> v.year > 2000]`", inside)
        return Syntax("slice", (source, low, self.expression() if self.take(":") else None), start)

    def _string(self) -> str | None:
        if found := self.match(_STRING):
            mark = found[0][0]
            return found[0][1:-1].replace(mark * 2, mark)
        if self.peek('"') or self.peek("'"):
            raise self.error("this string has no closing quote")
        return None

    def _identifier(self, what: str = "a variable's name") -> str:
        start = self.skip()
        name = self.match(_WORD)
        if name is None or name[0].lower() in _RESERVED:
            self.at = start
            raise self.expected(what)
        return name[0]

    def _primary(self) -> Syntax:
        start = self.skip()
        if number := self.match(NUMBER):
            return Syntax("number", (number[0],), start)
        if (text := self._string()) is not None:
            return Syntax("constant", (text,), start)
        if self.take("("):
            items = self.listed(self.expression)
            self.expect(")")
            return items[0] if len(items) == 1 else Syntax("call", ("list", *items), start)
        if self.peek("<") and not self.peek("</"):
            with self.nested():
                return self._element()
        if self.take("$"):
            return Syntax("name", (self.need(_WORD, "a variable's name")[0],), start)
        word = self.one_of("select", "if", "true", "false", "nil")
        if word == "select":
            return Syntax("select", (self._select(),), start)
        if word == "if":
            condition = self.expression()
            self.expect("then")
            then = self.expression()
            self.expect("else")
            return Syntax("if", (condition, then, self.expression()), start)
        if word:
            return Syntax("constant", ({"true": True, "false": False}.get(word),), start)
        function = self.match(_FUNCTION)
        if function and function[1].lower() not in _RESERVED - {"exists", "distinct"}:
            return self._call(function[1].lower(), start)
        self.at = start
        return Syntax("name", (self._identifier("a path or a value"),), start)

    def _call(self, name: str, start: int) -> Syntax:
        found: Syntax
        if name == "struct":
            found = Syntax("struct", tuple(self.listed(self._column)), start)
        elif name == "count" and self.take("*"):
            found = Syntax("count-all", (), start)
        elif name != "distinct" and self.take("distinct"):
            found = Syntax(
                "call", (name, Syntax("call", ("distinct", self.expression()), start)), start
            )
        else:
            args = [] if self.peek(")") else self.listed(self.expression)
            found = Syntax("call", (name, *args), start)
        self.expect(")")
        return found

    def _column(self) -> Column:
        start = self.skip()
        name = self._string() or ((word := self.match(_WORD)) and word[0])
        if name and self.take(":"):
            return name, self.expression()
        self.at = start
        value = self.expression()
        if self.take("as"):
            return self._string() or self.need(_WORD, "a column's name")[0], value
        return None, value

    def _select(self) -> Select:
        distinct = self.take("distinct")
        columns = () if self.take("*") else tuple(self.listed(self._column))
        self.expect("from")
        ranges = [self._range()]
        while more := self._further_range():
            ranges.append(more)
        where = self.expression() if self.take("where") else None
        group = tuple(self.listed(self._column)) if self.take("group", "by") else ()
        having = self.expression() if group and self.take("having") else None
        order = tuple(self.listed(self._sort_key)) if self.take("order", "by") else ()
        return Select(distinct, columns, tuple(ranges), where, group, having, order)

    def _range(self) -> tuple[str, Syntax]:
        start = self.skip()
        if (name := self.match(_WORD)) and self.take("in"):
            if self.text[self.skip() : self.at + 6].lower() != "mlcas(" and self.take("mlcas"):
                return name[0], Syntax("mlcas-range", (self._sets(),), self.at)
            return name[0], self._sets()
        self.at = start
        source = self._sets()
        self.take("as")
        after = self.skip()
        if (name := self.match(_WORD)) and name[0].lower() not in _RESERVED and not self.peek("("):
            return name[0], source
        self.at = after
        raise self.expected('`in`, as in `from b in document("*").*.book`')

    def _further_range(self) -> tuple[str, Syntax] | None:
        """After a comma comes another range, or the next item of a list around the `select`."""
        start = self.skip()
        if not self.take(","):
            return None
        after = self.skip()
        surely = self.match(_WORD) and self.peek("in")
        self.at = after
        if not self.peek("<") and not self.peek("select") and not self.peek("("):
            try:
                return self._range()
            except QueryError:
                if surely:
                    raise
        self.at = start
        return None

    def _sort_key(self) -> tuple[Syntax, bool]:
        return self.expression(), self.one_of("asc", "desc") == "desc"

    def _element(self) -> Syntax:
        start = self.skip()
        self.expect("<")
        tag = self.need(_TAG, "a tag's name", skip=False)[0]
        attributes = []
        while name := self.match(_TAG):
            self.expect("=")
            attributes.append((name[0], self._arithmetic(0)))
        content = []
        if not self.take("/>"):
            self.expect(">")
            while not self.take("</"):
                if self.done:
                    raise self.expected(f"`</{tag}>`")
                content.append(self.expression())
                if not self.take(",") and not self.peek("<"):
                    raise self.expected(f"`,` or `</{tag}>`")
            closing = self.need(_TAG, f"`{tag}`")
            if closing[0] != tag:
                raise self.error(f"expected `</{tag}>`, found `</{closing[0]}>`", closing.start())
            self.expect(">")
        return Syntax("element", (tag, tuple(attributes), tuple(content)), start)
