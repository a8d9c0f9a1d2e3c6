"""Uses the word index to tell which long values can equal a constant, so that few are cut."""

from __future__ import annotations

from ...indexer.binary import may_hold_binary
from ...indexer.tokenizer import CHUNK
from ...store.positions import Kind
from ..records.language import stop_words
from .fulltext import has_hit
from .plan import Plan
from .postings import Hits, add_hits, word_hits
from .values.items import Variant

WORTH_A_LOOK_UP = 2000
"""Fewer values than this are cut sooner than a word is looked up."""

_LENGTHS, _MOST_WORDS = range(3, 25), 3
_WORDS_A_CHARACTER = 18
"""No character folds to more letters."""


def may_spell(plan: Plan, node: Variant, text: str) -> str | None:
    """A condition that holds for every node whose value is `text`, up to white space. None if the
    index cannot help.

    Tags may cut a word of the text, as in `gla<b>cier</b>`, but its first piece is always indexed.
    That may be a single letter, so some other words must have a first piece near it too.
    """
    paths = list(plan.summary.each(node.paths))
    kinds = {path.kind for path in paths}
    chunks = ((found.start(), found[0]) for found in CHUNK.finditer(text))
    words = {at: word.lower() for at, word in chunks if word.isascii() and len(word) in _LENGTHS}
    if not (words and kinds <= {Kind.DOCUMENT, Kind.ELEMENT, Kind.TEXT}):
        return None
    if sum(path.unstored for path in paths) < WORTH_A_LOOK_UP:
        return None
    if may_hold_binary(text.encode(errors="replace")):  # Encoded data has no words in the index.
        return None
    if kinds == {Kind.TEXT}:
        longest = max(words.values(), key=len)
        return has_hit(plan, node, word_hits(plan, (longest,), False), leaves=True)
    common = frozenset().union(*stop_words().values())

    def rarity(at: int) -> tuple[int, int]:
        return len(common.intersection(_prefixes(words[at]))), -len(words[at])

    first, *others = sorted(words, key=rarity)[:_MOST_WORDS]
    hits = _first_pieces(plan, words[first])
    for at in others:
        between = text[min(at, first) : max(at, first)]
        reach = sum(1 if character.isascii() else _WORDS_A_CHARACTER for character in between)
        hits = _beside(plan, hits, _first_pieces(plan, words[at]), reach if at > first else -reach)
    return has_hit(plan, node, hits)


def _first_pieces(plan: Plan, word: str) -> Hits:
    letter, *longer = _prefixes(word)
    # The cache has the words of one letter apart from the others.
    found = (word_hits(plan, tuple(forms), False) for forms in ([letter], longer))
    return add_hits(plan, "pieces", *((each[1:], each.step, []) for each in found))


def _beside(plan: Plan, hits: Hits, others: Hits, reach: int) -> Hits:
    """The hits with one of the others up to `reach` words later; or earlier, if it is negative."""
    shift, near = abs(reach).bit_length(), plan.name("near")
    buckets = f"{others.start} >> {shift}, ({others.start} - ({reach})) >> {shift}"
    source = (
        f"{hits.step}\n  SEMI JOIN (SELECT *, unnest([{buckets}]) AS {near} FROM {others.step}) "
        f"ON {near} = {hits.start} >> {shift} "
        f"AND {others.start} - {hits.start} BETWEEN {min(reach, 0)} AND {max(reach, 0)}"
    )
    return add_hits(plan, "beside", (hits[1:], source, []))


def _prefixes(word: str) -> list[str]:
    return [word[:stop] for stop in range(1, len(word) + 1)]
