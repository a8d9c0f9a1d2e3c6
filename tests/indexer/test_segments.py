"""The files of a segment, as their readers meet them."""

import gc
import io
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from segment_tables import NUMBER, SITE, START, Indexed, source

from xmlseek.indexer.scanning import prose
from xmlseek.indexer.scanning.labels import Labels
from xmlseek.indexer.scanning.scanner import Scanner, Windows
from xmlseek.indexer.tables import content
from xmlseek.indexer.tables.tags import TagsWriter
from xmlseek.indexer.tables.vocabulary import sorted_order
from xmlseek.indexer.tables.words import WordsWriter
from xmlseek.store.content import ContentReader
from xmlseek.store.errors import StoreError
from xmlseek.store.files import checksum
from xmlseek.store.location import Store
from xmlseek.store.positions import BLOCK_SIZE
from xmlseek.store.schema import SCHEMAS
from xmlseek.store.segments import SegmentFiles

RECORDS = "".join(f'<r id="r{n}"><n>{n}</n>{"filler " * 30}</r>\n' for n in range(20_000))
LARGE = f"<all>{RECORDS}</all>".encode()


@pytest.fixture(scope="module")
def large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(content, "_FILE_BLOCKS", 40)
        return Indexed([LARGE, "<a/>"])


def test_files_have_the_documented_columns_sizes_and_checksums(large):
    others = {"superseded", "records", "terms", "vocabulary", "keys"}
    assert {file.table for file in large.built.segment.files} == set(SCHEMAS) - others
    for file in large.built.segment.files:
        path = large.store.path(file.path)
        assert file.path.startswith(f"index/{file.table}/segment={NUMBER}/")
        assert pq.read_schema(path).equals(SCHEMAS[file.table])
        assert (file.size, file.rows) == (
            Path(path).stat().st_size,
            pq.read_metadata(path).num_rows,
        )
        assert file.checksum == checksum(large.store, file.path)


def test_statistics_let_a_reader_skip_other_names_and_words(large):
    def bounds(table, column):
        metadata = large.files(table)[0].metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        return [(s.min, s.max) for s in (group.column(column).statistics for group in groups)]

    assert all(low == high for low, high in bounds("tags", 0))
    assert {("n", "n"), ("r", "r"), ("id", "id")} <= set(bounds("tags", 1))
    around = [(low, high) for low, high in bounds("words", 0) if low <= "filler" <= high]
    assert set(around) == {("filler", "filler")}


def test_plain_duckdb_reads_the_content(large):
    files = large.store.path("index/content/*/*.parquet")
    rows = duckdb.execute("SELECT begin, data FROM read_parquet(?) ORDER BY 1", [files]).fetchall()
    assert [begin for begin, _ in rows] == [START + n * BLOCK_SIZE for n in range(len(rows))]
    assert b"".join(data for _, data in rows) == b"\0" + LARGE + b"\0<a/>"


@pytest.mark.parametrize("cache_bytes", [0, 1 << 30])
def test_regions_are_cut_across_blocks_and_files_from_many_threads(large, cache_bytes):
    assert len(large.files("content")) > 1
    reader = ContentReader(large.store, large.snapshot, cache_bytes)

    def check(seed):
        generator = random.Random(seed)
        edges = range(BLOCK_SIZE - 1, len(LARGE), BLOCK_SIZE)
        begins = generator.choices(range(len(LARGE)), k=100) + generator.choices(edges, k=20)
        ends = [
            min(len(LARGE), b + generator.choice([0, 1, 99, BLOCK_SIZE, 200_000])) for b in begins
        ]
        found = reader.read([START + 1 + b for b in begins], [START + 1 + e for e in ends])
        return found == [LARGE[begin:end] for begin, end in zip(begins, ends, strict=True)]

    assert all(ThreadPoolExecutor(4).map(check, range(4)))


def test_a_buffer_is_filled_across_blocks_and_files(large):
    for begin, end in (0, len(LARGE)), (BLOCK_SIZE - 1, 3 * BLOCK_SIZE - 1), (70_000, 70_001):
        target = bytearray(end - begin)
        large.content.read_into(memoryview(target), START + 1 + begin)
        assert target == LARGE[begin:end]
    with pytest.raises(StoreError, match="no content at position"):
        large.content.read_into(memoryview(bytearray(99)), START + len(LARGE))


@pytest.mark.parametrize("region", [(0, 5), (START + 3, START + 99), (START + 9, START + 10)])
def test_positions_outside_the_store_are_an_error(region):
    indexed = Indexed(["<a/>"])
    with pytest.raises(StoreError, match="no content at position"):
        indexed.content.read(*zip(region, strict=True))


@pytest.mark.parametrize("damage", [lambda d: d[:200] + b"????" + d[204:], lambda d: d[:-99]])
def test_damaged_content_is_an_error(damage):
    indexed = Indexed([LARGE[: LARGE.index(b"\n", 60_000)] + b"</all>"])
    path = Path(indexed.store.path(indexed.snapshot.files("content")[0].path))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(StoreError, match="xmlseek verify"):
        indexed.stored()


def test_a_store_that_is_not_a_folder():
    assert Indexed(["<a>x</a>"], store="memory://indexer-test").stored() == [b"<a>x</a>"]


def test_urls_are_indexed_by_their_pieces():
    rows = Indexed([source("http://a.test/b/ü.xml?a=1", "<a/>")]).rows("urls")
    assert [(row["name"], row["level"]) for row in rows] == [
        *[("1", 9), ("a", 3), ("a", 8), ("b", 5), ("http", 0), ("test", 4), ("xml", 7), ("ü", 6)]
    ]


def test_progress_adds_up_to_the_sources_sizes():
    documents, steps = [b"<a/>", b"not xml", "<a>é</a>".encode("utf-16"), b"<a>&"], []
    Indexed(documents, progress=steps.append)
    assert sum(steps) == sum(map(len, documents))


def test_a_source_that_cannot_be_read_stops_the_build_and_leaves_no_half_file(tmp_path):
    class Failing(io.BytesIO):
        def read(self, size):
            raise OSError("disk gone")

    with pytest.raises(OSError, match="disk gone"):
        Indexed([LARGE, replace(source(SITE, "<a/>"), open=Failing)], store=tmp_path)
    assert not list(tmp_path.rglob("*.parquet"))


def test_there_is_no_ceiling_on_names_or_namespaces():
    count = 40_000
    children = "".join(f'<p{n}:e{n} xmlns:p{n}="urn:{n}"/>' for n in range(count))
    tags = Indexed([f"<a>{children}</a>"]).files("tags")[0].read(["kind", "name", "namespace"])
    found = {(row["name"], row["namespace"]) for row in tags.to_pylist() if row["kind"] == 1}
    assert found == {("a", ""), *((f"e{n}", f"urn:{n}") for n in range(count))}


@pytest.mark.parametrize("window", [50, 1000])
def test_names_that_hold_prose_stop_repeating_it(monkeypatch, window):
    monkeypatch.setattr(prose, "QUOTA", 3)
    journal = "<journal>Annals of the Society of Letters</journal>"
    lines = "".join(
        f"<l>this is line number {n} of a poem</l><l>{n}</l>{journal}" for n in range(9)
    )
    rows = [
        row for row in Indexed([f"<a>{lines}</a>"], window=window).rows("tags") if row["kind"] == 1
    ]
    stored = [row["value"] is not None for row in rows if row["name"] == "l"]
    assert stored == [True] * 6 + [False, True] * 6
    assert all(row["value"] for row in rows if row["name"] == "journal")


@pytest.mark.parametrize("kernel", ["on", "off"])
def test_a_finished_segment_is_freed_without_the_garbage_collector(monkeypatch, kernel):
    monkeypatch.setenv("XMLSEEK_KERNEL", kernel)
    gc.collect()
    gc.disable()
    try:
        Indexed(["<a>some words</a>"])
        kinds = set(map(type, gc.get_objects()))
        assert not [kind for kind in kinds if issubclass(kind, Windows | WordsWriter)]
    finally:
        gc.enable()


def test_offsets_past_4_gib(tmp_path):
    """Moves the scanner on in the middle of an element, as gigabytes of comments would."""
    files, labels, far = SegmentFiles(Store.at(tmp_path), NUMBER), Labels(), 5 << 30
    tags, words = TagsWriter(files, labels, START, 1 << 20), WordsWriter(files, START, 1 << 20)

    def take(findings):
        words.add(findings)
        for nodes in findings.nodes:
            tags.add(nodes)

    scanner = Scanner(START, labels, take, window=1)
    scanner.feed(b"\0<a><b>near</b><b>   ")
    scanner._carry.position += far
    scanner.feed(b"far</b></a>")
    scanner.finish()
    tags.flush()
    words.flush()
    tag_rows, word_rows = (pq.read_table(tmp_path / f.path).to_pylist() for f in files.finished)
    regions = [(r["begin"] - START, r["end"] - START) for r in tag_rows if r["kind"] == 1]
    assert regions == [(1, far + 32), (4, 15), (far + 15, far + 28)]
    assert [(r["word"], r["node"] - START) for r in word_rows] == [("far", far + 18), ("near", 7)]


def test_a_page_whose_header_holds_long_statistics_is_read_back():
    assert Indexed([f"<a>{'x' * 3000} {'y' * 3000}</a>"]).words() == ["x" * 3000, "y" * 3000]


def test_texts_are_sorted_as_by_their_bytes():
    dice = random.Random(2)
    for size in (0, 1, 2, 400):
        texts = [
            dice.choice(("", "1234567", "12345678")) + "".join(dice.choices("aé\0", k=count % 4))
            for count in range(size)
        ]
        order, is_new = sorted_order(pa.array(texts, pa.large_string()))
        assert order.tolist() == sorted(range(size), key=lambda at: texts[at].encode())
        assert [texts[at] for at in order[is_new]] == sorted(set(texts), key=str.encode)
