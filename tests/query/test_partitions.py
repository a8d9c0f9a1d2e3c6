"""Stores of many segments: the directory, pruning, and stopping at the limit."""

import random
import shutil

import pyarrow.parquet as pq
import pytest
from lxml import etree
from random_queries import Oracle, document, flwor_case, oql_case, xpath_case
from random_xml import RandomDocument
from shelf import Shelf, answers

from xmlseek.indexer.tokenizer import spans
from xmlseek.pipeline import compact, remove, verify
from xmlseek.pipeline.directory import planning
from xmlseek.pipeline.directory.keys import segment_keys
from xmlseek.query import Index, Limits
from xmlseek.query.engine.cache import Slice
from xmlseek.store.directory import Sort, key_of
from xmlseek.store.errors import StoreError
from xmlseek.store.positions import Kind

NUMBERS = range(12)


def paper(n):
    return (
        f'<doc id="id-{n}"><word>only{n}</word><all>shared words</all><n{n}/><!--note {n}-->'
        f"<name><first>Ada</first>\n <last>King{n}</last></name><sum>H<sub>{n}</sub>O &amp; x</sum>"
        f"<long>{'many words ' * 12}end{n}</long><huge>{'more ' * 100}end{n}</huge></doc>"
    )


@pytest.fixture(scope="module")
def papers(tmp_path_factory):
    """A segment for each document."""
    shelf = Shelf(tmp_path_factory.mktemp("papers"))
    shelf.put(**{f"d{n:02}": paper(n) for n in NUMBERS}).index(segment_size=1)
    assert len(shelf.snapshot.segments) == len(NUMBERS)
    return shelf


def copy_with_only(shelf, folder, numbers):
    """A copy that lacks the files of all other segments, so that reading one of them fails."""
    shutil.copytree(shelf.store, folder / "store")
    for segment in shelf.snapshot.segments:
        for file in segment.files if segment.number not in numbers else ():
            (folder / "store" / file.path).unlink()
    return folder / "store"


SELECTIVE = [
    '//doc[word = "only7"]',
    '//doc[word eq "only7"]',
    '//*[@* = "id-7"]',
    '//*[. = "only7"]/..',
    '//*[text() contains text "only7"]/..',
    '//doc[.//text() contains text "ONLY7"]',
    '//doc[. contains text "shared" ftand "only7"]',
    '//doc[word = ("only7", "nowhere")]',
    '//doc[word = "nowhere" or @id = "id-7"]',
    '//doc[name = "Ada\n King7"]',
    '//doc[sum = "H7O &amp; x"]',
    '//doc[sum contains text "h7o"]',
    f'//doc[long = "{"many words " * 12}end7"]',
    '//doc[comment() = "note 7"]',
    "//n7/..",
    'doc("*/d07.xml")/doc',
    'for $d in //doc where $d/word = "only7" order by $d/@id return $d',
    'for $d in //doc, $w in $d/word where $w = "only7" return $d',
    '//doc[word = "only7"] | //n7/..',
    'select d from d in document("*").doc where d.name = " Ada  King7 "',
]


def test_a_selective_query_reads_only_the_segment_that_has_its_hit(papers, tmp_path):
    with Index.open(copy_with_only(papers, tmp_path, [7])) as index:
        for query in SELECTIVE * 3:  # The later runs read the cache.
            assert [name for name, _ in answers(index, query)] == ["d07"], query
        for query in '//*[text() contains text "qqqzzz"]', '//*[. = "qqqzzz"]', "//qqqzzz":
            assert [result["value"] for result in index.query(f"count({query})")] == [0]
        with pytest.raises(StoreError):
            list(index.query("//doc"))


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ('//doc[not(word = "only7")]', 11),
        ('//doc[word != "only7"]', 11),
        ('//doc[. contains text ftnot "only7"]', 11),
        ('//doc[. contains text "only*"]', 12),
        ('//doc[word contains text "onlx7" using fuzzy]', 1),
        ('//doc[all contains text "word" using stemming]', 12),
        ('//doc[comment() contains text "note"]', 12),
        ('//doc[.//node() contains text "note"]', 12),
        ('//doc[<made>up</made> = "up"]', 12),
        ("//doc[<made><up/></made>/up]", 12),
        ('//doc[upper-case(word) = "ONLY7"]', 1),
        ("//doc[sum/sub = 7.0]", 1),
        ('//doc[word = "only7" or true()]', 12),
        ('//doc[count(word[. = "only7"]) = 0]', 11),
        ('//doc[every $x in n7 satisfies $x = "z"]', 11),
        ('(//doc)[8][word = "only7"]', 1),
        ('(//doc)[1][word = "only7"]', 0),
        ('//doc[all = collection()//doc[word = "only7"]/all]', 12),
        ('//doc except //doc[word = "only7"]', 11),
        ("for $d in //doc, $x allowing empty in $d/n7 return $d", 12),
        ('for $d at $i in //doc where $d/word = "only7" return (1 to $i)', 8),
        (f'//doc[huge = "{"more " * 100}end7"]', 1),
    ],
)
def test_what_the_directory_cannot_tell_rules_nothing_out(papers, query, count):
    with Index.open(papers.store) as index:
        assert len(list(index.query(query))) == count
        assert len(list(index.query(query, limit=20))) == count


def test_a_limit_leaves_the_later_segments_unread(papers, tmp_path):
    with Index.open(copy_with_only(papers, tmp_path, range(5))) as index:
        found = index.query("//doc/word", limit=3, offset=1)
        assert [result["text"] for result in found] == ["only1", "only2", "only3"]


def test_generated_queries_give_lxmls_answers_within_any_window(tmp_path):
    """Later commits put new documents and new versions among the earlier URLs."""
    rng, shelf, documents = random.Random(5), Shelf(tmp_path), {}
    for names, segment_size in ("bjr", 1 << 20), ("acegikmoqs", 1), ("cl", 1):
        documents |= {f"{name}.xml": document(rng) for name in names}
        shelf.put(**{name: documents[f"{name}.xml"][0].decode() for name in names})
        shelf.index(segment_size=segment_size)
    assert shelf.snapshot.directory and not shelf.snapshot.in_url_order
    oracle = Oracle(documents)
    with Index.open(shelf.store) as index:
        for _ in range(40):
            query, expected = rng.choice((xpath_case, xpath_case, flwor_case, oql_case))(
                rng, oracle
            )
            offset, limit = (rng.randint(0, len(expected) // 2), rng.randint(1, len(expected) + 1))
            found = [
                r["value"] if r["type"] == "value" else (r["url"].rpartition("/")[2], r["begin"])
                for r in index.query(query, limit=limit, offset=offset)
            ]
            assert found == expected[offset : offset + limit], query


def test_a_segment_has_the_key_of_each_name_word_and_value_that_lxml_finds(tmp_path):
    rng, shelf = random.Random(1), Shelf(tmp_path)
    documents = [RandomDocument(rng, rng.choice((5, 30, 200))).data for _ in range(50)]
    for number, data in enumerate(documents):
        (shelf.folder / f"{number}.xml").write_bytes(data)
    shelf.put().index()
    (segment,) = shelf.snapshot.segments
    expected = set()
    parser = etree.XMLParser(resolve_entities=False)
    for root in (etree.fromstring(data, parser) for data in documents):
        for element in root.iter(etree.Element):
            expected.add((Sort.NAME, etree.QName(element).localname))
            expected.add((Sort.VALUE, element.xpath("string()")))
        for text in root.xpath("//text() | //@*"):
            expected.add((Sort.VALUE, text))
            expected.update((Sort.WORD, word) for _, _, word in spans(text))
        asides = root.iter(etree.Comment, etree.PI)
        expected.update((Sort.VALUE, aside.text or "") for aside in asides)
    keys = {None, *segment_keys(shelf.place, segment).tolist()}
    assert len(expected) > 1000
    assert [each for each in expected if key_of(*each) not in keys] == []
    assert len(keys) < 1.5 * len(expected)


def test_every_commit_keeps_the_directory_right_and_in_few_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "LARGEST_PART", 400)
    shelf, model = Shelf(tmp_path), {f"d{n:02}": f"first{n}" for n in range(8)}

    def check():
        snapshot = shelf.snapshot
        listed = sorted(number for part in snapshot.directory for number in part.segments)
        assert listed == [segment.number for segment in snapshot.segments]
        assert len(snapshot.directory) <= 4
        with Index.open(shelf.store) as index:
            for name, word in model.items():
                assert answers(index, f'//word[. = "{word}"]') == [(name, word)]

    shelf.put(**model).index(segment_size=1)
    assert not shelf.snapshot.directory
    for step in range(5):
        changes = {f"d{step:02}": f"second{step}", f"e{step}": f"new{step}"}
        model |= changes
        shelf.put(**changes).index(segment_size=1)
        check()
    remove(["*/e2.xml"], shelf.store, purge=True)
    del model["e2"]
    compact(shelf.store, segment_size=1)
    check()
    files = (shelf.place.path(path) for path in shelf.files("index/directory") if "-keys" in path)
    keys = {key for file in files for key in pq.read_table(file)["key"].to_pylist()}
    assert key_of(Sort.WORD, "new3") in keys and key_of(Sort.WORD, "new2") not in keys
    assert not verify(shelf.store).damage


def test_a_full_cache_gives_way_to_what_is_asked_for_now(build_store):
    names = "abcde"
    store = build_store({"a.xml": f"<r>{''.join(f'<{n}>1</{n}>' * 120_000 for n in names)}</r>"})
    with Index.open(store, limits=Limits(memory_mb=64)) as index:
        cache = index._session.cache

        def ask(letters):
            for name in letters:
                assert [r["value"] for r in index.query(f"count(//{name})")] == [120_000]
            return "".join(name for name in names if cache.has_values(Slice(Kind.ELEMENT, name)))

        assert ask("abcde" * 2) == "abc"
        earlier = index._compile("count(//a)", (None, 0)).program.sql
        assert ask("bcdea" * 2) == "abc", "queries that need more than fits do not thrash"
        assert ask("bde" * 3) == "bde"
        assert "cached" in earlier and index._session.look_up(earlier) == [(120_000,)]
        assert ask("aaa") == "ade"


def test_a_large_slice_takes_room_only_for_the_columns_that_are_read(build_store):
    records = "".join(f"<r><a>{n % 1000}</a>{'<b/>' * (n % 2)}</r>" for n in range(500_000))
    store = build_store({"a.xml": f"<all>{records}</all>"})
    wanted = {"count(//r[not(b)])": 250_000, 'count(//r[a = "7"][b])': 500, "count(//a)": 500_000}
    # With all their columns, neither the nodes `r` nor the nodes `a` would be let in.
    with Index.open(store, limits=Limits(memory_mb=128)) as index:
        for query, count in wanted.items():
            for _ in range(3):
                assert [result["value"] for result in index.query(query)] == [count]
            assert "FROM tags" not in index._compile(query, (None, 0)).program.sql
        assert [result["xml"] for result in index.query("(//a)[500000]")] == ["<a>999</a>"]


def test_a_kept_plan_is_not_used_for_other_variables_or_windows(papers):
    with Index.open(papers.store) as index:

        def ask(value, **window):
            found = index.query("//sub[. = $v or $v = 'all']", variables={"v": value}, **window)
            return [result["text"] for result in found]

        for _ in range(3):
            assert (ask("1"), ask("2"), ask("2.0")) == (["1"], ["2"], [])
            assert (ask("all", limit=2), ask("all", limit=2, offset=1)) == (["0", "1"], ["1", "2"])
