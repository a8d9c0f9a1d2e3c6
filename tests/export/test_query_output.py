"""The results of queries as typed tables, as files, and in notebooks."""

import csv
import gzip
import io
import json
import sys
from datetime import UTC, date, datetime

import duckdb
import polars
import pyarrow as pa
import pytest

from xmlseek.query import Index
from xmlseek.query.engine.fragments import Fragments

BOOKS = 'from b in document("*").*.book'
SHELF = f"""<shelf>
  <book id="1"><title>Tidal &lt;b&gt;</title><price>30</price><day>1999-05-01</day>
    <author><name>Park</name><born>1950</born></author><author><name>Chen</name></author></book>
  <book id="2"><title>Salt</title><price>n/a</price><author><name>Chen</name></author></book>
  <book id="3"><title>Moss</title></book>
  {"".join(f"<n>{n}</n>" for n in range(30))}<long>{"word " * 500}end</long>
</shelf>"""
TYPED = f"""select b.title, names: b.author.name, price: number(b.price), day: xs:date(b.day),
  authors: (select a.name, born: xs:integer(a.born) from a in b.author),
  first: b.author[a -> a.born = 1950].name {BOOKS}"""


@pytest.fixture(scope="module")
def store(build_store):
    return build_store({"shelf.xml": SHELF})


@pytest.fixture(scope="module")
def index(store):
    with Index.open(store) as index:
        yield index


def test_nested_selects_missing_numbers_and_dates(index):
    assert index.query(TYPED).to_arrow().to_pydict() == {
        "title": ["Tidal <b>", "Salt", "Moss"],
        "names": [["Park", "Chen"], ["Chen"], None],
        "price": [30.0, None, None],
        "day": [date(1999, 5, 1), None, None],
        "authors": [
            [{"name": "Park", "born": 1950}, {"name": "Chen", "born": None}],
            [{"name": "Chen", "born": None}],
            [],
        ],
        "first": ["Park", None, None],
    }
    moments = index.query('xs:dateTime("2020-01-01T10:00:00+01:00")').to_arrow()
    assert moments.to_pylist() == [{"value": datetime(2020, 1, 1, 9, tzinfo=UTC)}]


def test_the_columns_do_not_depend_on_the_rows(index):
    tables = [index.query(f"{TYPED} where b.@id = {n}").to_arrow() for n in range(4)]
    assert [len(table) for table in tables] == [0, 1, 1, 1]
    assert all(table.schema == tables[0].schema for table in tables)


def test_csv_and_flat_json_have_dotted_columns(command, rows, store):
    first, second, _ = csv.DictReader(
        io.StringIO(command("query", TYPED, "--format", "csv", store=store).out)
    )
    assert (first["authors.name"], first["authors.born"]) == ("Park; Chen", "1950; ")
    assert second["price"] == ""
    assert rows("query", TYPED, "--flat", store=store)[1] == {
        "title": "Salt",
        "names": ["Chen"],
        "price": None,
        "day": None,
        "authors.name": ["Chen"],
        "authors.born": [None],
        "first": None,
    }


def test_a_query_is_held_to_a_schema(command, rows, store, tmp_path):
    query, schema = f"select b.@id, b.title, b.price {BOOKS}", tmp_path / "s.toml"
    command("query", query, "--write-schema", schema, store=store)
    text = schema.read_text().replace('"id", type = "text"', '"n", type = "integer"')
    text = text.replace('"title", type = "text"', '"title", type = "drop"')
    schema.write_text(text.replace('"price", type = "text"', '"price", type = "double"'))
    assert rows("query", query, "--schema", schema, "-n", 1, store=store) == [{"n": 1, "price": 30}]
    error = command("query", query, "--schema", schema, store=store, code=1).err
    assert "result 2, at /shelf/book/price in file:" in error and "'n/a' is not" in error
    for columns, cause in ("b.@id, b.day", "no column"), ("b.@id, price: b.author", "no list"):
        wrong = f"select {columns} {BOOKS}"
        assert cause in command("query", wrong, "--schema", schema, store=store, code=1).err


@pytest.mark.parametrize(
    "name", ["o.csv.gz", "o.TSV", "o.ndjson.zst", "o.xml.bz2", "o.txt", "o.gz"]
)
def test_a_file_has_all_results_in_the_format_of_its_name(name, command, store, tmp_path):
    assert command("query", "//n | //long", "-o", tmp_path / name, store=store).err == ""
    text = pa.input_stream(tmp_path / name).read().decode()
    assert "<n>29</n>" in text and "word " * 500 + "end" in text
    starts = {"csv": "url,fetched_at,", "TSV": "url\tfetched_at\t", "ndjson": "{", "xml": "<n>0"}
    assert text.startswith(starts.get(name.split(".")[1], "file:"))


def test_other_commands_compress_too(command, store, tmp_path):
    command("status", "-o", tmp_path / "status.json.gz", store=store)
    command("show", "shelf.xml", "-o", tmp_path / "shelf.xml.gz", store=store)
    assert json.loads(gzip.decompress((tmp_path / "status.json.gz").read_bytes()))["documents"] == 1
    assert gzip.decompress((tmp_path / "shelf.xml.gz").read_bytes()).decode() == SHELF


def test_the_ending_of_another_format_is_refused(command, store, tmp_path):
    assert ".xlsx" in command("query", "//n", "-o", tmp_path / "o.xlsx", store=store, code=2).err
    assert not list(tmp_path.iterdir())


def test_results_show_as_a_table(index):
    books = index.query(f"select b.title, names: b.author.name {BOOKS}")
    assert repr(books).splitlines() == [
        "title      names",
        "─────────  ──────────",
        "Tidal <b>  Park; Chen",
        "Salt       Chen",
        "Moss",
        "3 results",
    ]
    assert "<td>Tidal &lt;b&gt;</td>" in books._repr_html_()
    assert "FOAR0001" in repr(index.query("//n ! (1 idiv number(.))"))


def test_showing_and_head_do_not_run_the_whole_query(index, monkeypatch):
    cut, records = [], Fragments.records
    monkeypatch.setattr(Fragments, "records", lambda self, r: cut.extend(r) or records(self, r))
    numbers = index.query("//n")
    assert repr(numbers).endswith(" 9\nThe first 10 results. There are more.") and len(cut) == 11
    assert [node["text"] for node in numbers.head(3)] == ["0", "1", "2"] and len(cut) == 14
    window = index.query("//n", offset=5, limit=2).head()
    assert len(window) == 2 and window[0]["text"] == "5" and len(window.to_arrow()) == 2
    assert len(index.search("chen").head(1)) == 1 and len(index.paths().head(0)) == 0


def test_data_frames_and_duckdb_read_results(index, monkeypatch):
    books = index.query(f"select b.title, n: xs:integer(b.author.born) {BOOKS}")
    assert str(books.to_pandas()["n"].dtype) == "Int64"
    assert books.to_polars().equals(polars.DataFrame(books))
    assert duckdb.sql("SELECT count(*), max(n) FROM books").fetchall() == [(3, 1950)]
    monkeypatch.setitem(sys.modules, "polars", None)
    with pytest.raises(ImportError, match="pip install polars"):
        books.to_polars()
