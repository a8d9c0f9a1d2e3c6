"""What a document may cost, and the refusal of one that cannot be indexed."""

from ...store.errors import XmlseekError

DEPTH = 2048
"""Levels of elements. It is libxml2's own limit, which `checking` relies on."""

EXPANSION_RATIO = 10
EXPANSION_ALLOWANCE = 8 << 20
"""Entities and default attributes may add this many bytes, plus the ratio times those read."""

NODE = 100 << 20
"""Bytes of one text, tag or comment. The scanner needs about five times as much memory."""

ENTITY_DEPTH = 40
DTD_FILES = 500
PROLOG = 4 << 20
"""Bytes within which the DOCTYPE must end."""


class Rejected(XmlseekError):
    """The document is left out of the index. The message says why."""


def too_deep(line: int) -> Rejected:
    return Rejected(f"line {line}: elements nest deeper than the depth limit of {DEPTH} levels")


def too_expansive(what: str = "entities and default attributes") -> Rejected:
    return Rejected(
        f"{what} exceed the entity expansion limit of "
        f"{EXPANSION_ALLOWANCE >> 20} MiB plus {EXPANSION_RATIO} times the document's size"
    )
