"""Exports and queries on Beam, held to those of one process."""

import os
import pickle
import tempfile
import time
from datetime import timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from shelf import Shelf, now

from xmlseek.cli.main import run
from xmlseek.pipeline import BeamIndex, compact, parts, remove
from xmlseek.pipeline.loading import load_pipeline
from xmlseek.query import Index, QueryError, SchemaError
from xmlseek.store.errors import StoreError, UsageError
from xmlseek.store.files import write_file
from xmlseek.store.location import Store


def shelf_of(*books):
    return f"<shelf>{''.join(f'<book>{book}</book>' for book in books)}</shelf>"


def book(title, year, more=""):
    return f"<title>{title}</title><year>{year}</year>{more}"


# No segment alone shows the type of a column, that it repeats, or that it is mixed content.
FIRST = {
    "a": shelf_of(book("Ice", 2001, "<price>3</price><note><em>x</em></note>"), book("Sea", 1999)),
    "c": shelf_of(book("Krill", 2010, "<price>3.25</price><by id='7'>Ana</by>")),
    "e": shelf_of(book("Gone", 1900, "<lost>1</lost>")),
    "g": shelf_of(book("Lakes", 2020, "<by>Bo</by><by>Cy</by><note>a <em>b</em> c</note>")),
    "i": "<doc><word>no book</word></doc>",
}
LATER = {
    "b": shelf_of(book("Sea ice", 2002, "<by id='007'>Di</by><book><title>Part</title></book>")),
    "e": shelf_of(book("Back", 1901)),
    "h": shelf_of(book("Floods", "n.d.")),
}
WANTED = {"wanted": pa.table({"t": ["Lakes", "Ice"], "n": [1, 2]})}


@pytest.fixture(scope="module")
def shelf(tmp_path_factory):
    """Its last segment's URLs lie among those of the others."""
    load_pipeline()
    shelf = Shelf(tmp_path_factory.mktemp("beam"))
    shelf.put(**FIRST).index(segment_size=1300)
    shelf.then = now()
    shelf.put(**LATER).index(segment_size=2200)
    assert len(shelf.snapshot.segments) > 2 and not shelf.snapshot.in_url_order
    return shelf


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert os.listdir(folder) == []


def both(shelf, ask, **options):
    with Index.open(shelf.store, **options) as here, BeamIndex.open(shelf.store, **options) as beam:
        return ask(here), ask(beam)


@pytest.mark.parametrize(
    ("what", "options"),
    [
        ("book", {}),
        ("book[year > 2000]", {"ids": True, "mixed": "xml"}),
        ("book", {"limit": 3, "flat": True}),
        ("book", {"since": True, "key": "title"}),
        ("book", {"as_of": True}),
        (None, {}),
        ("book", {"passages": True}),
    ],
)
def test_an_export_has_the_same_schema_and_rows(shelf, what, options):
    options = {
        name: shelf.then if name in ("since", "as_of") else value for name, value in options.items()
    }
    as_of = options.pop("as_of", None)
    here, beam = both(shelf, lambda index: index.export(what, **options).read_all(), as_of=as_of)
    assert len(here) > 1 and beam.schema == here.schema and beam.to_pylist() == here.to_pylist()


def test_a_row_that_does_not_fit_is_the_same_error_unless_the_limit_comes_first(shelf, tmp_path):
    def export(index):
        file = tmp_path / "schema.toml"
        index.export("book", limit=2, write_schema=file)
        with pytest.raises(SchemaError) as misfit:
            index.export("book", schema=file).read_all()
        return str(misfit.value), index.export("book", schema=file, limit=2).read_all()

    here, beam = both(shelf, export)
    assert beam == here and "c.xml" in here[0] and len(here[1]) == 2


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("//book[title contains text 'ice']", {}),
        ("for $b in //book return ($b/title/string(), <n>{count($b/*)}</n>, $b/price div 3)", {}),
        ('select t: b.title, by: b.by from b in document("*").*.book', {"limit": 3, "offset": 2}),
        ("for $b in //book, $w in $wanted where $b/title = $w?t return $w?n", {"tables": WANTED}),
        ("records()", {}),
    ],
)
def test_a_query_has_the_same_results(shelf, text, options):
    here, beam = both(shelf, lambda index: list(index.query(text, **options)))
    assert len(here) > 1 and beam == here and repr(beam) == repr(here)


def test_a_query_that_needs_all_documents_is_refused_and_a_workers_error_is_the_same(shelf):
    with BeamIndex.open(shelf.store) as index:
        with pytest.raises(UsageError, match="segment by segment.*sorts the answers"):
            index.query("for $b in //book order by $b/year return $b")
        with pytest.raises(QueryError) as error:
            list(index.query("for $b in //book return xs:integer($b/year)"))
    assert error.value.code == "FORG0001"


def test_the_commands(shelf, tmp_path, capsys):
    def command(*arguments, code=0):
        at = arguments.index("--") if "--" in arguments else len(arguments)
        words = [*arguments[:at], "--store", shelf.store, *arguments[at:]]
        assert run(list(map(str, words))) == code
        return capsys.readouterr()

    beam = ("--", "--direct_num_workers=2", f"--temp_location={tmp_path / 'temporary'}")
    here, there = tmp_path / "here.parquet", tmp_path / "there.parquet"
    for arguments in [("export", "book"), ("query", "//book/price/(. div 3)")]:
        command(*arguments, "-o", here)
        command(*arguments, "-o", there, *beam)
        assert pq.read_table(there).equals(pq.read_table(here))
    assert command("export", "nothing", *beam).out == ""
    assert "counts positions" in command("export", "(//book)[2]", *beam, code=2).err
    assert "no option --workers" in command("export", "--", "--workers=2", code=2).err
    assert "--output" in command("query", "//book", *beam, code=2).err
    assert command("query", "--", "--1").out == "1\n"


def test_a_part_cannot_make_the_driver_run_code(tmp_path):
    parts.write_parts(Store(str(tmp_path)), "job", [pickle.loads], lambda: None)
    with pytest.raises(StoreError, match="not xmlseek's"):
        list(parts.read_parts(Store(str(tmp_path)), "job"))


def test_what_a_killed_export_left_goes_with_compact_or_a_purge(tmp_path):
    shelf = Shelf(tmp_path)
    shelf.put(a="one").index()
    old, young = (f"scratch/{int(time.time()) - age}-0/parts/0" for age in (90_000, 60))
    for name in old, young:
        write_file(shelf.place, name, b"")
    compact(shelf.store, grace=timedelta(0))
    assert shelf.files("scratch") == {young}
    remove("a.xml", shelf.store, purge=True)
    assert shelf.files("scratch") == set()
