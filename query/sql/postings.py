"""Postings: where the index has a word or a phrase. Every way of asking gets them here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from ...indexer.tokenizer import VERSION
from ..engine.cache import ROW_GROUP
from ..engine.quoting import among_texts, in_segments, starts_with
from ..engine.session import Session
from ..errors import QueryError
from .phrases import Forms, Phrase, forms_of, phrase_words
from .plan import Plan, Select, union_of

MAX_PHRASE = 100
VERSIONS = range(1, VERSION + 1)
"""The versions of the word rules. Each segment is asked by the rules that made it."""

Versioned = Mapping[int, Phrase]
"""What one typed phrase is under each version of the word rules."""

_POSTING_BYTES = 56
_MOST_JOINED = 8
"""Words in one SELECT. With a hundred, DuckDB took over a minute even where none occurred."""


class Hits(NamedTuple):
    """A CTE with a row for each occurrence, and its columns: the numbers of the first word and of
    the one after the last, the nodes in which those words stand, and whether in an attribute."""

    step: str
    start: str
    stop: str
    first: str
    last: str
    attribute: str


def add_hits(plan: Plan, hint: str, *selects: tuple[Sequence[str], str, list[str]]) -> Hits:
    """The union of some SELECTs, each given as its columns, its source and its conditions."""
    name = plan.name(hint)
    names = [f"{name}_{column}" for column in Hits._fields[1:]]
    made = (Select(dict(zip(names, sqls, strict=True)), *rest) for sqls, *rest in selects)  # type: ignore[arg-type]
    return Hits(plan.add(hint, *made), *names)


def typed(text: str) -> Versioned:
    """The phrase that a search string asks for."""
    return {version: phrase_words(text, version) for version in VERSIONS}


def word_condition(forms: Forms) -> str:
    """The test on `words.word`."""
    tests = [starts_with("word", form[:-1]) for form in forms if form.endswith("*")]
    if (words := [form for form in forms if not form.endswith("*")]) or not tests:
        tests.append(among_texts("word", words))
    return tests[0] if len(tests) == 1 else f"({' OR '.join(tests)})"


def word_hits(plan: Plan, forms: Forms, attribute: bool | None) -> Hits:
    """`attribute` chooses between text and attributes. None is both."""
    tests = [word_condition(forms)]
    if attribute is not None:
        tests.append(f"attribute = {str(attribute).lower()}")
    columns = "number", "number + coalesce(span, 1)", "node", "coalesce(last, node)", "attribute"
    return add_hits(plan, forms[0] if forms else "none", (columns, _source(plan, forms), tests))


def _source(plan: Plan, forms: Forms) -> str:
    """`words`, or the cached table of the words with the same first two letters."""
    starts = {form[:2] for form in forms}
    if len(starts) != 1 or "*" in (start := starts.pop()) or not start:
        return plan.table("words")
    define = partial(_words_that_start, plan.session, start)
    tables = [plan.cache(("words", start, piece), partial(define, piece)) for piece in plan.pieces]
    return union_of(tables) or plan.table("words")


def _words_that_start(session: Session, start: str, segment: int | None) -> tuple[str, int]:
    words = session.table("words", None if segment is None else [segment])
    rows = f"FROM {words} WHERE {word_condition((start + '*' if start[1:] else start,))}"
    [(count,)] = session.look_up(f"SELECT count(*) {rows}")
    # Each segment is sorted by itself, so a word would lie in every row group.
    order = " ORDER BY word" if count > ROW_GROUP else ""
    return f"SELECT word, attribute, number, node, span, last {rows}{order}", _POSTING_BYTES * count


def phrase_hits(plan: Plan, phrase: Phrase | Versioned, attribute: bool | None) -> Hits:
    """The occurrences of a phrase, in hidden versions too. One in text may run on into the next
    document, so join it to the node that must hold it, or use `occurrences`."""
    readings = _readings(plan, phrase)
    found = {version: _chain(plan, words, attribute) for version, words in readings.items()}
    if len(found) == 1:
        return found.popitem()[1]
    selects = ((h[1:], h.step, [made_by(plan, version, h.first)]) for version, h in found.items())
    return add_hits(plan, "phrase", *selects)


def _readings(plan: Plan, phrase: Phrase | Versioned) -> dict[int, tuple[Forms, ...]]:
    """By version of the word rules; only one, where the snapshot's versions all agree."""
    if not isinstance(phrase, Mapping):
        return {VERSION: forms_of(phrase)}
    found = {version: forms_of(phrase[version]) for version in versions_in(plan)}
    return found if len(set(found.values())) > 1 else dict([found.popitem()])


def versions_in(plan: Plan) -> list[int]:
    return list(plan.session.snapshot.segments_by_tokenizer) or [VERSION]


def made_by(plan: Plan, version: int, position: str) -> str:
    """The condition that a position lies in a segment with this version of the word rules."""
    segments = plan.session.snapshot.segments_by_tokenizer
    return in_segments(position, segments[version]) if segments else "true"


def _chain(plan: Plan, phrase: Sequence[Forms], attribute: bool | None) -> Hits:
    if len(phrase) > MAX_PHRASE:
        raise QueryError(f"a phrase may have at most {MAX_PHRASE} words")
    found = [word_hits(plan, forms, attribute) for forms in phrase or [()]]
    while len(found) > 1:
        starts = range(0, len(found), _MOST_JOINED)
        found = [_in_a_row(plan, found[at : at + _MOST_JOINED], attribute) for at in starts]
    return found[0]


def _in_a_row(plan: Plan, found: list[Hits], attribute: bool | None) -> Hits:
    first, last = found[0], found[-1]
    if first is last:
        return first
    source = first.step
    for before, after in pairwise(found):
        source += f"\n  JOIN {after.step} ON {after.start} = {before.stop}"
        source += f" AND {after.attribute} = {before.attribute}" if attribute is None else ""
    # Word numbers run on from one attribute to the next.
    in_one = f"(NOT {first.attribute} OR {first.first} = {last.last})"
    columns = first.start, last.stop, first.first, last.last, first.attribute
    return add_hits(plan, "phrase", (columns, source, [] if attribute is False else [in_one]))


def occurrences(plan: Plan, phrase: Phrase | Versioned) -> str:
    """A CTE with a row for each text node or attribute in which a phrase begins (`leaf`) and ends
    (`last`), with the number of times (`tf`). Hidden versions are not left out."""
    hits, readings = phrase_hits(plan, phrase, None), _readings(plan, phrase).values()
    source, tests = hits.step, []
    if any(len(words) > 1 for words in readings):
        source += f" ASOF JOIN versions ON {hits.first} > doc"
        tests.append(f"{hits.last} <= doc + size")
    columns, rest = {"leaf": hits.first, "last": hits.last}, ""
    if any(forms[1:] or forms[0].endswith("*") for words in readings for forms in words if forms):
        # `h*` finds H<sub>2</sub>O both as `h` and as `h2o`, which is one occurrence.
        columns["last"], rest = f"min({hits.last})", f"GROUP BY {hits.first}, {hits.start}"
    each = plan.add_whole("occurrences", Select(columns, source, tests, rest))
    counted = Select({"leaf": "leaf", "last": "last", "tf": "count(*)"}, each, rest="GROUP BY ALL")
    return plan.add_whole("postings", counted)


def computed_hits(
    plan: Plan, phrases: str, words: str, keys: Iterable[str], attribute: bool, version: int
) -> str:
    """For phrases that come from the data, as lists in the column `words` of the CTE `phrases`: a
    subquery with their `keys` and each occurrence's `first` and `last`, found a word at a time."""
    carried, table = ", ".join((*keys, words)), plan.table("words")
    fits = f"attribute = {str(attribute).lower()} AND word = {words}"
    ends = "number + coalesce(span, 1), coalesce(w.last, node)"
    return (
        f"(WITH RECURSIVE chain({carried}, first, done, stop, last) AS (\n"
        f"    SELECT {carried}, node, 1, {ends} FROM {phrases} JOIN {table} w ON {fits}[1]\n"
        f"    WHERE {made_by(plan, version, 'node')}\n"
        f"    UNION ALL SELECT {carried}, first, done + 1, {ends}\n"
        f"    FROM chain JOIN {table} w ON number = stop AND {fits}[done + 1]\n"
        f"    WHERE done < len({words}))\n"
        f"  SELECT * FROM chain WHERE done = len({words}))"
    )
