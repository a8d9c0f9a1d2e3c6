"""The papers' examples, and the `meet` command."""

import json
import re
from pathlib import Path

import duckdb
import pytest

from xmlseek.query import Index, QueryError

EXAMPLES = Path(__file__).with_name("examples")

Q1 = """for $a in mlcas //author, $t in mlcas //title, $y in mlcas //year
    where $a = "Mary" return <result>{$t, $y}</result>"""
Q2 = 'for $a in mlcas //author, $b in mlcas //author where $a = "Mary" and $a != $b return $b'
Q4 = 'for $a in mlcas //author, $t in mlcas //title where $a = "Mary" return $t'
Q3 = f"""for $y in mlcas //year, $a1 in mlcas //author, $t1 in mlcas //title, $t2 in ({Q4})
    where similar($t1, $t2) return <result>{{$y, $a1}}</result>"""
Q3_FUNCTION = """for $y in //year, $a1 in //author, $t1 in //title, $t2 in (
      for $a in //author, $t in //title where $a/text() = "Mary" and exists mlcas($a, $t) return $t)
    let $m := mlcas($y, $a1, $t1)
    where similar($t1, $t2) and exists $m return <result>{$y, $a1}</result>"""
Q3_OQL = """select <result>y, a1</result>
    from y in mlcas D.year, a1 in mlcas D.author, t1 in mlcas D.title,
         t2 in (select t from a in mlcas D.author, t in mlcas D.title where a = "Mary")
    where similar(t1, t2)""".replace("D.", 'document("*").*.')


@pytest.fixture(scope="module")
def stores(build_store):
    return {path.stem: build_store(path) for path in EXAMPLES.iterdir()}


def texts(store, query):
    with Index.open(store) as index:
        return [record.get("text", record.get("value")) for record in index.query(query)]


@pytest.mark.parametrize("document", ["by-year", "by-type"])
def test_one_query_suits_both_markups(stores, document):
    assert texts(stores[document], Q1) == ["XML1999"]
    assert texts(stores[document], Q2) == ["Joe"]
    for query in (Q3, Q3_FUNCTION, Q3_OQL):
        assert texts(stores[document], query) == ["1999Bob", "1999Joe", "1999Mary"]


def test_a_cited_title_belongs_to_the_cited_author(stores):
    assert texts(stores["citing"], Q4) == ["XML"]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("mlcas(//author, //title)/name()", ["book", "article", "book", "article"]),
        ('//title[mlcas(., //author[. = "Codd"])]', ["Database"]),
        ('for $a in //author[. = "Bob"], $y in //year return mlcas($a, $y)/name()', ["bib"]),
        ("for $a in //author, $t in //title, $m in mlcas($a, $t) return 1", [1] * 5),
        ("for $a in mlcas //book/author return count(for $t in mlcas //title return $t)", [4, 4]),
        ("for $a in mlcas //book, $y at $n in mlcas //year return $n", [1, 2]),
        ("for $a in mlcas //book, $t in mlcas //absent return $t", []),
        ("for $a in mlcas //author, $y in mlcas //year group by $y return count($a)", [3, 2]),
        ("meet(//absent, //title)", []),
        ("meet((), ())", []),
    ],
)
def test_forms(stores, query, expected):
    assert texts(stores["by-year"], query) == expected


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("for $a in mlcas (1, 2), $t in mlcas //title return $t", "not on values"),
        ("for $a in mlcas <a/>, $t in mlcas //title return $t", "constructed"),
        ("some $a in mlcas //author satisfies $a", "exists mlcas"),
        ("mlcas(//author)", "2 or more"),
        ('meet("Mary", "1999")', "contains text"),
    ],
)
def test_wrong_forms(stores, query, message):
    with pytest.raises(QueryError, match=message):
        texts(stores["by-year"], query)


@pytest.mark.parametrize(
    ("terms", "options", "expected"),
    [
        (["Ben", "Bit"], {}, [("author", 60, 2)]),
        (["Bob", "Byte"], {}, [("author", 231, 0)]),
        (["Bit", "1999"], {}, [("article", 33, 3)]),
        (["Ben", "Byte"], {}, [("institute", 17, 5)]),
        (["Ben", "Byte"], {"within": 5}, [("institute", 17, 5)]),
        (["Ben", "Byte"], {"within": 2}, []),
        (["Ben", "Byte"], {"exclude": ["institute"]}, []),
        (["Ben", "Byte"], {"exclude": ["book, institute"]}, []),
        (["Ben", "Byte"], {"exclude": "/bibliography/institute"}, []),
        (["ben bit", "bb99"], {}, [("article", 33, 1)]),
        (["hack*", "1999"], {}, [("article", 33, 2), ("article", 204, 2)]),
        (["1999", "absent"], {}, []),
        (["1999", "absent"], {"any_": True}, [("institute", 17, 4)]),
        (["Bit", "bit"], {"any_": True}, []),
    ],
)
def test_nearest_concepts(stores, terms, options, expected):
    with Index.open(stores["institute"]) as index:
        answers = index.meet(terms, **options)
        assert [(a["root"]["name"], a["root"]["begin"], a["distance"]) for a in answers] == expected


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ([], {}, "A term is a word"),
        (["Ben", ""], {}, "A term is a word"),
        (["*"], {}, "A term is a word"),
        ([1999], {}, "strings"),
        (["Ben"], {"within": -1}, "within"),
        (["Ben"], {"limit": "1; SELECT"}, "limit"),
    ],
)
def test_wrong_calls(stores, terms, options, message):
    with Index.open(stores["institute"]) as index, pytest.raises(QueryError, match=message):
        index.meet(terms, **options)


def test_hints_name_what_is_missing(stores):
    with Index.open(stores["institute"]) as index:
        name, word = index.meet(["Ben", "o'Bitt"], exclude=["artcle"]).hints
    assert "article" in name and "`o'Bitt` occurs nowhere" in word


def test_the_search_queries_run_in_any_duckdb(stores):
    with Index.open(stores["by-year"]) as index:
        for _ in range(3):
            scripts = index.meet(["Mary", "Joe"]).sql, index.query(Q4).sql
    assert [len(duckdb.connect().execute(script).fetchall()) for script in scripts] == [1, 1]


def test_command(stores, cli):
    store = "--store", stores["institute"]
    (answer,) = json.loads(cli("meet", "Bit", "1999", "--format", "json", *store).stdout)
    assert (answer["type"], answer["distance"], answer["root"]["name"]) == ("answer", 3, "article")
    assert [match["text"] for match in answer["matches"]] == ["Bit", "1999"]

    shown = cli("meet", "hack*", "1999", "--limit", "1", *store)
    assert shown.stdout.count("distance 2") == 1 and "«1999»" in shown.stdout
    assert "2  /bibliography/institute/article" in shown.stderr

    assert cli("meet", "1999", "--any", "--types", *store).stdout.split() == [
        "1",
        "/bibliography/institute",
    ]
    assert "A term is a word" in cli("meet", "Ben", "?", *store, code=2).stderr


def test_the_manual_s_queries_find_something(stores):
    page = (Path(__file__).parents[2] / "docs" / "schema-free.md").read_text(encoding="utf-8")
    queries = re.findall(r"```(?:xquery|sql)\n(.*?)```", page, re.S)
    assert len(queries) > 5
    for query in queries:
        assert texts(stores["by-year"], query.replace("Lovelace", "Mary")), query
