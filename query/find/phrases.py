"""How often each record has a phrase, by field.

`terms` tells which records have all its words. Short fields are then checked on their values,
prose in the `words` table, and text that has other words than that table by reading it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer import tokenizer
from ...indexer.arrays import NO_INTS, Ints
from ...store.positions import TERM_FIELDS
from ..engine import meter
from ..engine.session import Session
from ..records.containment import holder, innermost
from ..records.profile import PROSE_FIELDS
from ..sql.phrases import matcher
from ..sql.plan import Plan, select
from ..sql.postings import phrase_hits, typed
from .collection import Collection
from .excerpts import Sought, blocks_with
from .postings import NO_POSTINGS, Postings, summed
from .syntax import Phrase

_VALUES = {"title": "[title]", "author": "authors", "source": "[source]", "subject": "subjects"}
_OTHER = TERM_FIELDS.index("other")


def phrase_postings(
    session: Session, collection: Collection, phrase: Phrase, words: list[Postings]
) -> Postings:
    """`words` has the postings of each of the phrase's words."""
    parts = []
    for field in (field for field in _VALUES if phrase.field in (None, field)):
        if len(candidates := _with_all([each.in_field(field) for each in words])):
            parts.append(_in_values(session, collection, phrase, field, candidates))
    if phrase.field not in _VALUES and len(
        candidates := _with_all([w.in_field(phrase.field) for w in words])
    ):
        parts.append(indexed := _in_words_table(session, collection, phrase, candidates))
        unseen = np.setdiff1d(candidates[collection.by_text[candidates]], indexed.places)
        parts.append(_by_reading(session, collection, phrase, unseen))
    return summed(parts).in_field(phrase.field)


def sought_words(phrase: Phrase) -> list[str]:
    """In a name, a single letter is an initial."""
    has_initials = phrase.field == "author" and max(map(len, phrase.words)) > 1
    return [f"{w}*" if has_initials and len(w) == 1 and w.isascii() else w for w in phrase.words]


def _with_all(words: list[Postings]) -> Ints:
    rarest_first = sorted((word.places for word in words), key=len)
    return reduce(lambda a, b: np.intersect1d(a, b, assume_unique=True), rarest_first)


def _counted(places: Ints, fields: Ints | int) -> Postings:
    """From a row for each occurrence."""
    distinct, row = np.unique(places, return_inverse=True)
    counts = np.zeros((len(TERM_FIELDS), len(distinct)), np.float32)
    np.add.at(counts, (np.broadcast_to(fields, row.shape), row), 1)
    return Postings(distinct, counts)


def _in_values(
    session: Session, collection: Collection, phrase: Phrase, field: str, candidates: Ints
) -> Postings:
    rows = session.look_up(
        f"SELECT value, list(record) FROM (SELECT record, unnest({_VALUES[field]}) AS value "
        f"FROM {session.records.rows_numbered(collection.numbers(candidates))}) "
        "WHERE value IS NOT NULL GROUP BY value"
    )
    sought = matcher([phrase.words])
    fits = _name_test(phrase) if field == "author" else lambda text: any(sought.spans(text))
    records = [
        record for value, records in meter.checked(rows) if fits(value) for record in records
    ]
    return _counted(collection.places(np.array(records, np.int64)), TERM_FIELDS.index(field))


def _name_test(phrase: Phrase) -> Callable[[str], bool]:
    """The parts of one person's name match in any order."""
    wanted = sorted(sought_words(phrase), key=lambda word: word.endswith("*"))

    def fits(name: str) -> bool:
        parts = tokenizer.words(name)
        for word in wanted:
            found = (p for p in parts if p == word or (word[-1] == "*" and p.startswith(word[:-1])))
            if (part := next(found, None)) is None:
                return False
            parts.remove(part)
        return True

    return fits


def _in_words_table(
    session: Session, collection: Collection, phrase: Phrase, candidates: Ints
) -> Postings:
    plan, readings = Plan(session), typed(phrase.typed)
    is_as_typed = tuple(readings[tokenizer.VERSION]) == phrase.words
    hits = phrase_hits(plan, readings if is_as_typed else phrase.words, attribute=False)
    with session.run() as run:
        first, last = run.arrays(plan.write(select(f"{hits.first}; {hits.last}", hits.step)))
    place = _places_at(collection, candidates, first)
    is_kept = (place >= 0) & (place == _places_at(collection, candidates, last))
    if not is_kept.any():
        return NO_POSTINGS
    place, first = place[is_kept], first[is_kept]
    return _counted(place, _fields_at(session, collection.numbers(np.unique(place)), first))


def _places_at(collection: Collection, candidates: Ints, positions: Ints) -> Ints:
    """The candidate that holds each position, or -1. A document holds what no record does."""
    docs = candidates[~collection.is_record[candidates]]
    is_near = holder(collection.begin[docs], collection.end[docs], collection.begin) >= 0
    is_near &= collection.is_record
    is_wanted, found = collection.mask(candidates), np.full(len(positions), -1)
    for places in (is_wanted & ~collection.is_record, is_near | (is_wanted & collection.is_record)):
        chosen = np.flatnonzero(places)
        row = holder(collection.begin[chosen], collection.end[chosen], positions)
        found[row >= 0] = chosen[row[row >= 0]]
    return np.where(is_wanted[found], found, -1)


def _fields_at(session: Session, records: list[int], positions: Ints) -> Ints:
    """Short fields count as `other` here, since their values are checked apart."""
    with session.run() as run:
        rows = run.arrow(
            'SELECT span.field, begin + span.begin AS begin, begin + span."end" AS "end" FROM '
            "(SELECT begin, unnest(spans) AS span "
            f"FROM {session.records.rows_numbered(records)})"
        )
    numbers = np.array([*map(TERM_FIELDS.index, PROSE_FIELDS), _OTHER])
    field = numbers[
        pc.index_in(rows["field"], value_set=pa.array(PROSE_FIELDS)).fill_null(-1).to_numpy()
    ]
    return np.append(field, _OTHER)[
        innermost(rows["begin"].to_numpy(), rows["end"].to_numpy(), positions)
    ]


def _by_reading(
    session: Session, collection: Collection, phrase: Phrase, candidates: Ints
) -> Postings:
    sought = Sought([(tuple((word,) for word in phrase.words), 1.0)])
    places, fields = [], []
    for start in range(0, len(candidates), 1000):
        batch = candidates[start : start + 1000]
        for place, record in zip(
            batch, session.records.numbered(collection.numbers(batch)), strict=True
        ):
            for block in blocks_with(session.records, record, sought):
                found = list(sought.matcher.spans(block.text))
                places += [place] * len(found)
                fields += [
                    TERM_FIELDS.index(block.field if block.field in PROSE_FIELDS else "other")
                ] * len(found)
    return _counted(np.array(places, np.int64), np.array(fields, np.int64) if fields else NO_INTS)
