"""Tells XML from HTML and the rest by the first bytes. Name and media type only break ties."""

from __future__ import annotations

import codecs
import re
from typing import Literal, NamedTuple
from xml.parsers import expat

from .urls import name_of

HEAD = 64 << 10

_XML_NAME = re.compile(
    r"\.(?:\w{0,4}xml|rss|atom|rdf|xhtml|tei|fb2|xsd|xslt?)(?:\.(?:gz|bz2|xz|zst))?$"
)
_HTML_NAME = re.compile(r"\.(?:s?html?|php|jsp|aspx?|md|markdown|vue|svelte|erb|hbs|j2|jinja2?)$")
_DTD_NAME = re.compile(r"\.(?:dtd|ent|mod)$")
_PROLOG = re.compile(r"(?:[\s\ufeff\0]+|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)
_TAG = re.compile(r"<(!DOCTYPE\s+)?((?:[^\W\d]|:|[^\0-\x7f])[^\s<>/\[]*)(?:[\s/>\[]|$)", re.I)
_DECLARATION = re.compile(r"<\?xml\s")
_WARNING = re.compile(
    r"\s*(?:<[^>]*>\s*)*(?:PHP )?(?:Warning|Notice|Deprecated|Strict Standards|(?:\w+ )?error)\b",
    re.IGNORECASE,
)
_FEED = re.compile(r"<(?:rss|feed|rdf:RDF|urlset|sitemapindex|OAI-PMH)[\s>]")
_PAGE = re.compile(r"<(?:!doctype\s+html|html|body)\b", re.IGNORECASE)
_HTML_TAG = re.compile(
    "a|b|base|body|br|center|div|font|form|h[1-6]|head|header|hr|i|img|li|link|main|meta|nav|ol|p"
    "|pre|script|section|span|style|table|template|title|ul"
)
_XHTML = "http://www.w3.org/1999/xhtml"
_NAMESPACE = re.compile(r"""xmlns(?::([\w.\-]+))?\s*=\s*["']([^"']*)""")
# Ordinary pages declare these for icons and buttons, or because a word processor wrote them.
_DECORATION = re.compile(r"w3\.org/(?:1999/xhtml|2000/svg)|facebook\.com|schemas-microsoft-com")
_LISTING = re.compile(r"<title>\s*Index of /", re.IGNORECASE)
_WIDE = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"\x4c\x6f\xa7\x94", "cp037"),
)
_UNMARKED = (
    (re.compile(rb"[<\s]\0\0\0"), "utf-32-le"),
    (re.compile(rb"\0\0\0[<\s]"), "utf-32-be"),
    (re.compile(rb"[<\s]\0"), "utf-16-le"),
    (re.compile(rb"\0[<\s]"), "utf-16-be"),
)


class Content(NamedTuple):
    kind: Literal["xml", "html", "empty", "other"]
    root: str = ""
    """The local name of the root element or document type, where the head shows it."""


def text_of(head: bytes) -> str:
    """Decoded well enough to see the markup."""
    for mark, encoding in _WIDE:
        if head.startswith(mark):
            return head.decode(encoding, "replace")
    if b"\0" in head[:2]:
        for pattern, encoding in _UNMARKED:
            if pattern.match(head):
                return head.decode(encoding, "replace")
    return head.decode("utf-8", "replace")


def promises_xml(url: str, media_type: str = "") -> bool:
    return media_type.endswith(("/xml", "+xml")) or bool(_XML_NAME.search(name_of(url)))


def is_dtd_name(url: str) -> bool:
    return bool(_DTD_NAME.search(name_of(url)))


def recognise(head: bytes, url: str, media_type: str = "") -> Content:
    """What begins with `head`, which is the whole or at least HEAD bytes of it."""
    text = text_of(head[:2048])
    if len(head) > 2048 and not _TAG.match(text[:-100], _after_prolog(text)):
        text = text_of(head)
    start = _after_prolog(text)
    promised = promises_xml(url, media_type)
    page = media_type == "text/html" or bool(_HTML_NAME.search(name_of(url)))
    if not text.strip("\ufeff \t\r\n") and len(head) < HEAD:
        return Content("empty")
    if is_dtd_name(url) and not promised or text.startswith(("<!E", "<!A", "<!["), start):
        return Content("other")
    declared = bool(_DECLARATION.search(text, 0, start + 6))
    tag = _TAG.match(text, start)
    if not declared and (not tag or _HTML_TAG.fullmatch(tag[2].lower())):
        text = text_of(head)
        if (found := _behind_junk(text, start, promised)) is not None:
            declared, tag = True, _TAG.match(text, _after_prolog(text, found))
    if tag:
        name = tag[2].lower()
        if name == "html":
            typed = promised and media_type != "text/html"
            return Content("xml" if _is_xhtml(head, declared, typed) else "html", "html")
        if page and not declared and not promised and _HTML_TAG.fullmatch(name):
            return Content("html")
        return Content("xml", tag[2].rpartition(":")[2])
    if declared or (promised and _may_be_broken_xml(text, start)):
        return Content("xml")
    return Content("html" if media_type == "text/html" else "other")


def _is_xhtml(head: bytes, declared: bool, typed: bool) -> bool:
    """Whether a page is a document too. `typed` means that its name or media type says XML."""
    text = text_of(head)
    if typed:
        return declared or _XHTML in text or _well_formed(head)
    if _XHTML not in text or _LISTING.search(text):
        return False
    return declared or "/inlineXBRL" in text or (_has_other_vocabulary(text) and _well_formed(head))


def _has_other_vocabulary(text: str) -> bool:
    return any(
        not _DECORATION.search(namespace) and (not prefix or f"<{prefix}:" in text)
        for prefix, namespace in set(_NAMESPACE.findall(text))
    )


def _well_formed(head: bytes) -> bool:
    try:
        expat.ParserCreate().Parse(head, len(head) < HEAD)
    except (expat.ExpatError, ValueError, LookupError):
        return False
    return True


def _after_prolog(text: str, start: int = 0) -> int:
    match = _PROLOG.match(text, start)
    assert match
    return match.end()


def _behind_junk(text: str, start: int, promised: bool) -> int | None:
    """Where the document begins, if something such as a server's warning stands before it."""
    if not promised and not _WARNING.match(text, start):
        return None
    found = _DECLARATION.search(text, start) or _FEED.search(text, start)
    return found.start() if found and not _PAGE.search(text, 0, found.start()) else None


def _may_be_broken_xml(text: str, start: int) -> bool:
    """The indexer is the better judge of text that has tags, or a comment longer than the head."""
    if text.startswith("<", start):
        return True
    return "\0" not in text and bool(_TAG.search(text)) and not _PAGE.search(text)
