"""Turns source text into values: references, CDATA markers and line ends."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ..arrays import NO_INTS, Bytes, Ints, Strings, cut, encode, running_total

_PREDEFINED = {b"lt": b"<", b"gt": b">", b"amp": b"&", b"quot": b'"', b"apos": b"'"}
_TAB, _LF, _CR, _SPACE, _AMPERSAND, _SEMICOLON = b"\t\n\r &;"
_CDATA_OPENER, _CDATA_CLOSER = len("<![CDATA["), len("]]>")


def text_values(
    data: Bytes, begins: Ints, ends: Ints, cdata_begin: Ints, cdata_end: Ints
) -> Strings:
    raw = Strings.of(cut(data, begins, ends))
    holder = np.searchsorted(begins, cdata_begin, side="right") - 1
    shift = raw.offsets[holder] - begins[holder]
    opener, closer = cdata_begin + shift, cdata_end + shift - _CDATA_CLOSER
    raw, dropped = _unify_line_ends(raw)
    references = np.flatnonzero(raw.data == _AMPERSAND)
    references = references[
        np.searchsorted(opener, references) == np.searchsorted(closer, references)
    ]
    removed = np.concatenate([dropped, opener, closer])
    removed_end = np.concatenate([dropped + 1, opener + _CDATA_OPENER, closer + _CDATA_CLOSER])
    return _rewrite(raw, references, removed, removed_end)


def attribute_values(data: Bytes, begins: Ints, ends: Ints) -> Strings:
    raw, dropped = _unify_line_ends(Strings.of(cut(data, begins, ends)))
    raw = Strings(np.maximum(raw.data, _SPACE), raw.offsets)
    return _rewrite(raw, np.flatnonzero(raw.data == _AMPERSAND), dropped, dropped + 1)


def literal_values(data: Bytes, begins: Ints, ends: Ints) -> Strings:
    """The values of comments and instructions, in which `&` means nothing."""
    raw, dropped = _unify_line_ends(Strings.of(cut(data, begins, ends)))
    return _rewrite(raw, NO_INTS, dropped, dropped + 1)


def _unify_line_ends(raw: Strings) -> tuple[Strings, Ints]:
    """Makes each CR an LF, and says which of them must go because an LF follows."""
    is_return = raw.data == _CR
    if not is_return.any():
        return raw, NO_INTS
    paired = np.append(is_return[:-1] & (raw.data[1:] == _LF), False)
    paired[raw.offsets - 1] = False
    return Strings(np.where(is_return, _LF, raw.data), raw.offsets), np.flatnonzero(paired)


def _character(reference: bytes) -> bytes:
    if reference[:1] != b"#":
        return _PREDEFINED[reference]
    is_hex = reference[1:2] == b"x"
    return chr(int(reference[1 + is_hex :].lstrip(b"0"), 16 if is_hex else 10)).encode()


def _rewrite(raw: Strings, references: Ints, removed: Ints, removed_end: Ints) -> Strings:
    """Replaces the references that begin at these offsets, and removes some ranges."""
    if not len(references) and not len(removed):
        return raw
    data = raw.data
    if len(references):
        semicolons = np.flatnonzero(data == _SEMICOLON)
        ends = semicolons[np.searchsorted(semicolons, references)]
        code, names = encode(cut(data, references + 1, ends))
        characters = [_character(name) for name in names.to_pylist()]
        # No reference is shorter than four bytes, so its character fits in its place.
        data = data.copy()
        padded = np.array(characters, "S4").view(np.uint8).reshape(-1, 4)
        data[references[:, None] + np.arange(4)] = padded[code]
        lengths = np.array([len(character) for character in characters])[code]
        removed = np.concatenate([removed, references + lengths])
        removed_end = np.concatenate([removed_end, ends + 1])
    removed, removed_end = np.sort(removed), np.sort(removed_end)
    kept: pa.Array = cut(data, np.append(0, removed_end), np.append(removed, len(data)))
    lost = running_total(removed_end - removed)
    # String boundaries are many and ranges are few, so the ranges are looked up among them.
    moved_from = np.searchsorted(raw.offsets, removed, side="right")
    shifts = np.repeat(lost, np.diff(moved_from, prepend=0, append=len(raw.offsets)))
    return Strings(Strings.of(kept).data, raw.offsets - shifts)
