"""Queries on `shelf.xml`, each with its items or the code of its error.

A line of a file in `cases/` is `QUERY  ->  ANSWER`. Saxon-HE 13 gives the same answers.
"""

import json
from pathlib import Path

import pytest

from xmlseek.query import QueryError
from xmlseek.query.results.rows import lexical

HERE = Path(__file__).parent


def answer(index, query, **variables):
    try:
        records = list(index.query(query, language="xquery", variables=variables))
    except QueryError as error:
        return error.code
    return [record["xml"] if "xml" in record else lexical(record["value"]) for record in records]


@pytest.mark.parametrize("file", sorted(HERE.glob("cases/*.txt")), ids=lambda file: file.stem)
def test_cases(index, file):
    cases = [line.split("  ->  ") for line in file.read_text("utf-8").rstrip("\n").split("\n")]
    wanted = {query: json.loads(text) if text[0] == "[" else text for query, text in cases}
    assert {query: answer(index, query) for query in wanted} == wanted


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ("9223372036854775807 + 1", "FOAR0002"),
        ("99999999999999999999.0 + 1", "FOAR0002"),
        ("xs:integer(1e25)", "FOCA0003"),
        ("2 div 3", ["0.666666666666666667"]),
        ('xs:time("10:00:00.1234567")', ["10:00:00.123456"]),
        ('xs:time("10:00:00") eq xs:time("10:00:00Z")', ["true"]),
        ('lower-case("ΟΔΟΣ")', ["οδος"]),
        ('"a&b"', ["a&b"]),
        ("//title = 1 or //title != 1", ["false"]),
        ("for $x in (3, 1, 3, 2) group by $x return $x", ["3", "1", "2"]),
        ("declare context item := <a><b/></a>; b", ["<b/>"]),
        ("count((for $i in (1, 2) return exactly-one((<e/>, <f/>)[1]))/.)", ["2"]),
        ("declare variable $x external; $x", "XPST0008"),
        ('xs:decimal("1.0000000000000000001") eq 1', "FOCA0006"),
        ("(//editor transform with {rename node last as 'l'})/l", ["<l>Roy</l>"]),
        ("subsequence(1 to 3000000000, 2147483647, 2)", ["2147483647", "2147483648"]),
        ('sort(("ä", "z"), "http://www.w3.org/2013/collation/UCA?lang=sv")', ["z", "ä"]),
        ('map:keys(map:merge((map {"b": 1}, map {"a": 1, "b": 2})))', ["b", "a"]),
        ("parse-xml('<!DOCTYPE a [<!ENTITY e SYSTEM \"shelf.xml\">]><a>&amp;e;</a>')", "FODC0006"),
    ],
)
def test_what_the_standard_leaves_open(index, query, wanted):
    assert answer(index, query) == wanted


@pytest.mark.parametrize("pattern", [r"\w+", r"[\W\d]", r"^.|.$", r"(\p{Lu})(b|é)?", r"[^\s1]{2}"])
@pytest.mark.parametrize("flags", ["", "i", "s"])
def test_a_computed_pattern_means_the_same_as_a_constant_one(index, pattern, flags):
    texts = ["", "Ab a1_", "É-é\nb\r", "٣ 😀"]
    constant, computed = (
        answer(index, f'$t ! replace(., {p}, "[$0|$1]", $f)', t=texts, p=pattern, f=flags)
        for p in ("$p", "string($p)")
    )
    assert constant == computed != texts
    assert len(constant) == len(texts)


def test_case_maps_as_in_unicode(index):
    letters = [c for c in map(chr, range(0x1F000)) if c.upper() != c.lower()]
    assert answer(index, "tokenize($s) ! upper-case(.)", s=" ".join(letters)) == [
        letter.upper() for letter in letters
    ]
    assert answer(index, "lower-case($s)", s=" ".join(letters)) == [" ".join(letters).lower()]


def test_a_pattern_that_backtracks_without_end_is_stopped(index):
    assert answer(index, r'matches($s, "^(a|aa)+\1$")', s="a" * 200 + "b") == "XPDY0130"


@pytest.mark.parametrize(
    "form",
    [
        "(if ($x = 1) then {} else <a/>)",
        "substring(string({}), 1, 5)",
        "round-half-to-even({}, 2)",
        "xs:string(xs:double({}))",
        "({} castable as xs:integer)",
        "<a>{{attribute {{'b'}} {{1}}, {}}}</a>",
    ],
)
def test_sql_does_not_double_with_each_level_of_nesting(index, form):
    sizes = {}
    query = "$x"
    for depth in range(1, 17):
        query = form.format(query)
        sizes[depth] = len(index.query(f"for $x in (1, 2) return {query}").sql)
    assert sizes[16] < 5 * sizes[8]


def test_many_constructed_nodes_are_walked_and_joined(index):
    made = 'for $i in 1 to 5000 return <e n="{$i}"><v>{$i}</v></e>'
    assert answer(index, f"count(<r>{{{made}}}</r>/e[@n > 5]/v)") == ["4995"]
    join = f"let $s := {made} return count(for $x in $s, $y in $s where $x/@n = $y/v return 1)"
    assert answer(index, join) == ["5000"]


@pytest.mark.parametrize(
    ("term", "books"),
    [('@year = "{}"', "3"), ('starts-with(@year, "{}")', "3"), ('author/last = "{}"', "0")],
)
def test_two_hundred_alternatives(index, term, books):
    condition = " or ".join(term.format(year) for year in range(1800, 2000))
    assert answer(index, f"count(//book[{condition}])") == [books]


def test_a_path_of_150_steps(index):
    assert answer(index, f"count(/bib/book{'/self::book' * 148})") == ["4"]
    assert answer(index, f"count(/bib{'/*[1]' * 149})") == ["0"]


def test_a_limit_ends_a_huge_range(index):
    assert [r["value"] for r in index.query("1 to 100000000000", limit=2, offset=1)] == [2, 3]


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ("delete nodes $c/(b, @n)", "<a>t<c/></a>"),
        (
            "insert node (attribute m {2}, <d/>) as first into $c",
            '<a n="1" m="2"><d/><b>x</b>t<c/></a>',
        ),
        ("insert node <d/> after $c/b", '<a n="1"><b>x</b><d/>t<c/></a>'),
        ("insert node 1 into $c/c, replace node $c/b with <e/>", '<a n="1"><e/>t<c>1</c></a>'),
        ('replace value of node $c/@n with "<"', '<a n="&lt;"><b>x</b>t<c/></a>'),
        (
            'rename node $c as QName("u", "r")',
            '<r xmlns="u" n="1"><b xmlns="">x</b>t<c xmlns=""/></r>',
        ),
        ("if ($c/z) then delete node $c/b else ()", '<a n="1"><b>x</b>t<c/></a>'),
        ('rename node $c/b as "x", rename node $c/b as "y"', "XUDY0015"),
        ("insert node attribute n {2} into $c", "XQDY0025"),
        ("delete node (//title)[1]", "XUDY0014"),
        ("delete node $a/b", "XUDY0014"),
        ("delete node $c/b, 1", "XUST0002"),
    ],
)
def test_changes_to_a_copy(index, changes, wanted):
    query = (
        f'let $a := <a n="1"><b>x</b>t<c/></a> return copy $c := $a modify ({changes}) return $c'
    )
    assert answer(index, query) == ([wanted] if wanted[0] == "<" else wanted)
