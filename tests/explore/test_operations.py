"""The operations on an aggregate, on the dissertation's movies."""

import json

import pytest

from xmlseek.query import Index
from xmlseek.store.errors import UsageError

STEELE = """for $m in //movie, $t in $m/title, $a in $m//actor, $s in $m//actor
    where $s contains text "Steele" and before($a, $s)"""


@pytest.fixture(scope="module")
def movies(index):
    return index.explore("for $m in //movie, $t in $m/title, $d in $m//director, $g in $m//genre")


def shown(aggregate, slot):
    return [each["text"] for each in aggregate.slots[slot].candidates()]


def linked(aggregate, slot):
    above, own = shown(aggregate, aggregate.slots[slot].parent), shown(aggregate, slot)
    return {(above[a], own[b]) for a, b in aggregate.slots[slot].links()}


def test_degrees_of_detail(index):
    found = index.explore(STEELE)
    count, candidates, links, order = (
        found.detail("a", degree).to_dict()["slots"]["a"]
        for degree in ("count", "candidates", "links", "order")
    )
    assert count == {"parent": "m", "count": 4, "candidates": [], "links": []}
    assert (len(candidates["candidates"]), candidates["links"]) == (4, [])
    assert links == {**candidates, "links": [[0, 0], [0, 1], [0, 2], [1, 3]]}
    assert order == {**links, "order": {"s": [[0, 0, 0], [0, 1, 0], [0, 2, 0], [1, 3, 1]]}}


def test_top_values(movies, monkeypatch):
    assert movies.slots["g"].top_values(3) == [("Horror", 5), ("Drama", 3), ("Adventure", 2)]
    monkeypatch.setattr("xmlseek.query.explore.slots._MOST_CUT_BYTES", 1000)
    assert movies.slots["g"].top_values(1) == [("Horror", 5)]
    assert movies.slots["m"].top_values(2) == [(text, 1) for text in shown(movies, "m")[:2]]


def test_enumeration_through_candidates(movies):
    grouped = movies.group("g")
    drama = next(each["id"] for each in grouped.slots["g"].candidates() if each["text"] == "Drama")
    titles = [each["id"] for each in movies.slots["t"].candidates() if each["text"][0] in "FB8"]
    answers = grouped.enumerate(through={"g": [drama], "t": titles})
    assert [each["fields"]["t"][0]["text"] for each in answers] == ["8 1/2", "Fitzcarraldo"]
    assert list(movies.enumerate(limit=3, offset=4)) == list(movies)[4:7]


def test_hiding_a_candidate_cleans_away_those_that_depend_on_it(index):
    found = index.explore(STEELE)
    hidden = found.hide("t", '. = "Pit and the Pendulum"')
    assert (hidden.answers, hidden.slots["s"].count) == (3, 1)
    assert "Vincent Price" in set(shown(found, "a")) - set(shown(hidden, "a"))


def test_global_and_local_restriction(movies):
    recent = movies.restrict("m", "year >= 1980")
    assert shown(recent, "d") == ["Werner Herzog", "Werner Herzog", "Klaus Kinski"]
    assert shown(movies.restrict("$m", "count($g) >= 2"), "t") == ["Barbarella", "Fitzcarraldo"]
    regulars = movies.group("d").restrict("d", "count($d) > 1")
    assert regulars.slots["d"].top_values() == [("Werner Herzog", 3), ("Roger Vadim", 2)]


def test_sorting(movies, index):
    by_year = shown(movies.sort("t", "../year"), "t")
    assert by_year[:3] == [
        "Nosferatu, eine Symphonie des Grauens",
        "Et mourir de plaisir",
        "La maschera del demonio",
    ]
    assert (
        shown(movies.sort("t", "$d", descending=True), "t")[-1]
        == "Nosferatu, eine Symphonie des Grauens"
    )
    assert linked(movies.sort("m", "year").sort("g"), "g") == linked(movies, "g")
    values = index.explore("for $v in //v[position() < 5 or @k]")
    assert shown(values.sort("v", "text()"), "v") == ["9", "10", "Ä", "b", '<v k="1"/>']
    assert shown(values.sort("v", "text()", True), "v") == ["10", "9", "b", "Ä", '<v k="1"/>']


def test_grouping_by_a_path_and_by_another_slot(movies):
    decades = movies.group("m", "year idiv 10 * 10")
    assert decades.slots["m"].top_values(2) == [("1960", 5), ("1980", 2)]
    assert {genre for decade, genre in linked(decades, "g") if decade == "1980"} == {
        "Adventure",
        "Drama",
    }
    assert movies.group("m", "$d").slots["m"].top_values(1) == [("Werner Herzog", 3)]
    assert ("Adventure, Sci-Fi", 1) in movies.group("m", ".//genre").slots["m"].top_values(0)
    assert movies.group("m", "@missing").slots["m"].top_values() == [("(none)", 10)]
    first = decades.to_dict()["slots"]["m"]["candidates"][0]
    assert (first["type"], first["group"], first["size"]) == ("node", "1960", 5)
    assert json.loads(b"".join(decades.to_json())) == decades.to_dict()


def test_directors_to_genres_without_the_movies(movies, index):
    found = movies.hide_slot("t").group("d").group("g").replace("m", "d")
    assert {name: slot.parent for name, slot in found.slots.items()} == {"d": None, "g": "d"}
    pairs = index.query("for $m in //movie, $g in $m//genre return $m//director || '/' || $g")
    assert linked(found, "g") == {tuple(each["value"].split("/")) for each in pairs}
    assert shown(found.sort("d", "count($g)", True), "d")[:2] == ["Werner Herzog", "Roger Vadim"]
    assert found.answers == movies.answers == 12


def test_a_group_keeps_its_id_when_its_first_member_goes(movies):
    grouped = movies.group("g")
    horror = grouped.slots["g"].candidates(1)[0]["id"]
    older = grouped.restrict("m", "year < 1979").restrict("g", ids=[horror])
    assert [(each["id"], each["size"]) for each in older.slots["g"].candidates()] == [(horror, 4)]


def test_a_page_shows_the_children_of_its_parents_page(movies):
    page = movies.page(size=2, offsets={"m": 7})
    assert [each["text"] for each in page["slots"]["t"]["candidates"]] == shown(movies, "t")[7:9]
    assert page["slots"]["t"]["links"] == [[0, 0], [1, 1]]
    assert (page["answers"], page["slots"]["g"]["count"]) == ("12", 12)
    assert movies.hide_slot("t").page()["hidden"] == ["t"]


def test_odd_values(index):
    found = index.explore('declare namespace y = "urn:x"; for $o in /odd, $e in $o/*')
    assert shown(found.restrict("e", "self::y:w"), "e") == ["one"]
    assert found.slots["e"].top_values(1) == [("(empty)", 2)]
    assert shown(found, "e")[-1] == "<" + "é" * 118 + "…"


@pytest.mark.parametrize(
    ("operation", "reason"),
    [
        ({"op": "explode"}, 'needs an "op"'),
        ({"op": ["group"]}, 'needs an "op"'),
        ({"op": "group"}, "no slot None"),
        ({"op": "group", "slot": "x"}, "the slots are m, t, d, g"),
        ({"op": "group", "slot": "g", "bye": "."}, "takes slot, by"),
        ({"op": "group", "slot": "g", "by": 3}, "must be a str"),
        ({"op": "group", "slot": "g", "by": "a["}, "expected"),
        ({"op": "sort", "slot": "g", "by": "count($x)"}, "no slot 'x'"),
        ({"op": "restrict", "slot": "m", "where": "$g = 'Horror'"}, "restrict g"),
        ({"op": "restrict", "slot": "m"}, "either by"),
        ({"op": "hide", "slot": "m", "ids": [1]}, "list of strings"),
        ({"op": "hide", "slot": "m", "ids": ["9" * 30]}, "no candidate with the id"),
        ({"op": "hide", "slot": "m", "ids": ["g1"]}, "no candidate with the id"),
        ({"op": "hide_slot", "slot": "m"}, "root slot cannot be hidden"),
        ({"op": "replace", "slot": "d", "by": "g"}, "one of its children"),
        ({"op": "replace", "slot": "m"}, "needs the child"),
        ({"op": "detail", "slot": "m", "degree": "all"}, "the degrees are"),
    ],
)
def test_wrong_operations(movies, operation, reason):
    with pytest.raises(UsageError, match=reason):
        movies.apply(operation)


def test_a_long_record_is_known_by_its_title(build_store):
    prose = "<p>Text <title>of a figure</title>" + " and more" * 300 + "</p>"
    xml = f"<a><journal>Same</journal><title>Own <i>name</i></title>{prose}</a>"
    with Index.open(build_store({"a.xml": xml})) as index:
        slots = index.explore("for $a in /a, $p in $a/p").slots
        assert slots["a"].candidates()[0]["text"] == "Own name"
        assert slots["p"].candidates()[0]["text"].startswith("Text of a figure and more")
