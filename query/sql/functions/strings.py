"""Functions on strings."""

from __future__ import annotations

from typing import Any

from ...algebra import build
from ...algebra import tree as t
from ...engine.udfs import macro, udf
from ...errors import QueryError
from ..atoms import as_string
from ..constructors import joined
from ..evaluate import one
from ..frame import Frame, Reach, Rows
from ..type_checks import check
from ..values.items import CALLABLES, Item, atom, boolean, negated, present
from ..values.types import CODEPOINT_COLLATION
from .registry import atomic, call, its_string, itself, required, rewritten, translated, value_of

# DuckDB maps case one character to one. These capitals have several, as SS does for ß.
_LONG_CAPITALS = {
    chr(code): chr(code).upper()
    for low, high in ((0xDF, 0x588), (0x1E96, 0x1FFD), (0xFB00, 0xFB18))
    for code in range(low, high)
    if len(chr(code).upper()) > 1
}
macro(
    "long_capital(c)",
    f"string_split('{' '.join(_LONG_CAPITALS.values())}', ' ')"
    f"[strpos('{''.join(_LONG_CAPITALS)}', c)]",
)
macro(
    "upper_case(s)",
    f"upper(CASE WHEN regexp_matches(s, '[{''.join(_LONG_CAPITALS)}]') THEN array_to_string("
    "[coalesce(long_capital(c), c) FOR c IN regexp_extract_all(s, '(?s).')], '') ELSE s END)",
)
macro(
    "lower_case(s)",
    "lower(CASE WHEN contains(s, 'İ') OR contains(s, 'Σ') THEN regexp_replace("
    r"replace(s, 'İ', 'i' || chr(775)), '(\pL\pM*)Σ(\pM*([^\pL\pM]|$))', '\1ς\2', 'g') ELSE s END)",
)

macro(
    "characters_between(s, low, high)",
    "CASE WHEN isnan(low) OR isnan(high) OR high <= greatest(low, 1) OR low > length(s) THEN '' "
    "ELSE s[greatest(low, 1)::BIGINT:least(high - 1, length(s))::BIGINT] END",
)


@translated("string", "string", focus=itself)
def _string(frame: Frame, arg: t.Expr) -> Item:
    item = one(arg, frame)
    others = present(tuple(variant for variant in item if variant.type in CALLABLES))
    check(negated(others), "FOTY0014", "a map, an array or a function has no string value", frame)
    return (atom("string", f"coalesce({as_string(item, frame)}, '')", sure=True),)


@translated("concat", "string")
def _concat(frame: Frame, first: t.Expr, second: t.Expr, *more: t.Expr) -> Item:
    strings = [as_string(one(arg, frame), frame) for arg in (first, second, *more)]
    return (atom("string", f"concat({', '.join(strings)})", sure=True),)


@translated("string-join", "string")
def _string_join(frame: Frame, items: t.Expr, separator: t.Expr | None = None) -> Item:
    between = value_of(separator or t.Literal(""), "string", frame)
    if separator is None or isinstance(separator, t.Literal):
        text = joined(items, frame, between)
    else:
        # DuckDB wants a constant separator. No string of XML can hold this one.
        text = f"replace({joined(items, frame, 'chr(0)')}, chr(0), {between})"
    return (atom("string", f"coalesce({text}, '')", sure=True),)


@atomic("string-length", "text", "integer", focus=its_string)
def _string_length(text: str) -> str:
    return f"length({text})"


@atomic("normalize-space", "text", "string", focus=its_string)
def _normalize_space(text: str) -> str:
    return f"normalize_space({text})"


@atomic("substring", "text double double", "string")
def _substring(text: str, start: str, length: str | None = None) -> str:
    low = f"floor({start} + 0.5)"
    high = f"{low} + floor({length} + 0.5)" if length else "'inf'::DOUBLE"
    return f"characters_between({text}, {low}, {high})"


@atomic("contains", "text text", "boolean", collation=3)
def _contains(text: str, part: str) -> str:
    return f"contains({text}, {part})"


@atomic("starts-with", "text text", "boolean", collation=3)
def _starts_with(text: str, part: str) -> str:
    return f"starts_with({text}, {part})"


@atomic("ends-with", "text text", "boolean", collation=3)
def _ends_with(text: str, part: str) -> str:
    return f"ends_with({text}, {part})"


@atomic("substring-before", "text text", "string", collation=3)
def _substring_before(text: str, part: str) -> str:
    return f"left({text}, greatest(strpos({text}, {part}) - 1, 0))"


@atomic("substring-after", "text text", "string", collation=3)
def _substring_after(text: str, part: str) -> str:
    rest = f"substr({text}, strpos({text}, {part}) + length({part}))"
    return f"CASE WHEN contains({text}, {part}) THEN {rest} ELSE '' END"


@atomic("translate", "text string string", "string")
def _translate(text: str, old: str, new: str) -> str:
    return f"translate({text}, {old}, {new})"


@atomic("upper-case", "text", "string")
def _upper_case(text: str) -> str:
    return f"upper_case({text})"


@atomic("lower-case", "text", "string")
def _lower_case(text: str) -> str:
    return f"lower_case({text})"


@atomic("compare", "string? string?", "integer?", collation=3)
def _compare(ours: str, theirs: str) -> str:
    return f"({ours} > {theirs})::BIGINT - ({ours} < {theirs})::BIGINT"


@atomic("codepoint-equal", "string? string?", "boolean?")
def _codepoint_equal(ours: str, theirs: str) -> str:
    return f"{ours} = {theirs}"


@rewritten("contains-token", collation=3)
def _contains_token(texts: t.Expr, token: t.Expr) -> t.Expr:
    tokens = build.each(texts, lambda text: call("tokenize", text))
    return t.Compare("=", tokens, call("normalize-space", required(token, "string")))


@translated("string-to-codepoints", "integer*")
def _string_to_codepoints(frame: Frame, text: t.Expr) -> Rows:
    character, number = frame.unnest(
        f"regexp_extract_all({value_of(text, 'text', frame)}, '(?s).')"
    )
    code = frame.pin((atom("integer", f"unicode({character})::BIGINT", sure=True),))
    return Rows(code, (number,), (number,), Reach.ANYWHERE)


@atomic("character", "integer", "string", internal=True)
def _character(code: str) -> str:
    ranges = ((9, 10), (13, 13), (0x20, 0xD7FF), (0xE000, 0xFFFD), (0x10000, 0x10FFFF))
    allowed = " OR ".join(f"{code} BETWEEN {low} AND {high}" for low, high in ranges)
    error = f"error('FOCH0001: ' || {code} || ' is not a character of XML')"
    return f"CASE WHEN {allowed} THEN chr({code}::INTEGER) ELSE {error} END"


@rewritten("codepoints-to-string")
def _codepoints_to_string(codes: t.Expr) -> t.Expr:
    return call("string-join", build.each(codes, lambda code: call("character", code)))


@udf("VARCHAR", "VARCHAR")
def normal_form(text: str, form: str) -> str:
    import unicodedata

    named: Any = form.strip(" \t\r\n").upper()
    if named not in ("", "NFC", "NFD", "NFKC", "NFKD"):
        raise QueryError(f"the normal form {form!r} is not supported", code="FOCH0003")
    return unicodedata.normalize(named, text) if named else text


@atomic("normalize-unicode", "text string", "string")
def _normalize_unicode(text: str, form: str = "'NFC'") -> str:
    return f"nfc_normalize({text})" if form == "'NFC'" else f"normal_form({text}, {form})"


@rewritten("default-collation")
def _default_collation() -> t.Expr:
    return t.Literal(CODEPOINT_COLLATION)


@rewritten("available-environment-variables")
def _available_environment_variables() -> t.Expr:
    """A query sees none, as the standard allows."""
    return t.EMPTY


@atomic("environment-variable", "string", "string?")
def _environment_variable(name: str) -> str:
    return f"nullif({name}, {name})"


@rewritten("default-language")
def _default_language() -> t.Expr:
    return t.Literal("en", "language")


@translated("has-phrase", "boolean", internal=True)
def _has_phrase(frame: Frame, xml: t.Expr, phrase: t.Expr) -> Item:
    return boolean(
        f"has_phrase({', '.join(as_string(one(e, frame), frame) for e in (xml, phrase))})"
    )
