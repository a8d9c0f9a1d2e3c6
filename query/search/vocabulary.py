"""The words of the index that a typed word stands for: by stem, or in spite of typos."""

from __future__ import annotations

import os
from typing import Any

from ...indexer.tokenizer import fold
from ...store.errors import UsageError
from ..engine import meter
from ..engine.quoting import quote, starts_with
from ..engine.session import Session
from ..sql.phrases import Forms
from ..sql.postings import word_condition
from ..sql.vocabulary import similar
from .terms import Word

_CODES = (
    "ar arabic hy armenian eu basque ca catalan cs czech da danish nl dutch en english "
    "eo esperanto et estonian fi finnish fr french de german el greek hi hindi hu hungarian "
    "id indonesian ga irish it italian lt lithuanian ne nepali no norwegian fa persian pl polish "
    "pt portuguese ro romanian ru russian sr serbian es spanish sv swedish ta tamil tr turkish "
    "yi yiddish"
)
# These stemmers change the beginning of a word too.
_PREFIXING = {"arabic", "dutch", "indonesian", "irish", "persian", "serbian", "tamil", "yiddish"}


class Stemmer:
    """A Snowball stemmer, named by its language or by the language's two-letter code."""

    def __init__(self, language: str) -> None:
        import Stemmer as snowball

        codes = _CODES.split()
        known = snowball.algorithms()
        named = dict(zip(codes[::2], codes[1::2], strict=True))
        self.language = named.get(language.lower(), language.lower())
        if self.language not in known:
            raise UsageError(
                f"there is no stemmer for {language!r}. The languages: {', '.join(sorted(known))}."
            )
        self._snowball: Any = snowball.Stemmer(self.language)

    def stem(self, word: str) -> str:
        if self.language == "russian" and word.endswith(("ыи", "ои", "еи", "ии")):
            word = word[:-1] + "й"  # Folding took the breve off the ending.
        return fold(self._snowball.stemWord(word))


def expand(word: Word, stemmer: Stemmer | None, session: Session) -> Forms:
    if word.is_prefix:
        return (word.text + "*",)
    found = {word.text}
    if word.typos:
        found.update(similar(word.text, word.typos, session))
    if stemmer:
        found.update(_inflections(word, stemmer, session))
    return tuple(sorted(found))


def _inflections(word: Word, stemmer: Stemmer, session: Session) -> list[str]:
    stems = {stemmer.stem(word.text), stemmer.stem(word.typed.lower())}
    # Stemming the whole vocabulary would take seconds. A stem's last letters may be made up
    # (`happi`, `die` for `dying`), but the rest is common to its words.
    shared = os.path.commonprefix([word.text, *stems])
    test = starts_with("word", shared[: max(1, len(shared) - 2)])
    if stemmer.language in _PREFIXING:
        test = f"starts_with(word, {quote(word.text[:3])}) OR " + " OR ".join(
            f"contains(word, {quote(stem[:2])})" for stem in stems
        )
    rows = session.look_up(f"SELECT DISTINCT word FROM words WHERE {test}")
    return [found for (found,) in meter.checked(rows) if stemmer.stem(found) in stems]


def occurs(forms: Forms, session: Session) -> bool:
    """Whether a version that queries see has one of the words."""
    sql = f"SELECT node FROM words WHERE {word_condition(forms)}"
    if session.hides_versions:
        sql = f"SELECT 1 FROM ({sql}) ASOF JOIN versions ON node > doc"
        sql += f" WHERE {session.visible('doc')}"
    return bool(session.look_up(f"{sql} LIMIT 1"))
