"""The page on XPath and XQuery tells the truth."""

import re
from pathlib import Path

import pytest
from answers import shown

from xmlseek.query import Index, QueryError
from xmlseek.query.results.rows import lexical
from xmlseek.query.sql.functions.registry import all_functions

PAGE = (Path(__file__).resolve().parents[2] / "docs/xquery.md").read_text("utf-8")
EXAMPLES = re.findall(r"^\|[^|]+\| `([^`]+)` \| (.+) \|$", PAGE, re.M)
REFUSED = re.findall(r"^\|[^|]+\| `([^`]+)` \|$", PAGE, re.M)


@pytest.fixture(scope="module")
def store(build_store):
    return build_store({"library.xml": re.search(r"```xml\n(.*?)```", PAGE, re.S)[1]})


def test_the_examples(store):
    assert len(EXAMPLES) > 30
    with Index.open(store) as index:
        for query, answer in EXAMPLES:
            assert ", ".join(map(lexical, shown(index.query(query)))) == answer.strip("`"), query


def test_the_longer_examples(store):
    """A comment on the last line is the answer."""
    examples = re.findall(r"```xquery\n(.*?)(?:\(: ([^\n]*) :\)\n)?```\n", PAGE, re.S)
    assert len(examples) > 5
    with Index.open(store) as index:
        for query, answer in examples:
            results = list(index.query(query))
            assert results, query
            if answer:
                assert ", ".join(map(lexical, shown(results))) == answer, query


def test_what_is_refused_is_refused_before_it_runs(store):
    assert len(REFUSED) > 10
    with Index.open(store) as index:
        for query in REFUSED:
            with pytest.raises(QueryError, match="not supported"):
                index.query(query)


def test_every_function_is_listed():
    table = PAGE.partition("| Family | Functions |\n|---|---|\n")[2].partition("\n\n")[0]
    listed = {name for row in table.split("\n") for name in row.split("| ")[2][:-2].split(", ")}
    known = {name for name, function in all_functions().items() if not function.internal}
    assert listed == known | {"position", "last", "function-lookup"}


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("//book ! xs:integer(year)", '"unknown" is not an xs:integer [FORG0001]'),
        (r'replace("a", string(//i), "\")', "[FORX0004]"),
        ('error(xs:QName("local:late"), concat(//book/@lent, " has passed"))', "2026-01-31 has"),
        ("tokenise(1)", "did you mean `tokenize`?"),
    ],
)
def test_the_command_explains_a_fault(cli, store, query, message):
    assert message in cli("query", query, "--store", store, code=2).stderr
