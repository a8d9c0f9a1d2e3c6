"""Collations other than by code point: strings are compared by a key that each is given."""

from __future__ import annotations

from string import ascii_lowercase, ascii_uppercase

from ...algebra import build
from ...algebra import tree as t
from ...engine.quoting import quote
from ...errors import QueryError
from ..atoms import settled
from ..evaluate import one
from ..frame import Frame
from ..values import items
from ..values.items import Item, atom
from ..values.types import CODEPOINT_COLLATION, STRINGS, primitive
from .registry import call, required, rewritten, translated, value_of

_CASE_BLIND = "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive"
_UNICODE = "http://www.w3.org/2013/collation/UCA"
_LEVELS = {"primary": 1, "1": 1, "secondary": 2, "2": 2, "tertiary": 3, "3": 3}
_SETTINGS = {
    "fallback": ("yes", "no"),
    "numeric": ("yes", "no"),
    "strength": (*_LEVELS, "identical", "5"),
    "alternate": ("non-ignorable",),
    "backwards": ("no",),
    "caseLevel": ("no",),
    "caseFirst": ("lower",),
    "normalization": ("yes", "no"),
}
"""The settings of the Unicode collation, apart from `lang`, with the values that are supported."""
_LEVEL = "(?:[^0].|0[^1])*"
"""In a sort key, written in hexadecimal, the bytes up to the 01 that ends a level."""


def _refused(what: str) -> QueryError:
    return QueryError(f"{what} is not supported", code="FOCH0002")


def _uri(collation: t.Expr) -> str:
    match collation:
        case t.Require(inner):
            return _uri(inner)
        case t.Literal(str(uri)):
            return uri
        case t.Concat(()):
            return CODEPOINT_COLLATION
    raise _refused("a computed collation")


def _key(text: str, uri: str) -> str:
    if uri == CODEPOINT_COLLATION:
        return text
    if uri == _CASE_BLIND:
        return f"translate({text}, '{ascii_uppercase}', '{ascii_lowercase}')"
    base, _, query = uri.partition("?")
    if base != _UNICODE:
        raise _refused(f"the collation `{uri}`")
    settings = dict(each.partition("=")[::2] for each in query.split(";") if each)
    language = settings.pop("lang", "en").partition("-")[0].lower()
    if not (language.isascii() and language.isalpha()):
        raise _refused(f"the language `{language}`")
    for name, value in settings.items():
        if value not in _SETTINGS.get(name, ()):
            raise _refused(f"`{name}={value}` in a collation")
    if settings.get("numeric") == "yes":
        padded = f"regexp_replace({text}, '[0-9]+', '{'0' * 40}\\0', 'g')"
        text = f"regexp_replace({padded}, '0*([0-9]{{40,}})', '\\1', 'g')"
    key = f"icu_sort_key({text}, {quote(language)})"
    if not (levels := _LEVELS.get(settings.get("strength", "3"))):
        return f"({key} || ' ' || nfc_normalize({text}))"
    return key if levels == 3 else f"regexp_extract({key}, '^{'01'.join([_LEVEL] * levels)}')"


def check_collation(uri: str) -> None:
    _key("''", uri)


@translated("collated", "anyAtomicType?", internal=True)
def _collated(frame: Frame, arg: t.Expr, collation: t.Expr) -> Item:
    """A string's key. Other values stay as they are."""
    check_collation(uri := _uri(collation))
    return items.merged(
        atom("string", _key(value.sql, uri), value.sure)
        if primitive(value.type) in STRINGS
        else value
        for value in settled(one(arg, frame), frame)
    )


@translated("collation-key", "base64Binary")
def _collation_key(frame: Frame, arg: t.Expr, collation: t.Expr = t.EMPTY) -> Item:
    key = _key(value_of(arg, "string", frame), _uri(collation))
    return (atom("base64Binary", f"encode({key})", sure=True),)


@translated("folded", "string", internal=True)
def _folded(frame: Frame, arg: t.Expr, collation: t.Expr) -> Item:
    """A key with one character for each of the string's, in which substrings can be sought."""
    if (uri := _uri(collation)).startswith(_UNICODE):
        raise _refused("a search for a substring under the Unicode collation")
    return (atom("string", _key(value_of(arg, "text", frame), uri), sure=True),)


def _keys(values: t.Expr, collation: t.Expr) -> t.Expr:
    return build.each(call("data", values), lambda value: call("collated", value, collation))


def _on_folded(name: str) -> None:
    @rewritten(f"collated-{name}", internal=True)
    def define(text: t.Expr, part: t.Expr, collation: t.Expr) -> t.Expr:
        found = call(name, call("folded", text, collation), call("folded", part, collation))
        if not name.startswith("substring"):
            return found
        length, first = call("string-length", found), build.constant(1)
        if name == "substring-after":
            first = t.Arithmetic("+", t.Arithmetic("-", call("string-length", text), length), first)
        return call("substring", text, first, length)


for _name in ("contains", "starts-with", "ends-with", "substring-before", "substring-after"):
    _on_folded(_name)


@rewritten("collated-compare", internal=True)
def _compare(ours: t.Expr, theirs: t.Expr, collation: t.Expr) -> t.Expr:
    return call("compare", call("collated", ours, collation), call("collated", theirs, collation))


@rewritten("collated-contains-token", internal=True)
def _contains_token(texts: t.Expr, token: t.Expr, collation: t.Expr) -> t.Expr:
    tokens = _keys(build.each(texts, lambda text: call("tokenize", text)), collation)
    wanted = call("normalize-space", required(token, "string"))
    return t.Compare("=", tokens, call("collated", wanted, collation))


@rewritten("collated-index-of", internal=True)
def _index_of(values: t.Expr, wanted: t.Expr, collation: t.Expr) -> t.Expr:
    return call("index-of", _keys(values, collation), call("collated", wanted, collation))


@rewritten("collated-deep-equal", internal=True)
def _deep_equal(ours: t.Expr, theirs: t.Expr, collation: t.Expr) -> t.Expr:
    why = "`deep-equal` on nodes, maps or arrays is not supported under a collation"

    def key(item: t.Var) -> t.Expr:
        atomic = t.InstanceOf(item, t.SequenceType("anyAtomicType"))
        return t.If(atomic, call("collated", item, collation), build.error("FOCH0002", why))

    return call("deep-equal", build.each(ours, key), build.each(theirs, key))


@rewritten("collated-distinct-values", internal=True)
def _distinct_values(values: t.Expr, collation: t.Expr) -> t.Expr:
    value, key, alike = t.Var(t.fresh()), t.fresh("key"), t.Var(t.fresh(), many=True)
    groups = t.GroupBy(
        (t.Let(key, call("collated", value, collation)),), (t.Let(alike.name, value),)
    )
    return t.Flwor((t.For(value.name, call("data", values)), groups), call("head", alike))


def _extreme(name: str) -> None:
    @rewritten(f"collated-{name}", internal=True)
    def define(arg: t.Expr, collation: t.Expr) -> t.Expr:
        def chosen(values: t.Var) -> t.Expr:
            value = t.Var(t.fresh())
            key = t.SortKey(call("collated", value, collation), descending=name == "max")
            ranked = t.Flwor((t.For(value.name, values), t.OrderBy((key,))), value)
            strings = t.InstanceOf(values, t.SequenceType("string", "+"))
            return t.If(strings, call("head", ranked), call(name, values))

        return build.let(call("data", arg), chosen)


_extreme("min")
_extreme("max")
