"""Reads one start tag leniently, and writes it as XML would have it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache

from .repairs import quoted

_START = (
    "A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_LOCAL_NAME = f"[{_START}][{_START}0-9.\xb7\u0300-\u036f\u203f\u2040-]*"

NAME = rb"[A-Za-z_:\x80-\xff][\w.:\x80-\xff-]*+"
# An atomic group, since `re` before Python 3.11.5 gets a possessive one with a look-ahead wrong.
_VALUE = rb"""(?:"[^"]{0,1000000}+"|'[^']{0,1000000}+'|(?>(?:[^\s"'<>/]|/(?!>))+))"""
_ATTRIBUTE = re.compile(rb"(\s*)(%s)(?:\s*=\s*(%s))?" % (NAME, _VALUE))
START_TAG = rb"<%s(?:\s*%s(?:\s*=\s*%s)?)*+\s*(?:/\s*)?>" % (NAME, NAME, _VALUE)


@lru_cache(1)
def _qualified_name() -> re.Pattern[str]:
    """Compiled on first use: its ranges take a while."""
    return re.compile(f"(?:{_LOCAL_NAME}:)?{_LOCAL_NAME}")


def legal_name(name: bytes) -> bytes | None:
    """The name, without colons if they are misplaced; None if that does not make it legal."""
    for candidate in name, name.replace(b":", b"_"):
        if _qualified_name().fullmatch(candidate.decode()):
            return candidate
    return None


@dataclass(frozen=True)
class StartTag:
    written: bytes
    """The name as the end tag would have it."""
    name: bytes
    text: bytes
    is_empty: bool
    declares: frozenset[bytes]
    uses: frozenset[bytes]
    """Prefixes."""
    fault: str | None


def read_start_tag(source: bytes) -> StartTag | None:
    """`source` matches `START_TAG`. None if it is more likely text, as in `a<b and c>d`."""
    (_, written, _), *attributes = _ATTRIBUTE.findall(source, 1)
    name = legal_name(written)
    if name is None or (attributes and not any(value for _, _, value in attributes)):
        return None
    is_empty = source[:-1].rstrip().endswith(b"/")
    is_sound = name == written and is_empty == source.endswith(b"/>")
    values: dict[bytes, bytes] = {}
    repeats = Counter[bytes]()
    for space, given, value in attributes:
        if (key := legal_name(given)) is None:
            return None
        literal = value.replace(b"<", b"&lt;") if value[:1] in (b'"', b"'") else b'"%s"' % value
        if key.startswith(b"xmlns:") and len(literal) == 2:
            is_sound = False
            continue
        if key in values:
            key = _other_name(key, values, repeats)
        is_sound = is_sound and bool(space) and key == given and literal == value
        values[key] = literal
    rewritten = b"".join(b" %s=%s" % item for item in values.items())
    prefixed = [key.split(b":") for key in (name, *values) if b":" in key]
    return StartTag(
        written,
        name,
        source if is_sound else b"<%s%s%s>" % (name, rewritten, b"/" * is_empty),
        is_empty,
        declares=frozenset(local for prefix, local in prefixed if prefix == b"xmlns"),
        uses=frozenset(prefix for prefix, _ in prefixed) - {b"xml", b"xmlns"},
        fault=None if is_sound else f"the tag {quoted(source)} is malformed",
    )


def _other_name(name: bytes, taken: Container[bytes], repeats: Counter[bytes]) -> bytes:
    """A repeated attribute keeps its value: the second `a` as `a_`, the third as `a_3`."""
    stem = name.replace(b"xmlns:", b"xmlns_") + b"_"
    while True:
        repeats[name] += 1
        other = stem + b"%d" % (repeats[name] + 1) if repeats[name] > 1 else stem
        if other not in taken:
            return other
