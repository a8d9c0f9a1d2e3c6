"""Parses the samples, and sets aside those that share nothing but their root with the first."""

from __future__ import annotations

from collections.abc import Sequence

from ...model import markup
from ..tree import Element, parse

_MOST_MARKS = 50_000
"""Tags and attributes in all samples together. It bounds the time that inference takes."""

_FEWEST_SAMPLES = 6
_KIN_DEPTH, _KIN_WIDTH = 5, 40


def parse_samples(samples: Sequence[bytes]) -> list[Element]:
    """The root elements of as many samples as there is time for."""
    roots: list[Element] = []
    left = _MOST_MARKS
    for sample in samples:
        most = _MOST_MARKS // min(len(samples), _FEWEST_SAMPLES)
        data = _cut(sample, 2 + most * sample.count(b"<") // max(_marks(sample), 1))
        roots += [node for node in parse(data).children if isinstance(node, Element)][:1]
        if (left := left - _marks(data)) < 0:
            break
    return roots


def _marks(data: bytes) -> int:
    return data.count(b"<") + data.count(b'="') + data.count(b"='")


def _cut(sample: bytes, most_tags: int) -> bytes:
    """The start of a sample, ending outside any tag, comment or CDATA section."""
    pieces = sample.split(b"<", most_tags)
    data = sample[: -len(pieces[-1]) - 1] if len(pieces) > most_tags else sample
    for start, end in ((b"<![CDATA[", b"]]>"), (b"<!--", b"-->"), (b"<", b">")):
        if (at := data.find(start, max(data.rfind(end), 0))) >= 0 and (at or end != b">"):
            data = data[:at]
    return data[: data.rfind(b">") + 1]


def root_namespace(root: Element) -> str:
    tag = (root.tag or b"").decode()
    written = markup.NAME_END.split(tag[1:], 1)[0]
    return markup.declared(tag).get(written.rpartition(":")[0], "")


def kin(roots: list[Element]) -> list[Element]:
    """The documents of the first one's vocabulary: half of the smaller one's names are shared."""
    known, found = _names(roots[0]), roots[:1]
    for root in roots[1:]:
        names = _names(root)
        if 2 * len(names & known) >= min(len(names), len(known)):
            known |= names
            found.append(root)
    return found


def _names(root: Element) -> set[tuple[str, str]]:
    """The names near the top, each with its parent's. Attributes count where there is no text."""
    found: set[tuple[str, str]] = set()
    level = [root]
    for _ in range(_KIN_DEPTH):
        level = [c for parent in level for c in parent.children if isinstance(c, Element)]
        level = list({(e.parent and e.parent.name, e.name): e for e in level[::-1]}.values())
        level = level[-_KIN_WIDTH:]
        found |= {(e.parent.name, e.name) for e in level if e.parent}
        found |= {
            (e.name, f"@{name}") for e in level if not e.children for name, _ in e.attributes()
        }
        level = [element for element in level if not element.mixed]
    return found
