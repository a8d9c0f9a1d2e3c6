"""What a word of a search string matches under full-text options, in the index and in a text."""

from __future__ import annotations

import json
import os
import re
import sys
import unicodedata
from functools import lru_cache
from typing import TYPE_CHECKING

from ...indexer.tokenizer import VERSION, spans
from ..algebra.tree import MatchOptions
from ..engine import meter
from ..engine.quoting import quote, starts_with
from ..engine.udfs import udf
from ..errors import QueryError, unsupported
from ..records.language import stems
from .frame import Frame
from .phrases import Forms
from .plan import Select
from .vocabulary import PREFIXING, all_words, common_start, similar

if TYPE_CHECKING:
    from ..engine.session import Session

_STAR = re.compile(r"(?<=\w)\*")
_WILDCARD = re.compile(rf"\\.|\.(?:[?*+]|\{{[0-9]{{1,3}},[0-9]{{1,3}}\}})?|{_STAR.pattern}", re.S)
_STAND_INS = 0x13000
"""From here on, letters that folding leaves alone hold the place of wildcards in a word."""
_FORM_BYTES = 60
_MOST_REMEMBERED = 5_000
_MOST_WILDCARDS, _MOST_TYPOS = 100, 5


class Word:
    """One word of a search string. `wildcards` maps each stand-in to its regular expression."""

    def __init__(
        self, typed: str, folded: str, wildcards: dict[str, str], options: MatchOptions
    ) -> None:
        self.folded, self.options, self._wildcards = folded, options, wildcards
        self.is_stop_word = folded in options.stop_words
        self._is_pattern = any(letter in wildcards for letter in folded)
        self._folded_pattern = self._pattern(folded)
        typed = {"lowercase": typed.lower(), "uppercase": typed.upper()}.get(options.case, typed)
        self._spelled_pattern = self._pattern(self._spelling(typed))
        self._stem = stems([folded], options.language)[0] if options.stemming else None
        self._typos = min(len(folded) // 4, _MOST_TYPOS) if options.typos is None else options.typos
        self._accepted: dict[str, bool] = {}

    def _pattern(self, word: str) -> re.Pattern[str]:
        return re.compile("".join(self._wildcards.get(c) or re.escape(c) for c in word))

    def _spelling(self, word: str) -> str:
        """The word with its case, its diacritics or both, as far as they count."""
        letters = unicodedata.normalize("NFD", word)
        if self.options.diacritics == "insensitive":
            letters = "".join(c for c in letters if not unicodedata.combining(c))
        letters = unicodedata.normalize("NFC", letters)
        return letters.lower() if self.options.case == "insensitive" else letters

    def accepts(self, folded: str) -> bool:
        """As far as the index can tell, which has neither case nor diacritics."""
        if len(self._accepted) > _MOST_REMEMBERED:
            self._accepted = {}
        if (found := self._accepted.get(folded)) is None:
            found = self._accepted[folded] = self._accepts(folded)
        return found

    def _accepts(self, folded: str) -> bool:
        if self.is_stop_word or self._is_pattern:
            return self.is_stop_word or self._folded_pattern.fullmatch(folded) is not None
        if self._stem is not None:
            return stems([folded], self.options.language)[0] == self._stem
        return _within_edits(folded, self.folded, self._typos)

    def accepts_spelling(self, written: str) -> bool:
        if self.is_stop_word or not minds_spelling(self.options):
            return True
        return self._spelled_pattern.fullmatch(self._spelling(written)) is not None

    def forms(self, session: Session) -> Forms:
        """The words of the index that it accepts."""
        if self._is_pattern and self._folded_pattern.pattern == f"{self.folded[:-1]}.*":
            return (f"{self.folded[:-1]}*",)
        if not (self._is_pattern or self._typos or self._stem is not None):
            return (self.folded,)

        def load() -> Forms:
            found = filter(self.accepts, meter.checked(self._candidates(session)))
            return tuple(sorted(found))

        key = "forms", self._folded_pattern.pattern, self.options
        return session.cache.value(key, load, lambda forms: _FORM_BYTES * (len(forms) + 1))

    @property
    def start(self) -> str:
        """What all the words that it accepts begin with."""
        if self._is_pattern:
            return re.split(f"[{''.join(self._wildcards)}]", self.folded)[0]
        if self._stem is None or self.options.language in PREFIXING:
            return "" if self._typos or self.options.stemming else self.folded
        return common_start(self.folded, self._stem)

    def _candidates(self, session: Session) -> list[str]:
        if self._typos and not self._is_pattern:
            return similar(self.folded, self._typos, session)
        sql = f"SELECT word FROM ({all_words(session)})"
        if self.start:
            sql = f"SELECT DISTINCT word FROM words WHERE {starts_with('word', self.start)}"
        if self._is_pattern:
            pattern = quote(self._folded_pattern.pattern)
            sql = f"SELECT word FROM ({sql}) WHERE regexp_full_match(word, {pattern})"
        return [word for (word,) in session.look_up(sql)]


@lru_cache(64)
def options_from(text: str) -> MatchOptions:
    """The options, as `json.dumps` wrote them."""
    return MatchOptions._make(
        tuple(each) if type(each) is list else each for each in json.loads(text)
    )


@udf("VARCHAR", "VARCHAR", "INTEGER", result="VARCHAR[]")
def first_word_start(phrase: str, options: str, version: int) -> list[str]:
    return [word.start for word in words_of(phrase, options_from(options), version)[:1]]


@udf("VARCHAR", "VARCHAR", "INTEGER", "VARCHAR", result="BOOLEAN")
def first_word_accepts(phrase: str, options: str, version: int, word: str) -> bool:
    return words_of(phrase, options_from(options), version)[0].accepts(word)


def first_word_forms(phrase: str, options: MatchOptions, version: int, frame: Frame) -> str:
    """Join the words of the index that a computed phrase may begin with. Returns their column."""
    asked = f"{frame.bind([phrase], 'phrase')[0]}, {quote(json.dumps(options))}, {version}"
    (start,) = frame.bind([f"first_word_start({asked})[1]"], "start")
    word = frame.plan.name("word")
    words = Select({word: "word"}, "words", rest="GROUP BY word")
    on = f"{word} >= {start} AND {word} < {start} || chr({sys.maxunicode})"
    frame.join(frame.plan.add("vocabulary", words), [word], on)
    frame.filter(f"first_word_accepts({asked}, {word})")
    return word


def minds_spelling(options: MatchOptions) -> bool:
    return options.case != "insensitive" or options.diacritics != "insensitive"


@lru_cache(256)
def words_of(text: str, options: MatchOptions, version: int = VERSION) -> list[Word]:
    """With or without the option for wildcards, a `*` after a word makes it a prefix."""
    inexact = options.stemming + (options.typos != 0)
    if inexact + minds_spelling(options) > 1:
        raise unsupported("using two of `stemming`, `fuzzy`, and case or diacritics at once")
    wildcards: dict[str, str] = {}

    def stand_in(found: re.Match[str]) -> str:
        if found[0][0] == "\\":
            return found[0][1]
        letter = chr(_STAND_INS + len(wildcards))
        wildcards[letter] = ".*" if found[0] == "*" else found[0]
        return letter

    marked = (_WILDCARD if options.wildcards else _STAR).sub(stand_in, text)
    if len(wildcards) > _MOST_WILDCARDS or (options.typos or 0) > _MOST_TYPOS:
        raise unsupported(f"a search with over {_MOST_WILDCARDS} wildcards or {_MOST_TYPOS} errors")
    try:
        return [Word(marked[a:b], w, wildcards, options) for a, b, w in spans(marked, version)]
    except re.error:
        raise QueryError(
            f"{text!r} has a wildcard that counts backwards", code="FTDY0020"
        ) from None


def _within_edits(a: str, b: str, most: int) -> bool:
    """An edit adds, drops or changes a letter, or swaps two neighbours."""
    if abs(len(a) - len(b)) > most or not most:
        return a == b
    same = len(os.path.commonprefix([a, b]))
    a, b = a[same:], b[same:]
    if not (a and b):
        return True
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    rests += [(a[2:], b[2:])] if a[:2] == b[1::-1] else []
    return any(_within_edits(ours, theirs, most - 1) for ours, theirs in rests)
