"""Numbers the words of a run."""

from __future__ import annotations

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Ints, Mask, Strings, cut, encode, to_arrow
from ..scanning.words import Words
from ..tokenizer import fold_character

_KEY = np.dtype("V16")
_SLOT_BITS = 18
_BATCH = 1 << 14
"""Words looked up at a time, so that the arrays between the steps stay in the fastest caches."""

_MASKS = (np.tri(_KEY.itemsize + 1, _KEY.itemsize, -1, np.uint8) * 255).view(_KEY).ravel()
"""For each length, that many bytes of ones."""
_HEADS = np.array([(1 << 64) - (1 << 64 - 8 * length) for length in range(9)], np.uint64)


class Vocabulary:
    """Gives each word a code. One word may get several, which `ranked` brings together.

    Hashing every occurrence as a string would be the slowest step of indexing. So a word that fits
    in two integers is first looked for in a table of recent words, one to a slot.
    """

    def __init__(self) -> None:
        self._forms: list[pa.Array] = []
        self._count = 0
        self._keys = np.zeros(1 << _SLOT_BITS, _KEY)
        self._codes = np.zeros(1 << _SLOT_BITS, np.int32)
        self.nbytes = 0

    def encode(self, words: Words) -> Ints:
        starts = words.padded.offsets
        data = np.concatenate([words.padded.data, np.zeros(_KEY.itemsize, np.uint8)])
        at_each_byte = np.ndarray(len(data) + 1 - _KEY.itemsize, _KEY, data, strides=(1,))

        def look_up(begin: Ints, end: Ints) -> tuple[np.ndarray, Ints]:
            keys = at_each_byte[begin].view(np.uint64)
            keys &= _MASKS.take(end - begin, mode="clip").view(np.uint64)
            mixed = keys[::2] * np.uint64(0x9E3779B97F4A7C15)
            mixed += keys[1::2] * np.uint64(0xC2B2AE3D27D4EB4F)
            mixed >>= np.uint64(64 - _SLOT_BITS)
            return keys, mixed.view(np.int64)

        codes, is_new = np.empty(len(words), np.int32), np.empty(len(words), bool)
        for first in range(0, len(words), _BATCH):
            bounds, batch = starts[first : first + _BATCH + 1], slice(first, first + _BATCH)
            keys, slots = look_up(bounds[:-1], bounds[1:])
            differs = self._keys.take(slots).view(np.uint64) != keys
            is_new[batch], codes[batch] = differs.view(np.uint16), self._codes.take(slots)

        new = np.flatnonzero(is_new)
        codes[new] = self.encode_forms(words.forms(new))
        keys, slots = look_up(starts[new], starts[new + 1])
        # A key without a final zero may be the start of a longer word, so it is never entered.
        fits = np.flatnonzero(keys.view(np.uint8)[_KEY.itemsize - 1 :: _KEY.itemsize] == 0)
        self._codes[slots[fits]] = fits
        winners = self._codes[slots[fits]]  # of those that want the same slot
        self._keys[slots[winners]] = keys.view(_KEY)[winners]
        self._codes[slots[winners]] = codes[new[winners]]
        return codes

    def encode_forms(self, forms: pa.Array) -> Ints:
        codes, different = encode(forms)
        codes += self._count
        self._forms.append(different)
        self._count += len(different)
        self.nbytes += different.nbytes
        return codes

    def ranked(self) -> tuple[pa.Array, Ints]:
        """The distinct folded words in order, and each code's place among them."""
        code, unfolded = encode(pa.concat_arrays(self._forms))
        words, rank = ranked(unfolded.view(pa.large_string()))
        return words, rank[code]


def ranked(unfolded: pa.Array) -> tuple[pa.Array, Ints]:
    """The distinct folded words in order, and the place among them of each of these."""
    is_wide = pc.invert(pc.string_is_ascii(unfolded))
    folded = pc.replace_with_mask(unfolded, is_wide, _folded(unfolded.filter(is_wide)))
    order, is_new = sorted_order(folded)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.cumsum(is_new) - 1
    return folded.take(to_arrow(order[is_new])), rank


def sorted_order(texts: pa.Array) -> tuple[Ints, Mask]:
    """A stable argsort of large strings, and in that order which differ from the one before.

    Their first eight bytes are sorted as numbers, which is several times as fast as Arrow's sort.
    """
    strings = Strings.of(texts)
    data = np.concatenate([strings.data, np.zeros(8, np.uint8)])
    at_each_byte = np.ndarray(len(data) - 7, ">u8", data, strides=(1,))
    keys = at_each_byte[strings.offsets[:-1]] & _HEADS.take(np.diff(strings.offsets), mode="clip")
    order = np.argsort(keys)
    is_new = np.ones(len(order) + 1, bool)
    is_new[1:-1] = np.diff(keys[order]) != 0
    tied = np.flatnonzero(~(is_new[1:] & is_new[:-1]))
    rivals = np.sort(order[tied])
    order[tied] = rivals[pc.sort_indices(texts.take(to_arrow(rivals))).to_numpy()]
    found = texts.take(to_arrow(order[tied]))
    is_new[tied[1:]] = pc.not_equal(found[1:], found[:-1]).to_numpy(zero_copy_only=False)
    return order, is_new[:-1]


def _folded(words: pa.Array) -> pa.Array:
    """`tokenizer.fold` of words outside ASCII, with Python only for each distinct character."""
    ended = Strings.of(words.view(pa.large_binary()))
    text = np.insert(ended.data, ended.offsets[1:], 0).tobytes().decode()
    characters = np.frombuffer(text.encode("utf-32-le"), "<u4")
    is_used = np.bincount(characters) > 0
    forms = [fold_character(code) for code in np.flatnonzero(is_used).tolist()]
    place = (np.cumsum(is_used) - 1)[characters]
    parts = Strings.of(pa.array(forms, pa.large_binary()).take(to_arrow(place)))
    composed = unicodedata.normalize("NFC", parts.data.tobytes().decode())
    data = np.frombuffer(composed.encode(), np.uint8)
    ends = np.flatnonzero(data == 0)
    return cut(data, np.append(0, ends + 1)[:-1], ends).view(pa.large_string())
