"""What `find` gives for what is typed."""

import json
import random

import duckdb
import pytest

from xmlseek.query import Index, QueryError, UsageError

KRILL, FLOODS, DIARY, WHALES = "Sea ice and krill", "Floods from", "A station diary", "Whales"
TOKYO, HOUSES, CHILDREN, RUSSIAN = "Flooding", "Die Häuser", "Kinder im", "Новые"
RECORDS = [HOUSES, CHILDREN, KRILL, FLOODS, DIARY, WHALES, TOKYO, RUSSIAN]


def found(index, text, **options):
    titles = (hit["title"] or "" for hit in index.find(text, **options))
    return [next(filter(title.startswith, RECORDS), title) for title in titles]


def marked(hit):
    return [hit["snippet"][start:end] for start, end in hit["marks"]]


@pytest.mark.parametrize(
    "text, expected",
    {
        "krill": [KRILL, WHALES, DIARY],
        "What do whales eat?": [WHALES],
        "floods": [FLOODS, TOKYO],
        '"floods"': [FLOODS],
        '"sea ice"': [KRILL, DIARY],
        "“sea ice” diary": [KRILL, DIARY],
        '"glac* lakes"': [FLOODS],
        "+whales krill": [WHALES],
        "krill -whales -diary": [KRILL],
        "krill NOT whales": [KRILL, DIARY],
        "krill AND (winter OR penguins)": [KRILL, DIARY],
        "whales OR lake AND dam": [FLOODS, WHALES],
        "pengu*": [DIARY],
        "pengiuns~": [DIARY],
        "h2o": [DIARY],
        "COVID-19": [WHALES],
        "covid-20": [],
        "WHO told": [TOKYO],
        "東京": [TOKYO],
        "京東": [],
        "Haus": [HOUSES],
        "Haeuser": [HOUSES],
        "Kind oder": [CHILDREN, HOUSES],
        "новый ледник": [RUSSIAN],
        "Mueller": [KRILL],
        "+Quispe +Okafor": [FLOODS],
        "author:Quispe": [KRILL, FLOODS],
        'author:"Lucia Quispe"': [KRILL],
        'author:"Quispe, L."': [KRILL],
        '"Lucía Quispe"': [KRILL],
        'author="Ben Quispe"': [FLOODS],
        "author:Lima": [],
        "author:Quispe winter": [KRILL],
        "author:(Amundsen OR Okafor)": [DIARY, FLOODS],
        'title:"sea ice"': [KRILL],
        'abstract:"sea ice"': [KRILL],
        'cited:"sea ice"': [DIARY],
        "subject:hazard": [FLOODS],
        'subject="Ecology"': [KRILL, WHALES],
        "source:schnee": [HOUSES, CHILDREN],
        "krill year:2012": [KRILL, WHALES],
        "year:2013..2019": [FLOODS],
        "year:..1900": [DIARY],
        "year:>2019": [HOUSES, CHILDREN],
        "doi:https://doi.org/10.1000/ICE.1": [KRILL],
        "10.1000/ice.1": [KRILL],
        "9783161484100": [FLOODS],
        "id:978-3161484100": [FLOODS],
        "language:german": [HOUSES, CHILDREN],
        "* profile:papers collection:polar": RECORDS,
        "-krill -language:de": [FLOODS, TOKYO, RUSSIAN],
        "host:example.org": [],
        "": [],
    }.items(),
)
def test_what_is_typed_gives_these_records_in_this_order(index, text, expected):
    assert found(index, text) == expected


@pytest.fixture(scope="module")
def twins(build_store, write_files, papers_profile):
    """Pairs of records that differ in one thing. The better one comes second in the file."""
    pairs = [
        [("A", "rivers x"), ("A", "river x")],
        [("A", "tundra x"), ("Tundra", "a x")],
        [("A", "polar a b c d e f bear"), ("A", "a b c polar bear d e f")],
        [("A", "c c c x"), ("A", "in C++ x x")],
        [("A", "seal seal seal"), ("A", "seal walrus x")],
        [
            ("Is", "attention need"),
            ("Attention: the need", "x"),
            ("Attention is all you need", "x"),
        ],
    ]
    papers = (
        f"<paper><doi>{rank}</doi><title>{title}</title><abstract>{text}</abstract></paper>"
        for pair in pairs
        for rank, (title, text) in zip(range(len(pair), 0, -1), pair, strict=True)
    )
    store = write_files({"profiles/papers.toml": papers_profile})
    with Index.open(build_store({"a.xml": f"<all>{''.join(papers)}</all>"}, store)) as opened:
        yield opened


@pytest.mark.parametrize(
    "text", ["river", "tundra", "polar bear", "c++", "seal walrus", "attention is all you need"]
)
def test_the_exact_form_the_title_closeness_and_all_words_count_for_more(twins, text):
    assert [hit["identifier"] for hit in twins.find(text, limit=2)] == ["1", "2"]


def test_a_hit_has_the_records_fields_and_bytes(index):
    (hit,) = index.find("winter graze")
    assert hit["authors"] == ["Lucía Quispe", "Jo Müller"]
    about = [hit[key] for key in ("year", "identifier", "source", "profile", "path", "name")]
    assert about == [2012, "10.1000/ice.1", "Polar Notes", "papers", "/journal/paper", "paper"]
    assert hit["snippet"] == "Krill graze under the sea ice in winter."
    assert marked(hit) == ["graze", "winter"]
    xml = index.document(hit["url"]).read(hit["begin"], hit["end"])
    assert xml.startswith(b"<paper><title>Sea") and xml.endswith(b"</abstract></paper>")


@pytest.mark.parametrize(
    "text, marks", [("penguin", ["penguins"]), ("cafe", ["café"]), ("h2o", ["H2O"])]
)
def test_the_snippet_of_a_long_record_is_where_the_words_are(index, text, marks):
    (hit,) = index.find(text)
    assert marked(hit) == marks and len(json.dumps(hit)) < 4000


def test_text_outside_every_record_is_found_as_its_document(index):
    (hit,) = index.find('"quarterly on frost"')
    assert (hit["path"], hit["begin"], hit["title"]) == ("/", 0, "Polar Notes")
    assert marked(hit) == ["quarterly on frost"] and index.find("*").total == len(RECORDS)


def test_a_word_that_occurs_nowhere_is_corrected_as_the_documents_spell_it(index):
    hits = index.find("Lohnigen glaicer")
    assert hits.corrections == {"Lohnigen": "Löhningen", "glaicer": "glacier"}
    assert hits.total == 2 and "'glacier' was sought instead" in hits.hints[1]
    assert found(index, "glaicer", exact=True) == found(index, '"glaicer"') == []
    assert index.find("krill -glaicer").corrections == {}


def test_exact_and_language_choose_the_word_forms(index):
    assert found(index, "floods", exact=True) == [FLOODS]
    assert found(index, "lakes", language="german") == [FLOODS]
    assert found(index, "Kinder", language="en") == [CHILDREN]
    with pytest.raises(UsageError, match="none of the languages"):
        index.find("a", language="klingon")


def test_a_field_alone_is_tried_where_no_record_has_the_words_too(index):
    hits = index.find("author:Amundsen winter")
    assert (hits.total, hits.total_with_all_words) == (1, 0) and "None of these" in hits.hints[0]


def test_totals_and_facets_count_all_hits(index):
    hits = index.find("krill ice", limit=1)
    assert (len(list(hits)), hits.total, hits.total_with_all_words) == (1, 4, 2)
    facets = hits.facets(["year", "subject", "host"], limit=1)
    assert [tuple(each.values()) for each in facets["year"]] == [(1899, 1), (2012, 2), (2019, 1)]
    assert facets["subject"] == [{"value": "Ecology", "count": 2}] and facets["host"] == []


def test_sorting_by_year_puts_records_without_one_last(index):
    assert found(index, "*", sort="year") == [
        DIARY,
        KRILL,
        WHALES,
        TOKYO,
        FLOODS,
        HOUSES,
        CHILDREN,
        RUSSIAN,
    ]
    assert found(index, "*", sort="-year")[::7] == [HOUSES, RUSSIAN]
    assert found(index, "krill ice", limit=2, offset=1) == found(index, "krill ice")[1:3]


def test_the_shares_add_up_and_the_sql_runs_in_any_duckdb(index):
    hits = index.find("sea ice krill")
    for hit, shares in zip(hits, hits.shares(), strict=True):
        assert sum(shares.values()) == pytest.approx(hit["score"], abs=1e-3)
    assert {row[0] for row in duckdb.connect().execute(hits.sql).fetchall()} >= {
        "sea",
        "ice",
        "krill",
    }


def test_the_concordance_has_every_occurrence(index):
    lines = list(index.find("krill").concordance())
    assert [line["match"] for line in lines] == [
        "krill",
        "Krill",
        "krill",
        "krill",
        "Krill",
        "Krill",
    ]
    assert (lines[2]["left"], lines[2]["right"][:5]) == ("They once ate ", ", and")
    xml = index.document(lines[2]["url"]).read(lines[2]["begin"], lines[2]["end"])
    assert xml.startswith(b"<p>They") and xml.endswith(b"</p>")


def test_nothing_typed_is_an_error(index):
    pieces = [
        *"\"()*~:=+-\\'“„«%\0",
        "AND",
        "OR",
        "NOT",
        " ",
        " ",
        " ",
        "krill",
        "year:",
        "author:",
        "1..",
        "東",
        "\ud800",
    ]
    choose = random.Random(1)
    texts = ["".join(choose.choices(pieces, k=choose.randint(1, 9))) for _ in range(150)]
    for text in [*texts, "(" * 2000 + "krill" + ")" * 2000, "NOT " * 2001, f'"{"sea " * 150}"']:
        hits = index.find(text, limit=2)
        assert len(list(hits)) == min(hits.total, 2), text
    assert found(index, 'krill "winter (graze AND')[0] == KRILL


def test_a_question_of_300_words_is_answered(index):
    question = " ".join(f"and what of w{n}x" for n in range(75)) + " penguins?"
    assert found(index, question) == [DIARY]


@pytest.mark.parametrize(
    "text, shown",
    [
        ("Loehningen", "Löhningen"),
        ("C++", "Templates in C++"),
        ("c#", "LINQ in C#"),
        ("10.1023/A:1000000000001", "10.1023/A:1000000000001"),
        ("doi:10.1000/abc", "10.1000/abc"),
    ],
)
def test_spellings_signs_and_identifiers_without_a_profile(cases, text, shown):
    first = next(iter(cases.find(text)))
    assert shown in cases.document(first["url"]).read(first["begin"], first["end"]).decode()
    assert first["name"] in ("w", "row", "id")


@pytest.mark.parametrize(
    "query, expected",
    [
        ("count(records())", [8]),
        ('for $r in find("krill") return field($r, "year")', [2012, 2012, 1899]),
        ('field(records()[field(., "year") = 2019], "author")', ["Lucía Okafor", "Ben Quispe"]),
        ('field(//i, "title")', [KRILL]),
        ('field(//about, "title")', []),
        ('field(find("graze"), "abstract")', ["Krill graze under the sea ice in winter."]),
        ('contains(field(find("penguins"), "body"), "Krill")', [False]),
        ('for $w in ("krill", "quarterly", "glaicer") return count(find($w))', [3, 0, 0]),
        (
            'for $r in records(), $a in field($r, "author") group by $y := field($r, "year") '
            'order by $y return $y || ":" || count($a)',
            ["1899:1", "2012:2", "2019:2", "2020:1"],
        ),
        ('select field(r, "source") from r in find("Haus")', ["Eis und Schnee"]),
    ],
)
def test_records_in_queries(index, query, expected):
    assert [item["value"] for item in index.query(query)] == expected


@pytest.mark.parametrize("query", ['field(records(), "colour")', 'field("a", "title")'])
def test_a_wrong_call_of_field_is_refused(index, query):
    with pytest.raises(QueryError, match="`field`"):
        index.query(query)
