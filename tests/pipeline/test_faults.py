import json
import logging
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from itertools import count
from pathlib import Path

import pytest
from faults import Killed, failing_from
from shelf import Shelf, now

from xmlseek.crawler import crawl
from xmlseek.pipeline import compact, remove, verify, worker
from xmlseek.pipeline.batches import read_receipt
from xmlseek.pipeline.building import BUILD
from xmlseek.pipeline.removal import remove_damaged
from xmlseek.query import Index
from xmlseek.store.commit import commit
from xmlseek.store.errors import StoreError
from xmlseek.store.locking import crawling, indexing
from xmlseek.store.schema import DERIVED_TABLES
from xmlseek.store.snapshot import FORMAT, snapshot_path


@pytest.fixture
def shelf(tmp_path):
    shelf = Shelf(tmp_path)
    shelf.put(a="one", b="two").index()
    return shelf


def finished_segments(shelf):
    return {read_receipt(shelf.place, name).segment for name in BUILD.finished(shelf.place)}


def built_segments(shelf):
    """The snapshot's segments as the first stage left them."""
    return {
        replace(s, files=tuple(f for f in s.files if f.table not in DERIVED_TABLES), derived=None)
        for s in shelf.snapshot.segments
    }


def flip_a_byte(path, share=0.5):
    data = bytearray(Path(path).read_bytes())
    data[int(len(data) * share)] ^= 0x10
    Path(path).write_bytes(data)


def test_after_kill_9_the_next_run_takes_the_finished_segments_over(shelf):
    shelf.put(**{f"n{i:02}": "new" for i in range(12)})
    command = [sys.executable, "-m", "xmlseek.cli", "index", "--store", shelf.store]
    with subprocess.Popen([*command, "--segment-size", "0.0005"]) as process:
        while len(BUILD.finished(shelf.place)) < 3 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    assert shelf.words() == {"a": "one", "b": "two"} and verify(shelf.store).damage == ()
    spoilt, *finished = finished_segments(shelf)
    flip_a_byte(shelf.place.path(spoilt.files[0].path))
    shelf.put(z="later").index(wait=0)
    assert set(finished) < built_segments(shelf) and spoilt not in built_segments(shelf)
    assert len(shelf.words()) == 15 and shelf.snapshot.in_url_order
    assert shelf.has_no_stray_files() and verify(shelf.store).damage == ()


def test_ctrl_c_stops_the_workers(shelf):
    def interrupt(done, total):
        if done > total / 8 and not sent:
            sent.append(done)
            os.kill(os.getpid(), signal.SIGINT)

    sent = []
    with pytest.raises(KeyboardInterrupt):
        shelf.put(**{f"n{i}": "new" for i in range(40)}).index(segment_size=1, progress=interrupt)
    assert not [thread for thread in threading.enumerate() if "xmlseek-index" in thread.name]
    assert len(BUILD.finished(shelf.place)) < 40 and len(shelf.words()) == 2


def test_a_failing_worker_commits_nothing(shelf, monkeypatch):
    real = worker.build_segment

    def fails_on_the_last(store, number, sources, **options):
        if number == 3:
            raise MemoryError
        return real(store, number, sources, **options)

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(worker, "build_segment", fails_on_the_last)
        shelf.put(a="uno", c="three", d="four").index(segment_size=1)
    finished = finished_segments(shelf)
    assert shelf.words() == {"a": "one", "b": "two"} and len(finished) == 2
    shelf.index()
    assert finished < built_segments(shelf)
    assert shelf.words() == {"a": "uno", "b": "two", "c": "three", "d": "four"}


def test_a_disk_that_takes_no_more_is_told_plainly(shelf, cli):
    shelf.put(c=random.Random(1).randbytes(50_000).hex())

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    failed = cli("index", "--store", shelf.store, code=1, preexec_fn=limit_files)
    assert "File too large" in failed.stderr and len(shelf.words()) == 2
    shelf.index()
    assert len(shelf.words()) == 3 and shelf.has_no_stray_files()


def test_a_purge_may_be_killed_at_any_step(shelf, tmp_path):
    for step in count(0, 3):
        copy = Shelf(tmp_path, shutil.copytree(shelf.store, tmp_path / f"copy-{step}"))
        with failing_from(step) as struck, suppress(Killed):
            remove("a.xml", copy.store, purge=True)
        assert copy.words() in ({"a": "one", "b": "two"}, {"b": "two"})
        assert verify(copy.store).damage == ()
        remove("a.xml", copy.store, purge=True)
        assert copy.status["versions"] == 1 and copy.has_no_stray_files()
        assert len(copy.files("archive/warc")) == verify(copy.store).records == 1
        if not struck:
            break
    assert step > 20


def test_of_two_writers_one_is_told_or_waits(shelf, caplog):
    shelf.put(c="three")
    second = threading.Thread(target=shelf.index)
    with indexing(shelf.place), caplog.at_level(logging.WARNING):
        with pytest.raises(StoreError, match="busy"):
            compact(shelf.store, wait=0)
        second.start()
        while "waiting" not in caplog.text and second.is_alive():
            time.sleep(0.01)
        assert len(shelf.words()) == 2
    second.join()
    assert len(shelf.words()) == 3


def test_crawls_share_the_archive_but_not_with_a_purge(shelf):
    with crawling(shelf.place):
        shelf.put(c="three").index()
        compact(shelf.store, wait=0)
        with pytest.raises(StoreError, match="a crawl is writing"):
            remove("*", shelf.store, purge=True, wait=0)
    assert len(shelf.words()) == 3


def test_a_commit_needs_the_newest_parent(shelf):
    stale = replace(shelf.snapshot, number=2, segments=())
    for _ in range(2):  # The second time, snapshot 2 has expired.
        shelf.index(rebuild=True)
        compact(shelf.store, grace=timedelta(0))
        with pytest.raises(StoreError, match="nothing was committed"):
            commit(shelf.place, stale)


@pytest.mark.parametrize("harm", [flip_a_byte, Path.unlink, lambda path: path.write_bytes(b"")])
def test_verify_names_each_damaged_file_and_a_rebuild_repairs_it(shelf, harm):
    then = now()
    shelf.put(a="<doc><word>R & D</word></doc>").index()
    paths = [file.path for file in shelf.snapshot.all_files()]
    for path in paths:
        harm(Path(shelf.store, path))
    damage = verify(shelf.store).damage
    assert [d.file for d in damage] == paths and "--rebuild" in damage[0].mend
    shelf.index(rebuild=True)
    assert verify(shelf.store).damage == () and shelf.words(then) == {"a": "one", "b": "two"}


def test_a_damaged_snapshot_is_named_and_repaired(shelf, cli):
    Path(shelf.store, snapshot_path(1)).write_text('{"format": 1, "numb')
    with pytest.raises(StoreError, match="verify"):
        shelf.index()
    assert snapshot_path(1) in cli("verify", "--store", shelf.store, code=1).stdout
    shelf.index(rebuild=True)
    compact(shelf.store, grace=timedelta(0))
    assert shelf.words() == {"a": "one", "b": "two"} and shelf.has_no_stray_files()


@pytest.mark.parametrize("commits", [1, 2])
def test_verify_notices_that_the_newest_snapshot_is_lost(shelf, commits):
    if commits == 2:
        shelf.put(c="three").index()
    before = shelf.words()
    Path(shelf.store, snapshot_path(commits)).unlink()
    (damage,) = verify(shelf.store, quick=True).damage
    assert (damage.file, damage.fault) == (snapshot_path(commits), "the newest snapshot is missing")
    shelf.index(rebuild=True)
    assert verify(shelf.store).damage == () and shelf.words() == before


def test_verify_checks_invariants(shelf):
    shelf.put(a="uno").index()
    commit(shelf.place, replace(shelf.snapshot, number=3, superseded=None))
    assert "two versions are current of" in verify(shelf.store, quick=True).damage[0].fault


def test_a_damaged_record_is_named_and_can_be_fetched_anew(shelf):
    (warc,) = shelf.files("archive/warc")
    flip_a_byte(shelf.place.path(warc), 0.98)
    (damage,) = verify(shelf.store).damage
    assert damage.file == warc and "--damaged" in damage.mend
    with pytest.raises(StoreError, match="verify"):
        shelf.index(rebuild=True)
    (url,) = remove_damaged(shelf.store)
    assert url in damage.fault and len(shelf.words()) == 1
    crawl(store=shelf.store, refresh=True)
    shelf.index()
    assert shelf.words() == {"a": "one", "b": "two"} and verify(shelf.store).damage == ()


def test_a_lost_catalogue_file_is_noticed_and_its_records_are_spared(shelf):
    (lost,) = shelf.files("archive/catalogue")
    shelf.put(c="three").index(segment_size=1)
    Path(shelf.store, lost).unlink()
    assert "lacks indexed versions" in verify(shelf.store).damage[0].fault
    with pytest.raises(StoreError, match="archive lacks"):
        compact(shelf.store)
    compact(shelf.store, segment_size=1)
    assert len(shelf.words()) == 3 and len(shelf.files("archive/warc")) == 2


def test_a_newer_format_is_refused_and_left_alone(shelf):
    Path(shelf.store, snapshot_path(2)).write_text(json.dumps({"format": FORMAT + 1}))
    before = shelf.files("index"), shelf.files("archive")
    calls = [Index.open, compact, verify, lambda store: remove("*", store, purge=True)]
    calls += [lambda _: shelf.index(rebuild=True), lambda _: shelf.status, lambda _: shelf.put()]
    for call in calls:
        with pytest.raises(StoreError, match=f"format {FORMAT + 1}.*Upgrade"):
            call(shelf.store)
    assert (shelf.files("index"), shelf.files("archive")) == before


def test_a_run_has_nothing_in_the_temporary_folder_that_a_kill_would_leave(
    shelf, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp(dir=tmp_path))
    seen = []
    shelf.index(rebuild=True, progress=lambda *_: seen.append(os.listdir(tempfile.tempdir)))
    assert len(seen) > 1 and not any(seen)
