"""The workload as a Python user writes it today: a loop that parses each file and asks lxml."""

import re
import unicodedata
from collections import Counter
from pathlib import Path

from lxml import etree

from . import corpora

_PARSER = etree.XMLParser(load_dtd=False, no_network=True, huge_tree=True)
_TEI = {"t": "http://www.tei-c.org/ns/1.0"}


def _trees(folder: Path):
    return (etree.parse(path, _PARSER) for path in corpora.documents(folder))


def _found(folder: Path, path: str):
    ask = etree.XPath(path, namespaces=_TEI)
    return (node for tree in _trees(folder) for node in ask(tree))


def _has_phrase(words: str):
    """A test for a phrase, without regard to case, in which every tag ends a word."""
    first = words.split()[0]
    phrase = re.compile(r"(?<![^\W_])" + r"[\W_]+".join(words.split()) + r"(?![^\W_])")

    def test(node) -> bool:
        text = " ".join(node.itertext()).lower()
        return first in text and bool(phrase.search(unicodedata.normalize("NFC", text)))

    return test


def _fragments(nodes) -> list[str]:
    return [etree.tostring(node, encoding="unicode", with_tail=False) for node in nodes]


def _count(items) -> list[int]:
    return [sum(1 for _ in items)]


def _top(nodes) -> list[str]:
    counts = Counter("".join(node.itertext()) for node in nodes)
    return [f"{name} {n}" for name, n in sorted(counts.items(), key=lambda c: (-c[1], c[0]))[:5]]


def _editors_with_awards(folder: Path) -> list[int]:
    editors, winners = [], set()
    for tree in _trees(folder):
        editors += [set(e.xpath("last/text()")) for e in tree.xpath("//volume/meta/editor")]
        winners.update(tree.xpath("//paper[award]/author/last/text()", smart_strings=False))
    return _count(names for names in editors if names & winners)


def _cited_figures(folder: Path) -> list[int]:
    total = 0
    for tree in _trees(folder):
        cited = set(tree.xpath('/article/body//p/xref[@ref-type = "fig"]/@rid'))
        total += sum(figure.get("id") in cited for figure in tree.iter("fig"))
    return [total]


def _under_microscopy(folder: Path) -> list[int]:
    test, total = _has_phrase("microscopy"), 0
    for tree in _trees(folder):
        titles = filter(test, tree.xpath("//sec//sec/title"))
        total += len({p for title in titles for p in title.getparent().iter("p")})
    return [total]


def _nodes(path: str):
    return lambda folder: _fragments(_found(folder, path))


def _counted(path: str, words: str = ""):
    test = _has_phrase(words) if words else lambda node: True
    return lambda folder: _count(filter(test, _found(folder, path)))


LOOPS = {
    "author-titles": _nodes('//paper[author/last = "Smith"]/title'),
    "key-lookup": _nodes('//paper[bibkey = "gelderloos-etal-2020-learning"]/title'),
    "word-in-record": _counted("//paper", "treebank"),
    "phrase": _counted("//paper/abstract", "low resource languages"),
    "many-authors": _counted("//volume[meta/year > 2022]/paper[count(author) > 10]"),
    "top-names": lambda folder: _top(_found(folder, "//paper/author/last")),
    "negation": _counted("//paper[not(abstract)][doi]"),
    "value-join": _editors_with_awards,
    "figures": _counted("//fig", "zebrafish"),
    "nested-sections": _under_microscopy,
    "attribute-twig": _nodes(
        '//article[.//subj-group[@subj-group-type = "heading"]/subject = "Immunology"]'
        "/front//title-group/article-title"
    ),
    "top-journals": lambda folder: _top(_found(folder, "//ref//source")),
    "id-join": _cited_figures,
    "siblings": _counted('//contrib[@corresp = "yes"][not(following-sibling::contrib)]'),
    "speeches": _counted("//t:sp", "freiheit"),
    "first-child": _counted('//t:div[@type = "scene"]/t:sp[1][t:stage]'),
    "per-document": _counted(
        '/t:TEI[count(.//t:person[@sex = "FEMALE"]) > count(.//t:person[@sex = "MALE"])]'
    ),
    "many-fragments": lambda folder: _fragments(
        filter(_has_phrase("fenster"), _found(folder, "//t:stage"))
    ),
}
