"""Reads the names of a window's elements and attributes, and resolves their prefixes.

What stands between a `<` or a closing quote and the next quote or `>` takes few distinct forms,
such as `sp who=`. Only those are parsed in Python.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ...store.positions import Kind
from ..arrays import NO_INTS, Bytes, Ints, Mask, Strings, cut, distinct, encode, stable_order
from .labels import Label, Labels
from .markup import Markup
from .tree import Tree

_ELEMENT_NAME = re.compile(rb"[^\s/]+")
_XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"


@dataclass(frozen=True)
class Written:
    """Names as written: node `i` has the prefix and local name `forms[code[i]]`."""

    code: Ints
    forms: list[tuple[str, str]]

    def only(self, chosen: Mask) -> Written:
        return Written(self.code[chosen], self.forms)


def _split(name: bytes) -> tuple[str, str]:
    prefix, _, local = name.decode().rpartition(":")
    return prefix, local


def element_names(data: Bytes, markup: Markup, tags: Ints) -> Written:
    code, heads = encode(cut(data, markup.begin[tags] + 1, markup.head[tags]))
    return Written(code, [_split(_ELEMENT_NAME.findall(head)[0]) for head in heads.to_pylist()])


def attribute_names(data: Bytes, markup: Markup) -> tuple[Written, Ints]:
    """The names, and where they begin."""
    code, leads = encode(cut(data, markup.lead, markup.quote))
    forms, skips = [], []
    for lead in leads.to_pylist():
        through_name = lead.rstrip(b"= \t\r\n")
        name = through_name.split()[-1]
        forms.append(_split(name))
        skips.append(len(through_name) - len(name))
    return Written(code, forms), markup.lead + np.array(skips, np.intp)[code]


def find_declarations(attributes: Written) -> Mask:
    declares = [(prefix or local) == "xmlns" for prefix, local in attributes.forms]
    return np.array(declares, bool)[attributes.code]


@dataclass(frozen=True)
class Declarations:
    """Namespace declarations in document order: each one's container, label, URI and position."""

    owner: Ints
    label: Ints
    uri: Ints
    begin: Ints


class Namespaces:
    """The declarations in scope in a window, those of the carried containers among them."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._numbers = {"": 0}
        self.uris = [""]
        self.declared = Declarations(NO_INTS, NO_INTS, NO_INTS, NO_INTS)

    def begin_window(
        self, tree: Tree, owner: Ints, names: Written, values: Strings, begin: Ints
    ) -> None:
        """Adds the window's own declarations."""
        code, used = distinct(names.code)
        forms = (names.forms[index] for index in used.tolist())
        prefixes = [self._prefix_label(local if prefix else "") for prefix, local in forms]
        uri_code, uris = encode(values.to_arrow())
        numbers = [self._uri_number(uri.decode()) for uri in uris.to_pylist()]
        old = self.declared
        self.declared = Declarations(
            np.concatenate([old.owner, owner]),
            np.concatenate([old.label, np.array(prefixes, np.intp)[code]]),
            np.concatenate([old.uri, np.array(numbers, np.intp)[uri_code]]),
            np.concatenate([old.begin, begin]),
        )
        self._tree = tree
        self._link_scopes()

    def end_window(self) -> None:
        old, tree = self.declared, self._tree
        kept = tree.last[old.owner] == len(tree.depth)
        owner = tree.level[old.owner[kept]].astype(np.intp)
        self.declared = Declarations(owner, old.label[kept], old.uri[kept], old.begin[kept])

    def resolve(self, kind: Kind, names: Written, element: Ints) -> Ints:
        """The labels of names that stand in the tags of these containers."""
        prefixes = [
            self._prefix_label(prefix) if prefix or kind == Kind.ELEMENT else -1
            for prefix, _ in names.forms
        ]
        bound = np.isin(prefixes, self.declared.label)
        chosen = np.flatnonzero(bound[names.code])
        pairs = names.code
        if len(chosen):
            prefix = np.array(prefixes)[names.code[chosen]]
            pairs = pairs.copy()
            pairs[chosen] |= self._look_up(prefix, element[chosen]) << 32
        code, used = distinct(pairs)
        labels = []
        for pair in used.tolist():
            written, local = names.forms[pair & 0xFFFFFFFF]
            uri = _XML_NAMESPACE if written == "xml" else self.uris[pair >> 32]
            labels.append(self._labels.number(Label(kind, local, uri, written)))
        return np.array(labels, np.intp)[code]

    def _link_scopes(self) -> None:
        """Sorts the declarations by prefix, and links each to the one that it hides.

        Entry 0 stands for no declaration: it has no URI and its scope never ends.
        """
        order = stable_order(self.declared.label)
        owner, label = self.declared.owner[order], self.declared.label[order]
        self._keys = np.append(-1, label << 32 | owner)
        self._uri = np.append(0, self.declared.uri[order])
        self._until = np.append(len(self._tree.depth), self._tree.last[owner])
        self._outer = np.append(0, np.arange(len(order)))
        self._outer[1:][np.diff(label, prepend=-1) != 0] = 0
        self._climb(self._outer[1:], self._tree.first[owner])

    def _look_up(self, prefix: Ints, element: Ints) -> Ints:
        found = np.searchsorted(self._keys, prefix << 32 | element, side="right") - 1
        found[self._keys[found] >> 32 != prefix] = 0
        self._climb(found, self._tree.first[element])
        return self._uri[found]

    def _climb(self, found: Ints, token: Ints) -> None:
        """Moves each of `found` outwards, until its scope holds the token."""
        stale = np.flatnonzero(self._until[found] < token)
        while len(stale):
            found[stale] = self._outer[found[stale]]
            stale = stale[self._until[found[stale]] < token[stale]]

    def _prefix_label(self, prefix: str) -> int:
        return self._labels.number(Label(Kind.NAMESPACE, prefix))

    def _uri_number(self, uri: str) -> int:
        if uri not in self._numbers:
            self._numbers[uri] = len(self.uris)
            self.uris.append(uri)
        return self._numbers[uri]
