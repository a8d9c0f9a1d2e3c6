"""What a reader gets from `search`: the paper's examples, words, records, hints and limits."""

import json
import math
from pathlib import Path

import duckdb
import pytest

from xmlseek.query import Index, LimitError, Limits
from xmlseek.query.search import cached_skeleton, candidates, postings
from xmlseek.store.errors import UsageError

LIBRARY = """<library xmlns:dc="urn:dc">
<book lang="en"><dc:title>Running <i>G</i>laciers</dc:title>
  <author><first>Ana</first><last>Müller</last></author>
  <author><first>Bo</first><last>Lind</last></author>
  <note>The glacier runs into H<sub>2</sub>O, and <!-- ice ice ice --> it's 東京都 there.</note>
</book>
<book lang="de"><dc:title>Häuser</dc:title>
  <author><first>Ana</first><last>Berg</last></author>
  <note>Ein Haus, das Eis &amp; <![CDATA[<Eis>]]> trägt. Ледник</note></book>
</library>"""


@pytest.fixture(scope="module")
def markups_store(build_store):
    return build_store({"m.xml": Path(__file__).with_name("three-markups.xml").read_bytes()})


@pytest.fixture(scope="module")
def markups(markups_store):
    with Index.open(markups_store) as index:
        yield index


@pytest.fixture(scope="module")
def library(build_store):
    with Index.open(build_store({"library.xml": LIBRARY})) as index:
        yield index


def roots(results):
    found = sorted((answer["root"] for answer in results), key=lambda root: root["begin"])
    return [root["xml"].partition(">")[0][1:].partition(" xmlns")[0] for root in found]


def marked(results):
    return {a["snippet"][start:end] for a in results for start, end in a["marks"]}


ARTICLES = ['article id="1"', 'article id="2" year="1999"', 'article id="3"']


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("article::Dingle", {}, ARTICLES),
        ("author::Dingle", {}, ["author", 'author name="A. Dingle"/']),
        ("+author:name:Dingle +article::", {}, ARTICLES[:2]),
        ("Dingle", {}, ["name", 'author name="A. Dingle"/', ARTICLES[2]]),
        (":year:1999", {}, ARTICLES[:2]),
        ("Dingle", {"as_": "article"}, ARTICLES),
        ("+Dingle +Zhang", {}, []),
        ("+author::Dingle +author::Zhang", {}, ARTICLES[:1]),
        ("+article::Dingle +article::Zhang", {"as_": "article"}, ARTICLES[:1]),
    ],
)
def test_three_markups(markups, text, options, expected):
    assert roots(markups.search(text, **options)) == expected


def test_a_hit_is_shown_in_its_record(markups):
    answers = sorted(markups.search("Dingle"), key=lambda answer: answer["root"]["begin"])
    assert [answer["record"]["name"] for answer in answers] == ["article"] * 3
    assert answers[0]["snippet"] == "Adam Dingle · Li Zhang · 1999"
    assert answers[1]["snippet"] == 'name="A. Dingle"'
    assert marked(answers) == {"Dingle"}


def test_the_records_of_a_wrapped_list(build_store):
    items = "".join(f"<item><title>News {n}</title><link>u{n}</link></item>" for n in range(9))
    feed = f"<rss><channel><title>Daily</title>{items}</channel></rss>"
    with Index.open(build_store({"feed.xml": feed})) as index:
        [answer] = index.search("u7")
    record = answer["record"]
    assert (answer["root"]["name"], record["name"], record["title"]) == ("link", "item", "News 7")
    assert feed[record["begin"] : record["end"]].endswith("<link>u7</link></item>")


def test_grouping_keeps_the_best_answer_of_each_record(library):
    every, best = (list(library.search("glacier* author::", group=g)) for g in (False, True))
    assert len(every) == 5
    assert best == [every[0], every[-1]]
    assert [answer["record"]["title"] for answer in best] == ["Running Glaciers", "Häuser"]


@pytest.mark.parametrize(
    ("text", "options", "names", "marks"),
    [
        ("MULLER", {}, ["last"], {"Müller"}),
        ("h2o", {}, ["note"], {"H2O"}),
        ("glaciers", {}, ["dc:title"], {"Glaciers"}),
        ('"ana berg"', {}, ["author"], {"Ana Berg"}),
        ("京都", {}, ["note"], {"京都"}),
        ("it's", {}, ["note"], {"it's"}),
        ("ice", {}, [], set()),
        ("title:häuser", {}, ["dc:title"], {"Häuser"}),
        ('"dc:title"::hauser', {}, ["dc:title"], {"Häuser"}),
        ("run", {}, [], set()),
        ("run", {"stem": True}, ["dc:title", "note"], {"Running", "runs"}),
        ('"glaciers ran" "glaciers running"', {"stem": "en"}, ["note"], {"glacier runs"}),
        ("Häusern", {"stem": "german"}, ["dc:title", "note"], {"Häuser", "Haus"}),
        ("galcier~1", {}, ["note"], {"glacier"}),
        ("galcier~", {}, ["dc:title", "note"], {"Glaciers", "glacier"}),
        ("лидник~1", {}, ["note"], {"Ледник"}),
    ],
)
def test_words(library, text, options, names, marks):
    answers = list(library.search(text, **options))
    assert roots(answers) == names
    assert marked(answers) == marks


def test_tf_counts_words_as_the_index_does(library):
    [answer] = library.search("note::haus")
    assert answer["score"] == pytest.approx(math.log(1 + 2 / 1) / 2, abs=1e-6)
    [answer] = library.search("note::h2o")
    assert answer["score"] == pytest.approx(math.log(1 + 2 / 1), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "options", "hint"),
    [
        ("glacer", {}, "`glacer` occurs nowhere. Did you mean `glacier` or `glaciers`?"),
        ("zzz*", {}, "No word begins with `zzz`."),
        ("autor:ana", {}, "The nearest names: author"),
        ("ana", {"as_": "bok"}, "The nearest names: book"),
        ("dc:title:running", {}, "`dc` is a prefix"),
        ("book:last:berg", {}, "No `book` has `last`"),
        ("ana AND berg", {}, "Put + before"),
    ],
)
def test_hints(library, text, options, hint):
    assert hint in " ".join(library.search(text, **options).hints)
    assert library.search("ana lang:de").hints == []


@pytest.mark.parametrize("options", [{"stem": "klingon"}, {"as_": "a b"}, {"limit": -1}])
def test_wrong_options(library, options):
    with pytest.raises(UsageError):
        library.search("ana", **options)


def test_a_snippet_begins_with_the_whole_title_and_keeps_within_the_kind(build_store):
    title = "A long and winding heading that at last comes to speak of glaciers"
    paper = (
        f"<paper><by>Ö</by><title>{title}</title><p>{'ice ' * 99}</p><p>No glaciers.</p></paper>"
    )
    with Index.open(build_store({"a.xml": f"<all>{paper * 2}</all>"})) as index:
        snippet = next(iter(index.search("title:glaciers")))["snippet"]
        assert snippet.startswith(f"{title} · … ice") and snippet.endswith("· No glaciers.")
        assert [a["snippet"] for a in index.search("no", as_="p")] == ["No glaciers."] * 2


QUOTING = "<b>x</b> &nbsp; <title>Not &it;</title> -- " * 12_000


@pytest.mark.parametrize(
    "quoted",
    [f"<![CDATA[{QUOTING}]]>", f"<?php {QUOTING}?>", f"<!--{QUOTING.replace('-', '')}-->"],
    ids=["CDATA", "instruction", "comment"],
)
def test_quoted_markup_is_not_read_as_markup_even_where_it_is_cut_off(build_store, quoted):
    xml = f"<a>Ice &lt;p class='q'>floes&lt;/p> &lt;img alt='ice'/>{quoted}</a>"
    with Index.open(build_store({"a.xml": xml})) as index:
        for _ in "from Parquet", "from memory":
            [answer] = index.search("ice")
            assert answer["record"]["title"] is None
            assert answer["snippet"].startswith("Ice floes <img alt='ice'/>")
        [candidate] = index.explore("for $a in /a").slots["a"].candidates()
        assert candidate["text"].startswith("Ice <p")


def test_text_with_a_colon(build_store):
    with Index.open(build_store({"a.xml": "<a>Re: see http://127.0.0.1/~me/x?y</a>"})) as index:
        assert len(list(index.search("http://127.0.0.1/~me/x?y", limit=10**30))) == 1
        assert 'quote it: "Re:"' in index.search("Re: see").hints[-1]


def test_the_explanation_runs_in_a_plain_duckdb(library):
    plain = duckdb.connect()
    assert plain.execute(library.search("+ana +last:berg").sql).fetchall()
    assert plain.execute("SELECT term FROM seeds ORDER BY term").fetchall() == [(0,), (0,), (1,)]


def test_the_command(cli, markups_store):
    text = cli("search", "Dingle", "Levi", "--store", markups_store)
    assert "Adam «Dingle» · Li Zhang" in text.stdout and "1 of 2 terms" in text.stdout
    assert "Did you mean `levy`?" in text.stderr
    options = "--as", "article", "--stem", "--format", "json", "--store", markups_store
    answers = json.loads(cli("search", "dingles", *options).stdout)
    assert roots(answers) == ARTICLES
    assert "element:field:word" in cli("search", "::", "--store", markups_store, code=2).stderr


def test_a_match_that_extends_many_others_spares_the_look_at_them(build_store, monkeypatch):
    books = "<book><note>common</note></book>" * 300
    xml = f"<all>{books}<film><name>rare</name></film><shelf><name>common</name></shelf></all>"
    opened, real = [], candidates.Root
    monkeypatch.setattr(candidates, "Root", lambda *given: opened.append(1) or real(*given))
    with Index.open(build_store({"a.xml": xml})) as index:
        assert [answer["terms"] for answer in index.search("rare common")] == [2] * 301
    assert len(opened) < 10


@pytest.fixture(scope="module")
def crowded(build_store):
    """Any `a` goes with any `b`, and any `article` with any `book`. No answer has p, q and r."""
    pairs = "<a>x</a><b>y</b>" * 5000
    records = "".join(
        f"<{kind}><{kind}-title>{word} {word * 2} {word * 2}</{kind}-title></{kind}>"
        for kind in ("article", "book")
        for word in "pqr"
    )
    fields = "".join(f"<{name}>{' '.join('cdefghijklmnostu')}</{name}>" for name in "ab")
    documents = {"pairs.xml": pairs, "records.xml": records * 1000, "fields.xml": fields}
    return build_store({name: f"<all>{xml}</all>" for name, xml in documents.items()})


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("x y", [2] * 10),
        ("p q r", [2] * 10),
        ("+p +q +r", []),
        (" ".join("cdefghijklmnostu"), [16] * 10),
    ],
)
def test_the_top_ten_come_without_the_rest(crowded, text, terms):
    with Index.open(crowded, limits=Limits(seconds=60)) as index:
        answers = list(index.search(text, limit=10))
    assert [answer["terms"] for answer in answers] == terms
    assert not any("approximate" in answer for answer in answers)


def test_a_search_can_be_cancelled(crowded):
    with Index.open(crowded) as index, pytest.raises(LimitError):
        for _ in (results := index.search("x y")):
            results.cancel()


def test_an_index_that_cannot_load_its_skeleton_goes_on_without(markups_store, monkeypatch):
    attempts = []

    def too_slow(session):
        attempts.append(session)
        raise LimitError("out of time")

    monkeypatch.setattr(cached_skeleton, "_load", too_slow)
    with Index.open(markups_store) as index:
        assert [len(list(index.search("Dingle"))) for _ in range(3)] == [3, 3, 3]
    assert len(attempts) == 1


def test_too_many_places_for_the_memory_limit_are_refused(crowded, monkeypatch):
    monkeypatch.setattr(postings, "_POSTING_BYTES", 1 << 20)
    with Index.open(crowded) as index:
        for _ in "from Parquet", "from memory":
            with pytest.raises(LimitError, match="10,000 places"):
                list(index.search("x y"))
        assert len(list(index.search("c"))) == 2


def test_search_meet_and_explore_know_a_record_by_its_profile(build_store, cli):
    article = (
        "<PubmedArticle><MedlineCitation><Article><Journal><Title>The Journal</Title></Journal>"
        "<ArticleTitle>Own title {}</ArticleTitle><Abstract><AbstractText>{}</AbstractText>"
        "</Abstract></Article></MedlineCitation></PubmedArticle>"
    )
    articles = article.format(1, "ice " * 600 + "krill swarm") + article.format(2, "moss " * 600)
    store = build_store({"a.xml": f"<PubmedArticleSet>{articles}</PubmedArticleSet>"})
    with Index.open(store) as index:
        for [answer] in index.search("krill"), index.meet(["krill", "swarm"]):
            assert answer["record"]["name"] == "PubmedArticle"
            assert answer["record"]["title"] == "Own title 1"
        [across] = index.meet(["krill", "moss"])
        assert across["record"]["name"] == "PubmedArticleSet"
        candidates = index.explore("for $a in //PubmedArticle").slots["a"].candidates()
        assert [each["text"] for each in candidates] == ["Own title 1", "Own title 2"]
    assert "xmlseek find" in cli("search", "krill", "--store", store).stderr


def test_a_hint_spells_a_word_as_the_documents_do(library):
    assert library.search("Mullr").hints == ["`Mullr` occurs nowhere. Did you mean `Müller`?"]


@pytest.mark.parametrize("length", [8, 9, 65, 100])
def test_a_long_phrase_needs_all_its_words_in_order(numbered_words, length):
    words = [f"w{number}" for number in range(length)]
    for phrase, count in (words, 2), ([*words[:-2], words[-1], words[-2]], 0):
        assert len(list(numbered_words.search(f'"{" ".join(phrase)}"'))) == count


@pytest.fixture(scope="module")
def numbered_words(build_store):
    text = " ".join(f"w{number}" for number in range(100))
    with Index.open(build_store({"a.xml": f'<r><a>{text}</a><b c="{text}"/></r>'})) as index:
        yield index
