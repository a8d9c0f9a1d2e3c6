"""Applies a DTD's attribute lists to start tags: adds defaults, and trims tokenised values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from .dtd import Dtd

_REST_OF_TAG = rb"""(?=[\s/>])(?:[^<>"']++|"[^<"]*+"|'[^<']*+')*+>"""
TAG = re.compile(rb"<([^\s<>/!?]++)" + _REST_OF_TAG)
_ATTRIBUTE = re.compile(rb"""(?<=\s)([^\s=]++)(\s*=\s*)("[^"]*"|'[^']*')""")
_SPACES = re.compile(rb"(?:\s|&#0*32;|&#x0*20;)+")
_UNTIDY_VALUE = re.compile(
    rb"""=\s*(?:"(?!(?:[^\s"&]++(?:\ (?!")|(?=")))*+")|'(?!(?:[^\s'&]++(?:\ (?!')|(?=')))*+'))"""
)


def _start_tags(names: Iterable[bytes]) -> re.Pattern[bytes] | None:
    choice = b"|".join(map(re.escape, names))
    return re.compile(b"<(%s)%s" % (choice, _REST_OF_TAG)) if choice else None


def _literal(value: str) -> bytes:
    return b'"%s"' % re.sub(r'[&<"\t\n\r]', lambda match: f"&#{ord(match[0])};", value).encode()


class AttributeRules:
    def __init__(self, dtd: Dtd) -> None:
        self._elements = dtd.attributes
        self._with_defaults = _start_tags(
            element
            for element, attributes in dtd.attributes.items()
            if any(attribute.default is not None for attribute in attributes.values())
        )
        self._has_tokens = any(
            attribute.type != "CDATA"
            for attributes in dtd.attributes.values()
            for attribute in attributes.values()
        )
        self._completed = lru_cache(4096)(self._complete)

    def apply(self, data: bytes, spend: Callable[[int], None]) -> bytes:
        """`data` is tags and text. `spend` is told of the bytes added."""

        def replace(match: re.Match[bytes]) -> bytes:
            if match[1] not in self._elements:
                return match[0]
            tag = self._completed(match[0], match[1])
            spend(len(tag) - len(match[0]))
            return tag

        # Visiting every tag is slow, and values that need trimming are rare.
        tags = TAG if self._has_tokens and _UNTIDY_VALUE.search(data) else self._with_defaults
        return tags.sub(replace, data) if tags else data

    def _complete(self, tag: bytes, element: bytes) -> bytes:
        absent = dict(self._elements[element])

        def trim(match: re.Match[bytes]) -> bytes:
            name, equals, value = match.groups()
            declared = absent.pop(name, None)
            if declared is None or declared.type == "CDATA":
                return match[0]
            return name + equals + value[:1] + _SPACES.sub(b" ", value[1:-1]).strip() + value[:1]

        tag = _ATTRIBUTE.sub(trim, tag)
        defaults = b"".join(
            b" %s=%s" % (name, _literal(attribute.default))
            for name, attribute in absent.items()
            if attribute.default is not None
        )
        end = -2 if tag.endswith(b"/>") else -1
        return tag[:end] + defaults + tag[end:]
