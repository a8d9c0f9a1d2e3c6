"""Every table of random documents, against what lxml finds in them."""

import random
import re
from collections import Counter, defaultdict
from operator import itemgetter

import pytest
from lxml import etree
from random_xml import RandomDocument
from segment_tables import START, Indexed

from xmlseek.indexer import tokenizer
from xmlseek.store.positions import Kind

TABLES = ("tags", "paths", "words", "ids", "content", "documents", "urls")
SPACE = " \t\r\n"


def lxml_nodes(data):
    """Each node in document order: kind, name, namespace, prefix, value and parent's index."""
    root = etree.fromstring(data, etree.XMLParser(collect_ids=False))
    nodes = [(Kind.DOCUMENT, "", "", "", root.xpath("string()"), None)]

    def visit(node, parent):
        if node.tag is etree.Comment:
            return nodes.append((Kind.COMMENT, "", "", "", node.text, parent))
        if node.tag is etree.PI:
            return nodes.append((Kind.INSTRUCTION, node.target, "", "", node.text or "", parent))
        index, name = len(nodes), etree.QName(node)
        names = name.localname, name.namespace or "", node.prefix or ""
        nodes.append((Kind.ELEMENT, *names, node.xpath("string()"), parent))
        for place, (key, value) in enumerate(node.attrib.items(), 1):
            prefix, _, local = node.xpath(f"name(@*[{place}])").rpartition(":")
            namespace = etree.QName(key).namespace or ""
            nodes.append((Kind.ATTRIBUTE, local, namespace, prefix, value, index))
        for child, text in [(None, node.text), *((child, child.tail) for child in node)]:
            if child is not None:
                visit(child, index)
            if text:
                nodes.append((Kind.TEXT, name.localname, "", "", text, index))

    for node in [*reversed(list(root.itersiblings(preceding=True))), root, *root.itersiblings()]:
        visit(node, 0)
    return nodes


def expected_nodes(documents):
    """Rows like those of `tags`, with full values, `prefix`, and the path as a tuple of labels."""
    rows, doc = [], START
    for document in documents:
        regions = [(-1, len(document.data)), *document.regions]
        mine, seen = [], Counter()
        for node, (begin, end) in zip(lxml_nodes(document.data), regions, strict=True):
            kind, name, namespace, prefix, value, parent = node
            above = {"begin": -1, "level": -1, "path": ()} if parent is None else mine[parent]
            seen[parent, kind, name] += 1
            row = {"kind": kind, "name": name, "namespace": namespace, "prefix": prefix}
            row |= {"path": (*above["path"], (kind, name, namespace, prefix)), "value": value}
            row |= {"level": above["level"] + 1, "ordinal": seen[parent, kind, name], "doc": doc}
            row |= {"parent": above["begin"], "begin": doc + 1 + begin, "end": doc + 1 + end}
            mine.append(row)
        rows += mine
        doc += 1 + len(document.data)
    return rows


@pytest.fixture(scope="module", params=range(12))
def case(request):
    generator = random.Random(request.param)
    documents = [RandomDocument(generator, generator.choice([1, 5, 60])) for _ in range(15)]
    indexed = Indexed([document.data for document in documents])
    assert indexed.built.problems == ()
    return documents, indexed, expected_nodes(documents)


def nodes_by_begin(indexed):
    return {row["begin"]: row for row in indexed.rows("tags") if row["kind"] != Kind.NAMESPACE}


def test_documents_are_stored_byte_for_byte(case):
    documents, indexed, _ = case
    assert indexed.stored() == [document.data for document in documents]


def test_regions_levels_ordinals_parents_and_values(case):
    _, indexed, expected = case
    found = nodes_by_begin(indexed)
    assert len(found) == len(expected)
    columns = itemgetter("kind", "name", "namespace", "level", "ordinal", "doc", "parent", "end")
    for node in expected:
        row = found[node["begin"]]
        assert columns(row) == columns(node)
        assert row["value"] == node["value"] or (
            row["value"] is None and len(node["value"].encode()) > 24
        )


def test_namespace_declarations(case):
    documents, indexed, _ = case
    expected = []
    for document, doc in zip(documents, indexed.built.positions, strict=True):
        root = etree.fromstring(document.data, etree.XMLParser(collect_ids=False))
        nodes = zip(lxml_nodes(document.data)[1:], document.regions, strict=True)
        begins = [begin for node, (begin, _) in nodes if node[0] == Kind.ELEMENT]
        elements = dict(zip(begins, root.iter("*"), strict=True))
        for begin, end, prefix, owner in document.declarations:
            uri = elements[owner].nsmap.get(prefix or None, "")
            expected.append((doc + 1 + begin, doc + 1 + end, doc + 1 + owner, prefix, uri))
    columns = itemgetter("begin", "end", "parent", "name", "value")
    found = [columns(row) for row in indexed.rows("tags") if row["kind"] == Kind.NAMESPACE]
    assert sorted(found) == sorted(expected)


def test_path_summary(case):
    _, indexed, expected = case
    found, groups, ids = nodes_by_begin(indexed), defaultdict(list), {(): -1}
    for node in expected:
        row = found[node["begin"]]
        assert ids.setdefault(node["path"], row["path"]) == row["path"]
        groups[node["path"]].append(node | {"stored": row["value"] is not None})
    summary = {row["path"]: row for row in indexed.rows("paths") if row["kind"] != Kind.NAMESPACE}
    assert len(summary) == len(groups)
    for path, nodes in groups.items():
        sizes = [node["end"] - node["begin"] for node in nodes]
        stored = [node["value"] for node in nodes if node["stored"]]
        unstored = [node["value"].encode() for node in nodes if not node["stored"]]
        assert summary[ids[path]] == {
            **dict(zip(("kind", "name", "namespace", "prefix"), path[-1], strict=True)),
            "path": ids[path],
            "parent": ids[path[:-1]],
            "level": len(path) - 1,
            "count": len(nodes),
            "most": max(node["ordinal"] for node in nodes),
            "bytes": sum(sizes),
            "longest": max(sizes),
            "unstored": len(unstored),
            "shortest": min((len(b"".join(value.split())) for value in unstored), default=None),
            "padded": sum(re.sub(f"[{SPACE}]+", " ", v).strip(SPACE) != v for v in stored),
        }


def expected_words(nodes):
    rows = []
    for kind in Kind.TEXT, Kind.ATTRIBUTE:
        found = [
            (word, node["begin"])
            for node in nodes
            if node["kind"] == kind
            for word in tokenizer.words(node["value"])
        ]
        is_attribute = kind == Kind.ATTRIBUTE
        rows += [(w, is_attribute, START + i, at, None, None) for i, (w, at) in enumerate(found)]
    return rows


def expected_joined(nodes):
    """Chains of words whose text nodes touch, below an element that has text of its own."""
    texts = [node for node in nodes if node["kind"] == Kind.TEXT]
    mixed = {node["parent"] for node in texts if node["value"].strip(SPACE)}
    elements = [node for node in nodes if node["kind"] == Kind.ELEMENT]
    chains, number, before = [], START, None
    for node in texts:
        for start, end, word in tokenizer.spans(node["value"]):
            is_letters = tokenizer.role(ord(node["value"][start])) == tokenizer.LETTER
            above = before and [
                e["begin"] for e in elements if e["begin"] < before and node["begin"] < e["end"]
            ]
            if not (is_letters and start == 0 and above and above[-1] in mixed):
                chains.append([])
            chains[-1].append((word, number, node["begin"]))
            number += 1
            before = is_letters and end == len(node["value"]) and node["begin"]
        if before != node["begin"]:
            before = None
    return [
        ("".join(piece[0] for piece in chain), False, *chain[0][1:], len(chain), chain[-1][2])
        for chain in chains
        if len(chain) > 1
    ]


def test_words_follow_the_rules_that_queries_use(case):
    _, indexed, nodes = case
    expected = sorted(expected_words(nodes) + expected_joined(nodes), key=itemgetter(0, 1, 2))
    assert [tuple(row.values()) for row in indexed.rows("words")] == expected


def test_ids(case):
    _, indexed, nodes = case
    expected = {
        (node["value"].strip(SPACE), node["doc"], node["parent"])
        for node in nodes
        if node["kind"] == Kind.ATTRIBUTE
        and (node["name"], node["prefix"]) in {("id", ""), ("id", "xml")}
        and node["value"].strip(SPACE)
    }
    assert [tuple(row.values()) for row in indexed.rows("ids")] == sorted(expected)


def test_rows_do_not_depend_on_window_or_run_size(case, request):
    documents, indexed, _ = case
    seed = request.node.callspec.params["case"]
    window = [1, 7, 60, 150, 400, 2000][seed % 6]
    chosen = [document.data for document in documents]
    if window < 60:  # a window for nearly every tag is slow
        chosen = [data for data in chosen if len(data) < 1500]
        indexed = Indexed(chosen)
    small = Indexed(chosen, window=window, run=4000)
    assert len(small.files("tags")) > 1
    for table in TABLES:
        assert sorted(map(repr, small.rows(table))) == sorted(map(repr, indexed.rows(table)))
    for table, key in (
        ("tags", ("kind", "name", "begin")),
        ("words", ("word", "attribute", "number")),
    ):
        for file in small.files(table) + indexed.files(table):
            keys = list(map(itemgetter(*key), file.read().to_pylist()))
            assert keys == sorted(keys)
