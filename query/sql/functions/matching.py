"""Functions with regular expressions: in SQL where the pattern is constant and RE2 can run it."""

from __future__ import annotations

from typing import Any

from ....store.positions import Kind
from ...algebra import tree as t
from ...engine.quoting import quote
from ...engine.udfs import udf
from ...model.markup import escape
from ..frame import Frame, Reach, Rows
from ..patterns import regexes
from ..values.items import Item, Variant, atom
from .registry import call, rewritten, translated, value_of

_NO_FLAGS = t.Literal("")
_FN = "http://www.w3.org/2005/xpath-functions"


def _constants(*args: t.Expr) -> list[str]:
    """The strings, if all arguments are such."""
    found = [a.value for a in args if isinstance(a, t.Literal) and isinstance(a.value, str)]
    return found if len(found) == len(args) else []


def _strings(frame: Frame, *args: t.Expr) -> str:
    return ", ".join(value_of(arg, "string", frame) for arg in args)


@udf("VARCHAR", "VARCHAR", "VARCHAR", result="BOOLEAN")
def pattern_matches(text: str, pattern: str, flags: str) -> bool:
    return any(regexes.matches(regexes.translate(pattern, flags), text))


@translated("matches", "boolean")
def _matches(frame: Frame, arg: t.Expr, pattern: t.Expr, flags: t.Expr = _NO_FLAGS) -> Item:
    text, known = value_of(arg, "text", frame), _constants(pattern, flags)
    if known and (regex := regexes.translate(*known)).fits_re2:
        sql = f"regexp_matches({text}, {quote(regex.source)})"
    else:
        sql = f"pattern_matches({text}, {_strings(frame, pattern, flags)})"
    return (atom("boolean", sql, sure=True),)


@udf("VARCHAR", "VARCHAR", "VARCHAR", "VARCHAR")
def pattern_replace(text: str, pattern: str, flags: str, new: str) -> str:
    regex = regexes.splitter(pattern, flags)
    parts = regexes.replacement(new, flags, regex.groups)

    def filled(match: Any) -> str:
        return "".join(part if isinstance(part, str) else match[part] or "" for part in parts)

    return regexes.rewritten(regex, text, filled)


@translated("replace", "string")
def _replace(
    frame: Frame, arg: t.Expr, pattern: t.Expr, new: t.Expr, flags: t.Expr = _NO_FLAGS
) -> Item:
    text, known = value_of(arg, "text", frame), _constants(pattern, flags, new)
    if known and (regex := regexes.splitter(*known[:2])).fits_re2 and regex.groups < 10:
        parts = regexes.replacement(known[2], known[1], regex.groups)
        filled = "".join(p.replace("\\", r"\\") if isinstance(p, str) else f"\\{p}" for p in parts)
        sql = f"regexp_replace({text}, {quote(regex.source)}, {quote(filled)}, 'g')"
    else:
        sql = f"pattern_replace({text}, {_strings(frame, pattern, flags, new)})"
    return (atom("string", sql, sure=True),)


@udf("VARCHAR", "VARCHAR", "VARCHAR")
def pattern_cuts(text: str, pattern: str, flags: str) -> str:
    """The text with NUL, which no string holds, in place of each match."""
    return regexes.rewritten(regexes.splitter(pattern, flags), text, lambda _: "\0")


@translated("tokenize", "string*")
def _tokenize(
    frame: Frame, arg: t.Expr, pattern: t.Expr | None = None, flags: t.Expr = _NO_FLAGS
) -> Rows:
    text = value_of(arg, "text", frame)
    if pattern is None:
        tokens = rf"regexp_extract_all({text}, '[^ \t\r\n]+')"
    else:
        known = _constants(pattern, flags)
        if known and (regex := regexes.splitter(*known)).fits_re2:
            cut = f"regexp_replace({text}, {quote(regex.source)}, chr(0), 'g')"
        else:
            cut = f"pattern_cuts({text}, {_strings(frame, pattern, flags)})"
        tokens = f"string_split(nullif({frame.bind([cut], 'text')[0]}, ''), chr(0))"
    token, number = frame.unnest(tokens)
    return Rows((atom("string", token, sure=True),), (number,), (number,), Reach.ANYWHERE)


@udf("VARCHAR", "VARCHAR", "VARCHAR")
def pattern_analysis(text: str, pattern: str, flags: str) -> str:
    """The content of the result of `analyze-string`."""
    regex = regexes.splitter(pattern, flags)

    def element(name: str, content: str) -> str:
        return content and f'<{name} xmlns="{_FN}">{content}</{name}>'

    def groups(match: Any, number: int) -> str:
        (at, end), found = match.span(number), ""
        inner = (n for n, parent in enumerate(regex.parents, 1) if parent == number)
        for group in sorted(inner, key=match.span):
            if at <= match.start(group) and match.end(group) <= end:
                found += escape(text[at : match.start(group)])
                found += f'<group nr="{group}">{groups(match, group)}</group>'
                at = match.end(group)
        return found + escape(text[at:end])

    return regexes.rewritten(
        regex,
        text,
        lambda match: element("match", groups(match, 0)),
        lambda between: element("non-match", escape(between)),
    )


@translated("analysis", "node", internal=True)
def _analysis(frame: Frame, arg: t.Expr, pattern: t.Expr, flags: t.Expr) -> Item:
    """A document node, with the columns that a constructor reads of its content."""
    text = value_of(arg, "text", frame)
    (xml,) = frame.bind([f"pattern_analysis({text}, {_strings(frame, pattern, flags)})"], "xml")
    return (Variant("built", {"xml": xml, "text": text}, True, frozenset([Kind.DOCUMENT])),)


@rewritten("analyze-string")
def _analyze_string(arg: t.Expr, pattern: t.Expr, flags: t.Expr = _NO_FLAGS) -> t.Expr:
    name, content = t.QName("analyze-string-result", _FN), call("analysis", arg, pattern, flags)
    return t.Construct(Kind.ELEMENT, name, (content,), next(t.serials))
