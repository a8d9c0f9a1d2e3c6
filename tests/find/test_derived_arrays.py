"""The array code of the second stage, with and without the kernel, against plain Python."""

import random
import struct
from collections import Counter
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from lxml import etree

from xmlseek.indexer import kernel
from xmlseek.indexer.tokenizer import words
from xmlseek.pipeline.derived import threads
from xmlseek.pipeline.derived.tables import write_derived_tables
from xmlseek.pipeline.derived.tally import Occurrences, tally
from xmlseek.query.records import extraction
from xmlseek.query.records.identifiers import identifier_term
from xmlseek.query.records.profile import load_profile
from xmlseek.store.location import Store
from xmlseek.store.positions import TERM_FIELDS
from xmlseek.store.snapshot import read_snapshot

PROFILE = """
record = "item"
[fields]
title = ["title", "@name"]
author = { path = "who", parts = ["first", "last"] }
identifier = "id"
source = "../@shelf"
subject = { path = "topics", split = ";" }
abstract = "about"
[text]
inline = ["i", "ü"]
skip = "raw"
"""
PIECES = ["ab", "ab", "ice", "Sea", "лёд", "  ", *"東&<>\"';7   \t\n\xa0\u2003\u3000\x85"]
IDENTIFIERS = ["doi:10.1/AB/", "https://doi.org/10.1/ab", "978-3-16-148410-0 (pbk)", "007", "É/1"]


@pytest.fixture(params=["on", "off"])
def with_and_without_kernel(request, monkeypatch):
    monkeypatch.setenv("XMLSEEK_KERNEL", request.param)
    if request.param == "on" and not kernel.is_on():
        pytest.skip("the kernel is not built")


def random_item(choose):
    def text():
        return "".join(choose.choices(PIECES, k=choose.randint(0, 6)))

    def element(name, most=1):
        forms = ["{}", "{}", "{} <i>x</i> y", "<ü>x</ü> {}", "{}<!-- > --> ", "{} <![CDATA[<]]>"]
        contents = (choose.choice(forms).format(escape(text())) for _ in range(most))
        start = f"<{name}{choose.choice(['', '', ' k=' + repr('>')])}>"
        return "".join(f"{start}{each}</{name}>" for each in contents if choose.random() < 0.8)

    people = (f"<who>{element('last')}{element('first')}</who>" for _ in range(choose.randrange(3)))
    ids = (f"<id>{each}</id>" for each in choose.choices(IDENTIFIERS, k=choose.randrange(3)))
    return (
        f"<item name={quoteattr(text())} other='unlisted'>{element('title', 2)}{''.join(people)}"
        f"{''.join(ids)}{element('topics', 2)}<about>{escape(text())}</about>"
        "<raw>hidden</raw></item>"
    )


@pytest.fixture(scope="module")
def shelves(build_store):
    choose = random.Random(5)
    documents = {
        f"{n}.xml": f"<all shelf='Top {n}'>"
        + "".join(f" loose {random_item(choose)}" for _ in range(100))
        + "</all>"
        for n in range(3)
    }
    return Store.at(build_store(documents)), [etree.fromstring(xml) for xml in documents.values()]


def one_line(element):
    return " ".join(element.xpath("string()").split())


def expected_fields(item):
    titles = [*map(one_line, item.findall("title")), " ".join(item.get("name").split())]
    topics = (part.strip() for each in item.findall("topics") for part in one_line(each).split(";"))
    authors = []
    for who in item.findall("who"):
        first, last = ("".join(map(one_line, who.findall(name))) for name in ("first", "last"))
        is_elided = first.endswith("'") and len(first.split()[-1]) <= 2
        authors.append((first + " " * (not is_elided) + last).strip())
    return {
        "title": next(filter(None, titles), None),
        "authors": list(filter(None, authors)),
        "identifiers": list(dict.fromkeys(map(one_line, item.findall("id")))),
        "source": item.getparent().get("shelf"),
        "subjects": list(dict.fromkeys(filter(None, topics))),
    }


@pytest.mark.parametrize("stretch", [1 << 20, 20_000])
def test_fields_and_terms_are_those_of_lxml(shelves, stretch, with_and_without_kernel, monkeypatch):
    monkeypatch.setattr(extraction, "WHOLE", stretch)
    monkeypatch.setattr(extraction, "STRETCH", stretch)
    monkeypatch.setattr(threads, "cores", lambda: 3)
    store, roots = shelves
    (segment,) = read_snapshot(store).segments
    profiles = {"mine": load_profile(PROFILE, "mine", "mine")}
    files = write_derived_tables(store, segment, {"mine": [0, 1, 2]}, profiles)
    records, terms = (
        [
            row
            for f in files
            if f.table == table
            for row in pq.read_table(store.path(f.path)).to_pylist()
        ]
        for table in ("records", "terms")
    )
    assert len(files) == 3 if stretch > segment.size else len(files) > 7
    counts = {(record["record"], name): Counter() for record in records for name in TERM_FIELDS}
    for row in terms:
        for name, count in zip(TERM_FIELDS, struct.unpack("<8h", row["counts"]), strict=True):
            counts[row["record"], name] += {row["word"]: count}
    for record in records:
        assert all(record[f"{n}_words"] == counts[record["record"], n].total() for n in TERM_FIELDS)
        assert not any(
            {"hidden", "unlisted"} & set(counts[record["record"], n]) for n in TERM_FIELDS
        )

    *own, _, _, last = records
    assert (last["title"], counts[last["record"], "other"]) == ("Top 2", {"loose": 100})
    for record, item in zip(own, (item for root in roots for item in root), strict=True):
        fields, number = expected_fields(item), record["record"]
        assert {name: record[name] for name in fields} == fields
        assert counts[number, "abstract"] == Counter(words(one_line(item.find("about"))))
        assert counts[number, "source"] == Counter(words(fields["source"]))
        assert counts[number, "title"] >= Counter(words(fields["title"] or ""))
        whole = {w: n for w, n in counts[number, "other"].items() if w.startswith("=")}
        assert whole == Counter(identifier_term(each.text) for each in item.findall("id"))


@pytest.mark.parametrize("records", [1, 50, 400_000])
def test_occurrences_are_tallied_as_a_counter_does(records, with_and_without_kernel):
    generator, vocabulary = np.random.default_rng(records), [f"w{n}" for n in range(300)]
    parts, expected = ([], []), (Counter(), Counter())
    for kind, size in [(0, 3000), (0, 0), (0, 500), (1, 2000), (1, 10)]:
        code = generator.zipf(1.3, size) % len(vocabulary)
        slots = generator.integers(-1, 8 * records, size)
        code, slots = np.append(code, [7] * 20_000), np.append(slots, [2] * 20_000)
        parts[kind].append(Occurrences.of(pa.array(vocabulary), code, slots))
        pairs = zip(code.tolist(), slots.tolist(), strict=True)
        expected[kind].update((vocabulary[c], s >> 3, s & 7) for c, s in pairs if s >= 0)
    greater = {key: min(n, 32_767) for key, n in (expected[0] | expected[1]).items()}

    terms = tally(*parts, records)
    word = np.repeat(terms.vocabulary.to_pylist(), np.diff(terms.bounds)).tolist()
    rows = list(zip(word, terms.record.tolist(), strict=True))
    assert rows == sorted({key[:2] for key in greater})
    found = zip(*map(np.ndarray.tolist, np.nonzero(terms.counts)), strict=True)
    assert {(*rows[row], field): terms.counts[row, field] for row, field in found} == greater
    lengths = np.zeros((records, 8), int)
    for (_, record, field), count in greater.items():
        lengths[record, field] += count
    assert np.array_equal(terms.lengths, lengths)
