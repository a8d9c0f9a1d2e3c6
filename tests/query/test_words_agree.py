"""Every way of asking finds the same words, in stored and constructed nodes, and marks them."""

import random

import pytest
from lxml import etree

from xmlseek.query import Index
from xmlseek.query.results import snippets
from xmlseek.query.results.highlights import find, find_in_xml
from xmlseek.query.results.snippets import readable, snippet
from xmlseek.query.sql import spelling

PIECES = ["un", "do", "H", "2", "Ö", "caf&#233;", "東", "a<![CDATA[b]]>", "kʻi"]
TYPED = ["un", "do", "h", "2", "o", "café", "東", "ab", "ki", "k", "i"]
KNOWN = {
    "water": "<p>Use H<sub>2</sub>O here</p>",
    "cut": "<p>un<i>believ</i>able</p>",
    "name": "<p><first>Ada</first><last>King</last></p>",
    "item": '<item><by name="Ann Lee"/><note>&lt;p>The krill are gone&lt;/p></note></item>',
}


def content(dice, depth):
    parts = []
    for _ in range(dice.randint(1, 4)):
        kind = dice.choice("wwwwsseeec-" if depth else "wwws")
        if kind == "e":
            parts.append(f"<{(name := dice.choice('bi'))}>{content(dice, depth - 1)}</{name}>")
        else:
            fixed = {"s": dice.choice([" ", ", "]), "c": "<!--un-->", "-": "<br/>"}
            parts.append(fixed.get(kind) or dice.choice(PIECES))
    return "".join(parts)


def phrase(dice):
    words = ("".join(dice.choices(TYPED, k=dice.choice([1, 1, 2]))) for _ in range(3))
    return " ".join(list(words)[: dice.choice([1, 1, 2])]) + dice.choice(["", "", "*"])


@pytest.fixture(scope="module")
def index(build_store):
    dice = random.Random(11)
    documents = {f"{n}.xml": f"<r>{content(dice, 3)}</r>" for n in range(150)}
    with Index.open(build_store(documents | {f"{n}.xml": x for n, x in KNOWN.items()})) as index:
        yield index


def urls(results):
    return {result.get("root", result)["url"] for result in results}


def marked(answer):
    return [answer["snippet"][start:end] for start, end in answer["marks"]]


def test_all_ways_of_asking_agree_and_mark_every_hit(index):
    dice, hits = random.Random(3), 0
    roots = list(index.query("/*"))
    for text in sorted({phrase(dice) for _ in range(45)}):
        stored = index.query(f'/*[. contains text "{text}"]')
        wanted = urls(stored)
        hits += len(wanted)
        built = f'for $r in /* where <copy>{{$r}}</copy>/* contains text "{text}" return $r'
        assert urls(index.query(built)) == wanted, text
        oql = f'select r from r in document("*")._ where contains(r, "{text}")'
        assert urls(index.query(oql)) == wanted, text
        answers, meets = list(index.search(f'"{text}"')), index.meet([text])
        assert urls(answers) == urls(meets) == wanted, text
        assert urls(r for r in roots if find_in_xml(r["xml"], stored.words)) == wanted, text
        assert all(answer["marks"] for answer in answers), text
        assert all(snippets.of_result(meet, meets.words, 200).marks for meet in meets), text
    assert hits > 300


@pytest.mark.parametrize(
    ("text", "shown"), [('"use h2o here"', "Use H2O here"), ("unbel*", "unbelievable")]
)
def test_a_word_that_tags_cut_is_marked_whole(index, text, shown):
    assert [marked(answer) for answer in index.search(text)] == [[shown]]


@pytest.mark.parametrize("node", ["/p[first]", KNOWN["name"], "<copy>{/p[first]}</copy>"])
def test_fields_are_no_pieces_of_one_word(index, node):
    query = f'({node}) ! (. contains text "adaking", . contains text "ada king")'
    assert [item["value"] for item in index.query(query)] == [False, True]


def test_an_element_reads_the_same_from_search_and_meet(index):
    [answer], [meet] = index.search("+ann +krill"), (meets := index.meet(["ann", "krill"]))
    assert answer["snippet"] == 'name="Ann Lee" · The krill are gone'
    assert snippets.of_result(meet, meets.words, 260).text == answer["snippet"]


def test_a_snippet_shows_each_word_that_matched():
    text = "fill " * 200 + "ice " * 100 + "fill " * 200 + "krill" + " fill" * 200
    pieces = snippet(text, find(text, ["ice", "krill"]), 200).pieces()
    assert {piece for piece, marked in pieces if marked} == {"ice", "krill"}
    assert sum(len(piece) for piece, _ in pieces) < 220
    assert readable("<n><f>Ada</f><l>King</l>, <i>x</i>.</n>") == "Ada King, x."
    assert (
        readable("<p><n>1</n>On <b>T</b>urkish H<sub>2</sub>O<br/>too</p>")
        == "1 On Turkish H2O too"
    )


def test_a_snippet_prefers_the_place_where_the_words_stand_together():
    text = "ice " + "fill " * 100 + "sea ice melts" + " fill" * 100
    assert snippet(text, find(text, ["sea", "ice"]), 30) == (
        "… fill sea ice melts fill fill …",
        [(7, 10), (11, 14)],
    )


def test_a_snippet_is_bounded_whatever_is_marked():
    for text in ("x" * 5000, "x " * 5000, "語" * 5000):
        for marks in ([], [(0, len(text))], find(text, ["x", "語"])):
            assert 50 < len(snippet(text, marks, 100).text) <= 104


def test_a_word_at_any_depth_is_found_as_in_each_text_node(index):
    dice, hits = random.Random(4), 0
    for text in sorted({phrase(dice) for _ in range(20)}):
        nodes, start = dice.choice(("//*", "/r", "//b")), dice.choice((".", "i", "b[i]"))
        each = f'{nodes}[some $t in {start}//text() satisfies $t contains text "{text}"]'
        found = list(index.query(f'{nodes}[{start}//text() contains text "{text}"]'))
        assert found == list(index.query(each)), each
        hits += len(found)
    assert hits > 50


def test_nodes_of_very_different_sizes_hold_the_words_at_their_ends(build_store):
    dice, nodes = random.Random(5), []
    for size in [0] * 3000 + [int(1.5**power) for power in range(31)] * 2:
        first, last = dice.choices(["krill", "ice"], k=2)
        nodes.append(f"<p>{first}{' ' * size} {last}</p>")
    dice.shuffle(nodes)
    wanted = [node for node in nodes if "krill" in node]
    with Index.open(build_store({"a.xml": f"<r>{' krill '.join(nodes)}</r>"})) as index:
        for test in ('. contains text "krill"', '. contains text "krill" or @id'):
            assert [found["xml"] for found in index.query(f"//p[{test}]")] == wanted


def test_a_long_value_is_found_with_each_of_its_letters_in_a_tag(build_store, monkeypatch):
    monkeypatch.setattr(spelling, "WORTH_A_LOOK_UP", 0)
    dice = random.Random(2)
    words = ["glaciers", "krill", "ﷺ", "½", "a", "ice-shelves", "東京", "moraine"]
    values = [" ".join(dice.choices(words, k=30)) for _ in range(6)]
    cut = (
        "".join(f"<b>{letter}</b>" if dice.random() < share else letter for letter in value)
        for value in values
        for share in (0, 0.3, 1)
    )
    with Index.open(build_store({"a.xml": f"<r><p>{'</p><p>'.join(cut)}</p></r>"})) as index:
        for value in values:
            assert [r["value"] for r in index.query(f'count(//*[. = "{value}"])')] == [3]


def test_a_long_value_is_found_however_tags_cut_its_words(build_store, monkeypatch):
    monkeypatch.setattr(spelling, "WORTH_A_LOOK_UP", 0)
    dice, padding = random.Random(6), " and so on" * 10
    values = [f"{start}{padding}" for start in ("Glaciers", "éGlaciers", "x-Glaciers7", "Glacier")]
    values += ["Zm9vYmFy/" * 120 + "9", "東京" * 60]

    def marked_up(value):
        cut = dice.randint(0, 12)
        form = dice.choice(("{}{}", "{}<b>{}</b>", "<b>{}</b><i>{}</i>", "{}<!---->{}"))
        return f"<p>{form.format(value[:cut], value[cut:])}</p>"

    xml = f"<r>{''.join(marked_up(dice.choice(values)) for _ in range(200))}</r>"
    store = build_store({"a.xml": xml})
    for value in values:
        for path in ("//p[. = $v]", "//*[. = $v]", "//*[text() = $v]"):
            with Index.open(store) as index:
                (found,) = index.query(f"count({path})", variables={"v": value})
            assert found["value"] == len(etree.fromstring(xml).xpath(path, v=value)) > 0
