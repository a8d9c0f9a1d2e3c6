"""Hints for a search that names a word, an element or a field which the index does not have."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from ...indexer.tokenizer import VERSION
from ...store.positions import Kind
from ..engine.session import Session
from ..engine.summary import Summary
from ..model.nodes import NodeTest
from ..results.hints import name_hint
from ..sql.vocabulary import similar
from .labels import is_named, named
from .terms import Term, Word, usual_typos
from .vocabulary import as_spelt, occurs
from .workspace import Question

_OPERATORS = {
    "AND": "Put + before each term that is required.",
    "OR": "Terms without + are alternatives already.",
    "NOT": "`query` can leave words out, with ftnot.",
}
_SUGGESTED = 3


def advise(question: Question, strays: Sequence[str], session: Session) -> list[str]:
    found = [f"`{stray}` has no letter or digit, and was left out." for stray in strays]
    if question.kind:
        found += _name_advice(question.kind, session.summary, Kind.ELEMENT)
    for term, phrase in zip(question.terms, question.keywords, strict=True):
        if term.text in _OPERATORS:
            found.append(f"{term.text} is searched for as a word. {_OPERATORS[term.text]}")
        found += _names_advice(term, session.summary)
        # What only older segments spell so is no word that occurs nowhere.
        older = {form for words in phrase.values() for forms in words for form in forms}
        older.difference_update(*phrase[VERSION])
        for word, forms in zip(term.phrase, phrase[VERSION], strict=True):
            if not occurs((*forms, *older), session):
                found.append(_word_advice(word, session))
    return list(dict.fromkeys(found))


def _names_advice(term: Term, summary: Summary) -> Iterator[str]:
    field = term.field or term.label
    if term.element:
        yield from _name_advice(term.element, summary, Kind.ELEMENT)
    if field:
        yield from _name_advice(field, summary, Kind.ELEMENT, Kind.ATTRIBUTE)
    is_known = any(term.label in (path.name, path.prefix) for path in summary.paths.values())
    if term.label and not is_known and '"' not in term.text:
        yield f'If the colon is part of the text, quote it: "{term.text.removeprefix("+")}".'
    if term.element and field and named(summary, term.element, Kind.ELEMENT):
        fields = named(summary, field, Kind.ELEMENT, Kind.ATTRIBUTE)
        if fields and not any(is_named(summary[path.parent], term.element) for path in fields):
            yield f"No `{term.element}` has `{field}` as an attribute or a child."


def _name_advice(name: str, summary: Summary, *kinds: Kind) -> Iterator[str]:
    if named(summary, name, *kinds):
        return
    if example := next((p for p in summary.paths.values() if p.prefix == name and p.written), None):
        yield (
            f"`{name}` is a prefix. Leave it out, as in {example.name}:word,"
            f' or quote the name, as in "{example.written}":word.'
        )
        return
    prefix, _, local = name.rpartition(":")
    if hint := name_hint(NodeTest(Kind.ELEMENT, local, prefix=prefix or None), summary):
        yield hint.replace("No element", "No element or attribute") if len(kinds) > 1 else hint


def _word_advice(word: Word, session: Session) -> str:
    if word.is_prefix:
        return f"No word begins with `{word.typed}`."
    if word.typos:
        return f"No word is like `{word.typed}`."
    near = similar(word.text, usual_typos(word.text), session) if len(word.text) > 2 else []
    spelt = (as_spelt(other, session) for other in near[: 4 * _SUGGESTED])
    near = list(islice(filter(None, spelt), _SUGGESTED))
    guess = " or ".join(f"`{other}`" for other in near)
    return f"`{word.typed}` occurs nowhere." + (f" Did you mean {guess}?" if near else "")
