import gzip
import io

import pytest
from warcio.statusandheaders import StatusAndHeaders
from warcio.warcwriter import WARCWriter
from websites import current, documents, entries, failed, page, tagged, zipped

from xmlseek.crawler import crawl

XML = b"<?xml version='1.0'?><a>text</a>"


def captured(*captures):
    writer = WARCWriter(buffer := io.BytesIO(), gzip=True)
    for url, year, status, data in captures:
        headers = [("Content-Type", "text/xml; charset=KOI8-R"), ("Content-Encoding", "gzip")]
        record = writer.create_warc_record(
            url,
            "response",
            io.BytesIO(gzip.compress(data)),
            http_headers=StatusAndHeaders(status, headers, "HTTP/1.1"),
            warc_headers_dict={"WARC-Date": f"{year}-01-01T00:00:00Z"},
        )
        writer.write_record(record)
    return buffer.getvalue()


def test_other_crawlers_warc_files_keep_their_urls_and_newest_captures(store, site):
    warc = captured(
        ("http://example.invalid/a", 2021, "200 OK", b"<new/>"),
        ("http://example.invalid/a", 2020, "200 OK", b"<old/>"),
        ("http://example.invalid/b", 2020, "404 Not Found", b"<error/>"),
    )
    server = site({"/": page("x.warc.gz", "y.zip"), "/x.warc.gz": warc})
    server.routes["/y.zip"] = tagged(zipped({"a.xml": XML}))
    crawl(server.url, store, delay=0)
    assert documents(store, server.url) == {
        "http://example.invalid/a": b"<new/>",
        "/y.zip!/a.xml": XML,
    }
    assert current(store)["http://example.invalid/a"].charset == "koi8-r"
    before = entries(store)
    assert crawl(server.url, store, delay=0).unchanged == 2 and entries(store) == before


def test_our_own_warc_files_are_sources_and_pass_nothing_off_as_a_local_file(store, write_files):
    crawl(write_files({"a.xml": XML}), store.with_name("first"))
    (warc,) = store.with_name("first").glob("archive/warc/*")
    crawl(warc, store)
    ((url, data),) = documents(store).items()
    assert data == XML and url.startswith(warc.as_uri() + "!/")


def revisited(url, year, original, original_year):
    """A revisit record, as warcio writes it."""
    writer = WARCWriter(buffer := io.BytesIO(), gzip=True)
    record = writer.create_revisit_record(
        url,
        "sha1:UNKNOWN",
        original,
        f"{original_year}-01-01T00:00:00Z",
        StatusAndHeaders("200 OK", [("Content-Type", "text/xml")], "HTTP/1.1"),
        {"WARC-Date": f"{year}-01-01T00:00:00Z"},
    )
    writer.write_record(record)
    return buffer.getvalue()


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("order", ["abr", "rba", "bar"])
def test_a_revisit_record_is_a_capture(store, write_files, order, together):
    one, two = "http://example.invalid/1", "http://example.invalid/2"
    warcs = {
        "a": captured((one, 2020, "200 OK", b"<first/>")),
        "b": captured((one, 2021, "200 OK", b"<second/>")),
        "r": revisited(one, 2022, one, 2020) + revisited(two, 2022, one, 2020),
    }
    folder = write_files({"all.warc.gz": b"".join(map(warcs.get, order))} if together else warcs)
    for name in "" if together else order:
        crawl(folder / name, store)
    crawl(folder, store)
    assert documents(store) == dict.fromkeys([one, two], b"<first/>") and not failed(store)


def test_a_revisit_without_its_original_is_a_failure(store, write_files):
    url = "http://example.invalid/1"
    crawl(write_files({"r.warc.gz": revisited(url, 2022, url, 2020)}), store)
    assert "add the earlier WARC file" in failed(store)[url]
