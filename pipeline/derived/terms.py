"""Counts the words of each record by field.

Most come from the `words` table. Short fields add the words of their values, which may lie above
the record or in attributes. Text whose words differ from the table's, such as escaped HTML, is
read again by the reader.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer import tokenizer
from ...indexer.arrays import NO_INTS, Ints, Strings, encode, ranges, run_starts, running_total
from ...indexer.scanning.words import find_words
from ...indexer.tables.vocabulary import Vocabulary
from ...query.model import markup
from ...query.records.extraction import Extraction, Stretch
from ...query.records.identifiers import identifier_term, signed_names_in
from ...query.records.nodes import Nodes, concatenated
from ...query.records.paths import Path
from ...query.records.profile import PROSE_FIELDS, Profile
from ...query.records.reader import html_text, read_blocks
from ...store.positions import TERM_FIELDS, Kind
from .regions import FIELD_BITS, NOWHERE, OTHER, Regions, lie_in

_SLOT_BITS = 35
_LARGEST_COUNT = (1 << 15) - 1
_SCANNED, _SIGN_MARGIN = 1 << 20, 8
_LONG_TEXT = 1000
"""Characters from which a text may hold encoded binary data, which has no words."""


class Terms(NamedTuple):
    """A row for each `word` (its place in the sorted `vocabulary`) and `record` (its number in the
    segment), sorted by both. `counts[field][row]` is how often it occurs there.

    `by_text` has the records in which the `words` table may miss a phrase.
    """

    vocabulary: pa.Array
    word: Ints
    record: Ints
    counts: npt.NDArray[np.int16]
    by_text: Ints


class _Counts(NamedTuple):
    """`key` is a place among `words`, followed by the bits of a slot."""

    words: pa.Array
    key: Ints
    times: Ints


def count_terms(extraction: Extraction, stretch: Stretch) -> Terms:
    def matching(paths: Callable[[Profile], tuple[Path, ...]]) -> list[Nodes]:
        pairs = zip(extraction.profiles, extraction.documents, strict=True)
        return [stretch.nodes.anywhere(paths(profile), documents) for profile, documents in pairs]

    skipped = concatenated(matching(lambda profile: profile.with_role("skip")))
    cutting = matching(lambda profile: profile.with_role("run", "join"))
    reread = [
        _outside(skipped, concatenated([html, stretch.nodes.parents(cuts)]).outermost())
        for html, cuts in zip(matching(lambda profile: profile.html), cutting, strict=True)
    ]
    regions = Regions(extraction, stretch, concatenated([skipped, *reread]))
    listed = concatenated(matching(lambda profile: profile.attributes))
    worded = concatenated([listed, *chain.from_iterable(stretch.worded.values())])

    from_text = list(_from_words_table(stretch, regions, np.sort(worded.begin)))
    from_text.append(_from_signs(stretch, regions))
    for profile, nodes in zip(extraction.profiles, reread, strict=True):
        from_text += _from_reader(stretch, regions, profile, nodes) if nodes.size else ()
    others = concatenated(matching(lambda profile: profile.with_role("alternative")))
    prose = concatenated(part for name in PROSE_FIELDS for part in stretch.worded[name])
    in_attributes = prose.take(stretch.nodes.labels.are_attributes(prose.path))
    slots = regions.slots(
        concatenated([*reread, listed, in_attributes, others]).begin, with_dropped=True
    )
    by_text = np.unique(slots[slots != NOWHERE] >> FIELD_BITS)
    return _combined(from_text, _from_values(stretch), by_text)


def _outside(skipped: Nodes, nodes: Nodes) -> Nodes:
    return nodes.take(~lie_in(skipped, nodes.begin))


def _counted(words: pa.Array, code: Ints, slot: Ints) -> _Counts:
    is_kept = slot != NOWHERE
    keys = code[is_kept].astype(np.int64) << _SLOT_BITS | slot[is_kept]
    keys.sort()
    starts = run_starts(keys)
    return _Counts(words, keys[starts], np.diff(starts, append=len(keys)).astype(np.int32))


def _from_words_table(stretch: Stretch, regions: Regions, worded: Ints) -> Iterator[_Counts]:
    """Of attributes only those count that begin at one of `worded`."""
    reader, worded = stretch.nodes.reader, np.append(worded, -1)
    for group in reader.words(stretch.nodes.window):
        for batch in group.to_batches():
            node, word = batch["node"].to_numpy(), batch["word"]
            slot = regions.slots(node)
            rows = np.flatnonzero(batch["attribute"].to_numpy(zero_copy_only=False))
            is_worded = worded[np.searchsorted(worded[:-1], node[rows])] == node[rows]
            slot[rows[~is_worded]] = NOWHERE
            counts = _counted(word.dictionary, word.indices.to_numpy(), slot)
            is_current = reader.segment.tokenizer == tokenizer.VERSION
            yield counts if is_current else _by_current_rules(counts)


def _by_current_rules(counts: _Counts) -> _Counts:
    """An old word may be several terms now: `hawaiʻi` is `hawai`, `i` and `hawaii`."""
    terms = [
        [old]
        if old.isascii()
        else [*tokenizer.words(old), *(w for _, _, w in tokenizer.whole_words(old))]
        for old in counts.words.to_pylist()
    ]
    starts = running_total(np.array(list(map(len, terms)), np.int64))
    place, slot = counts.key >> _SLOT_BITS, counts.key & (1 << _SLOT_BITS) - 1
    repeats = starts[place + 1] - starts[place]
    key = ranges(starts[place], starts[place + 1]) << _SLOT_BITS | np.repeat(slot, repeats)
    words = pa.array(chain.from_iterable(terms), counts.words.type)
    return _Counts(words, key, np.repeat(counts.times, repeats))


def _from_reader(
    stretch: Stretch, regions: Regions, profile: Profile, nodes: Nodes
) -> list[_Counts]:
    labels, content = stretch.nodes.labels, stretch.nodes.reader.content
    positions, found = [], []
    for begin, end, path in zip(
        *(c.tolist() for c in (nodes.begin, nodes.end, nodes.path)), strict=True
    ):
        (data,) = content.read([begin], [end])
        if labels.paths[path].kind == Kind.ATTRIBUTE:
            texts = [(begin, html_text(markup.string_value(data.decode(), Kind.ATTRIBUTE)))]
        else:
            blocks = read_blocks(data, profile, begin, (), labels.names_above(path), True)
            texts = [(block.begin, block.text) for block in blocks]
        positions += [position for position, _ in texts]
        found += [text for _, text in texts]
    return _in_texts(found, regions.slots(np.array(positions, np.int64), with_dropped=True))


def _from_signs(stretch: Stretch, regions: Regions) -> _Counts:
    """Names such as `C++`, which the word rules cut short, from the documents' bytes."""
    documents, (low, high) = stretch.nodes.documents, stretch.nodes.window
    positions, names = [], []
    low, high = max(low, int(documents.begin[0])), min(high, int(documents.end[-1]))
    for start in range(low, high, _SCANNED):
        first, last = max(start - _SIGN_MARGIN, low), min(start + _SCANNED + _SIGN_MARGIN, high)
        (data,) = stretch.nodes.reader.content.read([first], [last])
        for offset, name in signed_names_in(data):
            if start <= first + offset < start + _SCANNED:
                positions.append(first + offset)
                names.append([name])
    return _in_lists(names, regions.slots(np.array(positions, np.int64), with_dropped=True))


def _from_values(stretch: Stretch) -> list[_Counts]:
    texts, slots = list[str](), []
    for name in ("title", "author", "source", "subject", "year", "identifier"):
        field = TERM_FIELDS.index(name) if name in TERM_FIELDS else OTHER
        texts += map(" ".join, stretch.values[name])
        slots.append(np.arange(stretch.records.size) + stretch.first << FIELD_BITS | field)
    whole = [list(map(identifier_term, values)) for values in stretch.values["identifier"]]
    return [*_in_texts(texts, np.concatenate(slots)), _in_lists(whole, slots[-1])]


def _in_texts(texts: list[str], slots: Ints) -> list[_Counts]:
    """The words of each text, counted in its slot."""
    if not texts:
        return []
    texts = [" ".join(tokenizer.words(t)) if _has_long_word(t) else t for t in texts]
    strings = pa.array(texts, pa.large_string())
    words, vocabulary = find_words(Strings.of(strings.view(pa.large_binary()))), Vocabulary()
    whole, first_pieces, _ = words.whole_words()
    code = np.append(vocabulary.encode(words), vocabulary.encode_forms(whole))
    slot = np.repeat(slots, np.diff(words.bounds))
    folded, rank = vocabulary.ranked()
    return [_counted(folded.cast(pa.string()), rank[code], np.append(slot, slot[first_pieces]))]


def _has_long_word(text: str) -> bool:
    return len(text) > _LONG_TEXT and text.count(" ") < len(text) // 30


def _in_lists(lists: list[list[str]], slots: Ints) -> _Counts:
    code, words = encode(pa.array(chain.from_iterable(lists), pa.string()))
    return _counted(words, code, np.repeat(slots, np.array(list(map(len, lists)), np.int64)))


def _combined(from_text: list[_Counts], from_values: list[_Counts], by_text: Ints) -> Terms:
    """The counts of the text add up. A value's words are often in the text too, so of those two
    counts the greater is taken."""
    parts = [*from_text, *from_values]
    code, words = encode(pa.concat_arrays([part.words for part in parts]))
    order = pc.sort_indices(words)
    rank = np.empty(len(words), np.int64)
    rank[order.to_numpy()] = np.arange(len(words))
    first = 0
    for part in parts:  # Its keys get places in the common vocabulary.
        place = part.key >> _SLOT_BITS
        part.key[:] += (rank[code[first : first + len(part.words)]][place] - place) << _SLOT_BITS
        first += len(part.words)
    key, count = _reduced([(part.key, part.times) for part in from_text], np.add)
    in_values = _reduced([(part.key, part.times) for part in from_values], np.add)
    key, count = _reduced([(key, count), in_values], np.maximum)

    pair = key >> FIELD_BITS
    is_new = np.append(True, pair[1:] != pair[:-1])[: len(pair)]
    pair = pair[is_new]
    table = np.zeros((len(TERM_FIELDS), len(pair)), np.int16)
    table[key & (1 << FIELD_BITS) - 1, np.cumsum(is_new) - 1] = np.minimum(count, _LARGEST_COUNT)
    record_bits = _SLOT_BITS - FIELD_BITS
    return Terms(
        words.take(order), pair >> record_bits, pair & (1 << record_bits) - 1, table, by_text
    )


def _reduced(parts: list[tuple[Ints, Ints]], combine: np.ufunc) -> tuple[Ints, Ints]:
    """From keys and their counts: each key once, in order, with its counts combined."""
    key, count = (np.concatenate([NO_INTS, *(part[n] for part in parts)]) for n in (0, 1))
    if np.any(key[1:] < key[:-1]):
        order = np.argsort(key, kind="stable")  # It gains from the long runs that are in order.
        key, count = key[order], count[order]
    is_repeat = np.append(False, key[1:] == key[:-1])[: len(key)]
    repeats, combined = np.flatnonzero(is_repeat), count[~is_repeat]
    combine.at(combined, repeats - np.arange(1, len(repeats) + 1), count[repeats])
    return key[~is_repeat], combined
