"""Random searches and profile paths, against plain Python and lxml."""

import random

from lxml import etree

from xmlseek.query import Index
from xmlseek.query.records.nodes import SegmentNodes
from xmlseek.query.records.paths import parse_paths
from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot

WORDS = ["alpha", "beta", "gamma", "delta", "omega", "sigma", "kappa"]
ELEMENTS = {
    "title": "<title>{}</title>",
    "abstract": "<abstract>{}</abstract>",
    "cited": "<text><refs>{}</refs></text>",
}


def random_search(choose, depth):
    """Its text, and a test of a record's fields."""
    kind = choose.choice(
        ["word", "phrase", "year"] if depth == 0 else ["AND", "OR", "NOT", "minus"]
    )
    if kind == "year":
        year = choose.randint(2000, 2004)
        return f"year:{year}..", lambda record: record["year"] >= year
    if depth == 0:
        field = choose.choice([None, None, *ELEMENTS])
        words = " ".join(choose.choices(WORDS, k=1 + (kind == "phrase")))
        text = f"{field}:" * bool(field) + (f'"{words}"' if kind == "phrase" else words)
        return text, lambda record: any(
            words in record[name] for name in ([field] if field else ELEMENTS)
        )
    (a, has_a), (b, has_b) = (random_search(choose, choose.randrange(depth)) for _ in "ab")
    return {
        "AND": (f"({a} AND {b})", lambda record: has_a(record) and has_b(record)),
        "OR": (f"({a} OR {b})", lambda record: has_a(record) or has_b(record)),
        "NOT": (f"({a} OR NOT {b})", lambda record: has_a(record) or not has_b(record)),
        "minus": (f"({a} -{b})", lambda record: has_a(record) and not has_b(record)),
    }[kind]


def test_searches_give_the_records_that_satisfy_them(build_store, write_files, papers_profile):
    choose = random.Random(12)
    records = [
        {"doi": f"r{number}", "year": choose.randint(2000, 2004)}
        | {name: " ".join(choose.choices(WORDS, k=choose.randint(0, 4))) for name in ELEMENTS}
        for number in range(60)
    ]

    def xml(record):
        fields = "<gap>x</gap>".join(
            markup.format(record[name]) for name, markup in ELEMENTS.items()
        )
        return f"<paper><doi>{record['doi']}</doi>{fields}<year>{record['year']}</year></paper>"

    store = write_files({"profiles/papers.toml": papers_profile})
    for part in (records[30:], records[:30]):
        build_store({"a.xml": f"<all>{''.join(map(xml, part))}</all>"}, store)
    with Index.open(store) as index:
        for _ in range(80):
            text, holds = random_search(choose, 3)
            hits = list(index.find(text))
            assert {hit["identifier"] for hit in hits} == {r["doi"] for r in records if holds(r)}, (
                text
            )
            assert [hit["score"] for hit in hits] == sorted(
                (h["score"] for h in hits), reverse=True
            )


def random_tree(choose, depth):
    name, attribute = choose.choice("abc"), choose.choice(["", ' k="1"', ' k="2"'])
    inside = "".join(
        random_tree(choose, depth - 1) for _ in range(choose.randint(0, 3) if depth else 0)
    )
    return f"<{name}{attribute}>{inside}</{name}>"


def random_path(choose):
    tests = ["", "", "", "[@k]", '[@k="1"]', '[@k!="1"]', '[not(@k="2")]', "[b]", "[not(a)]"]
    steps = (
        choose.choice(["/", "//"]) + choose.choice("abc*") + choose.choice(tests)
        for _ in range(choose.randint(1, 3))
    )
    return choose.choice([".", ".", "..", ""]) + "".join(steps)


def test_profile_paths_select_what_xpath_does(build_store):
    choose = random.Random(1)
    xml = f"<r>{''.join(random_tree(choose, 4) for _ in range(8))}</r>"
    store = Store.at(build_store({"a.xml": xml}))
    nodes = SegmentNodes.open(store, read_snapshot(store).segments[0])
    every = nodes.anywhere(parse_paths("*", {}), nodes.documents).begin.tolist()
    begin_of = dict(zip(etree.fromstring(xml).iter(), every, strict=True))
    context = nodes.anywhere(parse_paths("a", {}), nodes.documents)
    for _ in range(150):
        text = random_path(choose)
        place, anchors, rest = nodes.anchors(parse_paths(text, {})[0], context)
        found = nodes.select([rest], anchors)
        ours = [found.nodes.begin[found.owner == anchor].tolist() for anchor in place]
        assert ours == [[begin_of[e] for e in a.xpath(text)] for a in begin_of if a.tag == "a"], (
            text
        )
