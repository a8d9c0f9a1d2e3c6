"""Positions and node kinds: the vocabulary that every table shares."""

from enum import IntEnum

SEGMENT_SHIFT = 40
"""A position is `segment << SEGMENT_SHIFT | offset`."""

BLOCK_SIZE = 1 << 16
"""Positions covered by one row of the `content` table."""


class Kind(IntEnum):
    """Node kinds, numbered as in the DOM."""

    ELEMENT = 1
    ATTRIBUTE = 2
    TEXT = 3
    INSTRUCTION = 7
    COMMENT = 8
    DOCUMENT = 9
    NAMESPACE = 13


WHOLE = 80 << 20
"""Bytes of source. A segment up to this size is derived at once, and a larger one on all cores."""

DOCUMENT_PATH = 0
"""The path id of every document node."""

TERM_FIELDS = ("title", "author", "source", "subject", "abstract", "body", "cited", "other")
"""The fields by which words are counted. `other` has the text that lies in none of the rest."""
