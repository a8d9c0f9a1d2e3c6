"""Guesses the encoding of bytes that nothing labels rightly."""

from __future__ import annotations

import codecs
import re

_WESTERN = "cp1252"
_CANDIDATES = [
    *(_WESTERN, "cp1250", "iso8859-2", "cp1254", "cp1257"),
    *("cp1251", "koi8-r", "iso8859-5", "cp866", "mac-cyrillic", "cp855"),
    *("cp1253", "iso8859-7", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jis_2004", "gb18030", "big5hkscs", "cp949"),
]
_ASCII = bytes(range(0x80))
_ENOUGH = 1 << 20


def looks_unlike_latin(sample: bytes, least: int) -> bool:
    """Whether most bytes outside ASCII, and at least `least`, stand in rows as accents do not."""
    sample = sample[:_ENOUGH]
    in_rows = sum(map(len, re.findall(rb"[\x80-\x9f\xa1-\xff]{3,}", sample)))
    return in_rows >= least and 2 * in_rows > len(sample.translate(None, _ASCII))


def detect(sample: bytes) -> str:
    """The codec that makes the likeliest text."""
    import chardet

    text = b" ".join(part for part in re.split(rb"[<>]", sample) if not part.isascii())[:_ENOUGH]
    guesses = chardet.detect_all(
        text, ignore_threshold=True, include_encodings=_CANDIDATES, compat_names=False
    )
    odds = {codecs.lookup(g["encoding"]).name: g["confidence"] for g in guesses if g["encoding"]}
    best = max(odds, key=odds.__getitem__, default=_WESTERN)
    # A few accents, or names from many languages, fit any Latin code page. This one is commonest.
    if _WESTERN in odds and not looks_unlike_latin(text, 3):
        is_slight = len(text.translate(None, _ASCII)) < 8 or odds[best] < 2 * odds[_WESTERN]
        return _WESTERN if is_slight else best
    return best
