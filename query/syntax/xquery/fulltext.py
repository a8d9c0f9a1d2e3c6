"""What follows `contains text`."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ...algebra import build
from ...algebra import tree as t
from ...sql.functions import call

if TYPE_CHECKING:
    from .expressions import Expressions

_COUNT = re.compile(r"[0-9]{1,9}\b")
_REFUSED = ("using", "occurs", "same", "different", "entire", "without", "weight", "distance")


def selection(p: Expressions) -> t.Selection:
    with p.nested():
        found = _joined(p, "or", lambda: _joined(p, "and", lambda: _unary(p)))
    while True:
        if p.take("ordered"):
            found = replace(_near(found), ordered=True)
        elif p.take("distance", "at", "most"):
            found = replace(_near(found), distance=_words(p))
        elif p.take("window"):
            found = replace(_near(found), window=_words(p))
        elif word := p.one_of(*_REFUSED):
            raise p.error(f"this use of `{word}` in `contains text` is not supported")
        elif p.peek("not", "in") or p.peek("at", "start") or p.peek("at", "end"):
            raise p.error("`not in`, `at start` and `at end` are not supported in `contains text`")
        else:
            return found


def _words(p: Expressions) -> int:
    number = int(p.need(_COUNT, "a whole number")[0])
    p.expect("words")
    return number


def _near(found: t.Selection) -> t.Near:
    if isinstance(found, t.Combination) and found.op == "and":
        return t.Near(found.terms)
    return found if isinstance(found, t.Near) else t.Near((found,))


def _joined(p: Expressions, op: str, parse: Callable[[], t.Selection]) -> t.Selection:
    terms = p.listed(parse, f"ft{op}")
    return terms[0] if len(terms) == 1 else t.Combination(op, tuple(terms))


def _unary(p: Expressions) -> t.Selection:
    if p.take("ftnot"):
        return t.Combination("not", (_unary(p),))
    if p.take("("):
        inner = selection(p)
        p.expect(")")
        return inner
    # A bare variable is not standard, but it is what people type with --var.
    if p.peek("{"):
        text = p.enclosed()
    elif p.peek("$") and (variable := p.primary()):
        text = variable
    else:
        text = t.Literal(p.need_string())
    if p.take("any", "word"):
        return t.Phrase(build.each(text, lambda s: call("tokenize", s)))
    if p.take("phrase"):
        return t.Phrase(call("string-join", text, t.Literal(" ")))
    if p.take("all"):
        return _all_of(p, text, p.take("words"))
    p.take("any")
    return t.Phrase(text)


def _all_of(p: Expressions, text: t.Expr, single_words: bool) -> t.Selection:
    items = text.items if isinstance(text, t.Concat) else (text,)
    if not all(isinstance(item, t.Literal) for item in items):
        raise p.error("`all` after computed strings is not supported")
    strings = [str(item.value) for item in items if isinstance(item, t.Literal)]
    if single_words:
        strings = [word for string in strings for word in re.findall(r"[^\s,;:.!?/-]+", string)]
    return t.Combination("and", tuple(t.Phrase(t.Literal(s)) for s in strings or [""]))
