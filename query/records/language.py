"""Languages: their codes, their stop words, and the stems of their words.

All words here are folded, as the index holds them.
"""

from __future__ import annotations

import re
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ...indexer.tokenizer import words as folded_words

_LANGUAGES = """
    ar arabic ara;  ca catalan cat;  cs czech ces cze;  da danish dan;  de german deu ger;
    el greek ell gre;  en english eng;  eo esperanto epo;  es spanish spa;  et estonian est;
    eu basque eus baq;  fa persian fas per;  fi finnish fin;  fr french fra fre;  ga irish gle;
    hi hindi hin;  hu hungarian hun;  hy armenian hye arm;  id indonesian ind;  it italian ita;
    la latin lat;  lt lithuanian lit;  ne nepali nep;  nl dutch nld dut;
    no norwegian nor nb nn nob nno;  pl polish pol;  pt portuguese por;  ro romanian ron rum;
    ru russian rus;  sr serbian srp hr hrv bs bos;  sv swedish swe;  ta tamil tam;  tr turkish tur;
    uk ukrainian ukr;  yi yiddish yid;  bg bulgarian bul;  he hebrew heb;  ja japanese jpn;
    ko korean kor;  th thai tha;  zh chinese zho chi"""
_ALIASES = [entry.split() for entry in _LANGUAGES.split(";")]
_CODES = {alias: aliases[0] for aliases in _ALIASES for alias in aliases}
NAMES = {aliases[0]: aliases[1] for aliases in _ALIASES}
"""Each language's English name, by its two-letter code."""

# Snowball knows endings by letters that folding takes the marks from, so those are put back.
# A pattern begins with a letter, which lets `re` skip to it.
_UNFOLDED = {
    "ru": [("и(?<=[аеиоуыэюя]и)(?=$|ся$|те$|ш)", "й")],
    "fr": [("ee(s?)$", r"ée\1"), ("ite(s?)$", r"ité\1"), ("iere(s?)$", r"ière\1")],
    "es": [("ion(?<=[cs]ion)$", "ión"), ("logia(s?)$", r"logía\1")],
    "pt": [("ao$", "ão"), ("oes$", "ão")],
    "it": [("ita$", "ità")],
}
_STEMMERS = threading.local()


def language_code(declared: str) -> str | None:
    """`de-AT`, `ger` and `German` give `de`. None for a language that is not known here."""
    return _CODES.get(re.split(r"[-_\s,;]", declared.strip().lower())[0])


def stems(words: Sequence[str], language: str) -> list[str]:
    """The stem of each folded word. A language without a stemmer leaves them as they are."""
    if (stemmer := _stemmer(language)) is None or not words:
        return list(words)
    if language in _UNFOLDED:
        lines = "\n".join(words)
        for folded, unfolded in _UNFOLDED[language]:
            lines = re.sub(folded, unfolded, lines, flags=re.M)
        lines = "\n".join(stemmer.stemWords(lines.split("\n")))
        for unfolded, folded in zip("йéèóíãà", "иeeoiaa", strict=True):
            lines = lines.replace(unfolded, folded)
        return lines.split("\n")
    return list(stemmer.stemWords(words))


def stemmer_names() -> list[str]:
    import Stemmer

    return sorted(Stemmer.algorithms())


def _stemmer(language: str) -> Any:
    """One for each thread, since a stemmer has state."""
    import Stemmer

    known = vars(_STEMMERS)
    if language not in known:
        name = NAMES.get(language, language)
        known[language] = Stemmer.Stemmer(name, 0) if name in Stemmer.algorithms() else None
    return known[language]


@cache
def stop_words() -> dict[str, frozenset[str]]:
    """By language. They tell a record's language, and count for nothing in a question."""
    text = Path(__file__).with_name("stop_words.txt").read_text("utf-8")
    lists = re.findall(r"^(\w\w):(.*(?:\n .*)*)", text, re.M)
    return {code: frozenset(folded_words(listed)) for code, listed in lists}
