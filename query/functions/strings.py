"""Functions on strings."""

from __future__ import annotations

from ..algebra import tree as t
from ..engine.library import macro
from ..sql.atoms import as_string
from ..sql.constructors import joined
from ..sql.evaluate import one
from ..sql.frame import Frame, Reach, Rows
from ..sql.items import Item, atom, boolean
from .registry import atomic, its_string, itself, translated, value_of

macro(
    "characters_between(s, low, high)",
    "CASE WHEN isnan(low) OR isnan(high) OR high <= greatest(low, 1) OR low > length(s) THEN '' "
    "ELSE s[greatest(low, 1)::BIGINT:least(high - 1, length(s))::BIGINT] END",
)


@translated("string", "string", focus=itself)
def _string(frame: Frame, arg: t.Expr) -> Item:
    return (atom("string", f"coalesce({as_string(one(arg, frame), frame)}, '')", sure=True),)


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
    return f"upper({text})"


@atomic("lower-case", "text", "string")
def _lower_case(text: str) -> str:
    return f"lower({text})"


@translated("tokenize", "string*")
def _tokenize(frame: Frame, text: t.Expr) -> Rows:
    token, number = frame.unnest(rf"regexp_extract_all({value_of(text, 'text', frame)}, '\S+')")
    return Rows((atom("string", token, sure=True),), (number,), (number,), Reach.ANYWHERE)


@translated("has-phrase", "boolean", internal=True)
def _has_phrase(frame: Frame, xml: t.Expr, phrase: t.Expr) -> Item:
    return boolean(
        f"has_phrase({', '.join(as_string(one(e, frame), frame) for e in (xml, phrase))})"
    )
