"""The scan of one window, step by step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ...store.positions import Kind
from ..arrays import NEVER, Bytes, Ints, Strings, cut, encode, running_total, to_arrow
from . import values
from .characters import attribute_values, literal_values, text_values
from .containers import Containers
from .findings import Findings, Nodes, Occurrences
from .identifiers import Identifiers
from .joining import Joiner
from .labels import Label, Labels
from .markup import COMMENT, INSTRUCTION, Markup
from .names import Namespaces, attribute_names, element_names, find_declarations
from .prose import SENTENCE_BYTES, SENTENCE_GAPS, Prose
from .tree import Siblings, nest
from .values import Measured, Values
from .word_batches import Edges, word_batches
from .words import Words


@dataclass
class Carry:
    """All that one window leaves to the next."""

    position: int
    word_number: int
    labels: Labels
    namespaces: Namespaces
    identifiers: Identifiers
    batch_size: int
    """Bytes of text whose words are found at once."""
    containers: Containers = field(default_factory=Containers.none)
    siblings: Siblings = field(default_factory=Siblings)
    joiner: Joiner = field(default_factory=Joiner)
    prose: Prose = field(default_factory=Prose)
    text: Measured | None = None


class Window:
    def __init__(
        self, data: Bytes, markup: Markup, carry: Carry, deliver: Callable[[Findings], None]
    ) -> None:
        self._deliver = deliver
        self._data, self._markup, self._carry = data, markup, carry
        self._base, self._labels = carry.position, carry.labels
        self._tree = nest(markup.kind, len(carry.containers.label))
        self._containers = carry.containers.extended(len(self._tree.first))
        carry.siblings.begin_window(self._tree)

    def scan(self, is_last: bool) -> None:
        """Delivers all that ends in the window, and brings the carry up to date."""
        carry, tree = self._carry, self._tree
        attributes, ids = self._read_tags()
        token, strings = self._find_texts()
        carry.text = Measured.of(strings, carry.text)
        texts = self._texts(token, carry.text)
        closed = self._closed_containers(token, carry.text)
        nodes = [*closed, attributes, texts, self._declarations(), *self._remarks()]

        del strings  # `carry.text` has a copy, and one text may be huge.
        words = self._deliver_text_words(carry.text.strings, texts.begin)
        carry.position += self._markup.size
        scanned = NEVER if is_last else carry.position
        first_text = self._containers.first_text
        joined = carry.joiner.join(
            tree, words, carry.word_number, token, texts.begin, first_text, scanned
        )
        carry.word_number += len(words)
        carry.containers = self._containers.only(tree.still_open)
        carry.namespaces.end_window()
        nodes = [batch for batch in nodes if len(batch.begin)]
        self._deliver(Findings(nodes=nodes, joined=joined, ids=ids))

    def _deliver_text_words(self, strings: Strings, node: Ints) -> Words | Edges:
        edges = Edges(len(node))
        for part, words in word_batches(strings, self._carry.batch_size):
            self._deliver(Findings(Occurrences(words, node[part], in_attributes=False)))
            if len(words.padded.data) == len(strings.data):  # the usual case of one batch
                return words
            edges.add(part, words)
        return edges

    def _read_tags(self) -> tuple[Nodes, pa.Table]:
        """Names the new containers, delivers the attributes' words, and gives them and the IDs."""
        markup, namespaces = self._markup, self._carry.namespaces
        names, begin = attribute_names(self._data, markup)
        begin += self._base
        owner = self._tree.latest[markup.owner]
        declares = find_declarations(names)
        uris = attribute_values(self._data, markup.quote[declares] + 1, markup.close[declares])
        namespaces.begin_window(
            self._tree, owner[declares], names.only(declares), uris, begin[declares]
        )
        self._place_containers()

        plain = ~declares
        owner, close = owner[plain], markup.close[plain]
        strings = attribute_values(self._data, markup.quote[plain] + 1, close)
        label = namespaces.resolve(Kind.ATTRIBUTE, names.only(plain), owner)
        described = Measured.of(strings).each(values.LONGEST_ATTRIBUTE)
        end = close + (self._base + 1)
        nodes = self._children(Kind.ATTRIBUTE, owner, label, begin[plain], end, described)
        ids = self._carry.identifiers.find(nodes, self._containers.label[owner], strings)
        for part, words in word_batches(strings, self._carry.batch_size):
            self._deliver(Findings(Occurrences(words, nodes.begin[part], in_attributes=True)))
        return nodes, ids

    def _place_containers(self) -> None:
        tree, containers, new = self._tree, self._containers, slice(self._tree.carried, None)
        containers.begin[new] = self._markup.begin[tree.first[new]] + self._base
        containers.fill_documents(tree)
        elements = np.flatnonzero(tree.level[new]) + tree.carried
        names = element_names(self._data, self._markup, tree.first[elements])
        label = self._carry.namespaces.resolve(Kind.ELEMENT, names, elements)
        containers.label[new] = self._labels.number(Label(Kind.DOCUMENT))
        containers.label[elements] = label
        containers.fill_paths(tree, elements, self._labels)
        parent = tree.parent[elements]
        containers.is_branch[parent] = True
        containers.ordinal[elements] = self._carry.siblings.ordinals(
            parent, tree.level[elements], self._labels.names(label)
        )

    def _find_texts(self) -> tuple[Ints, Strings]:
        """The tokens that a text node follows, and the values of those nodes."""
        markup = self._markup
        self._text_end = np.append(markup.begin[1:], markup.size)
        token = np.flatnonzero((markup.end < self._text_end) & (self._tree.depth > 0))
        regions = markup.end[token], self._text_end[token]
        strings = text_values(self._data, *regions, markup.cdata_begin, markup.cdata_end)
        if len(markup.cdata_begin):  # an empty section alone is no node
            filled = np.diff(strings.offsets) > 0
            return token[filled], Strings(strings.data, strings.offsets[np.append(True, filled)])
        return token, strings

    def _texts(self, token: Ints, text: Measured) -> Nodes:
        parent = self._tree.inside[token]
        begin, end = self._markup.end[token] + self._base, self._text_end[token] + self._base
        described = text.each(values.LONGEST_TEXT)
        solid = np.flatnonzero(described.solid)
        np.minimum.at(self._containers.first_text, parent[solid], begin[solid])
        label = self._labels.texts(self._containers.label[parent])
        return self._children(Kind.TEXT, parent, label, begin, end, described)

    def _closed_containers(self, token: Ints, text: Measured) -> list[Nodes]:
        """The documents and elements that end here. A value is a stretch of the text."""
        tree, containers = self._tree, self._containers
        has_text = np.zeros(len(tree.depth), bool)
        has_text[token] = True
        texts_before = running_total(has_text)
        new = tree.first[tree.carried :]
        containers.totals[:, tree.carried :] = text.totals.take(texts_before[new], axis=1)

        closed, is_document = tree.last < len(tree.depth), tree.level == 0
        batches = []
        for kind, mask in (Kind.DOCUMENT, is_document), (Kind.ELEMENT, ~is_document):
            chosen = np.flatnonzero(closed & mask)
            parent, last = tree.parent[chosen], tree.last[chosen]
            none = np.full(len(chosen), -1) if kind == Kind.DOCUMENT else None
            described = self._container_values(chosen, text, texts_before[last])
            nodes = Nodes(
                kind,
                label=containers.label[chosen],
                path=containers.path[chosen],
                parent_path=containers.path[parent] if none is None else none,
                level=tree.level[chosen],
                ordinal=containers.ordinal[chosen],
                doc=containers.doc[chosen],
                parent=containers.begin[parent] if none is None else none,
                begin=containers.begin[chosen],
                end=self._markup.end[last] + self._base,
                values=described,
            )
            batches.append(nodes)
        return batches

    def _container_values(self, chosen: Ints, text: Measured, texts_before_end: Ints) -> Values:
        containers = self._containers
        first = containers.totals.take(chosen, axis=1)
        last = text.totals.take(texts_before_end, axis=1)
        is_branch = containers.is_branch[chosen]
        longest = np.where(is_branch, values.LONGEST_BRANCH, values.LONGEST_LEAF)
        length, solid, untidy = last - first
        is_wordy = (length >= SENTENCE_BYTES) & (length - solid - untidy >= SENTENCE_GAPS)
        sentences = np.flatnonzero(is_wordy & ~is_branch & (length <= longest))
        region = text.region(first[:, sentences], last[:, sentences])
        surplus = self._carry.prose.surplus(containers.label[chosen[sentences]], text.data, *region)
        longest[sentences[surplus]] = 0
        return text.between(first, last, longest)

    def _declarations(self) -> Nodes:
        """The namespace declarations of the elements that end here."""
        namespaces, tree = self._carry.namespaces, self._tree
        declared = namespaces.declared
        closed = tree.last[declared.owner] < len(tree.depth)
        owner, label, begin = declared.owner[closed], declared.label[closed], declared.begin[closed]
        used, code = np.unique(declared.uri[closed], return_inverse=True)
        uris = pa.array([namespaces.uris[uri] for uri in used.tolist()], pa.large_binary())
        described = Measured.of(Strings.of(uris.take(to_arrow(code)))).each(NEVER)
        end = self._markup.end[tree.last[owner]] + self._base
        return self._children(Kind.NAMESPACE, owner, label, begin, end, described)

    def _remarks(self) -> list[Nodes]:
        """The comments and the instructions."""
        markup, batches = self._markup, []
        for kind, token_kind in (Kind.COMMENT, COMMENT), (Kind.INSTRUCTION, INSTRUCTION):
            token = np.flatnonzero(markup.kind == token_kind)
            if not len(token):
                continue
            begin, end = markup.begin[token], markup.end[token]
            if kind == Kind.COMMENT:
                label = np.full(len(token), self._labels.number(Label(kind)))
                strings = literal_values(self._data, begin + len("<!--"), end - len("-->"))
            else:
                label, strings = self._split_instructions(begin + len("<?"), end - len("?>"))
            described = Measured.of(strings).each(values.LONGEST_ATTRIBUTE)
            region = begin + self._base, end + self._base
            batches.append(
                self._children(kind, self._tree.inside[token], label, *region, described)
            )
        return batches

    def _split_instructions(self, begin: Ints, end: Ints) -> tuple[Ints, Strings]:
        """The labels of the targets, and the values that follow them after white space."""
        raw = Strings.of(cut(self._data, begin, end))
        first, after = raw.offsets[:-1], raw.offsets[1:]

        def next_of(places: Ints, start: Ints) -> Ints:
            found: Ints = np.append(places, NEVER)[np.searchsorted(places, start)]
            return found.clip(max=after)

        target_end = next_of(np.flatnonzero(raw.data <= ord(" ")), first)
        value_begin = next_of(np.flatnonzero(raw.data > ord(" ")), target_end)
        code, targets = encode(cut(raw.data, first, target_end))
        labels = [Label(Kind.INSTRUCTION, target.decode()) for target in targets.to_pylist()]
        label = np.array([self._labels.number(label) for label in labels])[code]
        return label, literal_values(raw.data, value_begin, after)

    def _children(
        self, kind: Kind, parent: Ints, label: Ints, begin: Ints, end: Ints, described: Values
    ) -> Nodes:
        """Completes nodes that are not containers from their parents."""
        containers = self._containers
        level = self._tree.level[parent] + 1
        parent_path = containers.path[parent]
        return Nodes(
            kind,
            label=label,
            path=self._labels.paths(parent_path, label),
            parent_path=parent_path,
            level=level,
            ordinal=self._carry.siblings.ordinals(parent, level, self._labels.names(label)),
            doc=containers.doc[parent],
            parent=containers.begin[parent],
            begin=begin,
            end=end,
            values=described,
        )
