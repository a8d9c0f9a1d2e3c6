"""What a name means: `pubDate` is {published, date}, and `Buchtitel` is {record, title}."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from pathlib import Path

from ....indexer.tokenizer import words

Meanings = frozenset[str]
"""The headings of names.txt, and these two."""

PLURAL, UNKNOWN = "plural", "unknown"

_WORD_START = re.compile(r"(?<=[a-zß-ÿ])(?=[A-ZÀ-Þ])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[\d_]+")
_PLURAL_ENDINGS = ("s", "es", "en", "er", "e", "n", "i", "y", "ar")
_SHORT_IN_COMPOUNDS = frozenset({"id", "no", "nr", "num", "doc", "pub", "sub", "ref", "url", "key"})
_SHORT_ENDINGS = frozenset({"name", "date", "jahr", "year", "text", "num", "nr", "id"})
_FILLERS = frozenset({"dc", "dcterms", "og", "of", "de", "du", "del", "di", "the", "main", "full"})
_LONGEST_NAME = 60


@cache
def _lexicon() -> dict[str, Meanings]:
    text = Path(__file__).with_name("names.txt").read_text("utf-8")
    found: dict[str, Meanings] = {}
    for meaning, listed in re.findall(r"^(\w+):(.*(?:\n .*)*)", text, re.M):
        for word in words(listed):
            found[word] = found.get(word, frozenset()) | {meaning}
    return found


def name_words(name: str) -> list[str]:
    return words(_WORD_START.sub(" ", name[:_LONGEST_NAME]))


def listed_meanings(name: str) -> Meanings:
    """Of the name as a whole."""
    return _lexicon().get("".join(name_words(name)), frozenset())


@lru_cache(4096)
def meanings(name: str) -> Meanings:
    parts = [part for part in name_words(name) if part not in _FILLERS]
    if whole := _lexicon().get("".join(parts)):
        return whole
    # Among other words, a single letter is a prefix such as the `k` of `k_ele`.
    found = [_word(part) or _compound(part) for part in parts if len(part) > 1]
    return frozenset().union(*found) or frozenset({UNKNOWN})


def is_plural_of(plural: str, singular: str) -> bool:
    """`books` and `bookList` are plurals of `book`, and `categories` is one of `category`."""
    many, one = "".join(name_words(plural)), "".join(name_words(singular))
    return len(one) > 2 and many != one and many.startswith(one[:-1]) and len(many) < len(one) + 6


def _word(word: str) -> Meanings:
    lexicon = _lexicon()
    if word in lexicon:
        return lexicon[word]
    stems = [word.removesuffix(ending) for ending in _PLURAL_ENDINGS if len(word) > len(ending) + 3]
    stems += [word.removesuffix("s") * (len(word) > 3), re.sub("ies$", "y", word)]
    return next((lexicon[stem] | {PLURAL} for stem in stems if stem in lexicon), frozenset())


def _compound(word: str) -> Meanings:
    """Two known words that are written as one, else a long known word at the end or the start."""

    def known(part: str) -> Meanings:
        return _word(part) if len(part) > 3 or part in _SHORT_IN_COMPOUNDS else frozenset()

    cuts = [(word[:at], word[at:]) for at in range(2, len(word) - 1)]
    for start, end in cuts:
        if known(start) and known(end):
            return (known(start) - {PLURAL}) | known(end)
    for start, end in cuts:
        if known(end) and (len(end) > 4 or end in _SHORT_ENDINGS):
            return known(end) | {UNKNOWN}
        if len(start) > 4 and start in _lexicon() and len(end) > 2:
            return _lexicon()[start] | {UNKNOWN}
    return frozenset({UNKNOWN})
