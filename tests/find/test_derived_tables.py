"""Records and terms through a store's life, and as its profiles change."""

import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from faults import Killed, failing_from
from shelf import Shelf, now

from xmlseek.pipeline import compact, remove, verify
from xmlseek.pipeline.derived import tables
from xmlseek.pipeline.profiles import add_profile, remove_profile
from xmlseek.pipeline.settings import Settings
from xmlseek.query import Index, StoreError, UsageError
from xmlseek.query.records import extraction
from xmlseek.query.records.profile import load_profile

FORMAT_1 = Path(__file__).parents[1] / "pipeline" / "format-1"
BY_NOTE = 'name = "mine"\nrecord = "book"\n[fields]\ntitle = "note"\n'


def books(*titles):
    each = (
        f"<book><title>{title}</title><note>on {title.lower()}</note></book>" for title in titles
    )
    return f"<books>shelf mark {''.join(each)} shelf end</books>"


def hits(shelf, text, keys=("title",), as_of=None):
    with Index.open(shelf.store, as_of=as_of) as index:
        return [hit[key] for hit in index.find(text, exact=True) for key in keys]


@pytest.fixture
def shelf(tmp_path):
    shelf = Shelf(tmp_path)
    shelf.put(
        a=books("Red Sea", "Blue Sea", "Green Hill"), b=books("Secret Sea", "Old Hill")
    ).index()
    return shelf


def test_scores_depend_only_on_the_current_versions(shelf, monkeypatch):
    def state():
        return [
            hits(shelf, text, ("title", "score", "url", "begin"))
            for text in ("sea hill", "shelf", "*")
        ]

    before, then = state(), now()
    shelf.put(b=books("New Sea"), c=books("Dead Sea", "Long Hill")).index()
    after = state()
    assert "Secret Sea" not in after[0] and "Dead Sea" in after[0]
    assert hits(shelf, "sea hill", ("title", "score", "url", "begin"), as_of=then) == before[0]
    compact(shelf.store, full=True)
    assert state() == after
    monkeypatch.setattr(extraction, "WHOLE", 0)
    monkeypatch.setattr(extraction, "STRETCH", 100)
    monkeypatch.setattr(tables, "_RECORD_FILE", 2)
    shelf.index(rebuild=True)
    assert len(shelf.snapshot.files("terms")) > 3 and len(shelf.snapshot.files("records")) > 1
    assert state() == after and verify(shelf.store).damage == ()


def test_a_purge_leaves_no_word_behind(shelf):
    remove("b.xml", shelf.store, purge=True)
    assert hits(shelf, "secret") == [] and shelf.has_no_stray_files()
    read = (
        pq.ParquetFile(file).read().to_pydict()
        for file in Path(shelf.store, "index").rglob("*.parquet")
    )
    assert "secret" not in f"{list(read)}{shelf.snapshot}".lower()


def test_verify_checks_the_derived_tables(shelf):
    (file,) = shelf.snapshot.files("terms")
    Path(shelf.place.path(file.path)).unlink()
    assert [damage.file for damage in verify(shelf.store).damage] == [file.path]


def test_a_profile_is_applied_only_to_the_segments_that_it_concerns(shelf, tmp_path):
    shelf.put(other="word").index()
    first, second = shelf.snapshot.segments
    (file := tmp_path / "any name.toml").write_text(BY_NOTE)
    assert add_profile(str(file), shelf.place, Settings()) == "mine"
    assert hits(shelf, "red", ("title", "profile")) == ["on red sea", "mine"]
    changed, same = shelf.snapshot.segments
    kept = {file.table for file in set(first.files) & set(changed.files)}
    assert same == second and "words" in kept and "terms" not in kept
    shelf.index(rebuild=True)
    assert hits(shelf, "red") == ["on red sea"]
    assert remove_profile("mine", shelf.place, Settings()) == "user"
    assert hits(shelf, "red", ("title", "profile")) == ["Red Sea", "books"]


def test_adding_a_profile_may_be_killed_at_any_step(shelf, tmp_path):
    (file := tmp_path / "mine.toml").write_text(BY_NOTE)
    for step in count(0, 4):
        copy = Shelf(tmp_path, shutil.copytree(shelf.store, tmp_path / f"copy-{step}"))
        with failing_from(step) as struck, suppress(Killed):
            add_profile(str(file), copy.place, Settings())
        assert hits(copy, "red") in (["Red Sea"], ["on red sea"])
        assert verify(copy.store).damage == ()
        add_profile(str(file), copy.place, Settings())
        assert hits(copy, "red") == ["on red sea"] and not copy.files("work")
        if not struck:
            break
    assert step > 12


def test_a_store_of_format_1_gets_its_tables_without_its_sources(tmp_path):
    shelf = Shelf(tmp_path, shutil.copytree(FORMAT_1, tmp_path / "store"))
    with Index.open(shelf.store) as index:
        records = [node["xml"] for node in index.query("records()")]
        with pytest.raises(StoreError, match="Run `xmlseek index` once"):
            index.find("cafe")
    shutil.rmtree(Path(shelf.store, "archive", "warc"))
    old = set(shelf.snapshot.files("words"))
    assert shelf.index().indexed == 0 and set(shelf.snapshot.files("words")) == old
    assert "Café Müller" in str(hits(shelf, "cafe", ("title", "snippet")))
    with Index.open(shelf.store) as index:
        assert records and [node["xml"] for node in index.query("records()")] == records


@pytest.mark.parametrize(
    "text, message",
    [
        ('record = "a"\n[fields\n', "line 2: this is not TOML"),
        ('name = "x"\n', "line 1: `record` must name"),
        ('record = "a"\ntitle = "b"', "line 2: there is no setting `title`. Fields stand under"),
        (
            'record = "a"\n[fields]\n\nautor = "b"',
            "line 4: there is no field `autor`. Did you mean `author`",
        ),
        (
            'record = "a"\n[fields]\ntitle = [\n"b",\n"c[1]"]',
            "line 5: in the path 'c[1]': '[1]' is not a test",
        ),
        (
            'record = "a"\n[fields]\ntitle = "dc:title"',
            "line 3: in the path 'dc:title': the prefix",
        ),
        (
            'record = "a"\n[fields]\nyear = { path = "b", pattern = "(" }',
            "line 3: '(' is not a regular",
        ),
        ('record = "a/@b"', "line 1: `record` names elements"),
        ('record = "a"\n[text]\nnote = 3', "line 3: `note` takes paths in quotes"),
        ('record = "a"\nname = "../x"', "line 2: a name has only letters"),
    ],
)
def test_a_wrong_profile_gets_file_line_and_cause(text, message):
    with pytest.raises(UsageError) as refusal:
        load_profile(text, "mine.toml", "mine")
    assert f"mine.toml, {message}" in str(refusal.value)
