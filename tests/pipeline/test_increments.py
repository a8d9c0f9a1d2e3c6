import json
import random
import shutil
import subprocess
import sys
from datetime import timedelta

import grpc._server
import pytest
from shelf import Shelf, answers, now

from xmlseek.pipeline import batches, build_index, verify, versions
from xmlseek.pipeline.merging import SPARE, due_for_merging
from xmlseek.pipeline.spool import Spool
from xmlseek.query import Index
from xmlseek.store import catalogue
from xmlseek.store.archive_writer import ArchiveWriter, Body
from xmlseek.store.catalogue import Entry, list_catalogue, read_catalogue
from xmlseek.store.errors import StoreError, UsageError
from xmlseek.store.rewriting import tidy_catalogue
from xmlseek.store.snapshot import Segment

MB = 1 << 20


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path)


def test_only_what_changed_is_indexed(shelf):
    shelf.put(a="one", b="two", c="three").index()
    first, then, old = shelf.snapshot, now(), Index.open(shelf.store)
    report = shelf.put(a="uno", b=None, d="four").index()
    assert (report.indexed, report.removed, report.documents) == (2, 1, 3)
    assert shelf.snapshot.segments[0] == first.segments[0]
    assert shelf.words() == {"a": "uno", "c": "three", "d": "four"}
    assert shelf.words(then) == dict(answers(old)) == {"a": "one", "b": "two", "c": "three"}
    assert (shelf.status["documents"], shelf.status["versions"]) == (3, 5)


def test_beam_is_not_started_without_documents_to_index(shelf):
    shelf.put(a="one", b="two").index()
    script = (
        "import sys; from xmlseek.pipeline import build_index; "
        "print(build_index(sys.argv[1]).documents, 'apache_beam' in sys.modules)"
    )
    command = [sys.executable, "-c", script, shelf.store]
    assert subprocess.check_output(command, text=True).split() == ["2", "False"]
    assert shelf.snapshot.number == 1
    shelf.put(a=None)
    assert subprocess.check_output(command, text=True).split() == ["1", "False"]


def test_a_rebuild_needs_only_the_archive_and_restores_the_order(shelf, tmp_path):
    shelf.put(m="one", z="two").index(segment_size=1)
    assert len(shelf.snapshot.segments) == 2 and shelf.snapshot.in_url_order
    then = now()
    shelf.put(a="new", m="changed").index()
    assert not shelf.snapshot.in_url_order
    shutil.rmtree(shelf.folder)
    for folder in ("index", "snapshots"):
        shutil.rmtree(tmp_path / "store" / folder)
    shelf.index(rebuild=True, segment_size=1)
    assert len(shelf.snapshot.segments) == 4 and shelf.snapshot.in_url_order
    assert shelf.words() == {"a": "new", "m": "changed", "z": "two"}
    assert shelf.words(then) == {"m": "one", "z": "two"}


def test_history_may_arrive_out_of_order(shelf):
    start = now() - timedelta(days=10)

    def arrive(day, word):
        body = Body.of(f"<doc><word>{word}</word></doc>".encode())
        entry = Entry("http://127.0.0.1/a.xml", start + timedelta(day), "stored")
        with ArchiveWriter(shelf.place) as writer:
            writer.add(writer.put(entry._replace(digest=body.digest, size=body.size), body))
        shelf.index()

    arrive(5, "late")
    arrive(1, "early")
    arrive(3, "late")  # The same bytes as on day 5, which is then no version of its own.
    days = [shelf.words(start + timedelta(day)).get("a") for day in (0, 1, 2, 3, 6)]
    assert days == [None, "early", "early", "late", "late"]
    assert shelf.status["versions"] == 2 and verify(shelf.store).damage == ()


def test_problems_are_those_of_current_versions(shelf):
    shelf.put(a="fine", b="<doc><word>R & D</word></doc>").index()
    report = shelf.put(a="<doc><word>cut", c="<doc>&nbsp;</doc>").index(strict=True)
    assert [problem["outcome"] for problem in report.problems] == ["rejected", "rejected"]
    assert shelf.words() == {"b": "R & D"}
    (shelf.folder / "d.xml").write_bytes(b"")
    shelf.put(c="repaired")
    assert shelf.status["waiting"] == 1
    shelf.index()
    problems = [(p["url"][-5:], p["outcome"]) for p in shelf.status["problems"] if p["reason"]]
    assert problems == [("a.xml", "rejected"), ("b.xml", "repaired"), ("d.xml", "failed")]
    assert shelf.words() == {"b": "R & D", "c": "repaired"}


def test_a_store_of_nothing_but_rejects_answers_nothing(shelf):
    assert shelf.put(a="<doc><word>cut").index(strict=True).documents == 0
    assert shelf.words() == {} and shelf.has_no_stray_files()


def test_routine_runs_bound_the_segments(shelf):
    for step in range(8):
        shelf.put(**{f"d{step}": "new", "same": f"v{step}"}).index()
        assert len(shelf.snapshot.segments) <= SPARE + 1
    assert shelf.words() == {f"d{step}": "new" for step in range(8)} | {"same": "v7"}
    assert shelf.status["versions"] == 16


def test_full_segments_of_tiny_documents_are_left_alone(shelf):
    shelf.put(**{f"d{number}": "word" for number in range(20)}).index(segment_size=2200)
    full = set(shelf.snapshot.segments)
    shelf.put(z="new").index(segment_size=2200)
    assert len(full) >= 5 and full < set(shelf.snapshot.segments)


def test_small_catalogue_files_are_merged(shelf):
    for step in range(4):
        shelf.put(a=f"v{step}")
    entries = read_catalogue(shelf.place)
    merged = tidy_catalogue(shelf.place, list_catalogue(shelf.place), spare=2)
    assert merged == list_catalogue(shelf.place) and len(merged) == 1
    assert read_catalogue(shelf.place) == entries


@pytest.mark.parametrize("increment", [MB // 100, MB, 10 * MB])
def test_a_thousand_increments_leave_few_segments_at_a_bounded_price(increment):
    segments, rewritten = [], 0
    for number in range(1000):
        due = due_for_merging(segments, 64 * MB)
        rewritten += (size := sum(segment.size for segment in due))
        segments = [segment for segment in segments if segment not in due]
        segments += [Segment(-number, 0, size, "", "", (), size)] if due else []
        segments.append(Segment(number, 0, increment, "", "", (), increment))
        assert len(segments) <= number * increment // (32 * MB) + SPARE + 1
    assert rewritten < 25 * 1000 * increment


def test_batches_are_even_and_keep_the_order():
    def cut(entries, *options):
        spool = Spool(entries)
        return list(batches.cut(spool, batches.batch_count(spool.cost, *options)))

    sizes = random.Random(1).choices(range(200_000), k=2400)
    entries = [Entry(f"{i:04}", now(), "stored", size=size) for i, size in enumerate(sizes)]
    for workers, count in [(1, 4), (2, 4), (3, 6), (64, 7)]:
        pieces = cut(entries, 64 * MB, workers)
        assert [entry for piece in pieces for entry in piece] == entries and len(pieces) == count
        assert all(abs(sum(e.size for e in p) * count / sum(sizes) - 1) < 0.02 for p in pieces)
    assert cut([], 64 * MB, 2) == [] and len(cut(entries[:5], 64 * MB, 8)) == 1
    few = entries[:200]  # A build gives each core a share of them, but a merge is meant to merge.
    assert [len(cut(few, 64 * MB, 2, merging)) for merging in (False, True)] == [2, 1]
    huge = [entries[0], entries[1]._replace(size=4000 * MB), entries[2]]
    assert [len(piece) for piece in cut(huge, 64 * MB, 2)] == [1, 1, 1]


def test_a_plan_that_is_sorted_on_disk_gives_the_same_index(tmp_path, monkeypatch):
    shelf, twin = Shelf(tmp_path), Shelf(tmp_path, tmp_path / "twin")
    words = {f"{'zé'[n % 2]}{n}": f"w{n}" for n in range(9)}
    for step in words, {"z0": "new", "z2": None, "z4": "<doc>&</doc>", "a": "x"}, {"z2": "back"}:
        shelf.put(**step)
        shutil.copytree(shelf.place.path("archive"), twin.place.path("archive"), dirs_exist_ok=True)
        expected = shelf.index(segment_size=2000)
        with monkeypatch.context() as patch:
            patch.setattr(versions, "URLS_AT_ONCE", 2)
            patch.setattr(catalogue, "_GROUP_SIZE", 1)
            assert twin.index(segment_size=2000) == expected
        assert twin.words() == shelf.words()
        bounds = [
            [(s.first_url, s.last_url) for s in one.snapshot.segments] for one in (shelf, twin)
        ]
        assert bounds[0] == bounds[1]


def test_progress_reaches_the_total(shelf):
    seen = []
    shelf.put(a="one", b="two").index(progress=lambda *state: seen.append(state), segment_size=1)
    assert seen[0] == (0, 54) and seen[-1] == (54, 54) and seen == sorted(seen)


def test_an_empty_archive_is_indexed_but_a_deleted_one_is_not(shelf, tmp_path):
    assert shelf.put().index().documents == 0 and shelf.words() == {}
    shelf.put(a="one").index()
    shutil.rmtree(tmp_path / "store" / "archive")
    with pytest.raises(StoreError, match="no archive"):
        shelf.index(rebuild=True)
    assert shelf.words() == {"a": "one"}


def test_a_missing_store_is_not_made(tmp_path):
    with pytest.raises(StoreError, match="xmlseek add"):
        build_index(tmp_path / "none")
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize(
    "option", ["--runner=Nope", "--direct_num_workers=x", "--direct_workers=2"]
)
def test_a_wrong_beam_option_is_refused(shelf, option):
    with pytest.raises(UsageError, match=option[2:8]):
        shelf.put(a="one").index(beam_options=[option])


def test_beams_own_workers_and_repeated_bundles_give_the_same(shelf, monkeypatch):
    listen = grpc._server._Server.add_insecure_port  # Beam would listen on all addresses.
    monkeypatch.setattr(
        grpc._server._Server, "add_insecure_port", lambda server, _: listen(server, "127.0.0.1:0")
    )
    options = ["--runner", "DirectRunner", "--direct_running_mode=multi_threading"]
    options += ["--direct_runner_bundle_repeat=1"]
    shelf.put(a="one", b="two", c="three").index(beam_options=options, segment_size=1)
    assert shelf.words() == {"a": "one", "b": "two", "c": "three"}


def test_the_commands(shelf, cli):
    shelf.put(a="one", b="<doc>R & D</doc>", c="three")
    store = ("--store", shelf.store)
    assert "Indexed 3 documents" in cli("index", *store).stderr
    assert cli("remove", "c.xml", *store).stdout == (shelf.folder / "c.xml").as_uri() + "\n"
    assert "Dropped 1 old version" in cli("compact", "--keep", "0", *store).stderr
    assert "min" in cli("compact", "--keep", "6m", *store, code=2).stderr
    assert "xmlseek add" in cli("index", shelf.folder, *store, code=2).stderr
    status = json.loads(cli("status", "--format", "json", *store).stdout)
    assert (status["documents"], status["versions"], status["segments"]) == (2, 2, 1)
    assert [sorted(problem) for problem in status["problems"]] == [["outcome", "reason", "url"]]
    assert "repaired" in cli("status", *store).stdout
    assert cli("verify", *store).stdout.startswith("OK")
