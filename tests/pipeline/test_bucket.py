"""A store in a bucket, and a pipeline on a cluster."""

import io
import os
import random
import re
import subprocess
import sys
import time
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from servers import dask_cluster, moto_bucket
from shelf import Shelf, answers, now
from werkzeug import Response

from xmlseek.crawler import crawl
from xmlseek.pipeline import compact, remove, verify
from xmlseek.pipeline.removal import remove_damaged
from xmlseek.query import Index
from xmlseek.store import commit, lease
from xmlseek.store.errors import StoreError, Unreachable, XmlseekError
from xmlseek.store.files import checksum, delete_files, list_files, read_file, write_file
from xmlseek.store.location import Store
from xmlseek.store.locking import crawling, indexing, rewriting
from xmlseek.store.segments import write_table
from xmlseek.store.snapshot import Snapshot, snapshot_numbers, snapshot_path

DASK_OPTIONS = (Path(__file__).parents[2] / "deploy" / "beam" / "dask.options").read_text().split()


@pytest.fixture(scope="module")
def bucket():
    with moto_bucket() as bucket:
        yield bucket


@pytest.fixture
def shelf(bucket, tmp_path):
    yield Shelf(tmp_path, f"{bucket.url}/stores/{tmp_path.name}")
    bucket.intercept = None


def refusal(status, code):
    body = f"<Error><Code>{code}</Code><Message>{code} says the bucket</Message></Error>"
    return Response(body, status, content_type="application/xml")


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


@pytest.mark.parametrize("folder", ["archive/catalogue", "archive/warc", "snapshots", "index"])
def test_a_purge_fails_if_a_delete_is_refused_inside_a_200(shelf, bucket, folder):
    def refuse(request, forward):
        if "delete" in request.args:
            body = request.get_data()
            request.environ["wsgi.input"] = io.BytesIO(body)
            if keys := re.findall(f"<Key>([^<]*(?<!/locks)/{folder}/[^<]*)", body.decode()):
                errors = (f"<Error><Key>{k}</Key><Code>AccessDenied</Code></Error>" for k in keys)
                return Response(f"<DeleteResult>{''.join(errors)}</DeleteResult>")

    shelf.put(a="secret", b="two").index()
    holding_it = shelf.files("archive") | shelf.files("index")
    bucket.intercept = refuse
    with pytest.raises(Unreachable, match=f"refused to delete .*/{folder}/.*AccessDenied"):
        remove("a.xml", shelf.store, purge=True)
    bucket.intercept = None
    assert len(remove("a.xml", shelf.store, purge=True)) == 1
    assert not holding_it & (shelf.files("archive") | shelf.files("index"))
    assert shelf.words() == {"b": "two"} and verify(shelf.store).damage == ()


def is_commit(request):
    return request.method == "PUT" and "/snapshots/" in request.path


def test_a_commit_whose_reply_was_lost_and_whose_retry_is_refused_stands(shelf, bucket):
    statuses = []

    def lose_the_first_reply(request, forward):
        if is_commit(request):
            statuses.append((response := forward()).status_code)
            return refusal(500, "InternalError") if len(statuses) == 1 else response

    bucket.intercept = lose_the_first_reply
    assert shelf.put(a="one").index().documents == 1
    assert statuses == [200, 412] and shelf.words() == {"a": "one"}


@pytest.mark.parametrize(
    ("status", "code"), [(412, "PreconditionFailed"), (409, "ConditionalRequestConflict")]
)
def test_a_taken_number_is_recognised_in_any_words(shelf, bucket, monkeypatch, status, code):
    first = Snapshot(1, "early")
    commit.commit(shelf.place, first)
    bucket.intercept = lambda request, _: is_commit(request) and refusal(status, code)
    monkeypatch.setattr(commit, "snapshot_numbers", lambda store: [])
    with pytest.raises(StoreError, match="another process.*nothing was committed"):
        commit.commit(shelf.place, replace(first, created_at="late"))


def test_a_commit_of_unknown_outcome_says_so(shelf, bucket):
    bucket.intercept = lambda request, _: ".json" in request.path and refusal(403, "ExpiredToken")
    with pytest.raises(Unreachable, match="may have gone through"):
        commit.commit(shelf.place, Snapshot(1, ""))


def test_a_403_is_no_damage(shelf, bucket):
    shelf.put(a="one").index()
    verifying, rebuilding = partial(verify, shelf.store), partial(shelf.index, rebuild=True)
    for folder, calls in {
        "snapshots": [shelf.words, verifying, rebuilding],
        "index/tags": [shelf.words],
        "index/content": [shelf.words, verifying],
        "archive/catalogue": [lambda: shelf.status, verifying],
        "archive/warc": [verifying, partial(remove_damaged, shelf.store), rebuilding],
    }.items():
        bucket.intercept = lambda request, _, folder=folder: (
            request.method == "GET"
            and f"/{folder}/" in request.path
            and refusal(403, "AccessDenied")
        )
        for call in calls:
            with pytest.raises(Unreachable, match="cannot reach s3:.*AccessDenied.*credentials"):
                call()


def test_aws_region_names_the_region(shelf, bucket, monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-central-1")
    write_file(Store(shelf.store), "file", b"")
    assert "/eu-central-1/s3/" in bucket.requests[-1][2]["Authorization"]


def test_more_than_a_thousand_keys_are_listed_and_deleted(shelf, bucket):
    prefix = shelf.store.removeprefix(f"{bucket.url}/")
    for number in range(1, 1101):
        bucket.put(f"{prefix}/{snapshot_path(number)}", b"")
    assert snapshot_numbers(shelf.place) == list(range(1, 1101))
    files = list_files(shelf.place, "snapshots")
    assert len(files) == 1100
    delete_files(shelf.place, files)
    assert shelf.files("snapshots") == set()


def test_a_large_file_is_uploaded_in_parts(shelf, bucket, monkeypatch):
    monkeypatch.setattr(shelf.place.fs, "default_block_size", 5 << 20)
    chance = random.Random(1)
    rows = pa.table({"data": [chance.randbytes(1 << 16) for _ in range(200)]})
    bucket.requests.clear()
    file = write_table(shelf.place, "large.parquet", "large", rows)
    methods = [method for method, *_ in bucket.requests]
    assert methods.count("POST") == 2 and methods.count("PUT") > 1
    assert checksum(shelf.place, file.path) == file.checksum
    assert pq.read_table(pa.BufferReader(read_file(shelf.place, file.path))).equals(rows)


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
