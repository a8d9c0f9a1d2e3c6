"""Finds the words of each record by field.

Most come from the `words` table. Short fields add the words of their values, which may lie above
the record or in attributes. Text whose words differ from the table's, such as escaped HTML, is
read again by the reader.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...indexer import tokenizer
from ...indexer.arrays import Bytes, Ints, Mask, Strings, encode, ranges, run_starts, to_arrow
from ...indexer.scanning.words import find_words
from ...indexer.tables.vocabulary import Vocabulary
from ...query.model import markup
from ...query.records.extraction import Extraction, Stretch
from ...query.records.identifiers import LABEL, identifier_term, signed_names_in
from ...query.records.nodes import Nodes, concatenated
from ...query.records.paths import Path
from ...query.records.profile import PROSE_FIELDS, Profile
from ...query.records.reader import html_text, read_blocks
from ...query.records.texts import TEXT, Texts, mask, picked, replaced
from ...store.positions import TERM_FIELDS, Kind
from .regions import FIELD_BITS, NOWHERE, OTHER, Regions, lie_in
from .tally import Occurrences
from .threads import side_by_side

_SCANNED, _SIGN_MARGIN = 1 << 20, 8
_LONG_TEXT = 1000
"""Characters from which a text may hold encoded binary data, which has no words."""


def find_terms(
    extraction: Extraction, stretch: Stretch
) -> tuple[list[Occurrences], list[Occurrences], Ints]:
    """Those in the text, those in the values, and the records in which the `words` table may miss a
    phrase. A record is known by its place, as in `Regions`."""
    (from_text, by_text), from_values = side_by_side(
        lambda: _from_text(extraction, stretch), lambda: _from_values(stretch)
    )
    return from_text, from_values, by_text


def _from_text(extraction: Extraction, stretch: Stretch) -> tuple[list[Occurrences], Ints]:
    def matching(paths: Callable[[Profile], tuple[Path, ...]]) -> list[Nodes]:
        pairs = zip(extraction.profiles, extraction.documents, strict=True)
        return [stretch.nodes.anywhere(paths(profile), documents) for profile, documents in pairs]

    skipped = concatenated(matching(lambda profile: profile.with_role("skip")))
    cutting = matching(lambda profile: profile.with_role("run", "join"))
    reread = [
        _outside(skipped, concatenated([html, stretch.nodes.parents(cuts)]).outermost())
        for html, cuts in zip(matching(lambda profile: profile.html), cutting, strict=True)
    ]
    listed = concatenated(matching(lambda profile: profile.attributes))
    worded = concatenated([listed, *chain.from_iterable(stretch.worded.values())])
    attributes = worded.begin[stretch.nodes.labels.are_attributes(worded.path)]
    regions = Regions(extraction, stretch, concatenated([skipped, *reread]), attributes)

    from_text = list(_from_words_table(stretch, regions))
    from_text.append(_from_signs(stretch, regions))
    for profile, nodes in zip(extraction.profiles, reread, strict=True):
        from_text += [_from_reader(stretch, regions, profile, nodes)] if nodes.size else ()
    others = concatenated(matching(lambda profile: profile.with_role("alternative")))
    prose = concatenated(part for name in PROSE_FIELDS for part in stretch.worded[name])
    in_attributes = prose.take(stretch.nodes.labels.are_attributes(prose.path))
    slots = regions.slots(concatenated([*reread, listed, in_attributes, others]).begin)
    return from_text, slots[slots != NOWHERE] >> FIELD_BITS


def _outside(skipped: Nodes, nodes: Nodes) -> Nodes:
    return nodes.take(~lie_in(skipped, nodes.begin))


def _from_words_table(stretch: Stretch, regions: Regions) -> Iterator[Occurrences]:
    reader = stretch.nodes.reader
    for group in reader.words(stretch.nodes.window):
        for batch in group.to_batches():
            slots = regions.slots_of_words(batch["node"].to_numpy(), mask(batch["attribute"]))
            code = batch["word"].indices
            begin = run_starts(code.to_numpy())
            words = batch["word"].dictionary.take(code.take(to_arrow(begin)))
            found = Occurrences(words, begin, np.append(begin, len(slots))[1:], slots)
            is_current = reader.segment.tokenizer == tokenizer.VERSION
            yield found if is_current else _by_current_rules(found)


def _by_current_rules(found: Occurrences) -> Occurrences:
    """An old word may be several terms now: `hawaiʻi` is `hawai`, `i` and `hawaii`."""
    terms = Texts.of(
        [
            [old]
            if old.isascii()
            else [*tokenizer.words(old), *(w for _, _, w in tokenizer.whole_words(old))]
            for old in found.words.to_pylist()
        ]
    )
    return Occurrences(terms.text, found.begin[terms.owner], found.end[terms.owner], found.slots)


def _from_reader(stretch: Stretch, regions: Regions, profile: Profile, nodes: Nodes) -> Occurrences:
    labels, reader = stretch.nodes.labels, stretch.nodes.reader
    positions, found = [], []
    for begin, end, path in zip(
        *(c.tolist() for c in (nodes.begin, nodes.end, nodes.path)), strict=True
    ):
        data = reader.between(begin, end).tobytes()
        if labels.paths[path].kind == Kind.ATTRIBUTE:
            texts = [(begin, html_text(markup.string_value(data.decode(), Kind.ATTRIBUTE)))]
        else:
            blocks = read_blocks(data, profile, begin, (), labels.names_above(path), True)
            texts = [(block.begin, block.text) for block in blocks]
        positions += [position for position, _ in texts]
        found += [text for _, text in texts]
    return _in_texts(pa.array(found, TEXT), regions.slots(np.array(positions, np.int64)))


def _from_signs(stretch: Stretch, regions: Regions) -> Occurrences:
    """Names such as `C++`, which the word rules cut short, from the documents' bytes."""
    (low, high), positions, names = stretch.nodes.span, [], []
    for start in range(low, high, _SCANNED):
        first, last = max(start - _SIGN_MARGIN, low), min(start + _SCANNED + _SIGN_MARGIN, high)
        data = stretch.nodes.reader.between(first, last)
        for at in _after_lone_letters(data).tolist():
            for offset, name in signed_names_in(data[at - 2 : at + 3].tobytes()):
                if offset == 1 and start <= first + at - 1 < start + _SCANNED:
                    positions.append(first + at - 1)
                    names.append(name)
    return _whole(pa.array(names, TEXT), regions.slots(np.array(positions, np.int64)))


def _after_lone_letters(data: Bytes) -> Ints:
    """The places of `#` and `+` after a single letter. Those two differ in one bit."""

    def is_letter(places: Ints) -> Mask:
        return (data[places] | 32) - ord("a") < 26

    at = np.flatnonzero(data[2:] | ord("#") ^ ord("+") == ord("+")) + 2
    return at[is_letter(at - 1) & ~is_letter(at - 2)]


def _from_values(stretch: Stretch) -> list[Occurrences]:
    texts, slots, size = [], [], stretch.records.size
    for name in ("title", "author", "source", "subject", "year", "identifier"):
        field = TERM_FIELDS.index(name) if name in TERM_FIELDS else OTHER
        texts.append(stretch.values[name].joined(size, " "))
        slots.append(np.arange(size) << FIELD_BITS | field)
    owner, identifiers = stretch.values["identifier"]
    return [
        _in_texts(pa.concat_arrays(texts), np.concatenate(slots)),
        _whole(_identifier_terms(identifiers), owner << FIELD_BITS | OTHER),
    ]


def _identifier_terms(identifiers: pa.Array) -> pa.Array:
    """As `identifier_term`, to which it leaves what may be a number or is not plain ASCII."""
    bare = pc.ascii_lower(pc.ascii_trim_whitespace(identifiers))
    bare = pc.replace_substring_regex(bare, f"^(?:{LABEL.pattern})", "", max_replacements=1)
    is_hard = mask(pc.match_substring_regex(bare, r"^\d[\d -]*(?:$|[x(:])"))
    is_hard |= ~mask(pc.ascii_is_printable(identifiers))
    terms = pc.binary_replace_slice(pc.ascii_rtrim(bare, "/"), 0, 0, "=")
    return replaced(terms, is_hard, map(identifier_term, picked(identifiers, is_hard)))


def _in_texts(texts: pa.Array, slots: Ints) -> Occurrences:
    """The words of each text, counted in its slot. A text that repeats is cut into words once."""
    text, texts = encode(texts)
    is_long = pc.binary_length(texts).to_numpy() > _LONG_TEXT
    texts = replaced(texts, is_long, map(_without_binary, picked(texts, is_long)))
    words, vocabulary = find_words(Strings.of(texts)), Vocabulary()
    whole, first_pieces, _ = words.whole_words()
    code, whole_code = map(vocabulary.encode_forms, (words.forms(), whole))
    folded, rank = vocabulary.ranked()
    code = np.insert(code, first_pieces, whole_code)
    bounds = words.bounds + np.searchsorted(first_pieces, words.bounds)
    first, last = bounds[text], bounds[text + 1]
    return Occurrences.of(folded, rank[code][ranges(first, last)], np.repeat(slots, last - first))


def _without_binary(text: str) -> str:
    has_long_word = len(text) > _LONG_TEXT and text.count(" ") < len(text) // 30
    return " ".join(tokenizer.words(text)) if has_long_word else text


def _whole(terms: pa.Array, slots: Ints) -> Occurrences:
    """Each text is one term."""
    return Occurrences(terms, np.arange(len(terms)), np.arange(len(terms)) + 1, slots)
