import gzip
import os
import random
import subprocess
import sys
import time

import pytest
from warcio.archiveiterator import ArchiveIterator
from websites import Answer, current, documents, entries, tagged

from xmlseek.crawler import crawl
from xmlseek.store.archive import open_record, read_record
from xmlseek.store.archive_writer import ArchiveWriter, Body
from xmlseek.store.catalogue import Entry, now
from xmlseek.store.errors import StoreError
from xmlseek.store.location import Store


def write(writer, url, data, http=b""):
    body = Body.of(data)
    entry = Entry(url, now(), "stored", digest=body.digest, size=body.size)
    writer.add(writer.put(entry, body, http))
    body.close()


def test_records_of_any_size_come_back_in_reads_of_any_size(store):
    rng = random.Random(1)
    sizes = [0, 1, 700, 1023, 1024, 1025, 70_000, 9 << 20]
    payloads = [rng.randbytes(size) for size in sizes] + [b"a" * (3 << 20)]
    with ArchiveWriter(Store.at(store)) as writer:
        for number, data in enumerate(payloads):
            http = b"HTTP/1.1 200 OK\r\nA: " + b"x" * rng.choice([1, 900, 70_000]) + b"\r\n\r\n"
            write(writer, f"http://h/{number}", data, http if number % 2 else b"")
    for entry, data in zip(entries(store), payloads, strict=True):
        with open_record(Store.at(store), entry) as stream:
            pieces = iter(lambda s=stream: s.read(rng.choice([1, 100, 5000, 1 << 20])), b"")
            assert b"".join(pieces) == data


def test_warcio_and_gzip_read_the_archive(store, site, write_files):
    server = site({"/a.xml": Answer(gzip.compress(b"<a/>"), headers={"Content-Encoding": "gzip"})})
    folder = write_files({"b c.xml": "<b/>"})
    crawl([server.url + "/a.xml", folder], store, delay=0)
    found = {}
    for path in store.glob("archive/warc/*"):
        assert gzip.decompress(path.read_bytes()).startswith(b"WARC/1.1\r\n")
        with path.open("rb") as file:
            records = ArchiveIterator(file, check_digests="raise")
            for record in records:
                if url := record.rec_headers.get_header("WARC-Target-URI"):
                    found[url] = (record.content_stream().read(), records.get_record_offset())
                    assert record.digest_checker.passed
    assert {url: data for url, (data, _) in found.items()} == documents(store)
    assert {url: at for url, (_, at) in found.items()} == {e.url: e.offset for e in entries(store)}
    assert found[server.url + "/a.xml"][0] == b"<a/>"


@pytest.mark.parametrize("harm", ["flip", "cut", "delete"])
def test_damage_is_an_error_that_names_the_file(store, harm):
    with ArchiveWriter(Store.at(store)) as writer:
        write(writer, "http://h/a", random.Random(2).randbytes(5000))
    (entry,) = entries(store)
    path = store / entry.warc
    data = path.read_bytes()
    path.write_bytes(data[:-900] + (b"??" + data[-898:] if harm == "flip" else b""))
    if harm == "delete":
        path.unlink()
    with pytest.raises(StoreError, match=entry.warc):
        read_record(Store.at(store), entry)


def test_a_dead_writers_draft_is_swept_and_a_live_ones_is_not(store):
    (store / "archive/drafts").mkdir(parents=True)
    (store / "archive/drafts/dead.draft").write_bytes(b"\x1f\x8b half a record")
    with ArchiveWriter(Store.at(store)) as first:
        write(first, "http://h/1", os.urandom(2 << 20))
        with ArchiveWriter(Store.at(store)) as second:
            write(second, "http://h/2", b"<b/>")
    assert set(documents(store)) == {"http://h/1", "http://h/2"}
    assert not list(store.glob("archive/drafts/*"))


def test_a_full_disk_ends_the_crawl_and_the_next_one_finishes(store, write_files, cli):
    resource = pytest.importorskip("resource")
    files = {f"{n}.xml": f"<a>{os.urandom(300_000).hex()}</a>".encode() for n in range(12)}
    folder = write_files(files)

    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    assert "too large" in cli("crawl", folder, "--store", store, code=1, preexec_fn=fill_up).stderr
    assert documents(store, folder.as_uri() + "/").items() <= files.items()
    crawl(folder, store)
    assert documents(store, folder.as_uri() + "/") == files


def test_a_store_in_a_bucket(site, write_files, monkeypatch):
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    s3fs = pytest.importorskip("s3fs")
    server.start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        s3fs.S3FileSystem.clear_instance_cache()
        bucket = "s3://crawled/store"
        Store.at(bucket).fs.mkdir("crawled")
        web, folder = site({"/a.xml": tagged("<a/>")}), write_files({"b.xml": "<b/>"})
        assert crawl([web.url + "/a.xml", folder], bucket, delay=0).new == 2
        web.routes["/a.xml"] = tagged("<a>2</a>")
        report = crawl(store=bucket, refresh=True)
        assert (report.changed, report.unchanged) == (1, 1)
        assert sorted(documents(bucket).values()) == [b"<a>2</a>", b"<b/>"]
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        server.stop()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_large_download_is_never_held_in_memory(store, site):
    block = b"".join(b"<r>%d</r>" % time.perf_counter_ns() for _ in range(50_000))
    count = (300 << 20) // len(block)
    server = site({"/big.xml": lambda asked: Answer(iter([b"<a>", *[block] * count, b"</a>"]))})
    script = (
        "import sys; from xmlseek.crawler import crawl; crawl(*sys.argv[1:], delay=0);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    command = [sys.executable, "-c", script, server.url + "/big.xml", store]
    assert int(subprocess.check_output(command)) < 250 << 10
    (entry,) = current(store).values()
    assert entry.size == count * len(block) + 7
    (store / entry.warc).unlink()
