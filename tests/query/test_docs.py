"""The examples of the pages on XML-OQL, Python and Parquet do what the pages say."""

import re
from pathlib import Path

import duckdb
import pytest
from answers import shown

from xmlseek.query import Index

DOCS = Path(__file__).resolve().parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


(LIBRARY,) = blocks("oql.md", "xml")
EXAMPLES = re.findall(
    r"^\|[^|]+\| `([^`]+)` \| (.+) \|$", (DOCS / "oql.md").read_text("utf-8"), re.M
)


@pytest.fixture(scope="module")
def store(build_store):
    return build_store({"library.xml": LIBRARY})


def written(item):
    if isinstance(item, dict):
        return "; ".join(f"{name}: {', '.join(map(str, field))}" for name, field in item.items())
    return str(item)


def test_the_oql_examples(store, write_files):
    staff = write_files({"staff.csv": blocks("oql.md", "csv")[0]}) / "staff.csv"
    assert len(EXAMPLES) > 20
    with Index.open(store) as index:
        for query, answer in EXAMPLES:
            found = shown(index.query(query, tables={"Staff": staff}))
            assert ", ".join(map(written, found)) == answer.strip("`"), query


def test_the_python_example(write_files, monkeypatch, capsys):
    monkeypatch.chdir(write_files({"books/library.xml": LIBRARY}))
    names = {}
    exec(blocks("python.md", "python")[0], names)
    assert capsys.readouterr().out.endswith(" Tidal Rivers\n")
    assert names["table"].num_rows == 3


def test_the_parquet_examples(store, monkeypatch):
    monkeypatch.chdir(store)
    connection = duckdb.connect()
    _, names, authors, titles = (
        connection.execute(b).fetchall() for b in blocks("parquet.md", "sql")
    )
    assert names == [("author", 3), ("book", 3), ("price", 3)]
    assert authors == [("Park",), ("Chen",), ("Chen",)]
    ((_, begin, end),) = titles
    assert LIBRARY[begin:end] == "<title>Salt <i>and</i> Silt</title>"
