import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from xmlseek.query.tables import load_table
from xmlseek.store.errors import UsageError

CLEAN = 'name,id,pay\nJürgen Müller,007,1234.50\n"Smith, Ada",012,980.25\n'
ROWS = [
    {"name": "Jürgen Müller", "id": "007", "pay": 1234.5},
    {"name": "Smith, Ada", "id": "012", "pay": 980.25},
]
TABS = "name\tid\tpay\r\nJürgen Müller\t007\t1234.50\r\nSmith, Ada\t012\t980.25\r\n"
SAVED = {
    "plain": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Unicode text": TABS.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "German": "name;id;pay\nJürgen Müller;007;1.234,50\nSmith, Ada;012;980,25\n",
    "declared separator": "sep=;\r\n" + TABS.replace("\t", ";"),
    "thousands": CLEAN.replace("1234.50", '"1,234.50"'),
    "empty rows and columns": CLEAN.replace("\n", ",,\n") + ",,,,\n\n",
    "title": "Staff,,\n,,\n" + CLEAN,
    "typed by hand": 'name, id, pay\nJürgen Müller , 007, 1234.50\n"Smith, Ada", 012, 980.25',
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.fixture
def load(write_files):
    return lambda content, name="t.csv": load_table("T", write_files({name: content}) / name)


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_rows(load, form):
    assert load(SAVED[form]).to_pylist() == ROWS


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "12"],
        ["1.9", "1.10"],
        ["12345678901234567890", "1"],
        ["2E10", "3E10"],
        ["+49", "+33"],
        ["192.168.100.200", "10.100.100.100"],
        ["NA", "null"],
    ],
)
def test_values_that_only_look_like_numbers_stay_text(load, cells):
    assert load("k\tv\n" + "".join(f"x\t{c}\n" for c in cells))["v"].to_pylist() == cells


def test_a_guess_is_never_silent(load, caplog):
    assert load("k;v\na;1,234\n")["v"].to_pylist() == ["1,234"]
    load(SAVED["windows-1252"])
    load(SAVED["title"])
    load("a,b\n1,2\n3\n")
    load("price\n$5\n$7.50\n")
    assert "text, since it holds '$5'" in caplog.text
    for warning in ("decimals or thousands", "windows-1252", "line 3 names", "too few cells"):
        assert warning in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("имя,город\nИван,Москва\n".encode("cp1251"), "line 1 is not UTF-8"),
        ("a,b\n1,2,3\n", "line 2 has 3 cells"),
        ('a,b\n1,"2\n3,4\n', "quotes in line 2"),
        ("a,a\n1,2\n", "two columns are named 'a'"),
        ("name\nSmith, Ada\n", "line 1 has one cell and line 2 has 2"),
        (b"PK\x03\x04...", "Save the sheet as CSV"),
        ("", "it is empty"),
    ],
)
def test_refusals_name_the_cause(load, content, cause):
    with pytest.raises(UsageError, match=cause):
        load(content)


def test_json_lines(load):
    table = load('{"id": "007", "n": 1}\r\n\n{"id": 8, "n": 2.5, "tags": ["a"]}', "t.jsonl")
    assert table.to_pydict() == {"id": ["007", "8"], "n": [1, 2.5], "tags": [None, ["a"]]}
    with pytest.raises(UsageError, match="line 2 is not JSON"):
        load('{"a": 1}\n{"a": }\n', "t.jsonl")


def test_parquet_and_objects_in_memory(tmp_path):
    table = pa.Table.from_pylist(ROWS)
    pq.write_table(table, tmp_path / "no-ending")
    for source in (tmp_path / "no-ending", table, table.to_reader(), table.to_pydict(), ROWS):
        assert load_table("T", source).to_pylist() == ROWS
    for wrong in (42, tmp_path / "missing.csv", tmp_path):
        with pytest.raises(UsageError, match="cannot read table T"):
            load_table("T", wrong)


CENTRAL = """Dvořák Čapek Němec Jiří Plzeň Kovač Petrović Gdańsk Szczęsny Łukasz Michał Śląsk Erdős
    Győr Szűcs Bălan Timişoara"""


@pytest.mark.parametrize("name", CENTRAL.split())
@pytest.mark.parametrize("encoding", ["cp1250", "iso8859-2"])
def test_central_european_text_is_not_taken_for_western(load, name, encoding):
    with pytest.raises(UsageError, match="not UTF-8.*Save it as UTF-8"):
        load(f"name,n\n{name},1\nNovák,2\n".encode(encoding))


WESTERN = """Hélène Lefèvre Molière Søren Kjær Bjørn Muñoz João Simões Guimarães Niccolò Cantù Forêt
    Benoît Tõnu Œuvre Þór Åsa Mª 1º"""


@pytest.mark.parametrize("name", WESTERN.split())
def test_western_text_still_is(load, name):
    assert load(f"name,n\n{name},1\n".encode("cp1252"))["name"].to_pylist() == [name]


@pytest.mark.parametrize(
    ("rows", "is_total"),
    [
        ("a,1\nb,2.5\nTotal,3.5", True),
        ("a,$1\nb,$2\nGrand Total:,$3", True),
        ("a,1\nb,2\n\nSumme,3", True),
        ("a,1\nb,2\n,3", True),
        ("a,10\nb,25\nc,7\nAll staff,42", True),
        ("a,1\nb,2\nc,3", False),
        ("a,1\nb,2\nTotal Recall,7", False),
        ("a,0\nb,0\nc,5\nd,5", False),
    ],
)
def test_a_last_row_that_is_a_total_is_kept_with_a_warning(load, caplog, rows, is_total):
    assert len(load(f"name,pay\n{rows}\n")) == len(rows.replace("\n\n", "\n").splitlines())
    assert ("looks like a total" in caplog.text) == is_total
