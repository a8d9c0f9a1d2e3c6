"""XQuery's names, strings and types, and the scope in which names are resolved."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from ....store.positions import Kind
from ...algebra import tree as t
from ...engine.built import XMLNS_NAMESPACE
from ...model.names import NCNAME, NUMBER
from ...model.nodes import NodeTest
from ...sql.values.failures import ERRORS_NAMESPACE
from ...sql.values.types import ATOMIC_TYPES
from ..scanner import Scanner

FN = "http://www.w3.org/2005/xpath-functions"
XS = "http://www.w3.org/2001/XMLSchema"
PREDECLARED = {
    "xml": "http://www.w3.org/XML/1998/namespace",
    "xs": XS,
    "xsi": XS + "-instance",
    "fn": FN,
    "math": FN + "/math",
    "local": "http://www.w3.org/2005/xquery-local-functions",
}
IMPLIED = {
    "map": FN + "/map",
    "array": FN + "/array",
    "err": ERRORS_NAMESPACE,
    "output": "http://www.w3.org/2010/xslt-xquery-serialization",
}
"""Prefixes that need no declaration, except in a path: there they still mean the document's."""
RESERVED = {*PREDECLARED.values(), IMPLIED["map"], IMPLIED["array"]} - {PREDECLARED["local"]}
XQUERY = "http://www.w3.org/2012/xquery"

NAME = re.compile(
    rf"(?:Q\{{(?P<uri>[^{{}}]*)\}}|(?P<prefix>\*(?!:\*)|{NCNAME}):)?(?P<local>\*|{NCNAME})"
)
REFERENCE = re.compile(r"&(?:(lt|gt|amp|quot|apos)|#([0-9]{1,40})|#x([0-9a-fA-F]{1,40}));")
_STRING = re.compile(r""""(?:[^"]|"")*+"|'(?:[^']|'')*+'""")
_PREFIX_READERS = re.compile("in-scope-prefixes|namespace-uri-for-prefix|resolve-QName|serialize")
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}
KIND_TESTS = {
    "node": None,
    "element": Kind.ELEMENT,
    "attribute": Kind.ATTRIBUTE,
    "text": Kind.TEXT,
    "comment": Kind.COMMENT,
    "processing-instruction": Kind.INSTRUCTION,
    "document-node": Kind.DOCUMENT,
}


@dataclass(frozen=True)
class Scope:
    """What names mean at a place. The prefix "" is the default element namespace."""

    namespaces: dict[str, str] = field(default_factory=lambda: dict(PREDECLARED))
    variables: dict[str, t.Expr] = field(default_factory=dict)
    declared_around: dict[str, str] = field(default_factory=dict)
    """The namespaces that the enclosing direct constructors declare."""
    focus: t.Expr | None = t.ALL_DOCUMENTS
    position: t.Expr = t.Literal(1, "integer")
    last: t.Expr = t.Literal(1, "integer")
    conditional: bool = False
    """Whether this may never be evaluated, or its errors may be caught."""
    catching: bool = False
    """Whether this is the body of a `try`."""
    copies: tuple[t.Expr, ...] = ()
    """Inside `modify`: the nodes that may be changed."""


def as_declared(value: t.Expr, type_: t.SequenceType | None, convert: bool = False) -> t.Expr:
    """The value of a typed variable. A function's signature is checked when it is called."""
    return t.Require(value, type_, convert=convert or type_.item == "function") if type_ else value


class Lexical(Scanner):
    def __init__(self, text: str) -> None:
        super().__init__(text.replace("\r\n", "\n").replace("\r", "\n"), NAME)
        self.scope = Scope()
        self.has_prolog = False
        self.reads_prefixes = _PREFIX_READERS.search(text) is not None

    def bind(self, name: str, many: bool = False) -> str:
        """Bring a variable into scope, and return its name in the algebra."""
        unique = t.fresh(name.rpartition("}")[2])
        self.scope = replace(
            self.scope, variables={**self.scope.variables, name: t.Var(unique, many)}
        )
        return unique

    def declare(self, prefix: str, uri: str) -> None:
        self.scope = replace(self.scope, namespaces={**self.scope.namespaces, prefix: uri})

    def character(self, reference: re.Match[str]) -> str:
        if reference[1]:
            return _ENTITIES[reference[1]]
        code = int(reference[2]) if reference[2] else int(reference[3], 16)
        allowed = 0x20 <= code < 0xD800 or 0xE000 <= code < 0xFFFE or 0x10000 <= code < 0x110000
        if not allowed and code not in (9, 10, 13):
            raise self.error(f"{reference[0]} is not a character of XML", code="XQST0090")
        return chr(code)

    def string(self) -> str | None:
        """A string literal. An `&` that starts no reference is itself, as in XPath."""
        if found := self.match(_STRING):
            if self.has_prolog and "&#" in REFERENCE.sub("", found[0]):
                message = "`&#` starts no character reference here: write `&amp;#`"
                raise self.error(message, found.start(), "XPST0003")
            mark = found[0][0]
            return REFERENCE.sub(self.character, found[0][1:-1].replace(mark * 2, mark))
        if self.peek('"') or self.peek("'"):
            raise self.error("this string has no closing quote", code="XPST0003")
        return None

    def need_string(self) -> str:
        if (found := self.string()) is None:
            raise self.expected("a string")
        return found

    def name(self, what: str = "a name") -> re.Match[str]:
        found = self.need(NAME, what)
        if "*" in (found["prefix"], found["local"]):
            self.at = found.start()
            raise self.expected(what)
        return found

    def namespace(self, prefix: str) -> str | None:
        return self.scope.namespaces.get(prefix, IMPLIED.get(prefix))

    def resolve(self, name: re.Match[str], default: str = "") -> str:
        """The namespace of a name whose prefix must be declared."""
        if name["uri"] is not None:
            return " ".join(REFERENCE.sub(self.character, name["uri"]).split())
        if not name["prefix"]:
            return default
        if uri := self.namespace(name["prefix"]):
            return uri
        raise self.error(f"the prefix `{name['prefix']}` is not declared", name.start(), "XPST0081")

    def variable(self) -> str:
        self.expect("$")
        name = self.name("a variable's name")
        uri = self.resolve(name)
        return f"Q{{{uri}}}{name['local']}" if uri else name["local"]

    def name_test(self, name: re.Match[str], kind: Kind) -> NodeTest:
        local = None if name["local"] == "*" else name["local"]
        prefix, namespaces = name["prefix"], self.scope.namespaces
        if name["uri"] is not None or (prefix and namespaces.get(prefix)):
            return NodeTest(kind, local, self.resolve(name))
        if prefix:
            return NodeTest(kind, local, prefix=None if prefix == "*" else prefix)
        return NodeTest(kind, local, namespaces.get("") if local and kind == Kind.ELEMENT else None)

    def kind_test(self) -> t.SequenceType | None:
        start = self.skip()
        word = self.match(NAME)
        if word and word[0].startswith(("schema-", "namespace-node")) and self.peek("("):
            raise self.error(f"the test `{word[0]}()` is not supported", start)
        if not (word and word[0] in KIND_TESTS and self.take("(")):
            self.at = start
            return None
        test, root = NodeTest(kind := KIND_TESTS[word[0]]), None
        if not self.peek(")"):
            if kind == Kind.INSTRUCTION:
                test = NodeTest(kind, self._target())
            elif kind == Kind.ELEMENT or kind == Kind.ATTRIBUTE:
                test = self.name_test(self.need(NAME, "a name"), kind)
                if self.take(",") and not self._is_untyped(kind):
                    # No node is in this namespace, and none has that type.
                    test = NodeTest(kind, namespace=XMLNS_NAMESPACE)
            elif kind == Kind.DOCUMENT:
                with self.nested():
                    inner = self.kind_test()
                if not inner or (root := inner.test).kind != Kind.ELEMENT:
                    raise self.error("only `element(…)` can stand here", code="XPST0003")
        self.expect(")")
        return t.SequenceType("node", "", test, root)

    def _target(self) -> str:
        if (text := self.string()) is None:
            text = self.name()[0]
        if not re.fullmatch(NCNAME, text := text.strip(" \t\r\n")):
            raise self.error(f"{text!r} cannot name an instruction", code="XPTY0004")
        return text

    def _is_untyped(self, kind: Kind) -> bool:
        """Read a type's name, and tell whether nodes without a schema are of it."""
        name = self.name("a type")
        is_ours = self.resolve(name, self.scope.namespaces.get("", "")) == XS
        if not (is_ours and name["local"] in ("anyType", "anySimpleType", "untyped")):
            self.atomic_type(name)
        if kind == Kind.ELEMENT:
            self.take("?")
            return name["local"] in ("anyType", "untyped")
        return name["local"] in ("anyType", "anySimpleType", "anyAtomicType", "untypedAtomic")

    def atomic_type(self, name: re.Match[str]) -> str:
        uri = self.resolve(name, self.scope.namespaces.get("", ""))
        if uri != XS or name["local"] not in ATOMIC_TYPES:
            raise self.error(f"the type `{name[0]}` is not supported", name.start(), "XPST0051")
        return str(name["local"])

    def cast_target(self, name: re.Match[str]) -> str:
        if name["local"] in ("anyAtomicType", "anySimpleType", "NOTATION"):
            raise self.error(f"nothing can be cast to `{name[0]}`", name.start(), "XPST0080")
        return self.atomic_type(name)

    def annotations(self) -> list[str]:
        """Read any annotations, and return those of XQuery's own: "public" or "private"."""
        found = []
        while self.take("%"):
            name = self.name("an annotation")
            uri = self.resolve(name, XQUERY)
            if uri == XQUERY and name["local"] in ("public", "private"):
                found.append(name["local"])
            elif uri in (*RESERVED, XQUERY):
                raise self.error(f"`%{name[0]}` is not supported", name.start(), "XQST0045")
            if self.take("("):
                self.listed(lambda: self.match(NUMBER) or self.need_string())
                self.expect(")")
        if len(found) > 1:
            raise self.error("`%public` or `%private` is given twice", code="XQST0106")
        return found

    def declared_type(self) -> t.SequenceType | None:
        return self.sequence_type() if self.take("as") else None

    def _callable_type(self, word: str) -> t.SequenceType:
        """What follows `map(`, `array(` or `function(`."""
        if self.take("*", ")"):
            return t.SequenceType(word)
        inner = [] if self.peek(")") else self.listed(self.sequence_type)
        self.expect(")")
        if word == "function":
            self.expect("as")
            inner.append(self.sequence_type())
        elif len(inner) != (2 if word == "map" else 1) or (
            word == "map" and (inner[0].item not in ATOMIC_TYPES or inner[0].occurrence)
        ):
            raise self.error("write `map(KEY, VALUE)` or `array(MEMBER)`", code="XPST0003")
        return t.SequenceType(word, inner=tuple(inner))

    def sequence_type(self) -> t.SequenceType:
        if self.take("empty-sequence", "(", ")"):
            return t.SequenceType("empty", "?")
        self.annotations()
        if self.take("("):
            with self.nested():
                found = self.sequence_type()
            if found.occurrence:
                raise self.expected("`)` before the `?`, `*` or `+`")
            self.expect(")")
        elif word := next((w for w in ("map", "array", "function") if self.take(w, "(")), None):
            with self.nested():
                found = self._callable_type(word)
        elif self.take("item", "(", ")"):
            found = t.SequenceType("item")
        elif nodes := self.kind_test():
            found = nodes
        else:
            name = self.name("a type")
            if self.peek("("):
                raise self.error(f"the type `{name[0]}(…)` is not supported", name.start())
            found = t.SequenceType(self.atomic_type(name))
        return found._replace(occurrence=self.one_of("?", "*", "+") or "")
