"""`xmlseek explore`."""

import json
from functools import partial

import pytest

MOVIES = "for $m in //movie, $d in $m//director, $g in $m//genre"
HUGE = "for $w in /wide, " + ", ".join(f"$i{number} in $w/i" for number in range(14))


@pytest.fixture
def explore(cli, explored_store):
    return partial(cli, "explore", "--store", explored_store)


def test_the_tree_of_slots(explore):
    done = explore(MOVIES, "--then", "group m by year idiv 100", "--limit", 2)
    assert done.stdout.splitlines() == [
        "12 answers",
        "",
        "$m in //movie  1 group by year idiv 100",
        "│  10× 19",
        "├─ $d in $m//director  10 candidates",
        "│     3× Werner Herzog",
        "│     2× Roger Vadim",
        "│        …",
        "└─ $g in $m//genre  12 candidates",
        "      5× Horror",
        "      3× Drama",
        "         …",
    ]
    assert "--limit 0" in done.stderr


def test_operations_run_in_turn(explore):
    steps = (
        "restrict m where year >= 1979",
        "hide g where . = 'Documentary'",
        "group d",
        "group $g",
        "replace m with d",
        "sort d by count($g) descending",
        "sort g",
        "detail g links",
    )
    assert explore(MOVIES, *(f"--then={step}" for step in steps)).stdout.splitlines()[2:] == [
        "$d in $m//director  2 groups",
        "│  1. Werner Herzog  2×",
        "│  2. Klaus Kinski  1×",
        "└─ $g in $m//genre  3 groups",
        "      1. Adventure  1×  ← $d 1",
        "      2. Drama  2×  ← $d 1, 2",
        "      3. Horror  1×  ← $d 1",
    ]


def test_json_is_the_object_of_the_python_api(explore, index):
    whole = json.loads(explore(HUGE, "--format", "json", "--limit", 3).stdout)
    assert whole == index.explore(HUGE).to_dict(3)
    assert (whole["answers"], whole["slots"]["i13"]["count"]) == (2000**14, 2000)
    assert whole["slots"]["i13"]["links"] == [[0, 0], [0, 1], [0, 2]]


def test_answers_are_listed_only_within_reason(explore):
    assert len(explore(HUGE, "--answers", "--format", "jsonl", "-n", 3).stdout.splitlines()) == 3
    assert "--limit" in explore(HUGE, "--format", "csv", code=2).stderr


def test_wrong_calls(explore):
    assert "second root" in explore("for $m in //movie, $g in //genre", code=2).stderr
    assert "no operation" in explore(MOVIES, "--then", "shuffle m", code=2).stderr


def test_control_characters_do_not_reach_the_terminal(explore):
    shown = explore("for $v in //v", "--limit", 0).stdout
    assert r"\x9b2J" in shown and "\x9b" not in shown
