"""Uses the word index to tell which long values can equal a constant, so that few are cut."""

from __future__ import annotations

from ...indexer.binary import may_hold_binary
from ...indexer.tokenizer import CHUNK
from ...store.positions import Kind
from ..records.language import stop_words
from .fulltext import has_hit
from .plan import Plan
from .postings import add_hits, word_hits
from .values.items import Variant

WORTH_A_LOOK_UP = 2000
"""Fewer values than this are cut sooner than a word is looked up."""

_LENGTHS = range(3, 25)


def may_spell(plan: Plan, node: Variant, text: str) -> str | None:
    """A condition that holds for every node whose value is `text`, up to white space. None if the
    index cannot help.

    Tags may cut a word of the text, as in `gla<b>cier</b>`, but its first piece is always indexed.
    """
    paths = list(plan.summary.each(node.paths))
    kinds = {path.kind for path in paths}
    words = [c.lower() for c in CHUNK.findall(text) if c.isascii() and len(c) in _LENGTHS]
    if not (words and kinds <= {Kind.DOCUMENT, Kind.ELEMENT, Kind.TEXT}):
        return None
    if sum(path.unstored for path in paths) < WORTH_A_LOOK_UP:
        return None
    if may_hold_binary(text.encode(errors="replace")):  # Encoded data has no words in the index.
        return None
    if kinds == {Kind.TEXT}:
        return has_hit(plan, node, word_hits(plan, (max(words, key=len),), False), leaves=True)
    common = frozenset().union(*stop_words().values())
    choices = [_prefixes(word) for word in sorted(words, key=len, reverse=True)]
    letter, *longer = min(choices, key=lambda prefixes: len(common.intersection(prefixes)))
    # The cache has the words of one letter apart from the others.
    found = (word_hits(plan, tuple(forms), False) for forms in ([letter], longer))
    hits = add_hits(plan, "pieces", *((each[1:], each.step, []) for each in found))
    return has_hit(plan, node, hits)


def _prefixes(word: str) -> list[str]:
    return [word[:stop] for stop in range(1, len(word) + 1)]
