"""Chooses a document's encoding, and decodes it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

from .detection import detect, looks_unlike_latin
from .prolog import declared_encoding
from .repairs import Repairs

_SAMPLE = 16 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_OPENINGS = {
    rb"[\s<]\0\0\0": "utf-32-le",
    rb"\0\0\0[\s<]": "utf-32-be",
    rb"(?:\s\0)*<\0": "utf-16-le",
    rb"(?:\0\s)*\0<": "utf-16-be",
    rb"\x4c\x6f\xa7\x94": "cp037",
}
_ALIASES = {
    "windows-31j": "cp932",
    "windows-874": "cp874",
    "windows-949": "cp949",
    "iso-8859-8-i": "iso8859-8",
    "maccyrillic": "mac-cyrillic",
    "sjis-win": "cp932",
}
# What a label is taken to mean, in order: people name a standard and use a vendor's extension.
_READINGS = {
    "ascii": ("ascii",),
    "iso8859-1": ("cp1252", "iso8859-1"),
    "cp1252": ("cp1252", "iso8859-1"),
    "iso8859-9": ("cp1254", "iso8859-9"),
    "iso8859-11": ("cp874",),
    "tis-620": ("cp874",),
    "gb2312": ("gb18030",),
    "gbk": ("gb18030",),
    "big5": ("cp950", "big5hkscs"),
    "shift_jis": ("shift_jis", "cp932"),
    "euc_jp": ("euc_jp", "euc_jis_2004"),
    "euc_kr": ("cp949",),
    "iso2022_jp": ("iso2022_jp", "iso2022_jp_ext"),
}
_ASCII_PROBE = rb"<a b='\u0041'>+AGE-.xn--a</a>"


@dataclass(frozen=True)
class Encoding:
    codec: str
    source: str
    """One of bom, charset, declaration, default and detection."""
    overrules: str | None = None
    """A declaration that was wrong, with nothing but the bytes to say so."""

    @property
    def name(self) -> str:
        """The codec, spelled as the web spells it."""
        name = re.sub(r"^cp(?=125|874)", "windows-", self.codec.replace("iso", "iso-", 1))
        return re.sub(r"-(?=[lb]e$)", "", name if "shift" in name else name.replace("_", "-"))


@lru_cache(256)
def _readings(label: str) -> tuple[str, ...]:
    """The codecs to try for a label; none if it is unknown or does not agree with ASCII."""
    label = label.strip("\"' ").lower().removeprefix("x-")
    with suppress(LookupError, ValueError):
        codec = codecs.lookup(_ALIASES.get(label, label)).name
        if _ASCII_PROBE.decode(codec) == _ASCII_PROBE.decode():
            return _READINGS.get(codec, (codec.removesuffix("-sig"),))
    return ()


def _claims(head: bytes, charset: str | None) -> list[Encoding]:
    """The encodings that something names, in order of authority."""
    labels = {
        "bom": "utf-8" if head.startswith(codecs.BOM_UTF8) else None,
        "charset": charset,
        "declaration": declared_encoding(head),
    }
    return [
        Encoding(codec, source)
        for source, label in labels.items()
        for codec in (_readings(label) if label else ())
    ]


def claimed_utf8(head: bytes, charset: str | None) -> Encoding | None:
    """UTF-8, if that is what `choose_encoding` would say of bytes that are valid in it."""
    if claims := _claims(head, charset):
        return claims[0] if claims[0].codec == "utf-8" else None
    return None if declared_encoding(head) else Encoding("utf-8", "default")


def choose_encoding(chunks: Iterable[bytes], charset: str | None) -> Encoding:
    """Byte-order mark, charset, declaration, UTF-8, detection: the first that fits the bytes."""
    rest = iter(chunks)
    head = next(rest, b"")
    for mark, codec in _MARKS.items():
        if head.startswith(mark):
            return Encoding(codec, "bom")
    for opening, codec in _OPENINGS.items():
        if re.match(opening, head):
            return Encoding(codec, "declaration")

    sample = _sample(chain([head.removeprefix(codecs.BOM_UTF8)], rest))
    claims, declared = _claims(head, charset), declared_encoding(head)
    if b"\x1b$" in sample and sample.isascii():
        claims = [claim for claim in claims if claim.codec.startswith("iso2022")]
        claims.append(Encoding("iso2022_jp_ext", "detection", declared))
    # UTF-8 is so strict a pattern that bytes which follow it refute most other claims.
    wide, bad = _census(sample, "utf-8")
    claims = [claim for claim in claims if not _is_refuted(claim, claims, sample, wide, bad)]
    claims.append(Encoding("utf-8", "default", declared))
    for claim in claims:
        if not _census(sample, claim.codec)[1]:
            return claim
    for claim in claims:
        if _nearly_fits(sample, claim):
            return claim
    return Encoding(detect(sample), "detection", declared)


def _sample(chunks: Iterable[bytes]) -> bytes:
    """A stretch of the document from the first chunk that tells encodings apart."""
    sample = b""
    for chunk in chunks:
        if sample or not chunk.isascii() or b"\x1b" in chunk:
            sample += chunk
        if len(sample) >= _SAMPLE:
            break
    return sample


def _census(sample: bytes, codec: str) -> tuple[int, int]:
    """How many characters outside ASCII the codec finds, and how many bad sequences."""
    text = codecs.getincrementaldecoder(codec)("ignore").decode(sample)
    bad = len(codecs.getincrementaldecoder(codec)("replace").decode(sample)) - len(text)
    return len(text) - len(text.encode("ascii", "ignore")), bad


def _is_refuted(
    claim: Encoding, claims: list[Encoding], sample: bytes, wide: int, bad: int
) -> bool:
    """Whether the bytes are plainly in something else, though they may be legal in this."""
    if claim.codec == "utf-8":
        return False
    is_single_byte = len(bytes(range(0xB0, 0xD0)).decode(claim.codec, "replace")) == 0x20
    if wide >= (1 if is_single_byte else 8) and wide >= 10 * bad:
        return True
    # Latin-1 is what servers and templates say when nobody has told them.
    if claim.codec not in _READINGS["iso8859-1"]:
        return False
    has_rival = any(other.codec not in _READINGS["iso8859-1"] for other in claims)
    return looks_unlike_latin(sample, 12 if has_rival else 200)


def _nearly_fits(sample: bytes, claim: Encoding) -> bool:
    wide, bad = _census(sample, claim.codec)
    if claim.codec != "utf-8":
        return wide >= 10 * bad
    if wide:
        return wide >= bad
    # ASCII with stray bytes. Most are letters of a code page, but these are hardly ever.
    strays = sample.translate(None, bytes(range(0x80)))
    return claim.source != "default" and not strays.strip(b"\x81\x8d\x8f\x90\x9d\xc3\xfe\xff")


def decode(chunks: Iterable[bytes], encoding: Encoding, repairs: Repairs) -> Iterator[bytes]:
    """The document in UTF-8, without a byte-order mark."""
    if encoding.overrules:
        fault = f"the bytes are not in the declared encoding {encoding.overrules}"
        repairs.note(1, fault, f"read as {encoding.name}")
    elif encoding.source == "detection":
        repairs.note(1, "the bytes are not UTF-8, and name no encoding", f"read as {encoding.name}")
    decoder = codecs.getincrementaldecoder(encoding.codec)()
    line = 1
    for index, chunk in enumerate(chain(filter(None, chunks), [b""])):
        chunk, is_last = chunk if index else chunk.removeprefix(codecs.BOM_UTF8), not chunk
        state = decoder.getstate()
        try:
            text = decoder.decode(chunk, is_last)
        except UnicodeError:
            decoder.setstate(state)
            decoder.errors = "replace"
            text = decoder.decode(chunk, is_last)
            decoder.errors = "strict"
            first = line + text.count("\n", 0, text.find("\ufffd"))
            fault = f"bytes that are not {encoding.name}"
            repairs.note(first, fault, "replaced with U+FFFD", text.count("\ufffd"))
        data = (text if index else text.removeprefix("\ufeff")).encode()
        line += data.count(b"\n")
        yield data
