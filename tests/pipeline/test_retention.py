"""`compact` and `remove`: what they keep, and what they really erase."""

import gzip
import zipfile
from datetime import timedelta
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from shelf import Shelf, answers, now
from warcio.archiveiterator import ArchiveIterator

from xmlseek.crawler import crawl
from xmlseek.pipeline import compact, remove, verify
from xmlseek.query import Index
from xmlseek.store.errors import UsageError, XmlseekError
from xmlseek.store.patterns import url_matcher, url_regex

AT_ONCE = timedelta(0)


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path)


def files_holding(shelf, word):
    def text(path):
        if path.suffix == ".parquet":
            return str(pq.ParquetFile(path).read().to_pydict()).encode()
        return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()

    paths = (path for path in Path(shelf.store).rglob("*") if path.is_file())
    return [path for path in paths if word.encode() in text(path)]


def test_compact_loses_nothing_and_spares_running_queries(shelf):
    shelf.put(b="one", c="two").index(segment_size=1)
    then = now()
    shelf.put(a="three", b="uno").index()
    with Index.open(shelf.store) as running:
        report = compact(shelf.store)
        assert answers(running) == [("a", "three"), ("b", "uno"), ("c", "two")]
    assert (report.segments_before, report.segments, report.versions_dropped) == (3, 1, 0)
    assert report.bytes_spared and not report.bytes_deleted
    number = shelf.snapshot.number
    assert compact(shelf.store, grace=AT_ONCE).bytes_deleted == report.bytes_spared
    assert shelf.snapshot.number == number and shelf.has_no_stray_files()
    assert shelf.words(then) == {"b": "one", "c": "two"} and len(shelf.files("snapshots")) == 1


def test_routine_runs_delete_what_has_outlived_its_grace(shelf, monkeypatch):
    shelf.put(a="one").index()
    shelf.index(rebuild=True)
    assert not shelf.has_no_stray_files()
    monkeypatch.setattr("xmlseek.pipeline.indexing.ROUTINE_GRACE", AT_ONCE)
    shelf.index()
    assert shelf.has_no_stray_files() and shelf.words() == {"a": "one"}


def test_keep_drops_only_what_ended_earlier(shelf):
    shelf.put(a="ancient", b="same")
    first = now()
    shelf.put(a="old").index()
    second = now()
    shelf.index(rebuild=True)  # Time passes.
    shelf.put(a="new").index()
    assert compact(shelf.store, keep=timedelta(days=1)).versions_dropped == 0
    assert compact(shelf.store, keep=now() - second, grace=AT_ONCE).versions_dropped == 1
    assert [path.suffix for path in files_holding(shelf, "ancient")] == [".gz"]
    shelf.index(rebuild=True)
    assert shelf.status["versions"] == 3 and shelf.words(second) == {"a": "old", "b": "same"}
    with pytest.raises(UsageError, match="dropped"):
        shelf.words(first)
    compact(shelf.store, keep=timedelta(days=1), purge=True, grace=AT_ONCE)
    assert files_holding(shelf, "ancient") == [] and shelf.status["waiting"] == 0
    assert shelf.words(second) == {"a": "old", "b": "same"} and verify(shelf.store).damage == ()


def test_what_was_added_by_its_path_is_removed_by_it(tmp_path, write_files, monkeypatch):
    names = ["mü x/a.xml", "mü x/deep/b.xml", "mü xy/c.xml"]
    folder = write_files(dict.fromkeys(names, "<a/>"), tmp_path / "st*r")
    other = write_files(dict.fromkeys(names, "<a/>"), tmp_path / "stir")
    with zipfile.ZipFile(folder / "dump.zip", "w") as dump:
        dump.writestr("d.xml", "<a/>")
    crawl([folder, other], store := tmp_path / "store")
    monkeypatch.chdir(folder)
    for pattern, found in {
        "mü x": "ab",
        "./mü x/": "ab",
        "mü x/deep/*": "b",
        "../stir/mü x/a.xml": "a",
        str(other): "abc",
        "dump.zip": "d",
        (folder / "dump.zip").as_uri(): "d",
        "deep": "",
    }.items():
        assert "".join(url[-5] for url in remove(pattern, store, dry_run=True)) == found, pattern


def test_a_removed_document_keeps_its_past_and_stays_out(shelf):
    shelf.put(a="one", b="two").index()
    then = now()
    assert len(remove("*", shelf.store, dry_run=True)) == 2
    assert remove("a.xml", shelf.store) == [(shelf.folder / "a.xml").as_uri()]
    with Index.open(shelf.store) as index, pytest.raises(XmlseekError, match="--as-of"):
        index.document("a.xml")
    assert remove("a.xml", shelf.store) == [] and shelf.status["waiting"] == 0
    crawl(store=shelf.store, refresh=True)
    shelf.index(rebuild=True)
    assert shelf.words() == {"b": "two"} and shelf.words(then) == {"a": "one", "b": "two"}
    shelf.put().index()
    assert shelf.words() == {"a": "one", "b": "two"}


def test_a_purge_leaves_no_trace_of_the_content(shelf):
    (shelf.folder / "a.dtd").write_text('<!ENTITY who "secretname">')
    shelf.put(a='<!DOCTYPE doc SYSTEM "a.dtd"><doc><word>&who;</word></doc>', b="two").index()
    then = now()
    assert shelf.words() == {"a": "secretname", "b": "two"}
    shelf.put(a="secretagain").index()
    shelf.put(a="secretunindexed", c="three")
    remove("a.xml", shelf.store, purge=True)
    assert files_holding(shelf, "secret") == []
    assert shelf.words() == shelf.words(then) == {"b": "two"}
    shelf.index(rebuild=True)
    assert shelf.words() == {"b": "two", "c": "three"} and verify(shelf.store).damage == ()
    kinds = []
    for name in sorted(shelf.files("archive/warc")):
        with open(shelf.place.path(name), "rb") as file:
            kinds += [record.rec_type for record in ArchiveIterator(file)]
    assert kinds == ["warcinfo", "resource"] * 2


def test_a_member_of_a_zip_file_can_be_purged(shelf):
    with zipfile.ZipFile(shelf.folder / "all.zip", "w") as bundle:
        for name in "ab":
            bundle.writestr(f"{name}.xml", f"<doc><word>{name * 9}</word></doc>")
    shelf.put().index()
    remove("a.xml", shelf.store, purge=True)
    crawl(store=shelf.store, refresh=True)
    shelf.index()
    assert shelf.words() == {"b": "b" * 9} and files_holding(shelf, "a" * 9) == []


@pytest.mark.parametrize(
    "pattern, url, matches",
    [
        ("*", "http://h/a.xml", True),
        ("bib.xml", "http://h/x/bib.xml", True),
        ("bib.xml", "http://h/old-bib.xml", False),
        ("x/bib.xml", "http://h/x/bib.xml", True),
        ("/x/bib.xml", "file:///x/bib.xml", True),
        ("h/x", "http://h/x/bib.xml", False),
        ("http://h/a", "http://h/a.xml", False),
        ("http://h/*.xml", "http://h/x/a.xml", True),
        ("*.xml", "http://h/axml", False),
        ("x/*", "http://h/x/a.xml", False),
        ("*a?[b]+(c)_%*", "http://h/a?[b]+(c)_%20", True),
        ("Müller 1.xml", "file:///M%C3%BCller%201.xml", True),
        ("*ab*ab", "http://h/ab", False),
        ("*a" * 30 + "b", "a" * 200, False),
    ],
)
def test_patterns_mean_the_same_to_python_and_to_duckdb(pattern, url, matches):
    import duckdb

    assert url_matcher(pattern)(url) is matches
    found = duckdb.execute("select regexp_full_match(?, ?)", [url, url_regex(pattern)])
    assert found.fetchone() == (matches,)
