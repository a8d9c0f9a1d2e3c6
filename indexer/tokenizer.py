"""What a word is. The index and the queries both follow these rules, so they import little.

words("Straße, MÜLLER & 東京") == ["strasse", "muller", "東", "京"]
"""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterator

GAP, LETTER, SINGLE, MARK = "_", "L", "S", "M"
"""A character parts words, joins its like, is a word alone, or clings to the one before."""


def _ranges(text: str) -> Callable[[int], bool]:
    """A membership test for ascending hexadecimal ranges such as `41-5A 5F`."""
    edges: list[int] = []
    for item in text.split():
        first, _, last = item.partition("-")
        edges += int(first, 16), int(last or first, 16) + 1
    return lambda code: bisect_right(edges, code) % 2 == 1


# Scripts without spaces between words, and Korean, whose particles join their nouns: Thai, Lao,
# Myanmar, Hangul, Khmer, kana, Bopomofo and Han. Their vowel signs are words too, so that any
# substring is a phrase.
_is_unspaced = _ranges(
    "E00-EFF 1000-109F 1100-11FF 1780-17FF 3005-9FFF A960-A97F AC00-D7FF F900-FAFF FF66-FFDC"
    " 1AFF0-1B2FF 20000-3FFFF"
)
# The later parts of a decomposed character in those scripts: NFD text must give the words of NFC.
_is_completion = _ranges("102E 1160-11FF 302A-302F 3099-309A D7B0-D7FF FF9E-FF9F")
# Accents, Hebrew and Arabic vowel points, soft hyphens, joiners and variation selectors. Indic
# vowel signs and kana voicing marks are not here: without them a word is another word.
_is_ignored = _ranges(
    "AD 300-36F 483-489 591-5BD 5BF 5C1-5C2 5C4-5C5 5C7 610-61A 640 64B-65F 670 6D6-6DC 6DF-6E4"
    " 6E7-6E8 6EA-6ED 711 730-74A 180B-180D 1AB0-1AFF 1DC0-1DFF 200C-200D 2060 20D0-20FF"
    " FB1E FE00-FE0F FE20-FE2F E0100-E01EF"
)
# Their compatibility forms are parts of syllables, which could not stand as words.
_is_lone_jamo = _ranges("3131-318E FFA0-FFDC")

_SPELLED_OUT = {"æ": "ae", "œ": "oe", "ð": "d", "þ": "th", "ı": "i", "ȷ": "j"}


def role(code: int) -> str:
    """The part that a code point plays in words."""
    if _is_ignored(code) or _is_completion(code):
        return MARK
    category = unicodedata.category(chr(code))[0]
    if category not in "LNM":
        return GAP
    if _is_unspaced(code):
        return SINGLE
    return MARK if category == "M" else LETTER


def _plain_letter(letter: str) -> str:
    """Takes off the strokes and hooks that Unicode does not decompose: ø, ł, đ."""
    stroked = re.match(r"LATIN SMALL LETTER (\w) WITH ", unicodedata.name(letter, ""))
    return stroked[1].lower() if stroked else _SPELLED_OUT.get(letter, letter)


def _unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not _is_ignored(ord(c)))


def _fold_character(code: int) -> str:
    if _is_ignored(code):
        return ""
    parts = _unaccented(_unaccented(chr(code)).casefold())
    roles = "".join(role(ord(part)) for part in parts)
    if role(code) != MARK and (_is_lone_jamo(code) or not _WORD.fullmatch(roles)):
        parts = chr(code).casefold()  # ½ must not become 12
    return "".join(map(_plain_letter, parts))


class _Translation(dict[int, str]):
    """A table for `str.translate` that fills itself, since a full one takes a second to make."""

    def __init__(self, translate: Callable[[int], str]) -> None:
        self._translate = translate

    def __missing__(self, code: int) -> str:
        self[code] = result = self._translate(code)
        return result


_ROLES = _Translation(role)
_FOLDS = _Translation(_fold_character)
_WORD = re.compile(f"{LETTER}[{LETTER}{MARK}]*|{SINGLE}{MARK}*")


def fold(word: str) -> str:
    """One word as the index holds it: without case, diacritics or compatibility forms."""
    if word.isascii():
        return word.lower()
    return unicodedata.normalize("NFC", word.translate(_FOLDS))


def spans(text: str) -> Iterator[tuple[int, int, str]]:
    """Each word's start and end in `text`, and its folded form."""
    for match in _WORD.finditer(text.translate(_ROLES)):
        start, end = match.span()
        yield start, end, fold(text[start:end])


def words(text: str) -> list[str]:
    """The folded words of `text`, in order."""
    return [word for _, _, word in spans(text)]
