"""What follows `contains text`, and the scores of what it finds."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ....indexer.tokenizer import words
from ...algebra import build
from ...algebra import tree as t
from ...algebra.inline_functions import renamed
from ...algebra.inline_lets import substitute
from ...errors import unsupported
from ...sql.functions import call

if TYPE_CHECKING:
    from .expressions import Expressions

_COUNT = re.compile(r"[0-9]{1,9}\b")
_MODES = ("any word", "all words", "any", "all", "phrase")
_PLACES = {"at start": "start", "at end": "end", "entire content": "entire"}
_SWITCHES: dict[str, dict[str, Any]] = {
    "stemming": {"stemming": True},
    "no stemming": {"stemming": False},
    "wildcards": {"wildcards": True},
    "no wildcards": {"wildcards": False},
    "no stop words": {"stop_words": ()},
    "no thesaurus": {},
    "lowercase": {"case": "lowercase"},
    "uppercase": {"case": "uppercase"},
    **{
        f"{what} {choice}": {what: choice}
        for what in ("case", "diacritics")
        for choice in ("sensitive", "insensitive")
    },
}

Chosen = dict[str, Any]
"""The fields of `MatchOptions` that some `using` sets."""


@t.node
class _Using(t.Selection):
    """Options follow what they apply to, and the innermost win. So they are noted at first."""

    term: t.Selection
    chosen: Chosen


def contains_text(p: Expressions, source: t.Expr) -> t.Expr:
    found = _with_options(_selection(p), p.match_options)
    if p.peek("without", "content"):
        raise p.error("`without content` is not supported")
    return t.ContainsText(source, found)


def _with_options(part: t.Selection, chosen: Chosen) -> t.Selection:
    if isinstance(part, _Using):
        return _with_options(part.term, chosen | part.chosen)
    if not isinstance(part, t.Phrase):
        return part.map(lambda term: _with_options(term, chosen))
    if chosen.get("stop_words") is ...:
        from ...records.language import stop_words

        if not (listed := stop_words().get(chosen.get("language", "en"))):
            raise unsupported(f"a list of stop words for `{chosen['language']}`")
        chosen = chosen | {"stop_words": tuple(sorted(listed))}
    return replace(part, options=t.MatchOptions(**chosen))


def _take_any(p: Expressions, phrases: Iterable[str]) -> str | None:
    return next((phrase for phrase in phrases if p.take(*phrase.split())), None)


def _selection(p: Expressions) -> t.Selection:
    def mild_not() -> t.Selection:
        terms = [_unary(p)]
        while p.take("not", "in"):
            terms.append(_unary(p))
        return terms[0] if len(terms) == 1 else t.Combination("not in", tuple(terms))

    with p.nested():
        found = _joined(p, "or", lambda: _joined(p, "and", mild_not))
    while True:
        if p.take("ordered"):
            found = replace(_near(found), ordered=True)
        elif p.take("distance"):
            least, most = _range(p)
            found = replace(_near(found), least=least, distance=most)
            _unit(p)
        elif p.take("window"):
            found = replace(_near(found), window=_count(p))
            _unit(p)
        elif place := _take_any(p, _PLACES):
            found = t.Anchored(found, _PLACES[place])
        elif word := p.one_of("same", "different"):
            raise p.error(f"`{word}` sentence or paragraph is not supported")
        else:
            return found


def _count(p: Expressions) -> int:
    if p.peek("$") or p.peek("("):
        raise p.error("a computed number is not supported in `contains text`")
    return int(p.need(_COUNT, "a whole number")[0])


def _range(p: Expressions) -> tuple[int | None, int | None]:
    if p.take("at", "most"):
        return None, _count(p)
    if p.take("at", "least"):
        return _count(p), None
    if p.take("exactly"):
        return (count := _count(p)), count
    if not p.take("from"):
        raise p.expected("`exactly`, `at least`, `at most` or `from`")
    least = _count(p)
    p.expect("to")
    return least, _count(p)


def _unit(p: Expressions) -> None:
    if unit := p.one_of("sentences", "paragraphs"):
        raise p.error(f"counting in {unit} is not supported")
    p.expect("words")


def _near(found: t.Selection) -> t.Near:
    if isinstance(found, _Using):
        inner = _near(found.term)
        return replace(inner, terms=tuple(_Using(term, found.chosen) for term in inner.terms))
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
        found = _selection(p)
        p.expect(")")
    else:
        found = _phrase(p)
    chosen = match_options(p)
    if p.take("weight"):
        if not isinstance(weight := p.enclosed(), t.Literal) or isinstance(weight.value, str):
            raise p.error("a weight other than a number is not supported")
        chosen["weight"] = float(weight.value)
    return _Using(found, chosen) if chosen else found


def _phrase(p: Expressions) -> t.Selection:
    # A bare variable is not standard, but it is what people type with --var.
    if p.peek("{"):
        text = p.enclosed()
    elif p.peek("$") and (variable := p.primary()):
        text = variable
    else:
        text = t.Literal(p.need_string())
    found = t.Phrase(text, _take_any(p, _MODES) or "any")
    if not p.take("occurs"):
        return found
    least, most = _range(p)
    p.expect("times")
    return t.Occurs(found, least, most)


def match_options(p: Expressions) -> Chosen:
    """Any number of `using …`. The language's own stop words are `...` until it is known."""
    chosen: Chosen = {}
    while p.take("using"):
        if switch := _take_any(p, _SWITCHES):
            chosen |= _SWITCHES[switch]
        elif p.take("language"):
            from ...records.language import language_code

            if not (code := language_code(name := p.need_string())):
                raise p.error(f"the language `{name}` is not supported", code="FTST0009")
            chosen["language"] = code
        elif p.take("fuzzy"):
            chosen["typos"] = int(count[0]) if (count := p.match(_COUNT)) else None
            p.expect(*["errors"] if count else [])
        elif p.take("stop", "words"):
            chosen["stop_words"] = ... if p.take("default") else _stop_words(p)
        elif p.take("option"):
            p.name()
            p.need_string()
        elif p.peek("thesaurus"):
            raise p.error("`using thesaurus` is not supported")
        else:
            raise p.expected("an option, such as `stemming`, `wildcards` or `fuzzy`")
    return chosen


def _stop_words(p: Expressions) -> tuple[str, ...]:
    found: set[str] = set()
    operator: str | None = "union"
    while operator:
        if p.peek("at"):
            raise p.error("stop words from a file are not supported: list them in brackets")
        p.expect("(")
        listed = set(words(" ".join(p.listed(p.need_string))))
        p.expect(")")
        found = found | listed if operator == "union" else found - listed
        operator = p.one_of("union", "except")
    return tuple(sorted(found))


def score_in_loop(source: t.Expr, item: t.Var) -> t.Expr:
    """`for $item score $s in source`: from the predicates on the last step of the path."""
    return _mean([renamed(score) for score in _scores_of_item(source, item)])


def score_of(expr: t.Expr) -> t.Expr:
    """`let score $s := expr`, for a condition or for a path with such predicates."""
    if scores := list(_scores_of_condition(expr)):
        return _mean(scores)
    return _best(expr, lambda item: score_in_loop(expr, item))


def _scores_of_item(source: t.Expr, item: t.Var) -> Iterator[t.Expr]:
    match source:
        case t.DocumentOrder(t.Flwor((t.For() as context,), step)):
            inside = _scores_of_item(step, item)
            yield from (score for score in inside if score.free.isdisjoint(context.binds))
        case t.Filter(inner, var, t.Selects(predicate)):
            yield from _scores_of_item(inner, item)
            yield from (substitute(score, var, item) for score in _scores_of_condition(predicate))


def _scores_of_condition(condition: t.Expr) -> Iterator[t.Expr]:
    match condition:
        case t.And(terms) | t.Or(terms):
            for term in terms:
                yield from _scores_of_condition(term)
        case t.ContainsText(nodes, sought):
            yield _best(nodes, lambda node: call("text-score", t.ContainsText(node, sought)))


def _best(nodes: t.Expr, score: Callable[[t.Var], t.Expr]) -> t.Expr:
    if isinstance(nodes, t.Var) and not nodes.many:
        return score(nodes)
    return call("sum", call("max", build.each(nodes, score)), build.constant(0.0))


def _mean(scores: list[t.Expr]) -> t.Expr:
    if not scores:
        raise unsupported("`score` without a `contains text` in a predicate of the last step")
    total = scores[0]
    for score in scores[1:]:
        total = t.Arithmetic("+", total, score)
    return t.Arithmetic("div", total, build.constant(len(scores)))
