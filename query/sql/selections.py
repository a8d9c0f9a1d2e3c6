"""Where the index has the matches of a full-text selection."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

from ...indexer.tokenizer import VERSION
from ..algebra import tree as t
from .phrases import Phrase, phrase_words, split_into_phrases
from .plan import Plan, Select
from .postings import Hits, add_hits, phrase_hits, typed, versions_in

if TYPE_CHECKING:
    from ..engine.session import Session

PLAIN = t.MatchOptions()


@t.node
class FirstWord(t.Selection):
    """Holds where the first word of one of a computed phrase's strings occurs."""

    phrase: t.Phrase


def constant_texts(text: t.Expr) -> list[str] | None:
    """The search strings, unless they come from the data."""
    listed = text.items if isinstance(text, t.Concat) else (text,)
    found = [str(item.value) for item in listed if isinstance(item, t.Literal)]
    return found if len(found) == len(listed) else None


def spelled_out(selection: t.Selection) -> t.Selection:
    """With one string in each constant phrase: `"a b" all words` becomes `"a" ftand "b"`."""
    if not isinstance(selection, t.Phrase):
        found = selection.map(spelled_out)
        if isinstance(found, t.Near):
            return replace(found, terms=sum(map(_required, found.terms), ()))
        return found
    if (texts := constant_texts(selection.text)) is None:
        return selection
    phrases = split_into_phrases(texts, selection.mode, selection.options.wildcards) or [""]
    terms = tuple(t.Phrase(t.Literal(each), options=selection.options) for each in phrases)
    op = "and" if selection.mode.startswith("all") else "or"
    return terms[0] if len(terms) == 1 else t.Combination(op, terms)


def _required(term: t.Selection) -> tuple[t.Selection, ...]:
    return term.terms if isinstance(term, t.Combination) and term.op == "and" else (term,)


def is_plain(options: t.MatchOptions) -> bool:
    return options._replace(language=PLAIN.language, weight=PLAIN.weight) == PLAIN


def has_hits(selection: t.Selection) -> bool:
    """Whether the index alone tells where its matches are. It must be `spelled_out`."""
    match selection:
        case t.Phrase(t.Literal(), _, options):
            folded = options.case == options.diacritics == "insensitive"
            return folded and set(options.stop_words).isdisjoint(_words(selection))
        case t.Combination("or", terms):
            return all(map(has_hits, terms))
        case t.Combination("not in", terms):
            unbroken = not any(isinstance(part, t.Near) for part in selection.walk())
            return unbroken and all(map(has_hits, terms))
        case t.Near(terms, distance, window):
            return (distance, window) != (None, None) and all(map(has_hits, terms))
    return False


def relaxed(selection: t.Selection) -> t.Selection | None:
    """Something that the index can test, and that holds wherever the selection does."""
    match selection:
        case t.Phrase(t.Literal(), _, options) if not has_hits(selection):
            folded = options._replace(case=PLAIN.case, diacritics=PLAIN.diacritics, stop_words=())
            if set(options.stop_words).isdisjoint(_words(selection)):
                return replace(selection, options=folded)
            kept = (word for word in _words(selection) if word not in options.stop_words)
            needed = tuple(t.Phrase(t.Literal(word), options=folded) for word in kept)
            return t.Combination("and", needed) if needed and not options.wildcards else None
        case _ if has_hits(selection):
            return selection
        case t.Phrase(_, _, options) if not options.stop_words:
            return FirstWord(selection)
        case t.Combination("or", terms):
            found = tuple(filter(None, map(relaxed, terms)))
            return t.Combination("or", found) if len(found) == len(terms) else None
        case t.Combination("and", terms) | t.Near(terms):
            found = tuple(filter(None, map(relaxed, terms)))
            return t.Combination("and", found) if found else None
        case t.Combination("not in", (term, *_)) | t.Anchored(term):
            return relaxed(term)
        case t.Occurs(term, least) if least:
            return relaxed(term)
    return None


def _text(phrase: t.Phrase) -> str:
    assert isinstance(phrase.text, t.Literal)
    return str(phrase.text.value)


def _words(phrase: t.Phrase) -> list[str]:
    return phrase_words(_text(phrase))


def _forms(phrase: t.Phrase, version: int, session: Session) -> Phrase:
    from .word_options import words_of

    return [word.forms(session) for word in words_of(_text(phrase), phrase.options, version)]


def selection_hits(plan: Plan, selection: t.Selection, attribute: bool) -> Hits:
    """For a selection that `has_hits`."""
    if isinstance(selection, t.Near):
        return _near_hits(plan, selection, attribute)
    if isinstance(selection, t.Phrase):
        if is_plain(selection.options):
            return phrase_hits(plan, typed(_text(selection)), attribute)
        forms = {version: _forms(selection, version, plan.session) for version in versions_in(plan)}
        return phrase_hits(plan, forms, attribute)
    assert isinstance(selection, t.Combination)
    first, *others = found = [selection_hits(plan, term, attribute) for term in selection.terms]
    if selection.op == "or":
        return add_hits(plan, "either", *((hits[1:], hits.step, []) for hits in found))
    tests = [
        f"NOT EXISTS (SELECT 1 FROM (SELECT unnest(range({other.start}, {other.stop})) AS covered, "
        f"{other.stop} FROM {other.step}) "
        f"WHERE covered = {first.start} AND {first.stop} <= {other.stop})"
        for other in others
    ]
    return add_hits(plan, "outside", (first[1:], first.step, tests))


def _near_hits(plan: Plan, near: t.Near, attribute: bool) -> Hits:
    terms = [selection_hits(plan, term, attribute) for term in near.terms]
    # All terms start within `reach` words of the first, so in its bucket or in one beside it.
    longest = max(8, *(len(_words(part)) for part in near.walk() if isinstance(part, t.Phrase)))
    reach = max(1, near.window or len(terms) * ((near.distance or 0) + 2 * longest))
    bucket = plan.name("bucket")
    around = f"unnest([{terms[0].start} // {reach} + side FOR side IN [-1, 0, 1]])"
    spread = Select({**{c: c for c in terms[0][1:]}, bucket: around}, terms[0].step)
    source = plan.add("around", spread) if len(terms) > 1 else terms[0].step
    source += "".join(f"\n  JOIN {h.step} ON {h.start} // {reach} = {bucket}" for h in terms[1:])
    starts, stops, firsts, lasts = (", ".join(hits[n] for hits in terms) for n in range(1, 5))
    tests = [f"{a.start} <= {b.start}" for a, b in pairwise(terms) if near.ordered]
    if near.window is not None:
        tests.append(f"greatest({stops}) - least({starts}) <= {near.window}")
    spans = f"list_sort([{', '.join(f'[{hits.start}, {hits.stop}]' for hits in terms)}])"
    for gap in (f"{spans}[{n + 1}][1] - {spans}[{n}][2]" for n in range(1, len(terms))):
        tests += [f"{gap} <= {near.distance}"] if near.distance is not None else []
        tests += [f"{gap} >= {near.least}"] if near.least is not None else []
    columns = f"least({starts})", f"greatest({stops})", f"least({firsts})", f"greatest({lasts})"
    return add_hits(plan, "near", ((*columns, terms[0].attribute), source, tests))


def wanted_phrases(part: t.Part) -> list[t.Phrase]:
    """The phrases whose presence, and not whose absence, is asked for."""
    match part:
        case t.Not(inner) if not isinstance(inner, t.Exists):
            return []
        case t.Combination("not"):
            return []
        case t.Combination("not in", (first, *_)):
            return wanted_phrases(first)
        case t.Phrase():
            return [part]
    return [phrase for each in part.parts for phrase in wanted_phrases(each)]


def words_to_mark(phrase: t.Phrase, session: Session | None) -> list[Phrase]:
    """Nothing for a computed string. Other forms of its words need a `session`."""
    found: list[Phrase] = []
    for part in spelled_out(phrase).walk():
        if isinstance(part, t.Phrase) and isinstance(part.text, t.Literal):
            if session is None or is_plain(part.options):
                found.append(tuple(_words(part)))
            else:
                found.append(tuple(_forms(part, VERSION, session)))
    return list(filter(None, found))
