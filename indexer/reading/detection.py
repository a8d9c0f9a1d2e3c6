"""Guesses the encoding of bytes that nothing labels rightly."""

from __future__ import annotations

import re

_CANDIDATES = [
    *("cp1252", "cp1250", "iso8859_2", "cp1254", "cp1257"),
    *("cp1251", "koi8_r", "iso8859_5", "cp866", "mac_cyrillic", "cp855"),
    *("cp1253", "iso8859_7", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "cp950", "cp949"),
]
_ASCII = bytes(range(0x80))


def looks_unlike_latin(sample: bytes, least: int) -> bool:
    """Whether most bytes outside ASCII, and at least `least`, stand in rows as accents do not."""
    sample = sample[: 1 << 20]
    in_rows = sum(map(len, re.findall(rb"[\x80-\x9f\xa1-\xff]{3,}", sample)))
    return in_rows >= least and 2 * in_rows > len(sample.translate(None, _ASCII))


def detect(sample: bytes) -> str:
    import codecs

    from charset_normalizer import from_bytes

    texts = (text for text in re.split(rb"[<>]", sample[: 1 << 20]) if not text.isascii())
    best = from_bytes(b" ".join(texts), cp_isolation=_CANDIDATES, preemptive_behaviour=False).best()
    return codecs.lookup(best.encoding).name if best else "cp1252"
