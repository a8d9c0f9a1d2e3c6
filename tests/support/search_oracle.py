"""Keyword search straight from its definition, on lxml's trees. It tries every combination."""

import math
import re
from collections import Counter
from itertools import combinations, product

from lxml import etree


def words(text):
    return re.findall("[a-z0-9]+", (text or "").lower())


def text_leaves(element):
    return element.xpath(".//text()")


def values(element):
    return element.xpath(".//@*")


def starts(phrase, found):
    """The places in a list of words at which the phrase begins."""

    def fits(asked, word):
        return word.startswith(asked[:-1]) if asked.endswith("*") else word == asked

    places = range(len(found) - len(phrase) + 1)
    return [at for at in places if all(map(fits, phrase, found[at:]))]


def text_words(element):
    return [word for leaf in text_leaves(element) for word in words(leaf)]


def uses(phrase, element):
    lists = [text_words(element), *map(words, values(element))]
    return sum(len(starts(phrase, found)) for found in lists)


class Term:
    def __init__(self, text):
        self.required = text.startswith("+")
        *self.names, keyword = text.lstrip("+").split(":")
        self.phrase = keyword.strip('"').split()

    def readings(self):
        if len(self.names) == 2:
            return [self.names]
        return [(self.names[0], ""), ("", self.names[0])] if any(self.names) else [("", "")]

    def is_top(self, element):
        return any(self._is_top(element, *names) for names in self.readings())

    def _is_top(self, element, name, field):
        if name and element.tag != name:
            return False
        if not field:
            return not self.phrase or uses(self.phrase, element) > 0
        fields = [text_words(child) for child in element.findall(field)]
        fields += [words(element.get(field))] if field in element.attrib else []
        return any(not self.phrase or starts(self.phrase, found) for found in fields)

    def matches(self, root):
        tops = [element for element in root.iter("*") if self.is_top(element)]
        return [top for top in tops if not any(e in tops for e in top.iterdescendants())]

    def idf(self, roots):
        if not self.phrase:
            return 0
        context = next((name for name in self.names if name), None)
        attributes = [v for root in roots for v in values(root) if context in (None, v.attrname)]
        having = [bool(starts(self.phrase, words(value))) for value in attributes]
        for root in roots:
            if context:
                having += [uses(self.phrase, element) > 0 for element in root.iter(context)]
                continue
            leaves = text_leaves(root)
            leaf_of = [number for number, leaf in enumerate(leaves) for _ in words(leaf)]
            begun = {leaf_of[at] for at in starts(self.phrase, text_words(root))}
            having += [number in begun for number in range(len(leaves))]
        return math.log(1 + len(having) / sum(having)) if any(having) else 0

    def tf(self, element):
        if not self.phrase:
            return 0
        counts = Counter(text_words(element) + words(" ".join(values(element))))
        # A prefix stands for several words, which together may outnumber the commonest.
        return min(1, uses(self.phrase, element) / max(counts.values()))


def upward(element):
    return [element, *element.iterancestors()]


def common_ancestor(elements):
    return next(a for a in upward(elements[0]) if all(a in upward(e) for e in elements))


def interconnected(one, other):
    top = common_ancestor([one, other])
    way = {e for end in (one, other) for e in upward(end)[: upward(end).index(top) + 1]}
    return all(a.tag != b.tag or {a, b} == {one, other} for a, b in combinations(way, 2))


def is_part(part, whole):
    return part != whole and all(p is None or p is w for p, w in zip(part, whole, strict=True))


def search(documents, texts, within="*"):
    """`documents` maps names to XML. Gives (name, root, matches, score) for each answer
    whose root is or lies in an element named `within`."""
    roots = {name: etree.fromstring(xml) for name, xml in documents.items()}
    terms = list(map(Term, texts))
    idfs = [term.idf(list(roots.values())) for term in terms]
    for name, root in roots.items():
        found = []
        for matches in product(*(t.matches(root) + [None] * (not t.required) for t in terms)):
            present = [match for match in matches if match is not None]
            if present and all(interconnected(*pair) for pair in combinations(present, 2)):
                found += [matches] * bool(
                    common_ancestor(present).xpath(f"ancestor-or-self::{within}")
                )
        for matches in found:
            if not any(is_part(matches, other) for other in found):
                scored = zip(terms, matches, idfs, strict=True)
                score = sum(t.tf(m) * idf for t, m, idf in scored if m is not None)
                yield name, common_ancestor([m for m in matches if m is not None]), matches, score
