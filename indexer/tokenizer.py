"""What a word is. The index and the queries both follow these rules, so they import little.

words("Straße, MÜLLER & 東京") == ["strasse", "muller", "東", "京"]

The rules are part of the format. Each segment names the version that made it, and a query asks it
for the words that this version gives.
"""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from .binary import SHORTEST, binary_stretches

VERSION = 2

GAP, LETTER, SINGLE, MARK = "_", "L", "S", "M"
"""A character parts words, joins its like, is a word alone, or clings to the one before."""
MODIFIER = "A"
"""A letter that looks like an apostrophe. It parts words as one does, but see `whole_words`."""

Span = tuple[int, int, str]
"""A word's start and end in a text, and its folded form."""


def _pairs(text: str) -> list[tuple[int, int]]:
    """The first and last code of hexadecimal ranges: `41-5A 5F` gives [(65, 90), (95, 95)]."""
    items = (item.split("-") for item in text.split())
    return sorted((int(item[0], 16), int(item[-1], 16)) for item in items)


def _ranges(text: str) -> Callable[[int], bool]:
    """A membership test for ranges that do not overlap."""
    edges = [edge for first, last in _pairs(text) for edge in (first, last + 1)]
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
# Their compatibility forms are parts of syllables, which could not stand as words.
_is_lone_jamo = _ranges("3131-318E FFA0-FFDC")

# Accents, Hebrew and Arabic vowel points, soft hyphens, joiners and variation selectors. Indic
# vowel signs and kana voicing marks are not here: without them a word is another word.
_ACCENTS = (
    "AD 300-36F 483-489 591-5BD 5BF 5C1-5C2 5C4-5C5 5C7 610-61A 640 64B-65F 670 6D6-6DC 6DF-6E4"
    " 6E7-6E8 6EA-6ED 711 730-74A 180B-180D 1AB0-1AFF 1DC0-1DFF 200C-200D 2060 20D0-20FF"
    " FB1E FE00-FE0F FE20-FE2F E0100-E01EF"
)
# Marks that typists leave out or cannot see: Armenian stress and question marks, Quranic signs,
# the Indic nukta, Vedic accents, and the marks of writing direction.
_OPTIONAL_MARKS = (
    "55B-55C 55E 61C 6E5-6E6 898-89F 8CA-8E1 8E3-8FF 93C 951-954 9BC A3C ABC B3C C3C CBC 200E-200F"
)
# Primes, the okina, the half rings for ayn and hamza, signs of stress and tone, and the saltillo.
_MODIFIERS = "2B9-2C1 2C6-2CF 2EE 374 559 7F4-7F5 A78B-A78C"

_SPELLED_OUT = {"æ": "ae", "œ": "oe", "ð": "d", "þ": "th", "ı": "i", "ȷ": "j"}
# Letters that one keyboard has in place of another's.
_KEYBOARD_VARIANTS = {
    **dict.fromkeys("\u0671\u0672\u0673", "\N{ARABIC LETTER ALEF}"),
    **dict.fromkeys("\u0649\u06cc", "\N{ARABIC LETTER YEH}"),
    **dict.fromkeys("\u06a9\u06aa", "\N{ARABIC LETTER KAF}"),
    **dict.fromkeys("\u0629\u06be\u06c1\u06c3\u06d5", "\N{ARABIC LETTER HEH}"),
    # Yiddish ligatures.
    "\u05f0": "\u05d5\u05d5",
    "\u05f1": "\u05d5\u05d9",
    "\u05f2": "\u05d9\u05d9",
    "\N{DEVANAGARI SIGN CANDRABINDU}": "\N{DEVANAGARI SIGN ANUSVARA}",
    # Bengali's khanda ta and Malayalam's chillus, which are also typed as consonant and virama.
    "\u09ce": "\u09a4\u09cd",
    "\u0d7a": "\u0d23\u0d4d",
    "\u0d7b": "\u0d28\u0d4d",
    "\u0d7c": "\u0d30\u0d4d",
    "\u0d7d": "\u0d32\u0d4d",
    "\u0d7e": "\u0d33\u0d4d",
    "\u0d7f": "\u0d15\u0d4d",
}

_LETTERS = f"{LETTER}[{LETTER}{MARK}]*"
_WORD = re.compile(f"{_LETTERS}|{SINGLE}{MARK}*")
_LINKED_WORDS = re.compile(f"{_LETTERS}({MODIFIER}[{MODIFIER}{MARK}]*{_LETTERS})*")
_MODIFIER = re.compile("[{}]".format("".join(f"{chr(a)}-{chr(b)}" for a, b in _pairs(_MODIFIERS))))

# A chunk is what lies between the gaps of ASCII. Most are one word, and need only lower case.
CHUNK = re.compile(r"[^\x00-/:-@\[-`{-\x7f]+")
_SPACED = bytes(c if c > 127 or chr(c).isalnum() else ord(" ") for c in range(256)).lower()
_LONGEST_CACHED = 64


class _Translation(dict[int, str]):
    """A table for `str.translate` that fills itself, since a full one takes a second to make."""

    def __init__(self, translate: Callable[[int], str]) -> None:
        self._translate = translate

    def __missing__(self, code: int) -> str:
        self[code] = result = self._translate(code)
        return result


@dataclass(eq=False)
class _Rules:
    """One version of the rules."""

    is_ignored: Callable[[int], bool]
    is_modifier: Callable[[int], bool]
    letters: dict[str, str]
    """The letters that are written as others."""
    unifies_digits: bool
    skips_binary: bool
    roles: _Translation = field(init=False)
    folds: _Translation = field(init=False)

    def __post_init__(self) -> None:
        self.roles, self.folds = _Translation(self._role), _Translation(self._fold)

    def _role(self, code: int) -> str:
        if self.is_ignored(code) or _is_completion(code):
            return MARK
        if self.is_modifier(code):
            return MODIFIER
        category = unicodedata.category(chr(code))
        if category[0] not in "LNM":
            return GAP
        if _is_unspaced(code) and not (self.unifies_digits and category == "Nd"):
            return SINGLE
        return MARK if category[0] == "M" else LETTER

    def _fold(self, code: int) -> str:
        parts = self._unaccented(self._unaccented(chr(code)).casefold())
        if not parts and self.roles[code] in (MARK, MODIFIER):
            return ""
        is_word = _WORD.fullmatch(parts.translate(self.roles)) and not _is_lone_jamo(code)
        if self.roles[code] != MARK and not is_word:
            parts = chr(code).casefold()  # ½ must not become 12
        return "".join(map(self._plain_letter, parts))

    def _unaccented(self, text: str) -> str:
        codes = map(ord, unicodedata.normalize("NFKD", text))
        return "".join(chr(c) for c in codes if not self.is_ignored(c) and not self.is_modifier(c))

    def _plain_letter(self, letter: str) -> str:
        """Also takes off the strokes and hooks that Unicode does not decompose: ø, ł, đ."""
        if self.unifies_digits and letter.isdecimal():
            return str(int(letter))
        stroked = re.match(r"LATIN SMALL LETTER (\w) WITH ", unicodedata.name(letter, ""))
        return stroked[1].lower() if stroked else self.letters.get(letter, letter)


_RULES = {
    1: _Rules(
        is_ignored=_ranges(_ACCENTS),
        is_modifier=_ranges(""),
        letters=_SPELLED_OUT,
        unifies_digits=False,
        skips_binary=False,
    ),
    2: _Rules(
        is_ignored=_ranges(f"{_ACCENTS} {_OPTIONAL_MARKS}"),
        is_modifier=_ranges(_MODIFIERS),
        letters=_SPELLED_OUT | _KEYBOARD_VARIANTS,
        unifies_digits=True,
        skips_binary=True,
    ),
}


def role(code: int) -> str:
    """The part that a code point plays in words."""
    return _RULES[VERSION].roles[code]


def fold(word: str, version: int = VERSION) -> str:
    """One word as the index holds it: without case, diacritics or compatibility forms."""
    if word.isascii():
        return word.lower()
    return unicodedata.normalize("NFC", word.translate(_RULES[version].folds))


def fold_character(code: int) -> str:
    """What `fold` makes of a code point before it composes the word."""
    return _RULES[VERSION].folds[code]


def spans(text: str, version: int = VERSION) -> Iterator[Span]:
    """Each word's start and end in `text`, and its folded form."""
    for match in CHUNK.finditer(_without_binary(text, version)):
        chunk, at = match[0], match.start()
        if chunk.isascii():
            yield at, at + len(chunk), chunk.lower()
        else:
            for start, end, word in _split(chunk, version):
                yield at + start, at + end, word


def words(text: str, version: int = VERSION) -> list[str]:
    """The folded words of `text`, in order."""
    spaced = _without_binary(text, version).encode(errors="replace").translate(_SPACED).decode()
    if spaced.isascii():
        return spaced.split()
    found = []
    for chunk in spaced.split():
        if chunk.isascii():
            found.append(chunk)
        else:
            found += [word for _, _, word in _split(chunk, version)]
    return found


def whole_words(text: str) -> Iterator[Span]:
    """The words that modifier letters cut, which the index holds whole as well as in pieces.

    `Hawaiʻi` has the words `hawai` and `i`, as `Hawai'i` has, and the whole word `hawaii`.
    """
    if text.isascii() or not _MODIFIER.search(text):
        return
    roles = _without_binary(text, VERSION).translate(_RULES[VERSION].roles)
    for match in _LINKED_WORDS.finditer(roles):
        if match[1]:
            yield match.start(), match.end(), fold(text[match.start() : match.end()])


def _split(chunk: str, version: int) -> Iterable[Span]:
    if len(chunk) > _LONGEST_CACHED:
        return _split_by_roles(chunk, version)
    return _split_cached(chunk, version)


@lru_cache(maxsize=1 << 14)
def _split_cached(chunk: str, version: int) -> tuple[Span, ...]:
    return tuple(_split_by_roles(chunk, version))


def _split_by_roles(chunk: str, version: int) -> Iterator[Span]:
    for match in _WORD.finditer(chunk.translate(_RULES[version].roles)):
        start, end = match.span()
        yield start, end, fold(chunk[start:end], version)


def _without_binary(text: str, version: int) -> str:
    """`text` with spaces in place of its long stretches of base64 or hex."""
    if len(text) < SHORTEST or not _RULES[version].skips_binary:
        return text
    pieces, at = list[str](), 0
    for start, end in binary_stretches(text.encode("ascii", "replace")):
        pieces += text[at:start], " " * (end - start)
        at = end
    return "".join([*pieces, text[at:]])
