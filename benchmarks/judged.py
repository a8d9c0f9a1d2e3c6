"""The judged collections: their records, their questions, and the gain of each judged answer."""

import math
import tarfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from . import corpora


class Question(NamedTuple):
    text: str
    gains: dict[int, int]


class Judged(NamedTuple):
    """`number` is the child of a `record` by which the judgments name it."""

    name: str
    files: list[Path]
    record: str
    number: str
    questions: list[Question]

    def texts(self) -> dict[int, str]:
        """Each record's whole text, by its number."""
        records = (record for file in self.files for record in _parsed(file).iter(self.record))
        return {int(r.findtext(self.number)): " ".join(r.itertext()) for r in records}


def _parsed(file: Path) -> etree._Element:
    data = file.read_bytes()
    return etree.fromstring(data if data.startswith(b"<?xml") else b"<all>%b</all>" % data)


def collections(folder: Path | None = None) -> list[Judged]:
    def unpack(target: Path) -> None:
        with tarfile.open(corpora.DATA / "judged.tar.xz") as tar:
            tar.extractall(target, filter="data")

    folder = folder or corpora.once("judged", unpack) / "judged"
    return [_cystic_fibrosis(folder / "cf"), _cranfield(folder / "cranfield")]


def _cystic_fibrosis(folder: Path) -> Judged:
    """A record's gain is the sum of four judges' marks."""
    questions = [
        Question(
            " ".join(query.findtext("QueryText").split()),
            {int(item.text): sum(map(int, item.get("score"))) for item in query.iter("Item")},
        )
        for query in _parsed(folder / "cfquery.xml").iter("QUERY")
    ]
    return Judged("CF", sorted(folder.glob("cf7*.xml")), "RECORD", "RECORDNUM", questions)


def _cranfield(folder: Path) -> Judged:
    """Topics are numbered by their place in the file."""
    topics = _parsed(folder / "cran.qry.xml").iter("top")
    questions = [Question(" ".join(topic.findtext("title").split()), {}) for topic in topics]
    for line in (folder / "cranqrel.trec.txt").read_text().splitlines():
        topic, _, record, mark = map(int, line.split())
        questions[topic - 1].gains[record] = int(mark > 0)
    return Judged("Cranfield", [folder / "cran.all.1400.xml"], "doc", "docno", questions)


def ndcg(ranked: Sequence[int | None], gains: dict[int, int]) -> float:
    """At rank ten, with linear gains."""

    def discounted(values: Sequence[int]) -> float:
        return sum(gain / math.log2(rank + 2) for rank, gain in enumerate(values[:10]))

    found = [gains.get(number, 0) for number in ranked]
    return discounted(found) / discounted(sorted(gains.values(), reverse=True))
