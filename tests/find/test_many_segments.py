"""`find` over many segments and row groups: what it reads, and that the cut changes nothing."""

import random
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from xmlseek.crawler import crawl
from xmlseek.pipeline import build_index
from xmlseek.pipeline.derived import tables
from xmlseek.query import Index
from xmlseek.query.find.key_filter import keys_by_segment
from xmlseek.query.find.keyed_rows import rows_with, rows_with_prefix
from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot

STEMS = ["flood", "graz", "whal", "лёд", "walk", "zebra", "é"]
WORDS = [stem + ending for stem in STEMS for ending in ("", "s", "ed", "ing", "2")]
LONG = "m" * 5000  # Parquet keeps no bounds for its row group.


@pytest.fixture(scope="module")
def stores(build_store, write_files, papers_profile):
    """The same documents in one segment, and in twelve with tiny row groups."""
    choose = random.Random(3)

    def paper():
        title, text = (" ".join(choose.choices(WORDS, k=size)) for size in (2, 6))
        return f"<paper><title>{title}</title><abstract>{text}</abstract></paper>"

    documents = {
        f"{n:02}.xml": f"<all>only{n} {''.join(paper() for _ in range(15))}"
        f"<paper><title>own{n} rare{chr(97 + n)}</title><abstract>{LONG}</abstract></paper></all>"
        for n in range(12)
    }
    one, many = (write_files({"profiles/papers.toml": papers_profile}) for _ in "ab")
    build_store(folder := write_files(documents), one)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_VOCABULARY_GROUP", "_SMALLEST_TERM_GROUP", "_LARGEST_TERM_GROUP"):
            patch.setattr(tables, name, 5)
        crawl(folder, many)
        build_index(many, segment_size=1)
    return one, many


def test_a_look_up_gives_the_rows_that_a_scan_does(stores):
    store, choose = Store.at(stores[1]), random.Random(4)
    files = read_snapshot(store).files("terms")
    rows = [row for file in files for row in pq.read_table(store.path(file.path)).to_pylist()]
    known = sorted({row["word"] for row in rows})
    with Index.open(stores[1]) as index:
        for keys in (
            [LONG, "", "~"],
            *(choose.sample([*known, "g", "walkz"], 4) for _ in range(8)),
        ):
            index._session.cache.next_query()  # From the second on, a filter skips segments.
            found = rows_with(index._session, "terms", keys, ["record", "counts"]).to_pylist()
            assert found == [
                {"record": row["record"], "counts": row["counts"], "key": keys.index(row["word"])}
                for row in rows
                if row["word"] in keys
            ]
        assert index._session.cache.get("key filter")
        where = keys_by_segment(index._session, "terms", ["rareb", "own3", "absent"])
        assert where == {n: ["rareb", "own3"] if n == 1 else ["own3"] for n in range(12)}
        (asked,) = keys_by_segment(index._session, "vocabulary", ["rareb"])
        assert asked == 1 and len(keys_by_segment(index._session, "vocabulary", ["walk"])) < 5
        for prefix in ("w", "walks", "m", "ле", "q"):
            found = rows_with_prefix(index._session, "terms", prefix, ["record"])["record"]
            assert found.to_pylist() == [r["record"] for r in rows if r["word"].startswith(prefix)]


@pytest.mark.parametrize(
    "text", ["floods walking rareds лёд", "wha* -zebra", '"graz flood" only3', "*"]
)
def test_the_ranking_does_not_depend_on_the_segments(stores, text):
    def hits(store):
        with Index.open(store) as index:
            keys = "url", "begin", "score", "snippet"
            list(index.find("walks"))  # The second search reads in another way.
            return [[hit[key] for key in keys] for hit in index.find(text, limit=60)]

    assert len(expected := hits(stores[0])) > 1 and hits(stores[1]) == expected


def test_hits_are_read_from_their_own_segments_alone(stores, tmp_path):
    store = shutil.copytree(stores[1], tmp_path / "store")
    with Index.open(store) as index:
        hits = index.find("own3 only7", limit=10)
        others = [f for f in Path(store).glob("index/*/segment=*") if f.name[8:] not in ("3", "7")]
        assert len(others) >= 90
        for folder in others:
            shutil.rmtree(folder)
        assert sorted((hit["url"][-6:], hit["snippet"][:4]) for hit in hits) == [
            ("03.xml", "own3"),
            ("07.xml", "only"),
        ]
