"""A program that uses all of the released Python library."""

import ast
import json
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import pyarrow
import pytest
from public_interface import broken, described, imported, released

from xmlseek.crawler import CrawlReport, crawl
from xmlseek.pipeline import (
    CompactReport,
    IndexReport,
    VerifyReport,
    build_index,
    compact,
    remove,
    verify,
)
from xmlseek.pipeline.verifying import Damage
from xmlseek.query import (
    Aggregate,
    Document,
    Index,
    LimitError,
    Limits,
    QueryError,
    Results,
    XmlseekError,
)
from xmlseek.query.documents import NoSuchDocument
from xmlseek.query.explore import Slot
from xmlseek.query.schemafree.meets import Meets
from xmlseek.store.errors import StoreError, UsageError

NODE = {"type", "url", "fetched_at", "version", "path", "name", "begin", "end", "text", "xml"}
TREE = "for $b in //book, $t in $b/title, $a in $b/author"


def texts(results):
    return [result["text"] for result in results]


def test_every_name_keeps_its_signature():
    promised = released("library")
    assert list(broken(promised, {path: described(imported(path)) for path in promised})) == []


def test_this_program_uses_every_name_and_argument():
    nodes = list(ast.walk(ast.parse(Path(__file__).read_text("utf-8"))))

    def name_of(node):
        return getattr(node, "id", None) or getattr(node, "attr", None)

    passed = defaultdict(set)
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        passed[name_of(call.func)].update(keyword.arg for keyword in call.keywords)
    used, left_out = set(map(name_of, nodes)), []
    for path, promised in released("library").items():
        names = {path.rpartition(".")[2]: promised.get("parameters"), **promised.get("members", {})}
        for name, parameters in names.items():
            left_out += [] if name in used else [name]
            left_out += [
                f"{name}({each}=)" for each in parameters or () if each not in passed[name]
            ]
    assert left_out == []


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("index", "Index"),
        ("results", "Results"),
        ("documents", "Document"),
        ("errors", "QueryError"),
        ("errors", "LimitError"),
        ("limits", "Limits"),
        ("explore", "Aggregate"),
    ],
)
def test_the_public_modules_keep_their_paths(module, name):
    assert imported(f"xmlseek.query.{module}.{name}") is imported(f"xmlseek.query.{name}")


def test_a_break_of_each_kind_is_noticed():
    promised = {"f": {"a": "position 0, required", "b": "keyword, default 1"}, "-x": ["csv"]}
    present = {"f": {"a": "position 1, required", "c": "keyword, required"}, "-x": [], "g": {}}
    assert list(broken(promised, present)) == [
        "f a was 'position 0, required' and is 'position 1, required'",
        "f b is gone",
        "f c is new and required",
        "-x has lost csv",
    ]


def test_crawl(site, tmp_path):
    (tmp_path / "seeds").write_text(f"# A comment\n{site.url}missing.xml\n")
    report = crawl(
        sources=[site.url],
        store=tmp_path / "store",
        seeds=tmp_path / "seeds",
        depth=1,
        max_pages=20,
        allow="*.xml",
        deny=["/b.xml"],
        delay=0,
        collection="web",
        shard="0/1",
        user_agent="Tester/1",
        headers={"X-Key": "k"},
        proxy=site.url,
        allow_private=True,
        ignore_robots=True,
        max_size=1 << 20,
        max_inflation=10,
        timeout=30,
    )
    assert (report.new, report.changed, report.unchanged, report.gone) == (2, 0, 0, 0)
    assert list(report.failures) == [f"{site.url}missing.xml"] and report.skipped
    headers = dict(site.requests)[f"{site.url}a.xml"]
    assert (headers["User-Agent"], headers["X-Key"]) == ("Tester/1", "k")


def test_harvest(site, tmp_path):
    report = crawl(f"{site.url}oai", tmp_path, oai=True, oai_prefix="marc", oai_set="maps", delay=0)
    assert report == CrawlReport(new=1, changed=0, unchanged=0, gone=0, failures={}, skipped={})
    assert any("metadataPrefix=marc" in path and "set=maps" in path for path, _ in site.requests)


def test_the_life_of_a_store(write_files, tmp_path):
    folder = write_files({"a.xml": "<a>old</a>", "b.xml": "<b>kept</b>", "bad.xml": "<c>R & D</c>"})
    store, progress = tmp_path / "store", []

    def note(done, total):
        progress.append(done)

    assert crawl([folder], store, collection="notes", progress=note).new == 3
    built = build_index(
        store=store,
        rebuild=True,
        strict=True,
        beam_options=["--direct_num_workers=1"],
        segment_size=1 << 20,
        wait=5,
        progress=note,
    )
    assert (built.documents, built.segments, built.indexed, built.removed) == (2, 1, 2, 0)
    assert [problem["outcome"] for problem in built.problems] == ["rejected"]
    assert built.problems[0].keys() >= {"url", "reason"} and built.size > 0 and progress

    then = datetime.now(UTC)
    with Index.open(store) as index:
        first = index.snapshot
    write_files({"a.xml": "<a>newer</a>"}, folder)
    assert crawl(store=store, refresh=True).changed == 1
    assert build_index(store).indexed == 1
    for past in (Index.open(store=store, as_of=then), Index.open(store, snapshot=first)):
        assert texts(past.query('collection("notes")/a')) == ["old"]
        past.close()

    compacted = compact(
        store=store,
        keep=timedelta(0),
        purge=True,
        full=True,
        grace=timedelta(0),
        beam_options=["--direct_num_workers=1"],
        segment_size=1 << 20,
        wait=5,
        progress=note,
    )
    assert (compacted.segments_before, compacted.segments, compacted.versions_dropped) == (2, 1, 1)
    assert compacted.files_deleted and compacted.bytes_deleted and not compacted.bytes_spared

    urls = remove(patterns="b.xml", store=store, purge=False, dry_run=True, wait=5, progress=note)
    assert urls == remove(["b.xml"], store) == [(folder / "b.xml").as_uri()]
    verified = verify(store=store, quick=True, progress=note)
    assert verified.files and verified.records and verified.damage == ()
    for file in store.glob("index/tags/*/*.parquet"):
        file.write_bytes(b"")
    damage = verify(store).damage[0]
    assert damage.file.startswith("index/tags/") and damage.fault and "--rebuild" in damage.mend


def test_reports_can_be_made_as_a_stand_in_would():
    built = IndexReport(documents=2, segments=1, indexed=0, removed=0, size=0, problems=())
    assert built == IndexReport(2, 1)
    verified = VerifyReport(files=1, records=2, damage=(Damage(file="f", fault="x", mend="y"),))
    assert verified == VerifyReport(1, 2, (Damage("f", "x", "y"),))
    assert CompactReport(2, 1, 0, 3, 4, 5) == CompactReport(
        segments_before=2,
        segments=1,
        versions_dropped=0,
        files_deleted=3,
        bytes_deleted=4,
        bytes_spared=5,
    )


def test_query(index, library):
    results = index.query(
        text="//book[year > $since][expand(scribe) = $names]/title",
        language="xquery",
        variables={"since": 1980, "names": ["Chen", "Ode"]},
        thesaurus=library.thesaurus,
        limit=1,
        offset=1,
        live=True,
    )
    (node,) = results
    assert isinstance(results, Results) and node.keys() >= NODE and node["live"] == "current"
    assert library.xml[node["begin"] : node["end"]] == node["xml"] == "<title>Salt and Silt</title>"
    assert (node["url"], node["path"]) == (library.url, "/library/book/title")

    join = 'select s.room, b.title from s in S, b in document("*").*.book where b.author = s.name'
    for table in (library.table, pyarrow.table({"name": ["Ode"], "room": [12]})):
        (struct,) = index.query(join, tables={"S": table})
        assert struct["type"] == "struct" and texts(struct["fields"]["title"]) == ["Moss"]
        assert struct["fields"]["room"] == [{"type": "value", "value": 12}]
    assert list(index.query("<n>1</n>")) == [{"type": "element", "text": "1", "xml": "<n>1</n>"}]
    assert [each["value"] for each in index.query("true(), 1e0 div 0")] == [True, "INF"]


def test_results(index):
    results = index.query('//title[. contains text "Tidal riv*"]')
    assert results.to_arrow().column("text").to_pylist() == ["Tidal Rivers"]
    assert [list(phrase) for phrase in results.words] == [["tidal", "riv*"]]
    assert len(duckdb.connect().execute(results.sql).fetchall()) == 1
    assert "title" in index.query("//titel").hints[0]


def test_search(index):
    (answer,) = index.search(text="+river author:Park", as_="book", stem=True, limit=5, offset=0)
    assert (answer["type"], answer["root"]["name"], answer["terms"]) == ("answer", "book", 2)
    assert answer["score"] > 0 and all(match.keys() >= NODE for match in answer["matches"])
    assert answer["record"].keys() >= {"name", "path", "begin", "end", "title"}
    assert {answer["snippet"][start:end] for start, end in answer["marks"]} == {"Rivers", "Park"}
    assert len(list(index.search("chen", stem="english", group=True))) == 2


def test_meet(index):
    meets = index.meet(terms=["Park", "1999"], within=2, exclude=["library"], limit=5, offset=0)
    assert isinstance(meets, Meets)
    (answer,) = meets
    assert (answer["root"]["name"], answer["distance"], answer["score"]) == ("book", 2, 1 / 3)
    assert texts(answer["matches"]) == ["Park", "1999"] and "SELECT" in meets.sql
    assert meets.types() == [{"path": "/library/book", "count": 1, "distance": 2}]
    assert [each["root"]["name"] for each in index.meet(["Chen"], any_=True)] == ["library"]


def test_paths_and_documents(index, library):
    (path,) = index.paths(pattern="year")
    assert (path["type"], path["path"], path["count"]) == ("path", "/library/book/year", 3)
    assert "1999" in path["samples"]

    (node,) = index.query("//book[3]/title")
    document = index.document(url=node["url"], version=node["version"])
    assert isinstance(document, Document) and document == index.document("library.xml")
    assert document.read(begin=node["begin"], end=node["end"]) == b"<title>Moss</title>"
    assert document.read() == library.xml.encode() and document.size == len(library.xml)
    assert (document.url, document.verbatim, document.collection) == (library.url, True, None)
    assert (document.fetched_at, document.version) == (node["fetched_at"], node["version"])
    assert document.encoding.lower() == "utf-8"
    with pytest.raises(NoSuchDocument):
        index.document("nothing.xml")


def test_an_aggregate_and_its_slots(index):
    books = index.explore(text=f"{TREE} where $b/year > $since", variables={"since": 1900})
    assert isinstance(books, Aggregate) and books.answers == len(list(books)) == 4
    assert (books.hints, books.words, books.to_arrow().num_rows) == ([], [], 4)
    assert "SELECT" in books.sql
    assert books.to_dict(limit=2) == json.loads(b"".join(books.to_json(limit=2)))
    assert books.to_dict()["slots"]["t"]["links"] == [[0, 0], [1, 1], [2, 2]]
    assert len(books.page(size=2, offsets={"b": 2})["slots"]["b"]["candidates"]) == 1

    slot = books.slots["a"]
    assert isinstance(slot, Slot)
    assert (slot.name, slot.parent, slot.source) == ("a", "b", "$b/author")
    assert (slot.count, slot.grouped, slot.top_values(limit=1)) == (4, None, [("Chen", 2)])
    assert slot.links() == [(0, 0), (0, 1), (1, 2), (2, 3)]
    assert texts(slot.nodes()) == ["Park", "Chen", "Chen", "Ode"]
    (ode,) = slot.candidates(limit=1, offset=3)
    assert (ode["text"], ode["size"]) == ("Ode", 1)
    (answer,) = books.enumerate(through={"a": [ode["id"]]}, limit=5, offset=0)
    assert texts(answer["fields"]["t"]) == ["Moss"]


def test_operations_on_an_aggregate(index):
    books = index.explore(TREE)
    first = [books.slots["b"].candidates()[0]["id"]]
    assert books.restrict(slot="b", where="year > 2000").answers == 1
    assert books.restrict("b", ids=first).answers == books.hide("b", ids=first).answers == 2
    assert books.hide(slot="a", where='. = "Park"').answers == 3
    assert list(books.hide_slot(slot="t").slots) == ["b", "a"]
    assert books.replace(slot="b", by="a").slots["t"].parent == "a"
    assert books.group(slot="a", by=".").slots["a"].count == 3
    latest = books.sort(slot="t", by="../year", descending=True)
    assert texts(latest.slots["t"].candidates()) == ["Moss", "Tidal Rivers", "Salt and Silt"]
    assert books.detail(slot="a", degree="count").to_dict()["slots"]["a"]["candidates"] == []
    assert books.apply(operation={"op": "group", "slot": "a"}).slots["a"].grouped == "."


def test_errors_and_limits(index, library, tmp_path):
    with pytest.raises(QueryError) as wrong:
        index.query("1,\n  $nobody")
    error = wrong.value
    assert (error.line, error.column, error.code) == (2, 3, "XPST0008")
    assert "nobody" in error.message
    with pytest.raises(QueryError) as wrong:
        list(index.query("//book ! (year idiv 0)"))
    assert wrong.value.line is None
    with pytest.raises(StoreError) as missing:
        Index.open(tmp_path / "nothing")
    assert isinstance(error, UsageError)
    assert all(issubclass(kind, XmlseekError) for kind in (QueryError, LimitError, missing.type))

    limits = Limits(seconds=30, memory_mb=256)
    assert (limits.seconds, limits.memory_mb) == (30, 256)
    with Index.open(library.store, limits=limits) as limited:
        results = limited.query("1 to 100000")
        with pytest.raises(LimitError):
            for _ in results:
                results.cancel()


def test_every_function_of_xquery_keeps_its_arities(index):
    unknown = []
    for name, arities in released("functions").items():
        for arity in arities:
            try:
                index.query(f"{name}({', '.join(['()'] * arity)})", language="xquery")
            except QueryError as error:
                unknown += [f"{name}#{arity}"] if error.code == "XPST0017" else []
    assert unknown == []


@pytest.mark.parametrize(
    ("call", "values"),
    [
        ("count(set(1, 1, 2)) + sum(list(1, 2)) + avg(list(1, 3))", [7]),
        (
            "list(min(list(1, 2)), max(list(1, 2)), first(list(3, 4)), last(list(3, 4)))",
            [1, 2, 3, 4],
        ),
        ('lower("A") || upper("b")', ["aB"]),
        ('length("abc") + element(list(1))', [4]),
        ("list(unique(list(1)), is_defined(1), is_undefined(1))", [True, True, False]),
        ('contains(url(document("library.xml")), "books")', [True]),
        ('count(retrieve("none"))', [0]),
    ],
)
def test_the_functions_of_oql(index, call, values):
    assert [each["value"] for each in index.query(call, language="oql")] == values
