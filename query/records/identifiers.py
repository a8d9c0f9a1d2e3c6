"""Terms that are no words: whole identifiers, and names such as C++."""

from __future__ import annotations

import re

LABEL = re.compile(
    r"(?:https?://(?:dx\.)?doi\.org/|info:doi/|(?:urn:)?(?:doi|isbn|issn|pmid|arxiv)(?:-1[03])?[:\s]\s*"
    r"|https?://(?:www\.)?)"
)
_BOOK_NUMBER = re.compile(r"(\d[\d -]{6,16}[\dx])(?:\s*[(:].*)?")
# The signs come first in the pattern, which lets `re` skip to them.
_SIGNS = (
    re.compile(rb"\+\+(?<=[^\w+#&][a-zA-Z]\+\+)(?![\w+#])"),
    re.compile(rb"#(?<=[^\w+#&/-][a-zA-Z]#)(?![\w+#])"),
)


def identifier_term(identifier: str) -> str:
    """One spelling for all of `https://doi.org/10.1000/ABC` and `doi:10.1000/abc`, or of an ISBN
    with and without hyphens. The `=` in front keeps it apart from words."""
    text = identifier.strip().lower()
    if label := LABEL.match(text):
        text = text[label.end() :]
    if number := _BOOK_NUMBER.fullmatch(text):
        text = re.sub("[ -]", "", number[1])
    return "=" + (text.lstrip("0") or "0" if text.isdigit() else text.rstrip("/"))


def signed_names_in(data: bytes) -> list[tuple[int, str]]:
    """`c++` and `f#`, whose signs the word rules drop, each with its offset. The byte before
    one must be there."""
    found = (match for signs in _SIGNS for match in signs.finditer(data))
    return [(m.start() - 1, data[m.start() - 1 : m.end()].decode().lower()) for m in found]


def signed_names(text: str) -> list[str]:
    return [name for _, name in signed_names_in(f" {text}".encode())]
