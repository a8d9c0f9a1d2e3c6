"""What changed in a record's text between two versions, block by block and word by word."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from difflib import Match, SequenceMatcher
from typing import Any, Literal, NamedTuple

from ..engine import meter
from ..records.reader import Block

Piece = tuple[str, Literal["ins", "del", False]]

_TOKEN = re.compile(r"\w+|\s+|.")
_MOST_TOKENS = 5_000
"""Of a block whose words are compared. One step of `difflib` cannot be interrupted."""
_LIKENESS, _LOOKAHEAD = 0.5, 8


class Change(NamedTuple):
    """A block of the new version, or one that it has lost. `skipped` counts the unchanged blocks
    that are left out before it."""

    block: Block
    pieces: list[Piece]
    skipped: int = 0

    @property
    def is_changed(self) -> bool:
        return any(mark for _, mark in self.pieces)


class _Matcher(SequenceMatcher[Any]):
    def find_longest_match(self, *bounds: Any, **named: Any) -> Match:
        meter.check()
        return super().find_longest_match(*bounds, **named)


def changes(old: list[Block], new: list[Block]) -> list[Change]:
    """The changed blocks, each with its neighbours and the heading above it."""
    compared = list(_compared(old, new))
    shown, heading = set[int](), 0
    for place, change in enumerate(compared):
        if change.block.kind == "heading":
            heading = place
        if change.is_changed:
            shown |= {place - 1, place, place + 1}
            shown |= {heading} if compared[heading].block.kind == "heading" else set()
    places = sorted(shown.intersection(range(len(compared))))
    return [
        compared[place]._replace(skipped=place - before - 1)
        for before, place in zip([-1, *places], places, strict=False)
    ]


def _compared(old: list[Block], new: list[Block]) -> Iterator[Change]:
    for is_same, lost, gained in _stretches([b.text for b in old], [b.text for b in new]):
        if is_same:
            yield from (Change(block, [(block.text, False)]) for block in new[gained])
        else:
            yield from _paired(old[lost], new[gained])


def _paired(old: list[Block], new: list[Block]) -> Iterator[Change]:
    """Each new block is an edit of one of the next old ones, if it is like it."""
    done = 0
    for block in meter.checked(new):
        nearby = range(done, min(done + _LOOKAHEAD, len(old)))
        alike = next((at for at in nearby if _is_alike(old[at].text, block.text)), None)
        if alike is None and len(old) == len(new) and nearby and old[done].name == block.name:
            alike = done
        if alike is None:
            yield Change(block, [(block.text, "ins")])
            continue
        yield from (Change(lost, [(lost.text, "del")]) for lost in old[done:alike])
        yield Change(block, edits(old[alike].text, block.text))
        done = alike + 1
    yield from (Change(lost, [(lost.text, "del")]) for lost in old[done:])


def _is_alike(old: str, new: str) -> bool:
    before, after = set(old.split()), set(new.split())
    return len(before & after) >= _LIKENESS * max(len(before), len(after))


def edits(old: str, new: str) -> list[Piece]:
    """`a red fox` and `a grey fox` give `a `, `red` deleted, `grey` inserted, and ` fox`."""
    before, after = _TOKEN.findall(old), _TOKEN.findall(new)
    pieces: list[Piece] = []
    lost = gained = ""
    for is_same, a, b in _stretches(before, after, _MOST_TOKENS):
        text = "".join(after[b])
        # A space that two changed words have between them would cut the change into crumbs.
        if is_same and not (text.isspace() and (lost or gained)):
            pieces += [(lost, "del"), (gained, "ins"), (text, False)]
            lost = gained = ""
        else:
            lost, gained = lost + "".join(before[a]), gained + text
    pieces += [(lost, "del"), (gained, "ins")]
    return [piece for piece in pieces if piece[0]]


def _stretches(
    old: Sequence[Hashable], new: Sequence[Hashable], most: int | None = None
) -> Iterator[tuple[bool, slice, slice]]:
    """Whether each stretch is the same in both, and where it lies in each. If more than `most`
    items lie between the first difference and the last, they are one stretch."""
    shorter = min(len(old), len(new))
    head = next((at for at in range(shorter) if old[at] != new[at]), shorter)
    tail = next((n for n in range(shorter - head) if old[-1 - n] != new[-1 - n]), shorter - head)
    a, b = slice(head, len(old) - tail), slice(head, len(new) - tail)
    yield True, slice(head), slice(head)
    if most and max(a.stop, b.stop) - head > most:
        yield False, a, b
    else:
        for how, a0, a1, b0, b1 in _Matcher(None, old[a], new[b]).get_opcodes():
            yield how == "equal", slice(head + a0, head + a1), slice(head + b0, head + b1)
    yield True, slice(a.stop, None), slice(b.stop, None)
