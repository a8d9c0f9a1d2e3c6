import csv
import io
import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pyarrow.parquet as pq
import pytest

from xmlseek.query import Index

BOOKS = """<bib>
  <book year="1999"><title>Café Society</title><author>Ada Smith</author></book>
  <book year="2004"><title>=cmd() &#x9b;31m</title><author>Bo Li</author></book>
</bib>"""
NUMBERS = "<r>" + "".join(f"<n>{n}</n>" for n in range(20_000)) + "</r>"
ENDLESS = "count(for $a in //n, $b in //n, $c in //n where $a * $b = $c * $a + 0.5 * $b return 1)"
COMMAND = [sys.executable, "-m", "xmlseek.cli"]


@pytest.fixture(scope="module")
def folder(write_files):
    return write_files({"my books.xml": BOOKS, "numbers.xml": NUMBERS})


@pytest.fixture(scope="module")
def store(build_store, folder):
    return build_store(folder)


@pytest.fixture(scope="module")
def run(cli, store):
    return lambda *arguments, **options: cli(*arguments, "--store", store, **options)


def test_text_shows_url_path_and_marked_words(run, folder):
    place, fragment = run("query", '//title[. contains text "cafe"]').stdout.splitlines()
    url, path, region = place.split()
    assert (url, path) == ((folder / "my books.xml").as_uri(), "/bib/book/title")
    assert fragment == "  <title>«Café» Society</title>"
    assert run("show", url, "--bytes", region).stdout == "<title>Café Society</title>"


def test_a_terminal_gets_colour_but_none_of_the_documents_controls(store):
    ours, theirs = pty.openpty()
    query = '//title[. contains text "cmd"]/string()'
    for format_ in ("text", "xml"):
        arguments = ["query", f"//book[2]/title, {query}", "--format", format_, "--store", store]
        environment = os.environ | {"NO_COLOR": "", "PYTHONUTF8": "1"}
        subprocess.run([*COMMAND, *arguments], stdout=theirs, check=True, env=environment)
        shown = os.read(ours, 10_000).decode()
        assert "\x9b" not in shown and r"\x9b31m" in shown
        assert ("\x1b[31m\x1b[1mcmd" in shown) == (format_ == "text")


def test_only_text_has_a_default_limit_and_says_so(run):
    cut = run("query", "//n/string()")
    assert len(cut.stdout.splitlines()) == 20 and "--limit 0" in cut.stderr
    for options, lines in (
        (["--limit", 0], 20_000),
        (["--format", "jsonl"], 20_000),
        (["-n", 3], 3),
    ):
        done = run("query", "//n/string()", *options)
        assert (len(done.stdout.splitlines()), done.stderr) == (lines, "")


def test_the_output_file_names_its_format_and_survives_a_failure(run, tmp_path):
    query = 'select b.title, year: b.@year + 0 from b in document("*").*.book'
    run("query", query, "--output", tmp_path / "a.parquet")
    assert pq.read_table(tmp_path / "a.parquet")["year"].to_pylist() == [1999, 2004]
    run("query", query, "--output", tmp_path / "a.csv")
    before = (tmp_path / "a.csv").read_text("utf-8")
    assert [row["title"][:6] for row in csv.DictReader(io.StringIO(before))] == ["Café S", "'=cmd("]
    run("query", "//n/(1 idiv (. - 19999))", "--output", tmp_path / "a.csv", code=2)
    assert (tmp_path / "a.csv").read_text("utf-8") == before
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "a.parquet"]


def test_output_is_utf8_whatever_the_locale(run):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run("query", "//book[1]/title", "--format", "xml", env=ascii_only)
    assert done.stdout == "<title>Café Society</title>\n"


def test_variables_tables_and_a_query_saved_on_windows(run, write_files):
    query = 'select s.id from s in Staff, b in document("*").*.book\r\n'
    query += "where b.author = s.name and b.title = $title"
    files = write_files({"q": query.encode("utf-16"), "s.csv": "name;id\nAda Smith;007\nBo Li;8"})
    options = ["--var", "title=Café Society", "--table", f"Staff={files / 's.csv'}"]
    done = run("query", "-f", files / "q", *options, "--format", "json")
    assert json.loads(done.stdout) == [{"type": "value", "value": "007"}]


def test_explain_paths_and_show(run, folder):
    assert "read_parquet" in run("query", "//book", "--explain").stdout
    assert run("paths", "year").stdout.split() == ["2", "/bib/book/@year", "1999", "·", "2004"]
    assert run("paths", "year", "--format", "csv").stdout.split("\n")[1].endswith('"1999; 2004"')
    assert run("show", "./my books.xml", cwd=folder).stdout == BOOKS


def test_a_query_may_begin_with_a_minus(run):
    assert run("query", "-floor(count(//book))").stdout == "-2\n"


def test_an_unknown_name_gets_a_hint(run):
    done = run("query", "//autor")
    assert done.stdout == "" and "author" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["query", "//book["], 2, "line 1, column 8"),
        (["query"], 2, "give one query"),
        (["query", "1", "--var", "x"], 2, "NAME=VALUE"),
        (["query", "1", "--as-of", "yesterday"], 2, "is not a time"),
        (["query", "1", "--table", "T=missing.csv"], 2, "missing.csv"),
        (["query", "1", "-o", "no/such/folder.csv"], 1, "no/such/folder.csv: No such file"),
        (["show", "nothing.xml"], 1, "nothing.xml"),
        (["show", "numbers.xml", "--bytes", "5-999999"], 2, "lie outside"),
        (["qeury"], 2, "Try `query`"),
    ],
)
def test_mistakes_are_explained(run, arguments, code, message):
    done = run(*arguments, code=code)
    assert message in done.stderr and done.stdout == ""


@pytest.mark.parametrize("arguments", [["query", "//a"], ["serve", "--port", "0"]])
def test_a_missing_store_says_how_to_make_one(cli, arguments):
    assert "xmlseek add" in cli(*arguments, code=1).stderr


@contextmanager
def start(store, query):
    with subprocess.Popen(
        [*COMMAND, "query", query, "--format", "jsonl", "--store", store],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell's background job hands down that Ctrl-C is to be ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_reader_that_leaves_ends_it_quietly(store):
    with start(store, "//n") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_query_stops_at_its_time_limit(run):
    assert "time limit of 0.2 s" in run("query", ENDLESS, "--timeout", 0.2, code=1).stderr
    assert run("query", "count(//n)", "--timeout", 0, "--memory", 64).stdout == "20000\n"


def test_ctrl_c_stops_a_query(store):
    with start(store, ENDLESS) as process:
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=30) == (b"", b"Interrupted.\n")
        assert process.returncode == 130


def test_help_and_queries_load_no_large_library(cli, run):
    tracing = {"PYTHONPROFILEIMPORTTIME": "1"}

    def loaded(done):
        return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}

    large = {"apache_beam", "scrapy", "lxml", "rich", "fastapi"}
    assert not loaded(cli("--help", env=tracing)) & (large | {"duckdb", "pyarrow", "numpy"})
    assert loaded(run("query", "//title", env=tracing)) & (large | {"duckdb"}) == {"duckdb"}


def test_add_reports_a_bad_document_and_indexes_the_rest(cli, serve, tmp_path):
    url = serve({"good.xml": "<a/>", "bad.xml": "<a>\n<b></a>"})
    options = ["--delay", 0, "--strict", "--store", tmp_path]
    done = cli("add", url, *options, "--", "--runner=DirectRunner")
    assert done.stdout == "" and f"rejected {url}bad.xml: line 2" in done.stderr
    assert cli("query", "count(/a)", env={"XMLSEEK_STORE": str(tmp_path)}).stdout == "1\n"


@pytest.mark.parametrize(
    "ask",
    [
        lambda index, word: index.query(f'//book[. contains text "{word}"]'),
        lambda index, word: index.query(f'//book[. contains text "{word}"]/count(*)'),
        lambda index, word: index.query(f'//book[. contains text "{word}"]/<b>{{title}}</b>'),
        lambda index, word: index.query(
            f'select b.title, n: count(b._) from b in document("*").*.book '
            f'where contains(b, "{word}")'
        ),
        lambda index, word: index.paths("title" if word == "society" else word),
        lambda index, word: index.search(word),
        lambda index, word: index.meet([word, "ada"]),
        lambda index, word: index.explore(
            f'for $b in //book, $t in $b/title where $t contains text "{word}"'
        ),
    ],
)
def test_no_results_have_the_columns_that_results_would(store, ask):
    with Index.open(store) as index:
        some, none = (ask(index, word).to_arrow() for word in ("society", "nowhere"))
    assert (some.num_rows, none.num_rows) == (1, 0)
    assert none.schema == some.schema


def test_files_without_results_name_the_querys_columns(run, tmp_path):
    query = 'select b.title, b.author from b in document("*").*.book where b.title = "none"'
    assert run("query", query, "--format", "csv").stdout == "title,author\n"
    run("search", "nowhere", "--output", tmp_path / "none.parquet")
    assert pq.read_schema(tmp_path / "none.parquet").names[:3] == ["score", "terms", "url"]
