"""The examples in the manual do what it says."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest
from algebra_text import printed
from answers import shown

from xmlseek.cli.main import run
from xmlseek.query import Index
from xmlseek.query.algebra.rewrite import rewrite
from xmlseek.query.syntax.languages import parse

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


def test_the_python_examples(write_files, monkeypatch, capsys):
    monkeypatch.chdir(write_files({"books/library.xml": LIBRARY}))
    names = {}
    first, *others = blocks("python.md", "python")
    exec(first, names)
    hit, node = capsys.readouterr().out.splitlines()
    assert hit == "1999 Tidal Rivers ['Park', 'Chen']" and node.endswith(" Tidal Rivers")
    assert names["table"].num_rows == 3
    for block in others:
        exec(block, names)
    assert names["rows"].num_rows == 3
    assert names["source"].startswith(b'<book id="b2">')
    documents, removed, error = capsys.readouterr().out.splitlines()
    assert documents == "1 documents" and "library.xml" in removed and error.startswith("1 14 ")


def test_the_parquet_examples(store, monkeypatch):
    monkeypatch.chdir(store)
    connection = duckdb.connect()
    _, records, names, authors, titles = (
        connection.execute(b).fetchall() for b in blocks("parquet.md", "sql")
    )
    assert records == [("Tidal Rivers", ["Park", "Chen"]), ("Salt and Silt", ["Chen"])]
    assert names == [("author", 3), ("book", 3), ("price", 3)]
    assert authors == [("Park",), ("Chen",), ("Chen",)]
    ((_, begin, end),) = titles
    assert LIBRARY[begin:end] == "<title>Salt <i>and</i> Silt</title>"


@pytest.fixture(scope="module")
def demo_store(build_store):
    return build_store(DOCS.parent / "cli/site", deny=["/drafts/", "sitemap"])


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Runs a line of the manual in an empty folder, and returns what a terminal would show."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XMLSEEK_STORE", "")
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def enter(line):
        command, *arguments = shlex.split(line.replace("\\\n", ""), comments=True)
        if command == "export":
            monkeypatch.setenv(*arguments[0].split("="))
        elif command == "xmlseek":
            with monkeypatch.context() as patch:
                patch.setattr("sys.stderr", sys.stdout)
                assert run(arguments) == 0, capsys.readouterr().out
        else:
            subprocess.run(line, shell=True, check=True)
        return capsys.readouterr().out.replace("\r\n", "\n")

    return enter


def test_the_tutorial(shell, capsys):
    session = "".join(blocks("tutorial.md", "console"))
    steps = re.findall(r"^\$ ([^\n]*)\n(.*?)(?=^\$ |\Z)", session, re.M | re.S)
    assert len(steps) > 15
    Path("grants.toml").write_text(blocks("tutorial.md", "toml")[0], "utf-8")
    for line, expected in steps:
        pattern = ".*".join(re.escape(piece.strip()) for piece in expected.split("…"))
        found = shell(line).strip()
        assert re.fullmatch(pattern, found, re.S), f"$ {line}\n{found}"
    exec(blocks("tutorial.md", "python")[0], {})
    assert capsys.readouterr().out == "Reading the Ice\nThe Frozen Ocean\n"


@pytest.mark.parametrize("line", blocks("asking.md", "sh"), ids=lambda line: line.split()[1])
def test_each_way_of_asking_finds_something(shell, demo_store, line):
    found = shell(f"{line.strip()} --store {demo_store}")
    assert found.strip() and not re.search("No results|Hint", found)


def test_the_find_examples(shell, demo_store):
    lines = blocks("find.md", "sh")[0].splitlines()
    first, *_ = [shell(f"{line} --store {demo_store}") for line in lines]
    *shown_there, _place = blocks("find.md", "text")[0].splitlines()
    assert first.startswith("\n".join(shown_there).removesuffix(" …"))
    assert "Where krill spend the winter" in Path("hits.csv").read_text("utf-8")
    with Index.open(demo_store) as index:
        names = {"index": index}
        exec(blocks("find.md", "python")[0], names)
        assert names["hits"].total == 7
        assert "2021: 2" in shown(index.query(blocks("find.md", "xquery")[0]))


def test_the_readme_example(demo_store, capsys):
    (program,) = blocks("../README.md", "python")
    exec(program.replace("xmlseek-store", str(demo_store)), {})
    assert capsys.readouterr().out.startswith("2024 Early warning of floods from glacier lakes ")


def test_the_query_that_the_architecture_page_follows(demo_store):
    (query,), (algebra,), (sql,) = (
        blocks("architecture.md", language) for language in ("xquery", "algebra", "sql")
    )
    assert printed(rewrite(parse(query, "xquery", {}, {}))) == algebra.strip()
    connection = duckdb.connect()
    with Index.open(demo_store) as index:
        regions = connection.execute(index.query(query).sql).fetchall()
    assert len(regions) == 2 and connection.execute(sql).fetchall() == regions


def test_the_functions_that_the_architecture_page_shows_are_real():
    files = (DOCS.parent / "query/sql/functions").glob("*.py")
    source = "".join(file.read_text("utf-8") for file in files)
    shown_there = blocks("architecture.md", "python")
    assert shown_there and [block for block in shown_there if block not in source] == []
