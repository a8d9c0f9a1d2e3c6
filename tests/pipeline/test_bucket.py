"""A store in a bucket, and a pipeline on a cluster."""

import os
import random
import subprocess
import sys
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
from servers import dask_cluster, moto_bucket
from shelf import Shelf, answers, now

from xmlseek.crawler import crawl
from xmlseek.pipeline import compact, remove, verify
from xmlseek.query import Index
from xmlseek.store import commit, lease
from xmlseek.store.errors import StoreError, XmlseekError
from xmlseek.store.files import delete_files
from xmlseek.store.locking import crawling, indexing, rewriting

DASK_OPTIONS = (Path(__file__).parents[2] / "deploy" / "beam" / "dask.options").read_text().split()


@pytest.fixture(scope="module")
def bucket():
    with moto_bucket() as bucket:
        yield bucket


@pytest.fixture
def shelf(bucket, tmp_path):
    return Shelf(tmp_path, f"{bucket.url}/stores/{tmp_path.name}")


def test_a_whole_life_in_a_bucket(shelf):
    shelf.put(b="one", c="two").index()
    then = now()
    shelf.put(a="three", b="<doc><word>R & D</word></doc>", c=None).index()
    assert shelf.words() == {"a": "three", "b": "R & D"}
    assert compact(shelf.store, grace=timedelta(0)).segments == 1
    assert shelf.words(then) == {"b": "one", "c": "two"}
    remove("b.xml", shelf.store, purge=True)
    assert shelf.words(then) == {"c": "two"} and shelf.status["documents"] == 1
    assert shelf.has_no_stray_files() and verify(shelf.store).damage == ()
    assert shelf.files("locks") == set()


def test_the_bucket_itself_refuses_the_second_of_two_commits(shelf, bucket, monkeypatch):
    shelf.put(a="one").index()
    first = shelf.snapshot
    puts = [r for r in bucket.requests if r[0] == "PUT" and "/snapshots/" in r[1]]
    assert puts[-1][2]["If-None-Match"] == "*"
    monkeypatch.setattr(commit, "snapshot_numbers", lambda store: [])  # It looked too early.
    with pytest.raises(StoreError, match="nothing was committed"):
        commit.commit(shelf.place, replace(first, segments=()))
    assert shelf.snapshot == first


def test_leases_keep_writers_apart(shelf):
    place = shelf.place
    with indexing(place), crawling(place), crawling(place):
        for lock in (indexing, rewriting):
            with pytest.raises(StoreError, match="busy"), lock(place, wait=0):
                pass
    with rewriting(place, wait=0), pytest.raises(StoreError, match="busy"), crawling(place, 0):
        pass


def test_a_lease_outlives_its_lifetime_only_while_it_is_renewed(shelf, monkeypatch):
    monkeypatch.setattr(lease, "LIFETIME", 2.0)
    with indexing(shelf.place) as lock:
        time.sleep(1.7)
        lock.check()
        monkeypatch.setattr(lock, "_renew", lambda: None)  # Cut off from the bucket.
        with indexing(shelf.place, wait=30), pytest.raises(StoreError, match="lost the lock"):
            lock.check()


def test_the_lease_of_a_killed_process_of_this_machine_is_taken_at_once(shelf):
    script = (
        "import os, sys; from xmlseek.store import locking, location; "
        "held = locking.indexing(location.Store(sys.argv[1])); held.__enter__(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, shelf.store]).returncode == 9
    assert len(shelf.files("locks")) == 1
    assert shelf.put(a="one").index(wait=0).documents == 1


def test_a_missing_bucket_is_told_plainly(shelf):
    with pytest.raises(XmlseekError, match="cannot reach s3://absent/store.*does not exist"):
        crawl(shelf.folder, "s3://absent/store")


def test_a_selective_query_reads_little_of_the_index(shelf, bucket):
    chance = random.Random(1)

    def records(first):
        texts = (" ".join(chance.randbytes(4).hex() for _ in range(12)) for _ in range(10_000))
        return "".join(f"<r><key>k{first + i}</key><t>{t}</t></r>" for i, t in enumerate(texts))

    shelf.put(**{f"d{n}": f"<all>{records(n * 10_000)}</all>" for n in range(10)}).index()
    bucket.requests.clear()
    with Index.open(shelf.store) as index:
        assert answers(index, "//key[. contains text 'k54321']") == [("d5", "k54321")]
    read, whole = sum(request[3] for request in bucket.requests), shelf.status["index_bytes"]
    assert read < whole / 20 and len(bucket.requests) < 40


def test_dask_workers_need_nothing_but_the_url(shelf, cli):
    from distributed import Client

    words = {f"d{number}": f"word{number}" for number in range(8)}
    shelf.put(**words)
    with dask_cluster() as address:
        options = [*DASK_OPTIONS, f"--dask_client_address={address}"]
        cli("index", "--store", shelf.store, "--segment-size=0.0005", "--", *options)
        assert shelf.words() == words and shelf.snapshot.in_url_order
        with Client(address) as client:
            worked = client.run(lambda: ("xmlseek.indexer.building" in sys.modules, os.getpid()))
        assert [busy for busy, _ in worked.values()] == [True, True]

        before = shelf.files("archive/warc")
        shelf.put(d0="lost")
        delete_files(shelf.place, shelf.files("archive/warc") - before)
        with pytest.raises(XmlseekError, match="pipeline failed.*d0.xml"):
            shelf.index(beam_options=options)
    assert shelf.words() == words
