"""XML-OQL's syntax. A `select` names its variables after it uses them, so it is parsed whole
before any name is resolved."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ...errors import QueryError
from ...model.names import NCNAME, NUMBER
from ...sql.functions.registry import FUNCTIONS
from ..scanner import Scanner, T

_WORD = re.compile(r"[^\W\d]\w*")
_FUNCTION = re.compile(r"([a-z][a-zA-Z]*(?:-[a-zA-Z]+\d*)+|[^\W\d]\w*)\s*\((?!:)")
_PREFIXED_FUNCTION = re.compile(r"((?:xs|fn|math):[\w-]+)\s*\((?!:)")
# `a.b->c` is never a name that ends in a hyphen, and a dot always starts the next step.
_PART = NCNAME.replace("]*+", ".]*(?<!-(?=>))")
_STEP = re.compile(rf"(?:({_PART}):(?!{_PART}\())?({_PART})")
_TAG = re.compile(rf"{NCNAME}(?::{NCNAME})?")
_STRING = re.compile(r""""(?:[^"]|"")*+"|'(?:[^']|'')*+'|“[^”]*”|‘[^’]*’""")
_OPENING_TAG = re.compile(rf"<{_TAG.pattern}(?:\s*/?>|\s+{_TAG.pattern}\s*=)")
_COMMENT = re.compile(r"--(?!\S)[^\n]*|/\*.*?\*/", re.S)
_FILTERED = re.compile(rf"(?:[\\λ]\s*)?({_WORD.pattern})\s*(?:->|→)")
_SIMPLE_PREDICATE = re.compile(
    rf"(@?{_TAG.pattern}(?:\s*[<>=!]+\s*(?:{_STRING.pattern}|-?{NUMBER.pattern}))?)\s*\]"
)
_QUANTIFIED = re.compile(r"all\b|(?:some|any)(?=\s*[({])", re.I)
_COMPARISONS = ("<=", ">=", "!=", "<>", "==", "=", "<", ">", "≤", "≥", "≠", "like", "in")
_SAME_AS = {"<>": "!=", "==": "=", "in": "=", "≤": "<=", "≥": ">=", "≠": "!="}
DOTS = "XML-OQL writes steps with dots: `e.name`, `e.@name`, and `e.*.name` for `e//name`"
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
        "null",
        "limit",
    ]
)
_UNNAMED = "the item"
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


def _function_name(written: str) -> str | None:
    """Names may be in any case, but XQuery's keep their capitals: `format-dateTime`.

    None for a keyword, and for a subtraction such as `maxPrice-sum(…)`.
    """
    if written.lower() in _RESERVED - {"exists", "distinct"}:
        return None
    if written in FUNCTIONS:
        return written
    return None if "-" in written and not written.islower() else written.lower()


class Parser(Scanner):
    def __init__(self, text: str) -> None:
        super().__init__(text, _WORD, fold=True)
        self._prefixed: list[re.Match[str]] = []
        """The steps with a colon that were read."""
        self._separators: set[int] = set()
        """The colons that turned out to end a quantifier's range."""

    def skip(self) -> int:
        while comment := _COMMENT.match(self.text, super().skip()):
            self.at = comment.end()
        return self.at

    def parse(self) -> Syntax:
        start = self.skip()
        defined = []
        while self.take("define"):
            name = self._identifier("a name")
            self.expect("as")
            defined.append((name, self.expression()))
            self.expect(";")
        found = self.expression()
        self.take(";")
        if self.peek("limit"):
            raise self.error("there is no `limit` clause: use --limit, or `(select …)[0:9]`")
        if not self.done:
            raise self.expected("an operator, a clause or the end of the query")
        return Syntax("define", (tuple(defined), found), start) if defined else found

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
            name = self._identifier()
            self.expect("in")
            source = self._before_colon(name)
            return Syntax("quantifier", (every, name, source, self.expression()), start)
        return self._comparison()

    def _before_colon(self, variable: str) -> Syntax:
        """A range and the colon after it, which in `b.author:a.name` looks like a prefix's."""
        start, known = self.skip(), len(self._prefixed)
        source = self._sets()
        if not self.peek(":") and (steps := self._prefixed[known:]):
            self._separators.add(next((s for s in steps if s[2] == variable), steps[-1]).end(1))
            self.at = start
            source = self._sets()
        self.expect(":")
        del self._prefixed[known:]
        return source

    def _comparison(self) -> Syntax:
        """As in the paper, `a < b < c` is `a < b and b < c`."""
        left = self._sets()
        links: list[Syntax] = []
        while not (self.peek("</") or _OPENING_TAG.match(self.text, start := self.skip())):
            negated = any(self.peek("not", word) for word in ("in", "like", "between"))
            negated = negated and self.take("not")
            if op := self.one_of(*_COMPARISONS):
                link, left = self._compared(left, _SAME_AS.get(op, op), start)
            elif self.take("between"):
                link = self._between(left, start)
            elif self.take("is"):
                negated = self.take("not")
                if not self.one_of("nil", "null"):
                    raise self.expected("`nil`")
                link = Syntax("compare", ("=", left, Syntax("constant", (None,), start)), start)
            else:
                break
            links.append(Syntax("not", (link,), start) if negated else link)
        return Syntax("and", tuple(links), links[0].at) if links[1:] else (*links, left)[0]

    def _compared(self, left: Syntax, op: str, start: int) -> tuple[Syntax, Syntax]:
        """A comparison, and its right side."""
        if not (word := self.match(_QUANTIFIED)):
            right = self._sets()
            return Syntax("compare", (op, left, right), start), right
        right, item = self._sets(), Syntax("name", (_UNNAMED,), start)
        test = Syntax("compare", (op, left, item), start)
        return Syntax("quantifier", (word[0].lower() == "all", _UNNAMED, right, test), start), right

    def _between(self, values: Syntax, start: int) -> Syntax:
        """One item must meet both bounds."""
        item, low = Syntax("name", (_UNNAMED,), start), self._sets()
        self.expect("and")
        bounds = (">=", item, low), ("<=", item, self._sets())
        test = Syntax("and", tuple(Syntax("compare", bound, start) for bound in bounds), start)
        return Syntax("quantifier", (False, _UNNAMED, values, test), start)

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
        prefix, local = name.groups()
        if prefix and name.end(1) in self._separators:
            self.at, prefix, local = name.end(1), None, prefix
        elif prefix:
            self._prefixed.append(name)
        return kind, prefix, None if local == "_" else local

    def _subscript(self, source: Syntax, start: int) -> Syntax:
        inside = self.skip()
        if name := self.match(_FILTERED):
            return Syntax("filter", (source, name[1], self.expression()), start)
        low = None if self.peek("@") else self.expression()
        if low is None or low.form in ("compare", "and", "or", "not", "quantifier"):
            raise self._unnamed_filter(inside)
        return Syntax("slice", (source, low, self.expression() if self.take(":") else None), start)

    def _unnamed_filter(self, inside: int) -> QueryError:
        """XPath's `[@type="doi"]` is `[v -> v.@type="doi"]` here."""
        simple = _SIMPLE_PREDICATE.match(self.text, inside)
        example = f"[v -> v.{simple[1]}]" if simple else "e[v -> v.year > 2000]"
        return self.error(f"a filter names its item: write `{example}`", inside)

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
        if bracket := self.one_of("(", "{"):
            items = self.listed(self.expression)
            self.expect(")" if bracket == "(" else "}")
            return items[0] if len(items) == 1 else Syntax("call", ("list", *items), start)
        if self.peek("<") and not self.peek("</"):
            with self.nested():
                return self._element()
        if self.take("$"):
            return Syntax("name", (self.need(_WORD, "a variable's name")[0],), start)
        if self.peek("/") or self.peek("@"):
            raise self.error(DOTS, code="XPST0003")
        word = self.one_of("select", "if", "true", "false", "nil", "null")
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
        if name := self._prefixed_function():
            return self._call(name, start)
        function = self.match(_FUNCTION)
        if function and (name := _function_name(function[1])):
            return self._call(name, start)
        self.at = start
        return Syntax("name", (self._identifier("a path or a value"),), start)

    def _prefixed_function(self) -> str | None:
        """Moves past `xs:date(` and the like. `math:max(…)` is a column named `math`."""
        found = _PREFIXED_FUNCTION.match(self.text, self.skip())
        if not found or (found[1].startswith("math:") and found[1] not in FUNCTIONS):
            return None
        self.at = found.end()
        return found[1]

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
        if not self._prefixed_function():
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
        group = self._keys("group", self._column)
        if self.peek("having") and not group:
            raise self.error("`having` needs a `group by` before it", code="XPST0003")
        having = self.expression() if self.take("having") else None
        order = self._keys("order", self._sort_key)
        return Select(distinct, columns, tuple(ranges), where, group, having, order)

    def _keys(self, clause: str, key: Callable[[], T]) -> tuple[T, ...]:
        """A constructor or `select` after a comma is no key, but the next item of an outer list."""
        if not self.take(clause):
            return ()
        self.expect("by")
        keys = [key()]
        while not (self.peek(",", "<") or self.peek(",", "select")) and self.take(","):
            keys.append(key())
        return tuple(keys)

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
                    hint = " (text goes in quotes)" * (content[-1].form == "name")
                    raise self.expected(f"`,` or `</{tag}>`{hint}")
            closing = self.need(_TAG, f"`{tag}`")
            if closing[0] != tag:
                raise self.error(f"expected `</{tag}>`, found `</{closing[0]}>`", closing.start())
            self.expect(">")
        return Syntax("element", (tag, tuple(attributes), tuple(content)), start)
