"""What a sample of values looks like: names of people, dates, codes, headlines or prose."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property
from statistics import median

from ..language import stop_words

_YEAR = r"(?:1[0-9]{3}|20[0-4][0-9])"
_HAS_YEAR = re.compile(rf"(?<!\d){_YEAR}(?:(?!\d)|[01]\d[0-3]\d)")
_BARE_YEAR = re.compile(r"\W?(?:1[5-9]\d\d|20[0-4]\d)\W?")
_FULL_DATE = re.compile(
    rf"{_YEAR}([-/.]?)[01]\d\1[0-3]\d(?:$|[T ])|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}\b|{_YEAR}-[01]\d$"
    rf"|(?:\w+,? )?(?:\d\d?\.? (?:de )?[^\W\d]{{3,}}\.?|[^\W\d]{{3,}}\.? \d\d?,) (?:de )?{_YEAR}\b"
)
_LINK = re.compile(
    r"(?:\w+://|www\.|urn:|mailto:)\S+$|\S+@\S+\.\w+$|\S+\.(?:jpe?g|png|gif|pdf|xml|html?)$"
)
_CODE = re.compile(r"(?=.*[\d/_:])\S{1,120}$|[\d -]{9,17}[\dXx]$")
# Base64, and the sequences and alignments of biology.
_ENCODED = re.compile(r"[A-Za-z0-9+/]{60}|[A-Z*-]{25}|(?=.*\+.*\+)[A-Z +]{25,}$")
_WORD = re.compile(r"(?<![\w/#])[^\W\d_]{2,}(?![\w/])")
_SPACELESS_SCRIPT = re.compile(r"[\u0e00-\u0eff\u3040-\u30ff\u4e00-\u9fff]")
_HTML = re.compile(
    r"</(?:p|a|b|i|em|strong|div|span|li|ul|code|pre|h\d|font|td|sub|sup)>|<(?:br|p|img|hr|li)\b[^<>]*>"
    r"|&(?:[a-zA-Z]{2,8}|#\d+|#x\w+);",
    re.I,
)
_PARTICLES = frozenset(
    {
        "van",
        "von",
        "de",
        "der",
        "den",
        "del",
        "della",
        "di",
        "da",
        "du",
        "la",
        "le",
        "af",
        "al",
        "y",
    }
)
_FLAGS = frozenset({"true", "false", "yes", "no", "null", "none"})
_INITIALS = re.compile(r"\b[^\W\d_]\.|,\s*\w|[- ][A-Z]{1,2}$")


class Values:
    """The properties that are numbers are shares of the values, unless they say otherwise."""

    def __init__(self, texts: list[str]) -> None:
        self.texts = texts

    def share(self, test: Callable[[str], object]) -> float:
        return sum(1 for text in self.texts if test(text)) / len(self.texts) if self.texts else 0.0

    @cached_property
    def distinct(self) -> float:
        return len(set(self.texts)) / len(self.texts) if self.texts else 0.0

    @cached_property
    def words(self) -> float:
        """The usual number of words in a value."""
        return median(map(_word_count, self.texts)) if self.texts else 0

    @cached_property
    def worded(self) -> float:
        """Those with words of a language, unlike numbers, dates, codes and links."""
        return self.share(
            lambda text: (
                _WORD.search(text)
                and not (
                    _ENCODED.match(text)
                    or _LINK.match(text)
                    or _is_date(text)
                    or text.lower() in _FLAGS
                )
                and (not _CODE.match(text) or _SPACELESS_SCRIPT.search(text))
            )
        )

    @cached_property
    def links(self) -> float:
        return self.share(_LINK.match)

    @cached_property
    def codes(self) -> float:
        return self.share(
            lambda text: _CODE.match(text) and not re.fullmatch(r"-?\d+[.,]\d+", text)
        )

    @cached_property
    def dates(self) -> float:
        return self.share(_is_date)

    @cached_property
    def with_year(self) -> float:
        return self.share(_HAS_YEAR.search)

    @cached_property
    def people(self) -> float:
        return self.share(is_person)

    @cached_property
    def html(self) -> float:
        return self.share(_HTML.search)

    @cached_property
    def sentences(self) -> float:
        """Those that have a full stop between words."""
        return self.share(lambda text: re.search(r"\w{3}[.!?] +\w.*\w \w+ \w", text))

    @property
    def is_prose(self) -> bool:
        return self.worded > 0.5 and self.words >= 12


def _word_count(text: str) -> int:
    return len(text.split()) + len(_SPACELESS_SCRIPT.findall(text)) // 2


def _is_date(text: str) -> bool:
    return len(text) < 45 and bool(_BARE_YEAR.fullmatch(text) or _FULL_DATE.match(text))


def is_person(text: str) -> bool:
    """`Ada Lovelace`, `Lovelace, A.` and `Ludwig van Beethoven`, but not `The Raven`."""
    parts = [part for part in text.replace(",", " ").split() if part not in _PARTICLES]
    if not 1 <= len(parts) <= 4 or re.search(r"[\d:;!?&/()]", text):
        return False
    if len(parts) == 1 and not _INITIALS.search(text):
        return False
    english = stop_words()["en"]
    return all(p[0].isupper() and (len(p) < 3 or p.lower() not in english) for p in parts)
