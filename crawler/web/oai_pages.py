"""Reads a page of an OAI-PMH list. A fault in one record must harm no other, nor the token."""

from __future__ import annotations

import re
from html.entities import html5
from itertools import pairwise
from typing import Any, NamedTuple

from lxml import etree

from ..limits import Unreadable
from ..recognition import text_of
from .replies import Transient

_START = re.compile(r"<(?:\w+:)?OAI-PMH\b")
_END = re.compile(r"</(?:\w+:)?OAI-PMH\s*>")
# MARC has records too, but with no header.
_RECORD = re.compile(r"<(?:\w+:)?record\b[^<>]*>\s*<(?:\w+:)?header\b")
_AFTER_RECORDS = re.compile(r"<(?:\w+:)?resumptionToken\b|</(?:\w+:)?ListRecords\s*>")
_TOKEN = re.compile(r"\A.*?(?=</(?:\w+:)?ListRecords)", re.DOTALL)
_ENCODING = re.compile(r"<\?xml[^>]*encoding\s*=\s*[\"']([\w.\-]+)")
_FAULT = re.compile(
    r"(<!\[CDATA\[.*?\]\]>|&(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)|&(\w+;)?"
    r"|<(?![^\W\d]|[/!?:])",
    re.DOTALL,
)
_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_PLACE = re.compile(r" line \d+|, line \d+, column \d+$")


class Page(NamedTuple):
    root: Any
    records: list[tuple[Any, str | None]] | None
    """Each with what had to be repaired in it. None if the page has no list."""

    @property
    def errors(self) -> dict[str, str]:
        """The protocol's errors, by code."""
        return {e.get("code"): (e.text or "").strip() for e in self.root.iterfind("{*}error")}

    @property
    def token(self) -> str:
        return str(self.root.findtext("*/{*}resumptionToken") or "").strip()

    @property
    def complete_size(self) -> int:
        """How many entries the whole list is said to have; 0 if that is not said."""
        element = self.root.find("*/{*}resumptionToken")
        size = "" if element is None else element.get("completeListSize", "").strip()
        return int(size) if size.isascii() and size.isdecimal() and len(size) < 19 else 0


def read_page(data: bytes, charset: str | None) -> Page:
    try:
        root = _parse(data)
    except etree.XMLSyntaxError as error:
        text = _decode(data, charset)
        start, end = _START.search(text), _END.search(text)
        if not start or not end:
            cut = start or text.startswith("<?xml") and len(text) < 200 or not text.strip()
            raise Transient("a page was cut short") if cut else _not_oai() from error
        return _record_by_record(text[start.start() : end.end()], _fault(error))
    if not root.tag.endswith("OAI-PMH"):
        raise _not_oai()
    return Page(root, _records(root, None))


def _record_by_record(text: str, fault: str) -> Page:
    """Parsed whole, an element that is left open would swallow all that follows it."""
    starts = [match.start() for match in _RECORD.finditer(text)]
    after = _AFTER_RECORDS.search(text, starts[-1]) if starts else None
    if not after:
        root = _recover(text)
        return Page(root, _records(root, fault))
    head, tail = _mended(text[: starts[0]]), _mended(text[after.start() :])
    closing, records = _TOKEN.sub("", tail), []
    for begin, end in pairwise([*starts, after.start()]):
        alone = head + text[begin:end] + closing
        try:
            root = _parse(alone)
            repaired = fault if "\ufffd" in text[begin:end] else None
        except etree.XMLSyntaxError as error:
            root, repaired = _recover(alone), _fault(error)
        if not (found := _records(root, repaired)):
            raise Unreadable(f"a page of records is {fault}")
        records += found
    return Page(_recover(head + tail), records)


def _records(root: Any, repaired: str | None) -> list[tuple[Any, str | None]] | None:
    # Some repositories have only headers to give, and answer with ListIdentifiers.
    listed = next(root.iterchildren("{*}ListRecords", "{*}ListIdentifiers"), None)
    if listed is None:
        return None
    return [(record, repaired) for record in listed.iterchildren("{*}record", "{*}header")]


def _parse(source: bytes | str, recover: bool = False) -> Any:
    # Without `huge_tree`, libxml2 stops at a text of 10 MB.
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, recover=recover, huge_tree=True
    )
    return etree.fromstring(source, parser)


def _recover(text: str) -> Any:
    if (root := _parse(_mended(text), recover=True)) is None:
        raise _not_oai()
    return root


def _fault(error: etree.XMLSyntaxError) -> str:
    return f"not well-formed: {_PLACE.sub('', error.msg)}"


def _not_oai() -> Unreadable:
    return Unreadable("the answer is not OAI-PMH")


def _decode(data: bytes, charset: str | None) -> str:
    declared = _ENCODING.search(text_of(data[:1024]))
    try:
        return data.decode(charset or (declared[1] if declared else "utf-8"), "replace")
    except (LookupError, ValueError):
        return text_of(data)


def _mended(text: str) -> str:
    return _FAULT.sub(_mend, _CONTROL.sub("\ufffd", text))


def _mend(match: re.Match[str]) -> str:
    if match[1]:
        return match[1]
    if match[0] == "<":
        return "&lt;"
    if match[2] in html5:
        return "".join(f"&#{ord(character)};" for character in html5[match[2]])
    return "&amp;" + (match[2] or "")
