"""Which records match a search, and their BM25F scores."""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from ...indexer.arrays import Ints, Mask
from ..engine import meter
from ..engine.session import Session
from ..records.identifiers import identifier_term
from ..records.language import language_code
from ..sql.phrases import Forms, phrase_words
from . import parameters
from .collection import Collection, Floats
from .facets import CASE_BLIND, column_of
from .forms import Lexicon
from .frequencies import Frequencies, frequencies
from .phrases import phrase_postings, sought_words
from .postings import Postings, summed
from .syntax import Clause, Either, Everything, Filter, Group, Not, Phrase, Word, leaves

_WORDS_AT_ONCE = 32


class Term(NamedTuple):
    """A word or phrase in the records at `places`, and what it adds to the score of each.

    `is_own` tells where it lies outside the cited works, and `in_prose` outside the short fields
    too. `forms` has the words that may stand at each place in it.
    """

    clause: Word | Phrase
    forms: tuple[Forms, ...]
    idf: float
    places: Ints
    scores: Floats
    is_own: Mask
    in_prose: Mask
    in_title: Mask

    def row(self, place: int) -> int | None:
        row = int(np.searchsorted(self.places, place))
        return row if row < len(self.places) and self.places[row] == place else None


class Match(NamedTuple):
    """The records that match; that have all the words; and that have them outside cited works."""

    hits: Mask
    complete: Mask
    own: Mask


def idf(collection: Collection, records: int) -> float:
    return math.log(1 + (collection.size - records + 0.5) / (records + 0.5))


def saturated(frequency: Floats) -> Floats:
    return frequency / (np.float32(parameters.SATURATION) + frequency)


class Matching:
    """`terms` are those that add to the score, in the order typed. `notes` are for the user."""

    def __init__(
        self,
        session: Session,
        collection: Collection,
        lexicon: Lexicon,
        query: Group,
        corrects: bool,
    ) -> None:
        self._session, self._collection, self._lexicon = session, collection, lexicon
        self.notes: list[str] = []
        wanted = dict.fromkeys(leaf for leaf, is_wanted in leaves(query) if is_wanted)
        self._terms = self._look_up(query, wanted if corrects else {})
        self.terms = [self._terms[leaf] for leaf in wanted]
        extra = {leaf for leaf, _ in leaves(Group(extra=query.extra))}
        self.absent = [
            leaf for leaf in wanted if leaf not in extra and not len(self._terms[leaf].places)
        ]
        self.match = self._with_relaxed_words(query)
        self.scores = np.zeros(len(collection), np.float32)
        for term in self.terms:
            np.add.at(self.scores, term.places, term.scores)
        # Text outside every record is a hit only for its words, and never for a filter alone.
        hits = self.match.hits & (collection.is_record | (self.scores > 0))
        self.match = Match(hits, self.match.complete & hits, self.match.own)
        self.has_all_bonus = len(query.optional) + len(query.required) > 1
        if self.has_all_bonus:
            self.scores[np.flatnonzero(self.match.own)] *= 1 + parameters.ALL_WORDS

    def _look_up(self, query: Group, corrected: Container[Clause]) -> dict[Word | Phrase, Term]:
        clauses = list(dict.fromkeys(leaf for leaf, _ in leaves(query)))
        words = [clause for clause in clauses if isinstance(clause, Word)]
        terms: dict[Word | Phrase, Term] = {}
        for start in range(0, len(words), _WORDS_AT_ONCE):
            self._lexicon.look_up(batch := words[start : start + _WORDS_AT_ONCE])
            for word in meter.checked(batch):
                found = self._lexicon.frequencies(word, may_correct=word in corrected)
                forms = tuple(
                    form.word for form in self._lexicon.forms[word] if form.word[:1] != "="
                )
                terms[word] = self._scored(word, (forms,), found)
        phrases = (clause for clause in clauses if isinstance(clause, Phrase))
        return {**terms, **{phrase: self._phrase(phrase) for phrase in meter.checked(phrases)}}

    def _phrase(self, phrase: Phrase) -> Term:
        words = sought_words(phrase)
        joined, identifier = "".join(phrase.words), identifier_term(phrase.typed)
        others = [] if phrase.is_quoted else [joined] if phrase.field else [joined, identifier]
        found = self._lexicon.fetch([*words, *others])
        parts = [
            phrase_postings(self._session, self._collection, phrase, [found[w] for w in words])
        ]
        for other in others:
            weight = np.float32(parameters.IDENTIFIER if other == identifier else 1)
            parts.append(
                Postings(found[other].places, found[other].counts * weight).in_field(phrase.field)
            )
        forms = tuple((word,) for word in phrase.words)
        total = frequencies(self._collection, summed(parts))
        return self._scored(phrase, forms, total, math.sqrt(min(len(words), 4)))

    def _scored(
        self, clause: Word | Phrase, forms: tuple[Forms, ...], found: Frequencies, weight: float = 1
    ) -> Term:
        own = found.cited if clause.field == "cited" else found.own
        is_own, in_title = own > 0, found.title > 0
        rarity = weight * idf(self._collection, max(int(np.count_nonzero(is_own)), len(own) // 4))
        scores = (parameters.SATURATION + 1) * saturated(own) + parameters.PRESENCE * is_own
        titled, cited = np.flatnonzero(in_title), np.flatnonzero(found.cited > 0)
        in_full = np.minimum(found.title[titled] / parameters.FIELD_WEIGHTS["title"], 1)
        scores[titled] += parameters.IN_TITLE * in_full
        scores[cited] += parameters.CITED * saturated(found.cited[cited])
        scores = (rarity * scores).astype(np.float32)
        return Term(clause, forms, rarity, found.places, scores, is_own, found.in_prose, in_title)

    def _with_relaxed_words(self, query: Group) -> Match:
        """`author:Lee krill` gives Lee's records on krill, or if there is none, Lee's others."""
        match = self._match(query)
        fielded = [leaf for c in query.limits for leaf, is_wanted in leaves(c) if is_wanted]
        if fielded and query.optional and not query.required and not match.hits.any():
            hits = self._match(replace(query, optional=())).hits
            if hits.any():
                self.notes.append("None of these records has any of the words without a field.")
                match = match._replace(hits=hits)
        return match

    def _match(self, clause: Clause) -> Match:
        meter.check()
        collection = self._collection
        match clause:
            case Word() | Phrase():
                term = self._terms[clause]
                hits = collection.mask(term.places)
                own = hits.copy()
                own[term.places[~term.is_own]] = False
                return Match(hits, hits, own)
            case Either():
                return self._any(clause.clauses)
            case Group():
                return self._group(clause)
            case Not():
                hits = collection.visible & ~self._match(clause.clause).hits
            case Everything():
                hits = collection.visible
            case Filter():
                hits = collection.visible & self._filter(clause)
        return Match(hits, hits, hits)

    def _any(self, clauses: tuple[Clause, ...]) -> Match:
        found = self._match(clauses[0])
        for clause in clauses[1:]:
            found = Match(*(a | b for a, b in zip(found, self._match(clause), strict=True)))
        return found

    def _group(self, group: Group) -> Match:
        collection = self._collection
        is_empty = not (group.optional or group.required or group.limits)
        start = collection.visible & (not is_empty)
        hits, complete, own = start, start.copy(), start.copy()
        has_any = np.full(len(collection), bool(group.required) or not group.optional)
        for place, clause in enumerate((*group.optional, *group.required, *group.limits)):
            found = self._match(clause)
            if place < len(group.optional):
                has_any |= found.hits
            else:
                hits &= found.hits
            complete &= found.complete
            own &= found.own
        for clause in group.extra:
            has_any |= self._match(clause).hits
        return Match(hits & has_any, complete, own)

    def _filter(self, clause: Filter) -> Mask:
        collection, name, value = self._collection, clause.name, clause.value
        if not isinstance(value, str):
            return (collection.year >= max(value[0], 1)) & (collection.year <= value[1])
        if name == "id":
            return collection.mask(self._identified(value))
        column = column_of(self._session, collection, name)
        if name == "source":
            return collection.mask(column.records_with(pc.equal(column.values, value)))
        value = pc.utf8_lower((name == "language" and language_code(value)) or value).as_py()
        is_wanted = pc.equal(pc.utf8_lower(column.values), value)
        if name == "host":
            is_wanted = pc.or_(is_wanted, pc.ends_with(column.values, f".{value}"))
        if name not in CASE_BLIND and not pc.any(is_wanted).as_py():
            known = ", ".join(column.values[:12].to_pylist()) or "none"
            self.notes.append(f"No record has the {name} {value!r}. There are: {known}.")
        return collection.mask(column.records_with(is_wanted))

    def _identified(self, value: str) -> Ints:
        """The records with that identifier. Where a profile has missed it, those that state it."""
        (found,) = self._lexicon.fetch([identifier_term(value)]).values()
        words = tuple(phrase_words(value.replace("*", " ")))
        if len(found.places) or not 1 < len(words) < 50:
            return found.places
        term = self._phrase(Phrase(words, value))
        return term.places[term.is_own]
