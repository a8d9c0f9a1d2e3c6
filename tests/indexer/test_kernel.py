"""The kernel against its twin in NumPy and PyArrow, and what happens without it."""

import io
import random
import shutil
import threading
from collections import Counter
from functools import partial
from unittest import mock

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from awkward_documents import SHAPES
from random_xml import RandomDocument, mutated, random_words
from segment_tables import Indexed

from xmlseek.indexer import building, kernel
from xmlseek.indexer.compiled.parquet import FILTERED_ROWS, ParquetWriter
from xmlseek.indexer.compiled.vouching import is_surely_sound
from xmlseek.indexer.reading import reader
from xmlseek.indexer.reading.checking import Checker
from xmlseek.indexer.reading.prolog import find_prolog
from xmlseek.indexer.scanning import joining, prose
from xmlseek.indexer.tables import tags, words
from xmlseek.store.segments import TableFile

pytestmark = pytest.mark.skipif(not kernel.is_on(), reason="the kernel is not built")

TABLES = ("tags", "paths", "words", "ids", "content", "documents", "urls")


def rows(indexed, table):
    """In one order, however they were shared out among files."""
    parts = [file.read() for file in indexed.files(table)]
    keys = [(f.name, "ascending") for f in parts[0].schema if f.name != "repairs"] if parts else []
    return parts and pa.concat_tables(parts).sort_by(keys).to_pylist()


def assert_same_rows(monkeypatch, documents, **options):
    compiled = Indexed(documents, **options)
    monkeypatch.setenv("XMLSEEK_KERNEL", "off")
    plain = Indexed(documents)
    writers = [one.files("tags")[0].metadata.created_by for one in (compiled, plain)]
    assert writers[0] == "xmlseek" != writers[1]
    assert compiled.built.problems == plain.built.problems
    for table in TABLES:
        assert rows(compiled, table) == rows(plain, table), table
    return compiled.built


@pytest.mark.parametrize("seed", range(4))
def test_generated_documents_give_the_same_rows(monkeypatch, seed):
    generator = random.Random(100 + seed)
    monkeypatch.setattr(prose, "QUOTA", 2)
    monkeypatch.setattr(joining, "REACH", 60)
    for table in tags, words:
        monkeypatch.setattr(table, "_SMALLEST_GROUP", 50)
        monkeypatch.setattr(table, "_LARGEST_GROUP", 70)
    documents = [RandomDocument(generator, generator.choice([1, 5, 60])).data for _ in range(20)]
    documents += [random_words(generator) for _ in range(20)]
    assert_same_rows(monkeypatch, documents, window=[30, 500, 5000, 1 << 22][seed], run=100_000)


def test_awkward_documents_give_the_same_rows(monkeypatch):
    declared = '<!DOCTYPE a [<!ATTLIST {} key ID #IMPLIED>]><a key="1"><b key="2" id=" 3 "/></a>'
    documents = [make(12) for make in SHAPES.values()]
    documents += [declared.format("a"), '<a key="4"/>', declared.format("b"), declared.format("a")]
    documents += ['<?xml version="1.1"?><a xmlns:p="u" id="&#1;">&#1; <b xmlns:p=""/></a>']
    assert_same_rows(monkeypatch, documents, window=3000)


@pytest.mark.parametrize("count", [1, 7, 129, 5000])
def test_other_readers_find_what_the_parquet_writer_was_given(tmp_path, count):
    generator = np.random.default_rng(count)

    def runs(choices, longest):
        return np.repeat(generator.choice(choices, count), generator.integers(1, longest, count))

    def some_null(values):
        return pa.array(values[:count], mask=runs([True, False], 40)[:count])

    extremes = [-(1 << 63), (1 << 63) - 1, 0, 1 << 57]
    texts = ["", "é", "z", "a" * 17, "a" * 16 + "b", *map(str, range(300))]
    columns = {
        "flag": pa.array(runs([True, False], 30)[:count]),
        "small": pa.array(runs([-128, 5, 127], 30)[:count], pa.int8()),
        "wide": pa.array(runs(extremes, 3)[:count]),
        "steps": some_null(generator.integers(0, 1 << generator.integers(1, 63), count)),
        "span": some_null(generator.integers(-9, 99, count).astype(np.int32)),
        "same": pa.array([-7] * count, pa.int16()),
        "none": pa.nulls(count, pa.int16()),
        "text": some_null(runs(texts, 20)).cast(pa.string()),
    }
    schema = pa.schema((n, c.type, n not in ("flag", "small")) for n, c in columns.items())
    table, file = pa.table(columns, schema), io.BytesIO()
    deltas = dict.fromkeys(("wide", "steps"), "DELTA_BINARY_PACKED")
    options = {"compression_level": 1, "column_encoding": deltas, "write_statistics": list(columns)}
    writer, groups = ParquetWriter(file, schema, options), [table, table.slice(count // 3)]
    for group in groups:
        writer.write_table(group, len(group))
    writer.close()
    (path := tmp_path / "table.parquet").write_bytes(file.getvalue())

    expected = pa.concat_tables(groups)
    assert pq.read_table(path).equals(expected)
    assert duckdb.sql(f"FROM '{path}'").fetchall() == [
        tuple(row.values()) for row in expected.to_pylist()
    ]
    for place, column in enumerate(groups[1].columns):
        known = [value for value in column.to_pylist() if value is not None]
        found = pq.read_metadata(path).row_group(1).column(place).statistics
        bounds = min(known, default=None), max(known, default=None)
        assert (found.min, found.max, found.null_count) == (*bounds, column.null_count)


def test_duckdb_finds_each_value_of_a_large_row_group_in_its_bloom_filter(tmp_path):
    dice = random.Random(0)
    values = ["".join(dice.choices("abé", k=size)) for size in range(90)]
    others = [f"other {number}" for number in range(FILTERED_ROWS)]
    table = pa.table({"value": [*values, None, *others]})
    options = {"compression_level": 1, "column_encoding": {}, "write_statistics": []}
    with open(path := tmp_path / "tags.parquet", "wb") as file:
        writer = ParquetWriter(file, table.schema, options)
        writer.write_table(table, len(table))
        writer.close()

    def is_excluded(value):
        probe = (
            f"SELECT bloom_filter_excludes FROM parquet_bloom_probe('{path}', 'value', '{value}')"
        )
        return duckdb.sql(probe).fetchall()[0][0]

    assert not any(map(is_excluded, values))
    assert sum(is_excluded(f"{value}!") for value in values) > 80
    assert pq.read_table(path).equals(table)


@pytest.mark.parametrize(
    ("name", "content", "is_used"),
    [("notes.txt", b"", True), ("new.c", b"int x;", False), ("_compiled.abi3.so", b"junk", False)],
)
def test_only_a_sound_library_of_these_sources_is_used(tmp_path, name, content, is_used):
    folder = shutil.copytree(kernel._FOLDER, tmp_path / "kernel")
    (folder / name).write_bytes(content)
    assert bool(kernel._library(folder)) == is_used


def chunked(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


@pytest.mark.parametrize("seed", range(2))
def test_it_vouches_only_for_what_libxml2_accepts(seed):
    generator, checker, verdicts = random.Random(seed), Checker(), Counter()
    for _ in range(100):
        data = RandomDocument(generator, generator.choice([1, 5])).data
        sound = find_prolog(data).blanked(data)
        for variant in [sound, *(mutated(generator, sound) for _ in range(60))]:
            is_vouched = is_surely_sound(chunked(variant, generator.choice([11, 200, 9999])))
            is_sound = checker.verdict(partial(list, [variant])) is None
            assert is_sound or not is_vouched, variant
            verdicts[is_vouched, is_sound] += 1
    assert verdicts[True, True] > verdicts[False, True] and verdicts[False, False] > 1000


@pytest.fixture
def small_is_large(monkeypatch):
    monkeypatch.setattr(reader, "CHUNK", 500)
    monkeypatch.setattr(reader, "PROLOG", 500)
    monkeypatch.setattr(reader, "IN_MEMORY", 1000)
    monkeypatch.setattr(building, "IN_MEMORY", 1000)


@pytest.mark.parametrize(
    ("ending", "attempts"),
    [
        ("</d>", 1),
        ("&nbsp;\1</d>", 1),
        ("<cut of", 2),
        ("&loop;</d>", 2),
        ('</d><!DOCTYPE d [<!ATTLIST d k ID #IMPLIED>]><d k="1"/>', 2),
    ],
)
def test_a_large_document_is_scanned_while_it_is_expanded(
    monkeypatch, tmp_path, small_is_large, ending, attempts
):
    prolog = '<!DOCTYPE d [<!ENTITY u "&#252;"><!ENTITY loop "&loop;">]>'
    documents = ["<a>first</a>", f"{prolog}<d>{'<p>M&u;ller</p><!---->' * 400}{ending}", "<z/>"]
    steps, build = [], mock.Mock(wraps=building._build)
    monkeypatch.setattr(building, "_build", build)
    options = {"store": tmp_path, "progress": steps.append, "window": 900, "run": 9000}
    built = assert_same_rows(monkeypatch, documents, **options)
    assert (build.call_count - 1, sum(steps)) == (attempts, len("".join(documents)))
    assert len(list(tmp_path.rglob("*.parquet"))) == len(built.segment.files)


def test_threads_do_not_change_the_rows_of_a_large_document(monkeypatch, small_is_large):
    generator = random.Random(0)
    large = b"<all>%s</all>" % b"".join(random_words(generator) for _ in range(40))
    threads, write = set(), TableFile.write

    def noted(file, group):
        threads.add(threading.current_thread().name)
        write(file, group)

    monkeypatch.setattr(TableFile, "write", noted)
    assert_same_rows(monkeypatch, ["<a>first</a>", large, "<z>last</z>"], window=4000, run=40_000)
    assert {"xmlseek-content_0", "xmlseek-tags_0", "xmlseek-words_0"} < threads


@pytest.mark.parametrize("table", ["content", "tags", "words"])
def test_an_error_in_a_thread_stops_the_build(monkeypatch, table):
    def write(file, group):
        if file._table == table:
            raise OSError("disk full")

    monkeypatch.setattr(building, "IN_MEMORY", 0)
    monkeypatch.setattr(TableFile, "write", write)
    with pytest.raises(OSError, match="disk full"):
        Indexed(["<a>word</a>"])
    assert not [thread for thread in threading.enumerate() if table in thread.name]
