"""The Python API, the limits, and what keeps users' text text."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pyarrow as pa
import pytest
from answers import shown
from lxml import etree

from xmlseek.query import Index, LimitError, Limits, QueryError

LONG = "a long line of words, " * 20
ODD = [
    "it's",
    'say "so"',
    "100%",
    "a_b",
    "back\\slash\\",
    "'); DROP VIEW tags; --",
    "item_1",
    "{0}",
]
NOTES = f"""\ufeff<?xml version="1.0"?><!DOCTYPE notes><?style a?>
<notes xmlns="urn:n" xmlns:x="urn:x"><note x:id='1' tip="a&#10;b
c &gt;"><x:to xmlns:x="urn:y">Zoë</x:to>
<body>H<sub>2</sub>O is <![CDATA[<wet>]]> &amp; cold<!--c--></body>
<long>{LONG}<b>&#233;nd</b>\r\n</long></note>
<note x:id="2"><x:to>東京都</x:to><body>ice cold water</body>
<long>{LONG}</long></note></notes><!--after-->"""
ENDLESS = "count(for $a in 1 to 1000000, $b in 1 to 1000000 where $a * $b = $a + $b return 1)"


@pytest.fixture(scope="module")
def store(build_store):
    odd = etree.Element("odd")
    for text in ODD:
        etree.SubElement(odd, "s").text = text
    return build_store({"notes.xml": NOTES, "it's 100%_.xml": etree.tostring(odd)})


@pytest.fixture
def index(store):
    with Index.open(store) as opened:
        yield opened


def test_a_node_record_is_the_exact_region(index):
    (record,) = index.query("//note[1]/to")
    assert record["url"].endswith("/notes.xml")
    assert (record["path"], record["name"], record["text"]) == ("/notes/note/x:to", "x:to", "Zoë")
    region = NOTES.encode()[record["begin"] : record["end"]]
    assert region == index.document(record["url"]).read(record["begin"], record["end"])
    assert region.decode() == '<x:to xmlns:x="urn:y">Zoë</x:to>'


def test_every_element_parses_alone_with_its_namespaces_and_text(index):
    expected = [(e.tag, e.xpath("string()")) for e in etree.fromstring(NOTES.encode()).iter("{*}*")]
    records = list(index.query('doc("notes.xml")//*'))
    assert [(etree.fromstring(r["xml"]).tag, r["text"]) for r in records] == expected


def test_a_document_node_and_an_attribute_have_their_string_values(index):
    root = etree.fromstring(NOTES.encode())
    (document,) = index.query('doc("notes.xml")')
    assert document["text"] == root.xpath("string()")
    assert document["xml"].startswith("<?style a?><notes") and document["xml"].endswith("-->")
    assert shown(index.query("//@tip")) == [root[0].get("tip")]


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("//to", 2),
        ("//x:to", 2),
        ("//y:to", 0),
        ('declare namespace x = "urn:x"; //x:to', 1),
        ("//Q{urn:y}to", 1),
        ('declare default element namespace "urn:x"; //note', 0),
        ('//note[. contains text "ZOE"]', 1),
        ('//body[. contains text "h2o is wet"]', 1),
        ('//sub[. contains text "h2o"]', 0),
        ('//note[. contains text "water a long"]', 1),
        ('//body[. contains text "water a long"]', 0),
        ('//note[. contains text "b c"]', 0),
        ('//@*[. contains text "b c"]', 1),
        ('//to[. contains text "京都"]', 1),
        ('//body[. contains text "co*" ftand ftnot ("ice" ftor "fire")]', 1),
        ('//body[. contains text "water" ftand "ice" distance at most 1 words]', 1),
        ('//body[. contains text "water" ftand "ice" distance at most 0 words]', 0),
        ('//body[. contains text "water" ftand "ice" ordered distance at most 5 words]', 0),
        ('//body/text()[. contains text "is"]', 1),
        ('//body[. contains text ""]', 0),
        ("for $n in //note return //notes[. contains text {$n/to}]", 2),
        (f'//long[. = "{LONG}"]', 1),
    ],
)
def test_names_and_words(index, query, count):
    # The third run reads from memory what the first read from Parquet.
    assert [len(list(index.query(query))) for _ in range(3)] == [count] * 3


@pytest.mark.parametrize("text", ODD)
def test_users_text_stays_text(index, text):
    quoted = '"' + text.replace('"', '""') + '"'
    table = pa.table({text: [text]})
    source = 'select s from s in document("*it\'s 100%_.xml").odd.s'
    for query in (
        f"//s[. = {quoted}]",
        "//s[. = $v]",
        "//s[starts-with(., $v)]",
        f"{source} where s = v",
        f"{source} where s like {quoted}",
        f"{source}, r in T where s like r.{quoted}",
    ):
        assert shown(index.query(query, variables={"v": text}, tables={"T": table})) == [text]


def test_the_connection_reads_nothing_outside_the_store(index, tmp_path):
    secret = tmp_path / "secret.xml"
    secret.write_text("<secret/>")
    assert list(index.query(f'doc("{secret.as_uri()}")')) == []
    with pytest.raises(duckdb.PermissionException):
        index._session.cursor().execute(f"SELECT * FROM read_text('{secret}')")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("1" + " " * 100_000, "longer than the limit"),
        ("(" * 80 + "1" + ")" * 80, "nested more than 64"),
        ("select " + "(" * 80, "nested"),
        ("1" + "+1" * 5000, "too deeply"),
        ("let $a := (1, 2)" + " let $a := ($a, $a)" * 40 + " return $a", "too large"),
        ('"a\0b"', "NUL"),
    ],
    ids=range(6),
)
def test_a_query_past_a_limit_is_refused(index, query, message):
    with pytest.raises(QueryError, match=message):
        list(index.query(query))


def test_time_and_memory_limits_leave_the_index_usable(store):
    with Index.open(store, limits=Limits(seconds=0.2)) as index:
        with pytest.raises(LimitError, match="time limit"):
            list(index.query(ENDLESS))
        assert shown(index.query("count(//note)")) == [2]
    with Index.open(store, limits=Limits(memory_mb=32)) as index:
        with pytest.raises(LimitError, match="memory limit of 32 MB"):
            list(index.query("string-length(string-join(1 to 50000000))"))
        assert shown(index.query("count(//note)")) == [2]


def test_another_thread_can_cancel(index):
    results = index.query(ENDLESS)
    threading.Timer(0.2, results.cancel).start()
    with pytest.raises(LimitError, match="cancelled"):
        list(results)


def test_threads_share_an_index(index):
    def ask(n):
        return shown(index.query(f"//note[{n % 2 + 1}]/string-length(long)"))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(24))) == [[len(LONG) + 4], [len(LONG)]] * 12


def test_small_statements_do_without_duckdbs_threads_and_others_get_them_back(store):
    def threads_after(*queries):
        for query in queries:
            assert list(index.query(query))
        with index._session.cursor() as cursor:
            return cursor.execute("SELECT current_setting('threads')").fetchone()[0]

    small, large = ["count(//note[body])"] * 8, "count(1 to 10)"
    with Index.open(store) as index:
        most = threads_after()
        assert threads_after(*small) == 1 and threads_after(large) == most
        unfinished = iter(index.query("1 to 100000"))
        next(unfinished)
        assert threads_after(*small) == most
        del unfinished
        assert threads_after(*small) == 1
        with ThreadPoolExecutor(3) as pool:
            mixed = [*small, "count(//long[contains(., 'line')])"] * 10
            assert {r["value"] for (r,) in pool.map(index.query, mixed)} == {2}


def test_a_limit_does_not_pay_for_the_rest(index):
    query = "for $n in 1 to 3 return <a>{6 idiv (3 - $n)}</a>"
    assert shown(index.query(query, limit=1, offset=1)) == ["<a>6</a>"]
    with pytest.raises(QueryError, match="division by zero"):
        list(index.query(query))


def test_results_are_lazy_and_become_arrow(index):
    assert next(iter(index.query("1 to 100000")))["value"] == 1
    assert index.query("//to").to_arrow()["text"].to_pylist() == ["Zoë", "東京都"]


def test_the_explained_script_runs_in_a_plain_duckdb(index):
    query = "for $n in //note/(long | body | @tip) return string($n)"
    for _ in range(3):
        results = index.query(query)
        assert [value for (value,) in duckdb.connect().execute(results.sql).fetchall()] == shown(
            results
        )


def test_hints_name_what_is_near(index):
    assert "The nearest names: body" in index.query("//note/boddy").hints[0]
    assert "@tip" in index.query("//note/tip").hints[0]
    assert "No document" in index.query('doc("nothing.xml")').hints[0]
    assert index.query("//note/body").hints == []


def test_paths_have_counts_and_samples(index):
    found = {r["path"]: (r["count"], r["samples"]) for r in index.paths("note/@")}
    assert found == {"/notes/note/@x:id": (2, ["1", "2"]), "/notes/note/@tip": (1, ["a b c >"])}


def test_a_query_imports_neither_beam_nor_scrapy(store):
    code = (
        "import sys; from xmlseek.query import Index;"
        f"list(Index.open({str(store)!r}).query('//to'));"
        "print([m for m in ('apache_beam', 'scrapy', 'lxml', 'numpy') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_any_public_name_can_be_the_first_import():
    subprocess.run([sys.executable, "-c", "from xmlseek.query import *"], check=True)


def test_a_filter_that_may_fail_stays_behind_the_join_before_it(build_store):
    books = '<r><b id="1"><by>Park</by></b><b id="2"><by>Li</by><by>Ode</by></b></r>'
    with Index.open(build_store({"books.xml": books})) as index:
        query = 'for $i in ("1", "9") return //b[@id = $i][contains(by, "P")]/@id'
        assert [record["text"] for record in index.query(query)] == ["1"]


def test_look_ups_stay_right_once_a_large_slice_has_an_index(build_store):
    count = 130_000
    store = build_store(
        {"n.xml": "<r>" + "".join(f"<n>v{n // 2}</n>" for n in range(count)) + "</r>"}
    )
    with Index.open(store) as index:
        for n in (0, 7, 64_999, 65_000, 7):
            found = [record["text"] for record in index.query(f'//n[. = "v{n}"]')]
            assert found == [f"v{n}"] * 2 * (2 * n < count)
        assert index._session.look_up("SELECT count(*) FROM duckdb_indexes()") == [(1,)]


@pytest.mark.parametrize(
    "query", ["note", "count(//notes/body)", 'select n.to from n in document("*").notes']
)
def test_a_path_that_leads_nowhere_is_told_where_its_name_occurs(index, query):
    (hint,) = index.query(query).hints
    assert "lies where the path looks. There is /notes/note" in hint
    assert index.query("//note[not(notes)]/body").hints == []


def test_the_time_limit_stops_a_slow_python_function(store):
    # Each string makes the pattern backtrack, and all 2,000 are one batch.
    text = "concat(string-join((1 to 150) ! 'a'), 'cb', .)"
    query = rf"count((1 to 2000)[matches({text}, '^(a*)(a*)(a*)\1\2\3b')])"
    with Index.open(store, limits=Limits(seconds=0.5)) as index:
        with pytest.raises(LimitError, match="time limit"):
            list(index.query(query))
        assert shown(index.query(r"matches('aa', '(a)\1')")) == [True]
