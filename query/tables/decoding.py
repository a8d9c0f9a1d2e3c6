"""The text of a table's file. A `ValueError` says that its encoding cannot be told."""

from __future__ import annotations

import codecs
import logging
import re

log = logging.getLogger(__name__)

# UTF-32 comes first, since one of its marks begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What other code pages, and damaged UTF-8, look like when read as windows-1252.
_NOT_WESTERN = re.compile(
    "[^\x00-\x7f]{4}|[a-z][À-ÖØ-ÞŠŒŽŸ]|[A-Za-z][‚ƒ„†‡ˆ‰‹˜›¡-¬¯±³¶¸¹¼-¿×÷][a-z]"
    "|[ÂÃ][\xa0-\xbf]|â€|\ufffd"
)
# Most letters of windows-1250 and ISO-8859-2 are other letters in windows-1252. These are those
# letters where Western languages do not put them: Dvoøák, Petroviæ, Gdañsk, Erdõs, Nìmec.
_CENTRAL_EUROPEAN = re.compile(
    r"""   [aáíyýo]è | è[aáeiíouyýk] | iè$ | ^è[^rv]\w | è.*[áíýšž] | [áíýšž].*è  # č
         | ø[aáéí] | [aeouáíéý]ø | ø.*[áíýìšž] | [áíýìšž].*ø | ^pøe | døej  # ř
         | ì[^n] | ùs?[^s] | [áíéýšž].*ù | [eí]ò$ | ò[aáeou] | òk | iø$ | døi  # ě ů ň
         | iæ | [aáeuo]æ$ | æ[ieu] | [ln]ðe | ^ð  # ć đ
         | ñ[^aeiouáéíóú] | [aeio]ñ$  # ń
         | zê | ê[bgkz] | êd[kzr] | [aeiouy]œ | œ[cćlmpw] | ó¿  # ę ś ż
         | õ(?:$|[sfkz]|r$) | õ.*[áéóö] | [áéóö].*õ[^e] | [zy]û  # ő ű
         | ã[^oeis] | [^çmhnl]ã$ | ãþ | þ[aã]$  # ă ţ
         | ^[£¥¯©®¦ª][a-zó]{2} | [a-z]{2}[³¹¾»]$ | [a-zü]º[a-z] | [aeiou]º  # ł ą ş, and capitals
    """,
    re.VERBOSE,
)
_WORD = re.compile(r"[A-Za-z\x80-\uffff]+")


def decode(data: bytes, label: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    odd, even = data[1:2000:2].count(0), data[:2000:2].count(0)
    if not encoding and abs(odd - even) > len(data[:2000]) / 20:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", "replace")
        if encoding or _NOT_WESTERN.search(text):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not {(encoding or 'utf-8').upper()}, and the file's encoding "
                "cannot be told. Save it as UTF-8"
            ) from error
        if word := _central_european_word(text):
            raise ValueError(
                "it is not UTF-8, and seems to be Central European: windows-1250 would give "
                f"{word!r}. Save it as UTF-8"
            ) from error
        log.warning("%s is not UTF-8, and is read as windows-1252", label)
    if "\0" in text:
        raise ValueError("it holds NUL characters, so it is not a text file")
    # DOS tools end a file with Ctrl-Z, and files that were joined have a mark in each part.
    return text.removesuffix("\x1a").replace("\ufeff", "")


def _central_european_word(western: str) -> str | None:
    """An example, if enough of the words that the two code pages read differently speak for it."""
    words = {word for word in _WORD.findall(western) if not word.isascii()}
    readings = {word: word.encode("cp1252").decode("cp1250", "replace") for word in words}
    differing = [word for word in words if readings[word] != word]
    telling = [word for word in differing if _CENTRAL_EUROPEAN.search(word.lower())]
    return readings[min(telling)] if 3 * len(telling) >= len(differing) > 0 else None
