"""Reading the beginning of a long element, which may end in the middle of anything."""

from __future__ import annotations

import re

TITLES = ("title", "article-title", "booktitle", "book-title", "titleproper", "headline")

_SECTION = r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)"
_TITLE_TAG = re.compile(
    rf"{_SECTION}|<(/?)((?:[\w.-]+:)?(?i:{'|'.join(TITLES)}))(?:\s[^<>]*)?(?<!/)>", re.S
)


def first_title(xml: str) -> slice | None:
    """Where the first title with any content lies. What a comment or CDATA quotes is none."""
    start = None
    for tag in _TITLE_TAG.finditer(xml):
        if tag[2] and not tag[1]:
            start = start or tag
        elif start and tag[2] == start[2]:
            if xml[start.end() : tag.start()].strip():
                return slice(start.start(), tag.end())
            start = None
    return None
