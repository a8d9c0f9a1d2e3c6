"""The words that a search string asks for."""

from __future__ import annotations

from ...indexer.tokenizer import spans, words
from ..model import markup
from .udfs import udf


@udf("VARCHAR", result="VARCHAR[]")
def phrase_words(text: str) -> list[str]:
    """Folded words, each prefix with its star: `Low resourc*` gives `low` and `resourc*`."""
    return [word + "*" * text.startswith("*", end) for _, end, word in spans(text)]


@udf("VARCHAR", "VARCHAR", result="BOOLEAN")
def has_phrase(xml: str, text: str) -> bool:
    """For XML that is not in the index. Its words count as cut by tags, or as whole."""
    asked = phrase_words(text)
    pieces = [
        p or " " if n % 2 else markup.unescape(p) for n, p in enumerate(markup.MARKUP.split(xml))
    ]
    readings = [words("".join(pieces))]
    if "<" in xml:
        readings.append(words("".join(p for n, p in enumerate(pieces) if n % 2 == 0 or p != " ")))

    def fits(word: str, wanted: str) -> bool:
        return word.startswith(wanted[:-1]) if wanted.endswith("*") else word == wanted

    return bool(asked) and any(
        all(map(fits, found[start : start + len(asked)], asked))
        for found in readings
        for start in range(len(found) - len(asked) + 1)
    )
