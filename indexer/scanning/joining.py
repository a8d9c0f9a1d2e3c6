"""Puts together the words that tags cut, as in `H<sub>2</sub>O`.

Two text nodes that touch are joined if their lowest common ancestor (lca) has mixed content:
`<first>Ada</first><last>King</last>` stays apart. The text that shows an element to be mixed can
come later, even in a later window, so the last pieces of a window may have to wait.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..arrays import NEVER, NO_INTS, Ints, Strings, to_arrow
from .tree import Tree
from .word_batches import Edges
from .words import Words

REACH = 1 << 14
"""An lca's own text counts if it begins at most this many bytes after the cut."""

_APART, _JOINED, _UNDECIDED = range(3)


@dataclass(frozen=True)
class Joined:
    """Whole words, with the columns that they have in the `words` table."""

    forms: pa.Array
    number: Ints
    node: Ints
    span: Ints
    last: Ints


class Joiner:
    def __init__(self) -> None:
        # The pieces that wait. `link` says whether each joins the piece before it, and while that
        # is undecided, `lca` is the level of the element that holds both.
        self._forms = pa.array([], pa.large_binary())
        self._number = self._node = self._lca = self._link = NO_INTS
        self._ends_loose = False
        self._shallowest = 0
        """The least depth since the last text node."""

    def join(
        self,
        tree: Tree,
        words: Words | Edges,
        first_number: int,
        token: Ints,
        node: Ints,
        first_text: Ints,
        scanned: int,
    ) -> Joined:
        """The words completed by a window that ends at position `scanned` (NEVER for the last).

        Text node `i` follows `token[i]` and begins at `node[i]`. `first_text` is where each
        container's first own text that is not white space begins.
        """
        # A container that has not begun its text by now, and has ended, never will.
        earliest = np.where(tree.last == len(tree.depth), scanned, NEVER)

        def link(lca: Ints, cut_at: Ints) -> Ints:
            otherwise = np.where(earliest[lca] - REACH <= cut_at, _UNDECIDED, _APART)
            return np.where(first_text[lca] - REACH <= cut_at, _JOINED, otherwise)

        waiting = np.flatnonzero(self._link == _UNDECIDED)
        self._link[waiting] = link(self._lca[waiting], self._node[waiting])

        loose_before = np.append(self._ends_loose, words.loose_end)
        self._ends_loose = bool(loose_before[-1]) and scanned != NEVER
        right = np.flatnonzero(loose_before[:-1] & words.loose_start)
        lca = self._lcas(tree, token, right)
        links = link(lca, node[right])
        right, lca, links = (column[links != _APART] for column in (right, lca, links))

        # The pieces are the words on both sides of each cut, and the last if more may follow.
        after = words.bounds[right]
        last = [len(words) - 1] if self._ends_loose else []
        piece = np.union1d(np.concatenate([after - 1, after]), np.array(last, np.intp))
        piece = piece[piece >= 0]
        piece_lca, piece_link = np.zeros((2, len(piece)), np.intp)
        places = np.searchsorted(piece, after)
        piece_lca[places], piece_link[places] = lca, links
        holder = np.searchsorted(words.bounds, piece, side="right") - 1
        self._forms = pa.concat_arrays([self._forms, words.forms(piece)])
        self._number = np.concatenate([self._number, first_number + piece])
        self._node = np.concatenate([self._node, node[holder]])
        self._link = np.concatenate([self._link, piece_link])
        # In the next window, an open container's index is its level.
        lcas = np.concatenate([self._lca, piece_lca])
        self._lca = tree.level[lcas].astype(np.intp) * (self._link == _UNDECIDED)
        return self._take_complete()

    def _lcas(self, tree: Tree, token: Ints, right: Ints) -> Ints:
        """The container that holds both the text nodes `right` and those before them."""
        # The shallowest point between two texts is in their lca. Entry 0 is the way so far.
        carried = self._shallowest << 32 | self._shallowest
        points = np.append(carried, tree.depth.astype(np.int64) << 32 | tree.inside)
        bounds = np.append(0, token + 2)
        self._shallowest = int(points[max(0, bounds[-1] - 1) :].min() >> 32)
        if not len(right):
            return NO_INTS
        spans = np.stack([np.maximum(bounds[right] - 1, 0), bounds[right + 1]], axis=1).ravel()
        lcas: Ints = np.minimum.reduceat(np.append(points, 0), spans)[::2] & 0xFFFFFFFF
        return lcas

    def _take_complete(self) -> Joined:
        """Removes the chains of pieces that can no longer change, and joins each."""
        starts = np.append(np.flatnonzero(self._link == _APART), len(self._link))
        unsure = np.flatnonzero(self._link == _UNDECIDED)
        held = unsure[0] if len(unsure) else len(self._link) - self._ends_loose
        starts = starts[starts <= held]
        chains = np.flatnonzero(np.diff(starts) > 1)
        first, after = starts[chains], starts[chains + 1]
        pieces = Strings.of(self._forms)
        forms = Strings(pieces.data, pieces.offsets[starts]).to_arrow().take(to_arrow(chains))
        joined = Joined(
            forms, self._number[first], self._node[first], after - first, self._node[after - 1]
        )
        done = int(starts[-1])
        self._forms, self._number = self._forms[done:], self._number[done:]
        self._node, self._lca = self._node[done:], self._lca[done:]
        self._link = self._link[done:]
        return joined
