"""Tells the languages apart, and parses a query into the algebra."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..algebra import build
from ..algebra import tree as t
from ..errors import QueryError
from ..limits import MAX_LENGTH

_OPAQUE = re.compile(r""""[^"]*"|'[^']*'|“[^”]*”|\(:.*?:\)""", re.S)
_XQUERY_START = re.compile(
    r"[\s(]*(?:(?:for|let|some|every)\s*\$|(?:declare|xquery|import)\s+[\w%])"
)
_ONLY_OQL = re.compile(
    r'^[\s(]*+(?>/\*\s.*?\*/\s*)?select\s.*\sfrom\s|\b(?:document|retrieve)\(""\)\.[\w*@"]',
    re.I | re.S,
)
_OQL_MARK = re.compile(
    r"""(?<![\w/@$:.-])(?:select\s+(?![\s/\[=|,)])|(?:document|retrieve|struct)\s*\(
        |(?:exists|for\s*all)\s+\w+\s+in\b)""",
    re.I | re.X,
)
_XML_TEXT = re.compile(r">[^<>{}]*(?=[<{])")


def detect_language(text: str, tables: Iterable[str] = ()) -> str:
    """XML-OQL if the text has a `select`, `document(…)` or the like, or names a table."""
    bare = _OPAQUE.sub(lambda found: " " if found[0][0] == "(" else '""', text)
    if _XQUERY_START.match(bare):
        return "xquery"
    if _ONLY_OQL.search(bare):
        return "oql"
    if bare.lstrip("( \t\r\n").startswith("/") or "{" in bare:
        return "xquery"
    named = any(re.search(rf"(?<![\w/@$]){re.escape(name)}\b", bare) for name in tables)
    if not (named or _OQL_MARK.search(bare)):
        return "xquery"
    # `<a>select one</a>` is a direct constructor with text in it.
    only_text = not named and not _OQL_MARK.search(_XML_TEXT.sub(">", bare))
    return "xquery" if only_text and not re.search(r"\(|\bfrom\b", bare, re.I) else "oql"


class Parsed(NamedTuple):
    """A query as algebra, with the serialization parameters that it declares."""

    expr: t.Expr
    output: Mapping[str, str] = {}
    warnings: Sequence[str] = ()


def parse_query(
    text: str,
    language: str | None,
    variables: Mapping[str, object],
    tables: Mapping[str, Iterable[str]],
    modules: Sequence[str | os.PathLike[str]] = (),
) -> Parsed:
    """`tables` gives the column names of each local table. `modules` are the files and folders
    that `import module` may read."""
    text, given = prepared(text, variables)
    language = language or detect_language(text, tables)
    if language == "oql":
        from .oql.lowering import parse_oql

        return Parsed(parse_oql(text, given, tables))
    if language in ("xquery", "xpath"):
        from .xquery.prolog import Module

        module = Module(text, {**given, **{name: t.Table(name) for name in tables}}, modules)
        return Parsed(module.parse(), module.query.output, module.query.warnings)
    raise QueryError(f"there is no language {language!r}; the choices are oql and xquery")


def parse(
    text: str,
    language: str | None,
    variables: Mapping[str, object],
    tables: Mapping[str, Iterable[str]],
) -> t.Expr:
    """The algebra alone."""
    return parse_query(text, language, variables, tables).expr


def prepared(text: str, variables: Mapping[str, object]) -> tuple[str, dict[str, t.Expr]]:
    """A query's text and its variables, as the parsers take them."""
    if len(text) > MAX_LENGTH:
        raise QueryError(f"the query is longer than the limit of {MAX_LENGTH:,} characters")
    given = {name.removeprefix("$"): _variable(value) for name, value in variables.items()}
    return text.removeprefix("\ufeff"), given


def _variable(value: object) -> t.Expr:
    """Text from outside is untyped, like a node's: against a number it is read as one."""
    return t.Literal(value, "untypedAtomic") if isinstance(value, str) else build.constant(value)
