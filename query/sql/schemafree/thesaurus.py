"""Synonyms and narrower terms, and the step `expand(name)` that looks them up.

    author = creator, writer        # the same thing
    publication > book, article     # a book is a publication, but not the other way round
    include default

A thesaurus is read when a query is asked, so a changed one needs no new index.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

from ....store.errors import UsageError
from ....store.positions import Kind
from ...algebra import tree as t
from ...errors import QueryError
from ...model.names import NCNAME
from ...model.nodes import LabelPath, NodeTest

P = TypeVar("P", bound=t.Part)

_NAME = re.compile(NCNAME)
_FORMS = "Write `author = creator, writer` or `publication > book, article`."


class Thesaurus:
    def __init__(self, text: str, source: str) -> None:
        self._covers: dict[str, set[str]] = defaultdict(set)
        self._add(text, source)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Thesaurus:
        try:
            data = Path(path).read_bytes()
            wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
            return cls(data.decode("utf-16" if wide else "utf-8-sig"), str(path))
        except OSError as error:
            raise UsageError(f"cannot read the thesaurus {path}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise UsageError(f"the thesaurus {path} is not UTF-8. Save it so.") from None

    def _add(self, text: str, source: str) -> None:
        for number, whole in enumerate(text.splitlines(), 1):
            line = whole.partition("#")[0].replace('"', "").strip().lower()
            if number == 1 and line.startswith("sep=") and len(line) <= len("sep=;"):
                continue  # A spreadsheet's note of its separator.
            if line.split() == ["include", "default"]:
                self._add(_default_text(), "the default thesaurus")
                continue
            broad, _, narrow = line.partition(">")
            same, narrower = _names(broad), _names(narrow)
            wrong = next((name for name in same + narrower if not _NAME.fullmatch(name)), None)
            if wrong:
                fault = f"`{wrong[:60]}` is not a name without a prefix"
            elif _names(line) and not (same and (narrower if ">" in line else same[1:])):
                fault = "a line needs at least two names"
            else:
                for name in same:
                    self._covers[name].update(same, narrower)
                continue
            raise UsageError(f"{source}, line {number}: {fault}. {_FORMS}")

    def expand(self, name: str) -> frozenset[str]:
        """The name, its synonyms and narrower terms, and theirs in turn; all in lower case."""
        found, pending = set(), {name.lower()}
        while pending:
            found |= pending
            pending = {other for each in pending for other in self._covers.get(each, ())} - found
        return frozenset(found)


def _names(listed: str) -> list[str]:
    return [name for piece in re.split("[=,;\t]", listed) if (name := piece.strip())]


def _default_text() -> str:
    return Path(__file__).with_name("thesaurus.txt").read_text(encoding="utf-8")


@cache
def _default() -> Thesaurus:
    return Thesaurus(_default_text(), "the default thesaurus")


class Expanded(NodeTest):
    """The test of `expand(term)`: any of `names`, in any namespace and any case."""

    term: str
    names: frozenset[str]

    def accepts(self, path: LabelPath) -> bool:
        return path.kind == self.kind and path.name.lower() in self.names

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expanded) and (self.kind, self.names) == (other.kind, other.names)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.kind, self.names))


def expanded(term: str, kind: Kind | None, thesaurus: Thesaurus | None = None) -> Expanded:
    if not _NAME.fullmatch(term):
        raise QueryError("`expand` takes one name without a prefix, as in `expand(author)`")
    test = Expanded(kind)
    test.term, test.names = term, (thesaurus or _default()).expand(term)
    return test


def with_thesaurus(part: P, thesaurus: Thesaurus | None) -> P:
    """The expression with its `expand` steps looked up in this thesaurus, not the default one."""
    if thesaurus is None:
        return part
    part = part.map(partial(with_thesaurus, thesaurus=thesaurus))
    if isinstance(part, t.Step) and isinstance(part.test, Expanded):
        return replace(part, test=expanded(part.test.term, part.test.kind, thesaurus))
    return part
