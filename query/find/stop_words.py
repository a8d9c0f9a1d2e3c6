"""Takes the stop words out of a search, in whatever language it is typed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..records.language import stop_words
from .collection import Collection
from .forms import Lexicon
from .syntax import Group, Word

_NEARLY_ALL = 0.9


def without_stop_words(
    query: Group, lexicon: Lexicon, collection: Collection, language: str | None
) -> Group:
    """Only optional words go, and only if something else is sought."""
    words = _ordinary_words(query)
    typed, stops = {word.text for word in words}, stop_words()
    dropped = typed & stops.get(language or _language_of(typed, collection.languages), frozenset())
    # `oder` is a stop word wherever it occurs. `die` is not, if English records have it too.
    doubtful = {
        w for code in collection.languages for w in (typed - dropped) & stops.get(code, frozenset())
    }
    for word, found in lexicon.fetch(
        doubtful if not language and len(query.optional) > 1 else ()
    ).items():
        is_stop = np.array([word in stops.get(code, ()) for code in collection.languages])
        if is_stop[collection.language[found.places]].sum() > _NEARLY_ALL * len(found.places):
            dropped.add(word)
    kept = tuple(
        c for c in query.optional if not (isinstance(c, Word) and c in words and c.text in dropped)
    )
    return replace(query, optional=kept) if kept or query.required else query


def _language_of(words: set[str], languages: list[str]) -> str:
    """The one with most stop words among these. Any but English and the store's main language
    needs two."""
    usual, stops = [*languages[:1], "en"], stop_words()
    return max(
        [*usual, *languages],
        key=lambda c: len(words & stops.get(c, frozenset())) - (c not in usual),
    )


def _ordinary_words(query: Group) -> set[Word]:
    """The optional words, without those that capitals mark as names: `WHO`, `vitamin A`."""
    words = [c for c in query.optional if isinstance(c, Word) and not (c.is_prefix or c.is_exact)]
    if all(word.typed.isupper() for word in words):
        return set(words)

    def is_name(place: int, typed: str) -> bool:
        starts_sentence = len(typed) == 1 and (place == 0 or typed == "I")
        return typed.isupper() and not starts_sentence and typed not in ("AND", "OR", "NOT")

    return {word for place, word in enumerate(words) if not is_name(place, word.typed)}
