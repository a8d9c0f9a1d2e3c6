"""The dissertation's examples, large counts, refusals and limits."""

import subprocess
import sys
from itertools import combinations, islice, pairwise
from math import comb, perm

import duckdb
import pytest

from xmlseek.query import Index, LimitError, Limits, QueryError

T1 = 'for $m in //movie, $d in $m//director, $g in $m//genre where $d contains text "Vadim"'
T2 = """for $m in //movie, $t in $m/title, $a in $m//actor, $s in $m//actor
    where $s contains text "Steele" and before($a, $s)"""
T3 = """for $m in //movie, $t in $m/title
    where $m//director contains text "Herzog" and not($m//genre = "Documentary")"""
T4 = "for $a in //n, $b in $a//n, $c in $b//n, $d in $c//n"


def texts(aggregate, slot):
    return [node["text"] for node in aggregate.slots[slot].nodes()]


def wide(variables, condition="", pairs=()):
    ranges = ", ".join(f"$i{number} in $w/i" for number in range(variables))
    tests = " and ".join(condition.format(f"$i{a}", f"$i{b}") for a, b in pairs)
    return f"for $w in /wide, {ranges}" + f" where {tests}" * bool(tests)


def test_t1(index):
    found = index.explore(T1)
    assert (found.answers, found.slots["m"].count) == (3, 2)
    assert texts(found, "g") == ["Horror", "Adventure", "Sci-Fi"]
    assert found.slots["g"].links() == [(0, 0), (1, 1), (1, 2)]
    assert found.to_dict()["slots"]["d"]["candidates"] == list(index.query(f"{T1} return $d"))[:2]
    assert found.words == [("vadim",)]


def test_t2(index):
    found = index.explore(T2)
    assert (found.answers, texts(found, "t")) == (4, ["8 1/2", "Pit and the Pendulum"])
    assert [each["fields"]["a"][0] for each in found] == list(index.query(f"{T2} return $a"))
    assert found.to_arrow().num_rows == 4


def test_t3(index):
    assert texts(index.explore(T3), "t") == ["Nosferatu: Phantom der Nacht", "Fitzcarraldo"]


def test_t4(index):
    whole = index.explore(T4).to_dict()
    assert (whole["answers"], sum(len(slot["links"]) for slot in whole["slots"].values())) == (
        70,
        45,
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wide(40), 2000**40),
        (wide(20, "before({}, {})", pairwise(range(20))), comb(2000, 20)),
        (wide(7, "before({}, {})", combinations(range(7), 2)), comb(2000, 7)),
        (wide(6, "not({} is {})", combinations(range(6), 2)), perm(2000, 6)),
        (wide(5, "{} != {}", combinations(range(5), 2)), perm(10, 5) * 200**5),
        (wide(14) + ' where $i0 = "1" or $i13 = "2"', 2000**14 - 1800**2 * 2000**12),
    ],
    ids=["free", "chain", "all pairs ordered", "distinct", "unequal", "or"],
)
def test_large_counts_are_exact_and_enumeration_is_lazy(index, text, expected):
    found = index.explore(text)
    assert found.answers == expected
    first = [[n["begin"] for (n,) in each["fields"].values()] for each in islice(found, 30)]
    assert len(first) == 30 and all(a < b for a, b in pairwise(first))


def test_a_count_whose_last_64_bits_are_zero_is_not_taken_for_none(index):
    others = ", ".join(f"$i{number} in $w/i[position() <= 256]" for number in range(8))
    tests = " and ".join(f"before($i{number}, $last)" for number in range(8))
    found = index.explore(f"for $w in /wide, $last in $w/i[last()], {others} where {tests}")
    assert (found.answers, found.slots["last"].count) == (2**64, 1)


@pytest.mark.parametrize(
    "text",
    [
        "let $all := //movie for $m in $all let $y := $m/year for $t in $m/title where $y > 1970",
        "declare variable $y := 1970; for $m in //movie[year > $y] for $t in $m/title",
        "for $m in //movie, $y in $m/year, $t in $m/title[$y > 1970]",
        "for $m as element() in //movie, $t in $m/title/text() where $m/year/text() > 1970",
        "for $y in //year[. > 1970], $t in $y/../title",
        "for $d in doc('*.xml'), $m in $d/*, $t in $m/(title | title) where $m/year > $since",
    ],
)
def test_other_ways_to_write_a_tree(index, text):
    found = index.explore(text, variables={"since": 1970})
    assert texts(found, "t") == [r["text"] for r in index.query("//movie[year > 1970]/title")]
    assert found.answers == 4 and all(slot.top_values() for slot in found.slots.values())


def test_a_name_that_occurs_nowhere_gives_empty_slots_and_a_hint(index):
    found = index.explore(
        "for $m in //movie, $g in $m//gnere, $x in $g/*, $y in $g/* where $x != $y"
    )
    assert found.to_dict()["slots"]["g"] == {
        "parent": "m",
        "count": 0,
        "candidates": [],
        "links": [],
    }
    assert (found.answers, list(found), found.slots["m"].top_values()) == (0, [], [])
    assert "genre" in found.hints[0]
    changed = found.group("g").sort("m", "year").restrict("m", "year").replace("m", "g")
    assert changed.detail("x", "order").page()["slots"]["g"]["count"] == 0


@pytest.mark.parametrize(
    ("text", "reason", "at"),
    [
        ("//movie", "starts with `for`", "//movie"),
        ("for $m in //movie return $m", "no `return`", "return"),
        ("for $m in //movie, $g in //genre", r"\$g is a second root", "//genre"),
        ("for $m in //movie, $o in //movie[year = $m/year]", "second root", "//movie["),
        ("for $m in //movie, $a in $m/*, $b in ($m | $a)/*", r"hangs from \$m and \$a", "($m"),
        ("for $m in //movie, $a in $m/*, $b in $a/* where $m/year and $b = $m", "cycle", "$b = "),
        (
            "for $m in /*, $a in $m/*, $b in $a/*, $c in $m/* where before($b, $c)",
            "cycle",
            "before",
        ),
        ("for $m in //movie, $m in $m/title", "bound twice", "$m/title"),
        ("for $m in //movie, $t in mlcas $m/title", "`mlcas` relates", "$m/title"),
        ("for $m at $i in //movie", "cannot have `at`", "//movie"),
        ("for $m in //movie, $y in $m/year/string()", "must range over nodes", "$m/year"),
        ("for $m in //movie order by $m/year", "only `for`, `let` and `where`", "//movie"),
        ("for $m in //movie where", "expected", ""),
    ],
)
def test_refusals_give_the_reason_and_the_place(index, text, reason, at):
    with pytest.raises(QueryError, match=reason) as raised:
        index.explore(text)
    assert raised.value.column - 1 == (text.index(at) if at else len(text))


def test_too_many_cases_are_refused(index):
    with pytest.raises(QueryError, match="more than 256 cases"):
        index.explore(wide(2, '({} = "1" or {} = "2")', [(0, 1)] * 9))


def test_limits_hold_outside_duckdb(explored_store):
    crown = wide(6, "before({}, {})", [(a, b) for a in range(3) for b in range(3, 6)])
    with Index.open(explored_store, limits=Limits(seconds=1, memory_mb=200)) as index:
        with pytest.raises(LimitError, match="time limit"):
            index.explore(crown)
        with pytest.raises(LimitError, match="memory limit"):
            index.explore(wide(2)).replace("w", "i0").to_dict()
        with pytest.raises(LimitError, match="time limit"):
            list(index.explore(wide(9)).enumerate(offset=10**25))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("before((//title)[1], (//year)[1]), before((//year)[1], (//title)[1])", [True, False]),
        ("before((//movie)[1], (//year)[1]), before((//movie)[1], (//year)[2])", [False, True]),
        ("before((//v)[1], (//v)[2]), before((//v)[1], (//v)[1])", [True, False]),
        ("before(//nothing, /odd), before(/odd, ())", [False, False]),
        ("let $x := <x><a/><b/></x> return (before($x/a, $x/b), before($x, $x/b))", [True, False]),
    ],
)
def test_before_is_an_ordinary_function(index, text, expected):
    assert [record["value"] for record in index.query(text)] == expected


def test_the_sql_runs_in_a_duckdb_of_the_users(index):
    for _ in range(3):
        found = index.explore(T1)
    assert len(duckdb.connect().execute(found.sql).fetchall()) == 3


def test_a_plain_query_does_not_load_the_explorer():
    check = "import sys, xmlseek.query; sys.exit('xmlseek.query.explore' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
