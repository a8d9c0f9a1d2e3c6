"""The aggregate is the folded answer set, also after operations."""

import os
import random
from itertools import combinations, islice

import pytest
from tree_queries import Query, document, query

from xmlseek.query import Index

SEEDS = int(os.environ.get("XMLSEEK_TEST_SEEDS", 1))


@pytest.fixture(scope="module", params=["one segment", "segments and versions"])
def corpus(request, write_files, build_store):
    """An index, and its documents in order of URL."""
    rng, current = random.Random(request.param), {}

    def written(files, folder=None):
        made = {file: document(rng, file) for file in files}
        current.update({file: node for file, (_, node) in made.items()})
        return write_files({file: xml for file, (xml, _) in made.items()}, folder)

    folder = written(["b.xml", "d.xml", "e.xml", "f.xml"])
    store = build_store(folder)
    if request.param != "one segment":
        build_store(written(["a.xml", "d.xml"], folder), store)
        build_store(written(["b.xml", "c.xml"], folder), store)
    with Index.open(store) as index:
        yield index, [current[file] for file in sorted(current)]


def place(record):
    return record["url"].rpartition("/")[2], record["begin"]


def folded(answers, parents):
    slots = {name: sorted({answer[name].place for answer in answers}) for name in parents}
    found = {}
    for name, parent in parents.items():
        pairs = {(each[parent].place, each[name].place) for each in answers} if parent else ()
        links = sorted([slots[parent].index(a), slots[name].index(b)] for a, b in pairs)
        count = len(slots[name])
        found[name] = {"parent": parent, "count": count, "candidates": slots[name], "links": links}
    return {"answers": len(answers), "slots": found}


def check(aggregate, answers, parents, text):
    whole = aggregate.to_dict()
    for slot in whole["slots"].values():
        slot["candidates"] = list(map(place, slot["candidates"]))
    assert whole == folded(answers, parents), text
    listed = [
        {name: place(node) for name, (node,) in record["fields"].items()}
        for record in islice(aggregate, 60)
    ]
    assert listed == [{name: n.place for name, n in each.items()} for each in answers[:60]], text


def questions(rng, documents, number):
    """Queries with their answers. Few of them have none."""
    while number:
        asked = query(rng)
        answers = asked.answers(documents)
        if answers or (answers is not None and rng.random() < 0.1):
            number -= 1
            yield asked, answers


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_queries(corpus, seed):
    index, documents = corpus
    for asked, answers in questions(random.Random(seed), documents, 60):
        check(index.explore(asked.text), answers, asked.parents, asked.text)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_operations(corpus, seed):
    index, documents = corpus
    rng = random.Random(f"operations {seed}")
    for asked, answers in questions(rng, documents, 20):
        aggregate, parents, story = index.explore(asked.text), dict(asked.parents), [asked.text]
        for _ in range(3):
            name = rng.choice(list(parents))
            if (parent := parents[name]) and rng.random() < 0.6:
                replacing = rng.random() < 0.5
                gone, heir = (parent, name) if replacing else (name, parent)
                story.append(f"{heir} succeeds {gone}")
                aggregate = (
                    aggregate.replace(gone, heir) if replacing else aggregate.hide_slot(gone)
                )
                above = parents.pop(gone)
                parents = {n: heir if p == gone else p for n, p in parents.items()}
                parents |= {heir: above} if replacing else {}
            else:
                some = [each for each in aggregate.slots[name].candidates() if rng.random() < 0.3]
                story.append(f"hide {name} {list(map(place, some))}")
                aggregate = aggregate.hide(name, ids=[each["id"] for each in some])
                answers = [each for each in answers if each[name].place not in map(place, some)]
            check(aggregate, answers, parents, story)


def _before(*pairs):
    return [(f"before(${a}, ${c})", lambda b, a=a, c=c: b[a].end <= b[c].begin) for a, c in pairs]


def _apart(names):
    pairs = combinations(names, 2)
    return [(f"not(${a} is ${c})", lambda b, a=a, c=c: b[a] is not b[c]) for a, c in pairs]


def _unequal(names):
    pairs = combinations(names, 2)
    return [(f"${a} != ${c}", lambda b, a=a, c=c: b[a].text != b[c].text) for a, c in pairs]


@pytest.mark.parametrize(
    "conditions",
    [
        pytest.param(_before("st", "tu", "uv", "su", "sv"), id="chain with implied pairs"),
        pytest.param(_before("st", "su", "tv", "uv"), id="diamond"),
        pytest.param(_before("su", "sv", "tu", "tv"), id="crown"),
        pytest.param(_before("st", "tu", "us"), id="cycle"),
        pytest.param(_apart("stuv"), id="all distinct"),
        pytest.param(_unequal("stuv"), id="all values distinct"),
        pytest.param(_before("st", "tu") + _unequal("stu") + _apart("sv"), id="mixed"),
    ],
)
def test_cycles_among_siblings(corpus, conditions, monkeypatch):
    monkeypatch.setattr("xmlseek.query.explore.tallies._CHUNK_ROWS", 200)
    index, documents = corpus
    ranges = ", ".join(f"${name} in $r//*[not(*)]" for name in "stuv")
    text = f"for $r in /*, {ranges} where " + " and ".join(text for text, _ in conditions)
    leaves = dict.fromkeys("stuv", lambda node: [n for n in node.below() if not n.children])
    parents = {"r": None, **dict.fromkeys("stuv", "r")}
    asked = Query(text, parents, {"r": lambda node: node.children, **leaves}, conditions)
    check(index.explore(text), asked.answers(documents, most=10**6), parents, text)
