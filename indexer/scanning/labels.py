"""Labels, which are a node's kind and names, and the ids of the paths that they form."""

from __future__ import annotations

from array import array
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from ...store.positions import Kind
from ..arrays import Ints


class Label(NamedTuple):
    kind: Kind
    name: str = ""
    namespace: str = ""
    prefix: str = ""

    @property
    def written(self) -> str:
        return f"{self.prefix}:{self.name}" if self.prefix else self.name


class Labels:
    """Numbers the labels of a segment."""

    def __init__(self) -> None:
        self.all: list[Label] = []
        self._numbers: dict[Label, int] = {}
        self._name_numbers: dict[tuple[Kind, str], int] = {}
        self._hashes, self._names, self._texts = array("Q"), array("q"), array("q")

    def number(self, label: Label) -> int:
        if (number := self._numbers.get(label)) is None:
            text = self.number(Label(Kind.TEXT, label.name)) if label.kind == Kind.ELEMENT else -1
            number = self._numbers[label] = len(self.all)
            self.all.append(label)
            spelled = "\0".join([str(label.kind.value), label.namespace, label.prefix, label.name])
            digest = blake2b(spelled.encode(), digest_size=8).digest()
            self._hashes.append(int.from_bytes(digest, "little"))
            self._names.append(self._name_numbers.setdefault(label[:2], len(self._name_numbers)))
            self._texts.append(text)
        return number

    def names(self, labels: Ints) -> Ints:
        """Numbers that are equal where kind and local name are."""
        return np.frombuffer(self._names, np.int64)[labels]

    def texts(self, labels: Ints) -> Ints:
        """The labels of the text in elements of these labels."""
        return np.frombuffer(self._texts, np.int64)[labels]

    def paths(self, parent_paths: Ints, labels: Ints) -> Ints:
        """The ids of the paths one step below. Stores hold them: this must never change."""
        mixed = parent_paths.view(np.uint64) ^ np.frombuffer(self._hashes, np.uint64)[labels]
        mixed *= np.uint64(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> np.uint64(31)
        mixed *= np.uint64(0x94D049BB133111EB)
        mixed >>= np.uint64(1)
        return mixed.view(np.int64)
