"""The words of the index that a typed word stands for: its forms, spellings and corrections."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...store.positions import TERM_FIELDS
from ..engine import meter
from ..engine.quoting import starts_with
from ..engine.session import Session
from ..records.identifiers import identifier_term
from ..records.language import stems
from ..sql.vocabulary import similar
from . import parameters
from .collection import Collection
from .frequencies import Frequencies, added, frequencies
from .postings import (
    Postings,
    fetch_forms,
    fetch_postings,
    forms_sql,
    postings_sql,
    vocabulary_table,
)
from .syntax import Word

_DIGRAPH = re.compile(r"(?<![aeq])u(e)|[ao](e)")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_AUTHOR = np.array([field == "author" for field in TERM_FIELDS])[:, None]
_SIMILAR_BYTES = 2000
_RARE, _COMMONER = 2000, 50
_SHORTEST_CORRECTED, _MOST_CORRECTED, _MOST_SIMILAR = 4, 5, 20


class Form(NamedTuple):
    """It counts in the records of `languages`, or of all. One `of_names` counts among any
    record's authors too."""

    word: str
    weight: float = 1.0
    languages: frozenset[str] | None = None
    of_names: bool = False


class Lexicon:
    """With a `language`, its word forms count in every record. With `exact`, none do."""

    def __init__(
        self, session: Session, collection: Collection, language: str | None, exact: bool
    ) -> None:
        self._session, self._collection = session, collection
        self._language, self._exact = language, exact
        self._stems: set[str] = set()
        self.forms: dict[Word, list[Form]] = {}
        self.corrections: dict[Word, str] = {}
        self._fetched: dict[str, Postings] = {}
        self._asked: set[str] = set()

    @property
    def sql(self) -> str:
        """The statements whose rows were used, whether they came from the files or the cache."""
        statements = [forms_sql(self._stems)] if self._stems else []
        return ";\n\n".join([*statements, postings_sql(self._asked)])

    def look_up(self, words: Iterable[Word]) -> None:
        """Fetches the forms and postings of several words at once, and forgets earlier postings."""
        words = list(words)
        new = [word for word in words if word not in self.forms]
        inflected = self._inflected({word.text for word in new if self._inflects(word)})
        for word in meter.checked(new):
            self.forms[word] = self._forms(
                word, inflected[word.text] if self._inflects(word) else []
            )
        self._fetched = self.fetch(form.word for word in words for form in self.forms[word])

    def fetch(self, words: Iterable[str]) -> dict[str, Postings]:
        found = fetch_postings(self._session, self._collection, words)
        self._asked.update(found)
        return found

    def frequencies(self, word: Word, may_correct: bool) -> Frequencies:
        """Of a word that was looked up, with each form's counts times its weight."""
        found = self._weighted(self.forms[word], word.field)
        if len(found.places) or not self._inflects(word):
            return found
        if self._respell(word) or (may_correct and self._correct(word)):
            return self._weighted(self.forms[word], word.field)
        return found

    def forms_in(self, word: Word, language: str | None) -> tuple[str, ...]:
        """The words to mark in a record of that language."""
        forms = (form for form in self.forms[word] if not form.word.startswith("="))
        return tuple(
            f.word for f in forms if f.of_names or not f.languages or language in f.languages
        )

    def commoner_spelling(self, word: Word, records: int) -> str | None:
        """For a word that so few `records` have that it may be their misspelling too."""
        is_rare = 0 < records * _RARE < self._collection.size and word not in self.corrections
        if not (is_rare and self._inflects(word) and word.typed.islower() and len(word.text) > 5):
            return None
        near = self._similar(word.text, 1, start=word.text[0])[:3]
        others = self.fetch(other for other in near if other not in self.forms_in(word, "en"))
        return next(
            (w for w, found in others.items() if len(found.places) > _COMMONER * records), None
        )

    def _similar(self, word: str, edits: int, start: str = "") -> list[str]:
        """The nearest and commonest first. With a `start`, far fewer words are compared."""
        vocabulary = (
            f"SELECT word, sum(records) AS frequency FROM {vocabulary_table(self._session)} "
            f"WHERE {starts_with('stem', start)} AND abs(length(word) - {len(word)}) <= {edits} "
            "GROUP BY word"
        )
        return self._session.cache.value(
            ("similar", word, edits, start),
            lambda: similar(word, edits, self._session, vocabulary)[:_MOST_SIMILAR],
            lambda _: _SIMILAR_BYTES,
        )

    def _inflects(self, word: Word) -> bool:
        return not (self._exact or word.is_exact or word.is_prefix) and word.field != "author"

    def _inflected(self, words: set[str]) -> dict[str, list[Form]]:
        listed = sorted(words)
        languages = [self._language] if self._language else self._collection.languages
        stem_in = {code: dict(zip(listed, stems(listed, code), strict=True)) for code in languages}
        wanted = {stem for each in stem_in.values() for stem in each.values()}
        if self._language:  # Its words are filed under their stems in their records' languages.
            for code in self._collection.languages:
                wanted.update(stems([*listed, *stem_in[self._language].values()], code))
        self._stems |= wanted
        known = fetch_forms(self._session, wanted)
        if self._language:
            others = sorted({other for forms in known.values() for _, other in forms})
            pairs = list(zip(others, stems(others, self._language), strict=True))
            own = stem_in[self._language]
            return {
                w: [Form(o, parameters.OTHER_FORM) for o, s in pairs if s == own[w] and o != w]
                for w in listed
            }
        found = {}
        for word in listed:
            others_in: dict[str, set[str]] = {}
            for code in languages:
                for language, other in known[stem_in[code][word]]:
                    if language == code and other != word:
                        others_in.setdefault(other, set()).add(code)
            found[word] = [
                Form(o, parameters.OTHER_FORM, frozenset(c)) for o, c in sorted(others_in.items())
            ]
        return found

    def _forms(self, word: Word, inflected: list[Form]) -> list[Form]:
        if word.is_prefix:
            return [Form(f"{word.text}*")]
        forms = [Form(word.text), *inflected]
        if not (word.text.isalpha() or word.field) and len(word.text) > 4:
            forms.append(Form(identifier_term(word.text), parameters.IDENTIFIER))
        if not (self._exact or word.is_exact):
            forms += _umlaut_spellings(word)
        if word.typos:
            edits = word.typos if word.typos > 0 else _edits(word.text)
            near = self._similar(word.text, edits)
            forms += (Form(other, parameters.MISSPELT) for other in near)
        return list({form.word: form for form in reversed(forms)}.values())[::-1]

    def _weighted(self, forms: list[Form], field: str | None = None) -> Frequencies:
        parts, collection = [], self._collection
        for form in forms:
            found = self._fetched[form.word]
            if form.languages is not None and len(found.places):
                is_allowed = np.array([code in form.languages for code in collection.languages])
                fits = is_allowed[collection.language[found.places]]
                if form.of_names:
                    found = Postings(found.places, found.counts * (fits | _AUTHOR))
                    fits = np.count_nonzero(found.counts, axis=0) > 0
                found = found if fits.all() else found.take(fits)
            if len(found.places):
                parts.append(frequencies(collection, found.in_field(field), form.weight))
        return added(parts)

    def _respell(self, word: Word) -> bool:
        """A word that is not found as typed is sought with umlauts in every language and field."""
        forms = [form._replace(languages=None) for form in _umlaut_spellings(word)]
        if is_found := bool(forms) and bool(len(self._weighted(forms).places)):
            self.forms[word] = forms
        return is_found

    def _correct(self, word: Word) -> bool:
        """Puts the nearest and commonest word in the place of one that occurs nowhere."""
        is_fit = word.text.isalpha() and len(word.text) >= _SHORTEST_CORRECTED and not word.typos
        if (
            not is_fit
            or len(self.corrections) >= _MOST_CORRECTED
            or len(self._fetched[word.text].places)
        ):
            return False
        near = self._similar(word.text, _edits(word.text))
        found = self.fetch(near)
        sizes = {other: len(found[other].in_field(word.field).places) for other in near}
        if not (near := [other for other in near if sizes[other]]):
            return False
        kept, corrected = self._fetched, replace(word, text=near[0], typed=near[0])
        self.look_up([corrected])
        self._fetched |= kept
        self.forms[word], self.corrections[word] = self.forms[corrected], corrected.text
        return True


def _edits(word: str) -> int:
    return 1 if len(word) < 7 else 2


def _umlaut_spellings(word: Word) -> list[Form]:
    """`Müller` is also `mueller`. `Mueller` is `muller` only in German and in names, since a
    poet is no pot."""
    spelt_out = word.typed.lower().translate(_UMLAUTS)
    if spelt_out != word.typed.lower() and spelt_out.isascii():
        return [Form(spelt_out, parameters.OTHER_FORM)]
    contracted = _DIGRAPH.sub(lambda found: found[0][0], word.text)
    if contracted == word.text or len(contracted) < 4:
        return []
    return [Form(contracted, parameters.OTHER_FORM, frozenset({"de"}), of_names=True)]
