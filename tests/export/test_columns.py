"""The rules by which XML becomes columns, and the files that other tools then read."""

from datetime import UTC, date, datetime, time

import duckdb
import fsspec
import pandas
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from export_oracle import PLACES, without_places

from xmlseek.query import Index, LimitError, Limits
from xmlseek.query.export import survey

TYPED = {
    "7|-12| 3 |": [7, -12, 3, None],
    "9223372036854775807": [2**63 - 1],
    "9.50|7|1.5e-10|0.30000000000000004": [9.5, 7.0, 1.5e-10, 0.30000000000000004],
    "true|false": [True, False],
    "2024-02-29": [date(2024, 2, 29)],
    "10:30:00.5": [time(10, 30, 0, 500_000)],
    "2024-02-29T10:30:00": [datetime(2024, 2, 29, 10, 30)],
    "2024-02-29T10:30:00+02:00": [datetime(2024, 2, 29, 8, 30, tzinfo=UTC)],
}
STAYING_TEXT = [
    *("7|007", "+7", "-0", "0x1F", "9223372036854775808", "1.5|12345678901234567", "2E10", "NaN"),
    *("0.12345678901234567890", "1.0e999", "1.1|1.10", "1,5", "True", "true|1", "2023-02-29"),
    *("0000-01-01", "2024-02-29Z", "24:00:00", "2024-02-29|2024-02-29T10:30:00", "|"),
    *("2024-02-29T10:30:00|2024-02-29T10:30:00Z", "2024-02-29T10:30:00.123456789"),
]
CASES = [*TYPED, *STAYING_TEXT]
FILES = {
    "types.xml": "<types>"
    + "".join(f"<c{n}><v>{v}</v></c{n}>" for n, case in enumerate(CASES) for v in case.split("|"))
    + "</types>",
    "shelf.xml": """<shelf xmlns="urn:shelf" xmlns:dc="urn:dc">
      <book id="7" xml:lang="en"><id>b7</id>
        <title>Salt <i lang="la">et</i> Silt<br/>H<sub>2</sub>O</title>
        <dc:title>Salt</dc:title><price currency="EUR">9.50</price><_url>x</_url><Title>T</Title>
        <author><name>Park</name></author><author><name>Chen</name><born>1961-04-02</born></author>
      </book>
      <book><title>=Moss</title><title xmlns="urn:new">Moss</title><price>12</price><tag/></book>
    </shelf>""",
    "old.xml": "<shelf><book><title>Tides</title></book></shelf>",
    "stray.xml": f"<list><row>{'<p><n>1</n></p>' * 20}<p>oops<n>2</n></p></row></list>",
    "deep.xml": f"<deep>{'<s><s/>' * 300}end{'</s>' * 300}</deep>",
    "wide.xml": "<wide>"
    + "".join(f"<item><all>{n}</all><k{n} a='b'>v</k{n}><j{n}>w</j{n}></item>" for n in range(520))
    + "</wide>",
}


@pytest.fixture(scope="module")
def store(build_store):
    return build_store(FILES)


@pytest.fixture(scope="module")
def index(store):
    with Index.open(store) as index:
        yield index


def exported(index, what, **options):
    return list(map(without_places, index.export(what, **options).read_all().to_pylist()))


@pytest.mark.parametrize("case", CASES)
def test_a_type_loses_nothing(index, case):
    found = [row["v"] for row in exported(index, f"c{CASES.index(case)}")]
    assert found == TYPED.get(case, case.split("|"))
    assert type(found[0]) is type(TYPED.get(case, [""])[0])


def test_names_lists_structs_and_mixed_content(index, caplog):
    old, first, second = exported(index, "book")
    assert first == {
        "@id": 7,
        "lang": "en",
        "title": "Salt et Silt H2O",
        "id": "b7",
        "dc:title": "Salt",
        "price": {"currency": "EUR", "_text": 9.5},
        "_url_2": "x",
        "Title": "T",
        "author": [{"name": "Park", "born": None}, {"name": "Chen", "born": date(1961, 4, 2)}],
        "ns:title": None,
        "tag": None,
    }
    assert (second["ns:title"], second["tag"], second["author"]) == ("Moss", "", None)
    assert old["title"] == "Tides"
    assert "without the attributes inside it: i/@lang." in caplog.text


def test_a_row_tells_its_bytes(index):
    row = index.export("book[price = 12]").read_all().select(PLACES).to_pylist()[0]
    xml = index.document(row["_url"], row["_version"]).read(row["_begin"], row["_end"])
    assert xml.startswith(b"<book><title>=Moss") and xml.endswith(b"<tag/></book>")


def test_only_the_rows_decide_the_columns(index):
    assert exported(index, "book[price = 12]/price") == [{"_text": 12}]
    assert exported(index, "book", limit=1) == [{"title": "Tides"}]


def test_stray_text_does_not_make_data_mixed_content(index):
    assert exported(index, "row")[0]["p"][-2:] == [
        {"_text": None, "n": 1},
        {"_text": "oops", "n": 2},
    ]


def test_what_is_too_deep_stays_xml(command, store, tmp_path):
    command("export", "deep", "-o", tmp_path / "deep.parquet", store=store)
    [(cell,)] = duckdb.sql(f"SELECT s FROM '{tmp_path}/deep.parquet'").fetchall()
    for _ in range(survey.DEEPEST - 1):
        cell = cell[-1]["s"] if isinstance(cell, list) else cell["s"]
    assert cell == ["<s/>", f"{'<s><s/>' * 281}end{'</s>' * 281}"]
    assert len(pq.read_table(tmp_path / "deep.parquet")) == 1
    assert len(polars.read_parquet(tmp_path / "deep.parquet")) == 1


def test_sparse_columns(index, rows, store, monkeypatch):
    last = rows("export", "item", store=store)[-1]
    assert without_places(last) == {"all": 519, "k519": {"a": "b", "_text": "v"}, "j519": "w"}
    monkeypatch.setattr(survey, "_ALWAYS_COLUMNS", 1)
    monkeypatch.setattr(survey, "_MOST_CELLS", 0)
    others = [{"name": "k519", "value": "<k519 a='b'>v</k519>"}, {"name": "j519", "value": "w"}]
    assert exported(index, "item")[-1] == {"all": 519, "_other": others}


def test_a_row_must_fit_the_memory(build_store):
    store = build_store({"large.xml": f"<all>{('<p>' + ' ' * 9000 + '</p>') * 1000}</all>"})
    with Index.open(store, limits=Limits(memory_mb=64)) as index:
        with pytest.raises(LimitError, match="large.xml would hold more than 8 MB"):
            index.export("all")
        assert [len(batch) < 500 for batch in index.export("p")] == [True] * 3


@pytest.mark.parametrize("ending", ["parquet", "jsonl", "ndjson.gz", "json", "csv.zst", "tsv"])
def test_other_tools_read_the_files(ending, command, store, tmp_path):
    file = tmp_path / f"books.{ending}"
    assert "Wrote 3 rows" in command("export", "book", "-o", file, store=store).err
    is_flat, format_ = "sv" in ending, ending.split(".")[0]
    price = '"price._text"' if is_flat else "price._text"
    found = duckdb.sql(f"SELECT \"@id\", {price} FROM '{file}'").fetchall()
    assert found == [(None, None), (7, 9.5), (None, 12.0)]
    if is_flat:
        data = pa.input_stream(file).read()
        frames = [
            pandas.read_csv(pa.BufferReader(data), sep="\t" if format_ == "tsv" else ","),
            polars.read_csv(data, separator="\t" if format_ == "tsv" else ","),
        ]
        assert list(frames[1]["author.name"]) == [None, "Park; Chen", None]
        assert frames[1]["title"][2] == "'=Moss"
    elif format_ == "parquet":
        frames = [pandas.read_parquet(file), polars.read_parquet(file), pq.read_table(file)]
    elif format_ == "json":
        frames = [pandas.read_json(file), polars.read_json(file)]
    else:
        frames = [pandas.read_json(file, lines=True), polars.read_ndjson(file)]
    assert all(str(frame["dc:title"][1]) == "Salt" for frame in frames)


def test_linked_tables_join(command, store, tmp_path):
    command("export", "//book[*]", "--tables", "--format", "csv", "-o", tmp_path, store=store)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["author.csv", "book.csv"]
    joined = f"'{tmp_path}/book.csv' b JOIN '{tmp_path}/author.csv' a ON a._parent = b._id"
    found = duckdb.sql(f"SELECT b.id, a.name FROM {joined} ORDER BY a._id").fetchall()
    assert found == [("b7", "Park"), ("b7", "Chen")]


def test_the_text_format_shows_a_few_rows(command, store):
    printed = command("export", "item", "--format", "text", store=store)
    assert printed.out.count("_url:") == 3 and "k2._text: v" in printed.out
    assert "the first 3 rows" in printed.err


def test_a_store_that_is_no_folder(index, store):
    files = fsspec.filesystem("memory")
    files.put(str(store), "/exported", recursive=True)
    with Index.open("memory://exported") as remote:
        assert exported(remote, "book") == exported(index, "book")
    files.rm("/exported", recursive=True)


def test_no_such_element_gives_a_hint_and_an_empty_table(index, caplog):
    assert index.export("boook").read_all().schema.names == list(PLACES)
    assert "The nearest names: book" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["book/@id"], "only those can be rows"),
        (["count(//book)"], "only those can be rows"),
        (["book["], "expected"),
        (["book", "--tables"], "Name it with --output"),
        (["book", "-o", "."], "is a folder"),
        (["book", "-o", "books.xlsx"], "does not write .xlsx"),
        (["book", "--key", "id"], "needs --since"),
        (["book", "--since", "yesterday"], "is not a time"),
    ],
)
def test_a_wrong_call(command, store, arguments, message):
    assert message in command("export", *arguments, store=store, code=2).err
