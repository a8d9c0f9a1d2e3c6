"""Splits strings into words: the rules of `tokenizer`, applied to whole arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import tokenizer
from ..arrays import NO_INTS, Bytes, Ints, Mask, Strings, count_before, run_starts, to_arrow

_GAP, _SINGLE, _MARK, _LETTER, _MODIFIER = map(
    ord, (tokenizer.GAP, tokenizer.SINGLE, tokenizer.MARK, tokenizer.LETTER, tokenizer.MODIFIER)
)
ROLES = np.zeros(0x110000, np.uint8)
"""By code point; 0 until the character is first met."""


@dataclass(frozen=True)
class Words:
    """The words of some strings, folded only as far as ASCII."""

    padded: Strings
    """Each word with the gap after it as zero bytes, which saves finding where it ends."""
    bounds: Ints
    """String `s` has the words from `bounds[s]` up to `bounds[s + 1]`."""
    loose_start: Mask
    """The string begins with a word that could be the rest of one before it."""
    loose_end: Mask
    linked: Ints
    """The words that only modifier letters part from the word before."""

    def __len__(self) -> int:
        return len(self.padded.offsets) - 1

    def forms(self, chosen: Ints | None = None) -> pa.Array:
        padded = self.padded.to_arrow()
        padded = padded if chosen is None else padded.take(to_arrow(chosen))
        return pc.ascii_rtrim(padded.view(pa.large_string()), "\0").view(pa.large_binary())

    def whole_words(self) -> tuple[pa.Array, Ints, Ints]:
        """The words that modifier letters cut: their forms, first pieces and numbers of pieces."""
        first = self.linked[run_starts(self.linked - np.arange(len(self.linked)))] - 1
        piece = np.union1d(first, self.linked)
        starts = np.append(np.searchsorted(piece, first), len(piece))
        forms = Strings.of(self.forms(piece))
        return Strings(forms.data, forms.offsets[starts]).to_arrow(), first, np.diff(starts)


def find_words(strings: Strings) -> Words:
    data, offsets = strings.data, strings.offsets
    # The masks have one more place, always false, which serves as both index -1 and the end.
    in_word = np.zeros(len(data) + 1, bool)
    capital = (data - ord("A")) < 26
    lowered = data | capital.view(np.uint8) * 32
    in_word[:-1] = ((lowered - ord("a")) < 26) | ((data - ord("0")) < 10) | (data >= 0x80)

    begin, end, role = _wide_characters(data)
    is_mark = role == _MARK
    if is_mark.any():
        role = _roles_of_bases(begin, end, role, in_word, offsets)
    is_modifier = role == _MODIFIER
    is_gap = (role == _GAP) | is_modifier
    _clear(in_word, begin[is_gap], end[is_gap])

    starts = in_word.copy()
    starts[1:] &= ~in_word[:-1]
    starts[offsets] = in_word[offsets]
    lowered *= in_word[:-1].view(np.uint8)
    single_begin, single_end = begin[role == _SINGLE], end[role == _SINGLE]
    starts[single_begin] = True
    starts[single_end] = in_word[single_end]
    starts[begin[is_mark]] = False
    _clear(in_word, single_begin, single_end)

    bounds = count_before(starts, offsets)
    links = _links(begin[is_modifier], end[is_modifier], in_word, offsets)
    linked = count_before(starts, links) if len(links) else NO_INTS
    starts[-1] = True
    loose = in_word[offsets[:-1]], in_word[offsets[1:] - 1]
    return Words(Strings(lowered, np.flatnonzero(starts)), bounds, *loose, linked)


def _links(begin: Ints, end: Ints, in_word: Mask, offsets: Ints) -> Ints:
    """Where each run of these characters ends that has letters of its own string on both sides."""
    before, after = np.setdiff1d(begin, end) - 1, np.setdiff1d(end, begin)
    string_before, string_after = np.searchsorted(offsets, [before, after], side="right")
    links: Ints = after[in_word[before] & in_word[after] & (string_before == string_after)]
    return links


def _wide_characters(data: Bytes) -> tuple[Ints, Ints, Bytes]:
    """The begin, end and role of each character outside ASCII."""
    begin = np.flatnonzero(data >= 0xC0)
    first = data[begin].astype(np.int32)
    length = 2 + (first >= 0xE0).astype(np.int32) + (first >= 0xF0)
    code = first & (0x7F >> length)
    for index in (1, 2, 3):
        code = code << 6 | data.take(begin + index, mode="clip") & 0x3F
    code >>= 6 * (4 - length)
    role = ROLES.take(code)
    if not role.all():
        learn_roles(np.unique(code[role == 0]))
        role = ROLES.take(code)
    return begin, begin + length, role


def learn_roles(codes: Ints) -> None:
    for code in codes.tolist():
        ROLES[code] = ord(tokenizer.role(code))


def _roles_of_bases(begin: Ints, end: Ints, role: Bytes, in_word: Mask, offsets: Ints) -> Bytes:
    """Gives each mark the role of the character that it clings to. At a string's start, none."""
    is_first = np.zeros(len(in_word), bool)
    is_first[offsets] = True
    is_first = is_first[begin]
    after_wide = np.append(False, end[:-1] == begin[1:]) & ~is_first
    on_ascii = np.where(in_word[begin - 1] & ~is_first, _LETTER, _GAP).astype(np.uint8)
    role = np.where((role == _MARK) & ~after_wide, on_ascii, role)
    return role[np.maximum.accumulate(np.where(role == _MARK, 0, np.arange(len(role))))]


def _clear(mask: Mask, begin: Ints, end: Ints) -> None:
    """Sets the two to four bytes of each of these characters to false."""
    for places in (begin, begin + 1, end - 2, end - 1):
        mask[places] = False
