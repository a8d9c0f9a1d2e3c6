"""The words of the index that a typed word stands for: by stem, or in spite of typos."""

from __future__ import annotations

from ...indexer.tokenizer import fold
from ...store.errors import UsageError
from ...store.positions import Kind
from ..engine.quoting import quote, starts_with
from ..engine.session import Session
from ..records import language
from ..results import highlights
from ..sql.phrases import Forms
from ..sql.postings import word_condition
from ..sql.vocabulary import PREFIXING, common_start, similar
from .terms import Word

_READ = 1 << 20


def stemming_language(given: str) -> str:
    """The code of a language, or else the name of a Snowball stemmer such as `porter`."""
    code = language.language_code(given) or given.lower()
    if language.NAMES.get(code, code) not in (known := language.stemmer_names()):
        raise UsageError(f"there is no stemmer for {given!r}. The languages: {', '.join(known)}.")
    return code


def expand(word: Word, code: str | None, session: Session) -> Forms:
    if word.is_prefix:
        return (word.text + "*",)
    found = {word.text}
    if word.typos:
        found.update(similar(word.text, word.typos, session))
    if code:
        found.update(_inflections(word, code, session))
    return tuple(sorted(found))


def _inflections(word: Word, code: str, session: Session) -> list[str]:
    stems = set(map(fold, language.stems([word.text, word.typed.lower()], code)))
    # Stemming the whole vocabulary would take seconds.
    test = starts_with("word", common_start(word.text, *stems))
    if code in PREFIXING:
        test = f"starts_with(word, {quote(word.text[:3])}) OR " + " OR ".join(
            f"contains(word, {quote(stem[:2])})" for stem in stems
        )
    rows = session.look_up(f"SELECT DISTINCT word FROM words WHERE {test}")
    words = [found for (found,) in rows]
    pairs = zip(words, language.stems(words, code), strict=True)
    return [found for found, stem in pairs if fold(stem) in stems]


def occurs(forms: Forms, session: Session) -> bool:
    return _some_leaf(forms, session) is not None


def as_spelt(word: str, session: Session) -> str | None:
    """A folded word as a document has it, `Löhningen` for `lohningen`; None if none has it."""
    if (leaf := _some_leaf((word,), session)) is None:
        return None
    kinds = f"kind BETWEEN {Kind.ATTRIBUTE} AND {Kind.TEXT}"
    rows = session.look_up(f'SELECT "end", path FROM tags WHERE {kinds} AND begin = {leaf}')
    for end, path in rows:
        [text] = session.fragments.texts([leaf], [end], [path]) if end - leaf < _READ else [""]
        for start, stop in highlights.find(text, [word]):
            return word if text[start:stop].isascii() else text[start:stop]
    return word


def _some_leaf(forms: Forms, session: Session) -> int | None:
    """A text node or attribute with one of the words, in a version that queries see."""
    sql = f"SELECT node FROM words WHERE {word_condition(forms)}"
    if session.hides_versions:
        sql = f"SELECT node FROM ({sql}) ASOF JOIN versions ON node > doc"
        sql += f" WHERE {session.visible('doc')}"
    return next((leaf for (leaf,) in session.look_up(f"{sql} LIMIT 1")), None)
