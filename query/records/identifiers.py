"""Terms that are no words: whole identifiers, and names such as C++."""

from __future__ import annotations

import re

_LABEL = re.compile(
    r"(?:https?://(?:dx\.)?doi\.org/|info:doi/|(?:urn:)?(?:doi|isbn|issn|pmid|arxiv)(?:-1[03])?[:\s]\s*"
    r"|https?://(?:www\.)?)"
)
_BOOK_NUMBER = re.compile(r"(\d[\d -]{6,16}[\dx])(?:\s*[(:].*)?")
_SIGNED_NAME = re.compile(r"(?<![\w+#&])[a-z]{1,3}(?:\+\+|#)(?![\w+#])", re.I)


def identifier_term(identifier: str) -> str:
    """One spelling for all of `https://doi.org/10.1000/ABC` and `doi:10.1000/abc`, or of an ISBN
    with and without hyphens. The `=` in front keeps it apart from words."""
    text = identifier.strip().lower()
    if label := _LABEL.match(text):
        text = text[label.end() :]
    if number := _BOOK_NUMBER.fullmatch(text):
        text = re.sub("[ -]", "", number[1])
    return "=" + (text.lstrip("0") or "0" if text.isdigit() else text.rstrip("/"))


def signed_names(text: str) -> list[str]:
    """`c++` and `f#`, whose signs the word rules drop."""
    return (
        [name.lower() for name in _SIGNED_NAME.findall(text)] if "+" in text or "#" in text else []
    )
