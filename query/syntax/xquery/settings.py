"""The declarations in a prolog that change a setting, and its options."""

from __future__ import annotations

import unicodedata
from typing import TYPE_CHECKING

from ...errors import QueryError
from ...sql.values.types import CODEPOINT_COLLATION
from .constructors import check_declaration
from .fulltext import match_options
from .lexical import IMPLIED, XQUERY

if TYPE_CHECKING:
    from .prolog import Module

_CHOICES = {
    "boundary-space": ("XQST0068", "strip", "preserve"),
    "ordering": ("XQST0065", "ordered", "unordered"),
    "construction": ("XQST0067", "strip", "preserve"),
}
_REFUSED = ("updating", "revalidation")
_OTHER_PROCESSORS = ("basex", "db", "exist", "saxon", "xdmp", "zorba")
"""Prefixes that those processors declare by themselves."""
_OUTPUT_OF_BASEX = ("csv", "format", "indents", "json", "limit", "newline", "tabulator")


def setting(p: Module) -> bool:
    """Read what follows `declare`, if it is a setting or an option."""
    start = p.skip()
    if p.take("namespace"):
        prefix = p.prefix()
        p.expect("=")
        namespace(p, prefix, p.uri())
    elif p.take("default"):
        _default(p)
    elif word := p.one_of(*_CHOICES):
        code, *choices = _CHOICES[word]
        p.once(f"`{word}`", code)
        chosen = _choice(p, *choices)
        p.keep_boundary_space |= (word, chosen) == ("boundary-space", "preserve")
    elif p.take("copy-namespaces"):
        p.once("`copy-namespaces`", "XQST0055")
        if not p.take("preserve", ",", "inherit"):
            raise p.error("`copy-namespaces` is not supported, but for `preserve, inherit`")
    elif p.take("base-uri"):
        p.once("the base URI", "XQST0032")
        p.base_uri = p.uri()
        if ":" not in p.base_uri.partition("/")[0]:
            raise p.error("a relative base URI is not supported", start)
    elif p.take("decimal-format"):
        name = p.name()
        _decimal_format(p, (p.resolve(name), name["local"]))
    elif p.take("ft-option"):
        p.match_options |= match_options(p)
    elif p.take("option"):
        _option(p)
    elif word := p.one_of(*_REFUSED):
        raise p.error(f"`declare {word}` is not supported", start)
    else:
        return False
    return True


def namespace(p: Module, prefix: str, uri: str) -> None:
    check_declaration(p, prefix, uri)
    if prefix == "xml":
        raise p.error("`xml` cannot be declared anew", code="XQST0070")
    p.once(f"the namespace `{prefix or 'default'}`", "XQST0033" if prefix else "XQST0066")
    p.declare(prefix, uri)


def _choice(p: Module, *words: str) -> str:
    if word := p.one_of(*words):
        return word
    raise p.expected(" or ".join(f"`{word}`" for word in words))


def _default(p: Module) -> None:
    if p.take("element", "namespace"):
        namespace(p, "", p.uri())
    elif p.take("function", "namespace"):
        p.once("the default function namespace", "XQST0066")
        p.function_namespace = p.uri()
        check_declaration(p, "", p.function_namespace)
    elif p.take("order", "empty"):
        p.once("the default order", "XQST0069")
        p.empty_greatest = _choice(p, "greatest", "least") == "greatest"
    elif p.take("collation"):
        p.once("the default collation", "XQST0038")
        if p.need_string() != CODEPOINT_COLLATION:
            message = "another default collation is not supported: name it where it is needed"
            raise p.error(message, code="XQST0038")
    elif p.take("decimal-format"):
        _decimal_format(p, None)
    else:
        raise p.expected("`element`, `function`, `order`, `collation` or `decimal-format`")


def _decimal_format(p: Module, name: tuple[str, str] | None) -> None:
    from ...sql.patterns.decimals import SPELLINGS, SYMBOLS

    p.once(f"the decimal format {name or ''}", "XQST0111")
    chosen: dict[str, str] = {}
    while word := p.one_of(*SYMBOLS, *SPELLINGS):
        if word in chosen:
            raise p.error(f"`{word}` is given twice", code="XQST0114")
        p.expect("=")
        chosen[word] = value = p.need_string()
        if word not in ("infinity", "NaN") and len(value) != 1:
            raise p.error(f"`{word}` must be one character", code="XQST0097")
    symbols = {word: chosen.get(word, default) for word, default in SYMBOLS.items()}
    if unicodedata.decimal(symbols["zero-digit"], 1):
        raise p.error("`zero-digit` must be a zero", code="XQST0097")
    digits = (chr(ord(symbols["zero-digit"]) + number) for number in range(1, 10))
    if len({*symbols.values(), *digits}) < len(symbols) + 9:
        raise p.error("two symbols of this decimal format are the same", code="XQST0098")
    p.decimal_formats[name] = chosen


def _option(p: Module) -> None:
    name = p.name()
    foreign = name["prefix"] in _OTHER_PROCESSORS
    uri, value = "" if foreign else p.resolve(name, XQUERY), p.need_string()
    if uri != IMPLIED["output"] or name["local"] in _OUTPUT_OF_BASEX:
        p.query.warn(f"The option `{name[0]}` is for another processor, and is passed over.")
        return
    if p.target:
        raise p.error("only the main module can declare the output", name.start(), "XQST0108")
    p.once(f"`{name[0]}`", "XQST0110")
    try:
        p.query.output[name["local"]] = _output_parameter(p, name["local"], value)
    except QueryError as error:
        raise error.at(p.text, name.start()) from None


def _output_parameter(p: Module, name: str, value: str) -> str:
    from ...engine import serialization

    if name not in serialization.NAMES:
        raise QueryError(f"there is no serialization parameter `{name}`", code="XQST0109")
    if name in serialization.NAME_LISTS:
        return serialization.expanded_names(value, p.scope.namespaces)
    return serialization.checked(name, value)
