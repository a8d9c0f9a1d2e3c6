"""A second look at the best records, on the text of their titles and openings.

It adds to a score where the typed words stand close together, where they make up the title, and
where a record is like the very best ones (pseudo-relevance feedback). It never lowers one, so the
order of the remaining records holds.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ...indexer import tokenizer
from ..engine.records import Record
from ..records.language import stems, stop_words
from ..records.reader import Block
from . import parameters
from .matching import Term

Bonuses = dict[str, float]
"""What is added to a score, by the reason for it."""

_OPENING_WORDS, _MEMORABLE, _TIE_BREAK = 300, 6, 0.01


def bonuses(
    typed: Sequence[str],
    terms: Sequence[Term],
    records: Sequence[Record],
    openings: Sequence[list[Block]],
    scores: Sequence[float],
) -> list[Bonuses]:
    """For records that come with the best first. `typed` has the stop words too."""
    titles = [tokenizer.words(record.title or "") for record in records]
    texts = [
        tokenizer.words(" ".join(b.text for b in blocks))[:_OPENING_WORDS] for blocks in openings
    ]
    terms = [
        term
        for term in terms
        if term.clause.field in (None, "title", "abstract", "body") and len(term.places)
    ]
    gap = [""] * parameters.CLOSE
    found = [
        {
            "close together": _closeness(terms, _content(record, [*title, *gap, *text])),
            "whole title": parameters.WHOLE_TITLE
            * (
                score * _title_share(terms, title, record) + scores[0] * _quoted_share(typed, title)
            ),
        }
        for record, title, text, score in zip(records, titles, texts, scores, strict=True)
    ]
    if len(terms) >= parameters.FEEDBACK_FROM and len(records) > parameters.FEEDBACK_RECORDS:
        so_far = [score + sum(each.values()) for score, each in zip(scores, found, strict=True)]
        vectors = [_vector(*parts) for parts in zip(records, titles, texts, strict=True)]
        for each, likeness in zip(found, _likeness(vectors, so_far), strict=True):
            each["like the best"] = parameters.FEEDBACK * max(scores) * likeness
    totals = [score + sum(each.values()) for score, each in zip(scores, found, strict=True)]
    for each, title, total in zip(found, titles, totals, strict=True):
        if likelihood := _recalled(typed, title):
            lift = max(totals) * (1 + likelihood + _quoted_share(typed, title)) - total
            each["whole title"] += lift + _TIE_BREAK * total
    return [{reason: bonus for reason, bonus in each.items() if bonus} for each in found]


def _content(record: Record, words: list[str]) -> list[str]:
    """Without the stop words of the record's language."""
    stops = stop_words().get(record.language or "en", frozenset())
    return [word for word in words if word not in stops]


def _closeness(terms: Sequence[Term], words: list[str]) -> float:
    """For each two neighbours among the terms: the rarer the words and the nearer, the more."""
    positions = defaultdict(list)
    for position, word in enumerate(words):
        positions[word].append(position)
    bonus = 0.0
    for a, b in pairwise(terms):
        firsts = [at for form in a.forms[-1] for at in positions.get(form, ())]
        seconds = {at for form in b.forms[0] for at in positions.get(form, ())}
        if firsts and seconds:
            gaps = [gap for gap in range(-parameters.CLOSE, parameters.CLOSE + 1) if gap]
            nearness = sum(
                1 / (gap if gap > 0 else 1 - gap)
                for at in firsts
                for gap in gaps
                if at + gap in seconds
            )
            bonus += parameters.CLOSENESS * (a.idf + b.idf) * nearness / (1 + nearness)
    return bonus


def _title_share(terms: Sequence[Term], title: list[str], record: Record) -> float:
    """Someone who types only words of one title is likely to be looking for that record."""
    if not terms or not all(
        any(form in title for form in forms) for term in terms for forms in term.forms
    ):
        return 0
    content = set(_content(record, title) or title)
    typed = {forms[0] for term in terms for forms in term.forms}
    as_typed = len(typed.intersection(title)) / len(typed)
    return (as_typed + len(typed & content) / len(content)) / 2


def _recalled(typed: Sequence[str], title: list[str]) -> float:
    """Three words or more that all stand in a title, just as typed, are taken for a memory of it.
    That is the likelier, from 0 to 1, the fewer other such words the title has."""
    if len(words := set(typed)) < parameters.RECALLED_FROM or not words.issubset(title):
        return 0
    shortest = min(_MEMORABLE, *map(len, words))
    return len(words) / len({word for word in title if len(word) >= shortest})


def _quoted_share(typed: Sequence[str], title: list[str]) -> float:
    """For a title that has several typed words just as they were typed, stop words and all."""
    is_quoted = len(typed) > 1 and f" {' '.join(typed)} " in f" {' '.join(title)} "
    return (1 + len(typed) / len(title)) / 2 if is_quoted else 0


def _vector(record: Record, title: list[str], text: list[str]) -> Counter[str]:
    words = _content(
        record, [*title, *title, *text, *tokenizer.words(" ".join(record.subjects[:30]))]
    )
    telling = [word for word in words if len(word) > 2 and not word.isdigit()]
    return Counter(stems(telling, record.language or "en"))


def _likeness(vectors: list[Counter[str]], scores: list[float]) -> list[float]:
    """From 0 to 1: each record's cosine with the weighted mean of the best ones."""
    having = Counter(stem for vector in vectors for stem in vector)
    rarity = {
        stem: math.log(1 + len(vectors) / count) for stem, count in having.items() if count > 1
    }
    units = []
    for vector in vectors:
        weights = {
            stem: math.sqrt(count) * rarity[stem]
            for stem, count in vector.items()
            if stem in rarity
        }
        length = math.hypot(*weights.values()) or 1
        units.append({stem: weight / length for stem, weight in weights.items()})
    best = sorted(range(len(scores)), key=lambda place: -scores[place])[
        : parameters.FEEDBACK_RECORDS
    ]
    centre: Counter[str] = Counter()
    for place in best:
        centre.update({stem: weight * scores[place] for stem, weight in units[place].items()})
    chosen = centre.most_common(parameters.FEEDBACK_WORDS)
    likeness = [sum(weight * unit.get(stem, 0) for stem, weight in chosen) for unit in units]
    most = max(likeness) or 1
    return [each / most for each in likeness]
