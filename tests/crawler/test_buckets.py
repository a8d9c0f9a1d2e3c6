"""Buckets as sources, and a crawl that loses its lease on one."""

import os
import time

import fsspec
import pytest
import s3fs
from servers import moto_bucket
from websites import current, documents, entries, failed, zipped
from werkzeug import Response

from xmlseek.crawler import crawl
from xmlseek.store import lease
from xmlseek.store.archive import Attachments
from xmlseek.store.errors import StoreError, UsageError, XmlseekError
from xmlseek.store.location import Store

XML = b"<a/>"


@pytest.fixture(scope="module")
def bucket():
    with moto_bucket() as bucket:
        yield bucket


def test_a_folder_in_s3_is_read_and_refreshed_like_a_local_one(store, bucket):
    files = {
        "a b.xml": b'<!DOCTYPE a SYSTEM "dtd/a.dtd" [<!ENTITY s SYSTEM "../secret">]><a/>',
        "dtd/a.dtd": b"<!ENTITY x 'y'>",
        "deep/z.zip": zipped({"m.xml": XML}),
        "deep/gone.xml": XML,
        "notes.txt": b"text",
    }
    for name, data in files.items():
        bucket.put(f"data/{name}", data)
    bucket.put("secret", b"secret")
    bucket.put("data-2/other.xml", XML)
    assert crawl("s3://bucket/data/", store).skipped == {"not XML": 2}
    below = "s3://bucket/data/"
    assert set(documents(store, below)) == {"a%20b.xml", "deep/z.zip!/m.xml", "deep/gone.xml"}
    given = Attachments(Store.at(store), entries(store)).resolver(
        current(store)[below + "a%20b.xml"]
    )
    assert given(below + "dtd/a.dtd") == files["dtd/a.dtd"] and not given("s3://bucket/secret")

    s3fs.S3FileSystem().rm("bucket/data/deep/gone.xml")
    bucket.put("data/new.xml", XML)
    bucket.requests.clear()
    report = crawl(store=store, refresh=True)
    assert (report.new, report.unchanged, report.gone, report.failures) == (1, 2, 1, {})
    assert not [path for method, path, *_ in bucket.requests if method == "GET" and "zip" in path]


def test_a_key_a_pattern_and_a_wrong_name(store, bucket):
    for name in ("one/a.xml", "one/b.rss", "two/c.rss"):
        bucket.put(f"named/{name}", XML)
    crawl(["s3://bucket/named/one/a.xml", "s3://bucket/named/*/*.rss", "s3://bucket/typo"], store)
    assert set(documents(store, "s3://bucket/named/")) == {"one/a.xml", "one/b.rss", "two/c.rss"}
    assert failed(store) == {"s3://bucket/typo": "no such file, folder or bucket"}
    s3fs.S3FileSystem().rm("bucket/named/two/c.rss")
    assert crawl(store=store, refresh=True).gone == 1
    with pytest.raises(XmlseekError, match="no such file, folder or bucket"):
        crawl("s3://no-such-bucket/x", store)


def test_a_bucket_that_refuses_loses_no_document(store, bucket, monkeypatch):

    bucket.put("barred/a.xml", XML)
    crawl("s3://bucket/barred", store)
    refusal = "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"
    monkeypatch.setattr(bucket, "intercept", lambda request, forward: Response(refusal, 403))
    with pytest.raises(XmlseekError, match="Denied|Forbidden"):
        crawl(store=store, refresh=True)
    assert len(current(store)) == 1


def test_a_public_bucket_needs_no_credentials(store, bucket, monkeypatch):
    s3fs.S3FileSystem().pipe("bucket/public/a.xml", XML, ACL="public-read")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    s3fs.S3FileSystem.clear_instance_cache()
    try:
        assert crawl("s3://bucket/public/a.xml", store).new == 1
    finally:
        s3fs.S3FileSystem.clear_instance_cache()


def test_the_listing_of_a_real_s3_server(store, bucket, monkeypatch):

    for number in range(5):
        s3fs.S3FileSystem().pipe(f"bucket/listed/{number} ü.xml", XML, ACL="public-read")
    for version in ("", "&list-type=2"):
        source = f"{os.environ['AWS_ENDPOINT_URL']}/bucket?prefix=listed/&max-keys=2{version}"
        assert crawl(source, store / str(len(version)), delay=0).new == 5


def test_other_file_systems_and_unknown_schemes(store):
    fsspec.filesystem("memory").pipe({"/crawled/a.xml": XML, "/crawled/sub/b.xml": XML})
    crawl("memory://crawled", store)
    assert set(documents(store)) == {"memory://crawled/a.xml", "memory://crawled/sub/b.xml"}
    with pytest.raises(UsageError, match="fsspec"):
        crawl("htps://example.invalid/", store)


@pytest.mark.parametrize("pause_after", ["warc", "catalogue"])
def test_a_crawl_that_has_lost_its_lease_fails_and_leaves_a_sound_store(
    bucket, write_files, monkeypatch, pause_after
):
    url, folder = f"{bucket.url}/leased-{pause_after}", write_files({"a.xml": XML})
    store, upload = Store.at(url), "/archive/" + pause_after

    def pause_and_compact(request, forward):
        if request.method == "PUT" and upload in request.path:
            answer, bucket.intercept = forward(), None
            monkeypatch.setattr(lease, "LIFETIME", 0.0)
            time.sleep(0.01)
            deleter = s3fs.S3FileSystem(skip_instance_cache=True)
            deleter.rm(deleter.find(store.path("archive/warc")))
            return answer

    bucket.intercept = pause_and_compact
    with pytest.raises(StoreError, match="lost the lock"):
        crawl(folder, url)
    monkeypatch.undo()
    assert not entries(url)
    assert crawl(folder, url).new == 1 and list(documents(url).values()) == [XML]
