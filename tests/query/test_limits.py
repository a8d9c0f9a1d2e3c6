"""The limits hold for work outside DuckDB too, and an index says when it can no longer be used."""

import multiprocessing
import resource
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest
from awkward_documents import SHAPES

from xmlseek.query import Index, LimitError, Limits, QueryError, UsageError
from xmlseek.query.engine import meter, session

BOOKS = {"a.xml": "<b><t>Ice</t><by>Li</by></b>", "b.xml": "<b><t>Krill</t><writer>Ng</writer></b>"}
BACKTRACKING = (
    "count((1 to 2000)[matches(concat(string-join((1 to 150) ! 'a'), 'cb', .),"
    r" '^(a*)(a*)(a*)\1\2\3b')])"
)


@pytest.fixture(scope="module")
def store(build_store):
    return build_store(BOOKS)


def texts(results):
    return [result["text"] for result in results]


def cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (1500 << 20, 1500 << 20))


@pytest.mark.parametrize(
    ("shape", "size", "command", "code", "said"),
    [
        ("names", 1, ["query", 'matches("a", "((a{1000}){1000}){1000}")'], 2, "limit of 100,000"),
        ("names", 60_000, ["paths", "-n", 2, "--memory", 64], 1, "memory limit of 64 MB"),
        ("deep-names", 2000, ["paths", "--memory", 256], 0, "/r/section0_0/section0_1"),
        ("prefixes", 10_000, ["query", "//a", "-n", 1, "--memory", 256], 0, "/r/p0:a"),
        ("deep", 2000, ["search", '"x x x"', "--memory", 256], 0, "«x x x"),
    ],
    ids=["pattern", "names", "deep-names", "prefixes", "deep"],
)
def test_an_awkward_input_ends_with_an_answer_or_a_limit(
    cli, build_store, shape, size, command, code, said
):
    store = build_store({"a.xml": SHAPES[shape](size)})
    done = cli(*command, "--store", store, code=code, preexec_fn=cap_memory)
    assert said in done.stdout + done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the meter its memory")
def test_memory_that_no_estimate_foresaw_stops_the_work():
    held = []
    with pytest.raises(LimitError, match="memory limit of 16 MB"), meter.Meter(Limits(None, 16)):
        for _ in meter.checked(range(600)):
            held.append(b"x" * (1 << 20))
            threading.Event().wait(0.001)


def test_a_slow_reader_is_not_cut_off(store):
    with Index.open(store, limits=Limits(seconds=1)) as index:
        results = iter(index.query("1 to 5000"))
        next(results)
        threading.Event().wait(1.2)
        assert len(list(results)) == 4999


def test_a_cancelled_query_stops_in_python_while_another_runs(store):
    with Index.open(store) as index, ThreadPoolExecutor(2) as pool:
        first, second = index.query(BACKTRACKING), index.query(BACKTRACKING)
        stopped, running = pool.submit(list, first), pool.submit(list, second)
        threading.Event().wait(0.5)
        try:
            first.cancel()
            assert "cancelled" in str(stopped.exception(timeout=20))
            assert not running.done()
        finally:
            second.cancel()


def test_the_cache_drops_the_least_recently_used_value(store):
    with Index.open(store, limits=Limits(memory_mb=100)) as index:
        cache = index._session.cache
        for key in "ab":
            cache.put(key, key, 10 << 20)
        assert cache.get("a") == "a"
        cache.put("c", "c", 10 << 20)
        cache.put("too large", "d", 30 << 20)
        assert [cache.get(key) for key in ("a", "b", "c", "too large")] == ["a", None, "c", None]


def test_duckdb_gets_few_threads_with_little_memory(store, monkeypatch):
    connect = duckdb.connect
    monkeypatch.setattr(duckdb, "connect", lambda config: connect(config=config | {"threads": 64}))
    with Index.open(store, limits=Limits(memory_mb=512)) as index:
        assert index._session.look_up("SELECT current_setting('threads')") == [(4,)]


def test_an_optimiser_that_duckdb_does_not_know_is_passed_over(store, monkeypatch):
    monkeypatch.setattr(session, "_KEEP_STEPS", "SET GLOBAL disabled_optimizers = 'no_such';")
    with Index.open(store) as index:
        results = index.query("//t")
        assert texts(results) == ["Ice", "Krill"]
        assert len(duckdb.connect().execute(results.sql).fetchall()) == 2


def test_a_closed_index_says_so(store):
    with Index.open(store) as index:
        results, aggregate = index.query("//t"), index.explore("for $t in //t")
    for use in (
        lambda: list(results),
        lambda: aggregate.slots["t"].candidates(),
        lambda: index.query("//t"),
        lambda: index.search("ice"),
        lambda: index.document("a.xml"),
    ):
        with pytest.raises(UsageError, match="the index is closed"):
            use()
    index.close()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_index_works_after_a_fork(store):
    def in_child(answers):
        with pytest.raises(UsageError, match="forked"):
            list(results)
        answers.put(texts(index.query("//t")))
        index.close()

    context = multiprocessing.get_context("fork")
    with Index.open(store) as index:
        results, answers = index.query("//t"), context.Queue()
        expected = texts(results)
        child = context.Process(target=in_child, args=(answers,), daemon=True)
        child.start()
        assert answers.get(timeout=60) == expected
        child.join(60)
        assert child.exitcode == 0 and texts(results) == expected


def test_the_sql_of_paths_runs_in_a_plain_duckdb(store):
    with Index.open(store) as index:
        rows = duckdb.connect().execute(index.paths("/b/t").sql).fetchall()
    assert [count for _, count, _ in rows] == [2]


@pytest.mark.parametrize("number", [-1, 1.5, "3", float("nan")])
def test_every_way_of_asking_checks_its_limit_alike(store, number):
    with Index.open(store) as index:
        for ask in (index.query, index.search, index.meet):
            with pytest.raises(QueryError, match="`limit` must be a whole number"):
                ask("ice", limit=number)
            assert list(ask("ice", limit=10**30, offset=10**30)) == []


def test_a_forked_process_ends_in_peace(store):
    code = (
        "import os, sys; from xmlseek.query import Index;"
        f"index = Index.open({str(store)!r}); list(index.query('//t'));"
        "sys.exit(os.fork() and os.wait()[1] != 0)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


def test_nodes_that_outgrow_the_limit_together_are_read_in_parts(build_store):
    store = build_store({"a.xml": "<r>" + f"<a>x<!--{' ' * 500_000}--></a>" * 80 + "</r>"})
    with Index.open(store, limits=Limits(memory_mb=32)) as index:
        assert [r["value"] for r in index.query('count(//a[contains(., "x")])')] == [80]
