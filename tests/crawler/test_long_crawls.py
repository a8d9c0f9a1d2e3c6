"""What only a long crawl meets: broken downloads, slow checkpoints, a lost lock, a large store."""

import os
import random
import threading
import time
import tracemalloc

import pytest
from websites import Answer, current, documents, entries, failed, page

from xmlseek.crawler import catalogue_index, crawl, scratch
from xmlseek.crawler.catalogue_index import CatalogueIndex, UrlState
from xmlseek.store import archive_writer
from xmlseek.store.archive_writer import ArchiveWriter
from xmlseek.store.catalogue import Entry, now, write_catalogue
from xmlseek.store.location import Store

XML = b"<a/>"
DUMP = b"<a>" + random.Random(1).randbytes(1_500_000).hex().encode() + b"</a>"


def breaking(versions, validator, honours="both"):
    """Sends 400 KB and hangs up. Each request gets the next of `versions`, and then the last."""

    def answer(asked):
        body = versions.pop(0) if len(versions) > 1 else versions[0]
        tag = {
            "ETag": f'"{len(body)}"',
            "Last-Modified": f"Wed, 01 Jan 2020 00:00:0{len(body) % 10} GMT",
        }
        headers, start = {validator: tag[validator]} if validator else {}, 0
        same = honours == "range" or asked.headers.get("If-Range") == headers.get(validator)
        if "Range" in asked.headers and honours and same:
            start = int(asked.headers["Range"][6:-1])
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
        headers["Content-Length"] = len(body) - start
        return Answer(body[start : start + 400_000], 206 if start else 200, headers)

    return answer


@pytest.mark.parametrize("validator", ["ETag", "Last-Modified"])
def test_a_broken_download_goes_on_by_range_as_long_as_it_gets_further(store, site, validator):
    server = site({"/dump.xml": breaking([DUMP], validator)})
    crawl(server.url + "/dump.xml", store, delay=0)
    assert list(documents(store).values()) == [DUMP] and 8 <= len(server.paths) < 20


def test_a_server_error_in_between_does_not_lose_what_has_come(store, site):
    answer = breaking([DUMP], "ETag")
    server = site(
        {"/d": lambda asked: Answer(status=503) if len(server.paths) == 3 else answer(asked)}
    )
    crawl(server.url + "/d", store, delay=0)
    assert list(documents(store).values()) == [DUMP]
    assert all("Range" in asked.headers for asked in server.log[2:])


@pytest.mark.parametrize("honours", ["both", "range"])
def test_two_versions_are_never_joined(store, site, honours):
    changed = b"<b>" + DUMP[3:900_000] + b"</b>"
    server = site({"/dump.xml": breaking([DUMP, changed], "ETag", honours)})
    crawl(server.url + "/dump.xml", store, delay=0)
    assert list(documents(store).values()) == [changed]


@pytest.mark.parametrize(("validator", "honours"), [(None, "range"), ("ETag", None)])
def test_a_download_that_cannot_go_on_fails_after_four_attempts(store, site, validator, honours):
    server = site({"/": page("dump.xml"), "/dump.xml": breaking([DUMP], validator, honours)})
    crawl(server.url, store, delay=0)
    assert failed(store, server.url) == {"/dump.xml": "the answer was cut short"}
    assert server.paths.count("/dump.xml") == 4


def test_downloads_and_archiving_go_on_while_a_checkpoint_is_uploaded(store, site, monkeypatch):
    uploading, asked_meanwhile, write = threading.Event(), [], archive_writer.write_catalogue

    def slowly(*arguments):
        if not uploading.is_set():
            uploading.set()
            deadline = time.monotonic() + 60
            while len(server.paths) < 32 and time.monotonic() < deadline:
                time.sleep(0.01)
            asked_meanwhile.append(len(server.paths))
        return write(*arguments)

    monkeypatch.setattr(archive_writer, "write_catalogue", slowly)
    monkeypatch.setattr(ArchiveWriter, "due", property(lambda writer: True))
    server = site({"/": page("first.xml", *range(30)), "/first.xml": XML})
    server.routes["*"] = lambda asked: uploading.wait(60) and XML
    assert crawl(server.url, store, delay=0).new == 31 and asked_meanwhile == [32]


def test_a_very_large_document_gets_a_warc_file_of_its_own(store, write_files, monkeypatch):
    monkeypatch.setattr(archive_writer, "_OWN_WARC_SIZE", 1000)
    files = {"a.xml": XML, "dump.xml": DUMP, "z.xml": XML}
    folder = write_files(files)
    crawl(folder, store)
    assert documents(store, folder.as_uri() + "/") == files
    warcs = [entry.warc for entry in current(store).values()]
    assert warcs.count(current(store)[folder.as_uri() + "/dump.xml"].warc) == 1


def test_memory_does_not_grow_with_the_catalogue(tmp_path):
    def peak(rows):
        store = Store.at(tmp_path / str(rows))
        urls = (f"http://h/{os.urandom(16).hex()}" for _ in range(rows))
        write_catalogue(store, [Entry(url, now(), "stored", etag=url) for url in urls])
        tracemalloc.start()
        assert sum(1 for _ in CatalogueIndex(store).urls("http")) == rows
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)  # Imports.
    assert peak(40_000) < 1.3 * peak(10_000)


def test_the_catalogue_index_and_the_disk_map_agree_with_plain_dictionaries(store, monkeypatch):
    for module, name in ((scratch, "_IN_MEMORY"), (catalogue_index, "_CACHED")):
        monkeypatch.setattr(module, name, 7)
        monkeypatch.setattr(module, "PAGE", 3)
    rng, states, members = random.Random(5), {}, {}
    outcomes = ["stored", "stored", "checked", "failed", "gone", "removed"]
    history = [
        Entry(
            f"u{rng.randrange(40)}", now(), rng.choice(outcomes), dtds=("- a", "- b")[: n % 3]
        )._replace(container=rng.choice([None, "c", "d"]), has_links=n % 2 == 0)
        for n in range(400)
    ]
    for part in (history[1:200:2], history[:200:2]):
        write_catalogue(Store.at(store), part)
    index, first = CatalogueIndex(Store.at(store)), scratch.DiskMap()
    for number, entry in enumerate(history):
        assert first.add(entry.url, entry) == (entry.url not in states)
        states[entry.url] = states.get(entry.url, UrlState()).after(entry)
        members.setdefault(entry.container, set()).add(entry.url)
        if number >= 200:
            index.add(entry)
            assert index.state(url := rng.choice(list(states))) == states[url]
            assert list(index.members("c")) == sorted(members["c"])
    assert list(index.urls("u1")) == sorted(url for url in states if url.startswith("u1"))
    assert [url for url, _ in first.items()] == list(states) and len(entries(store)) == 200
