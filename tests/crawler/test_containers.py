import gzip
import os
import tarfile

import pyarrow as pa
from websites import documents, failed, page, tarred, zipped

from xmlseek.crawler import crawl

XML = b"<?xml version='1.0'?><a>text</a>"
XHTML = b"<html xmlns='http://www.w3.org/1999/xhtml'"


def test_members_of_containers_get_urls_of_their_own(store, write_files):
    inner = {"./d/a b.xml": XML, "c.xml.gz": gzip.compress(XML), "x.txt": b"text"}
    files = {f"t{kind}": tarred(inner, kind) for kind in ("", "gz", "bz2", "xz")}
    files |= {f"z{method}": zipped(inner, method) for method in (0, 8, 12, 14)}
    expected = [f"{name}!/{member}" for name in files for member in ("d/a%20b.xml", "c.xml.gz")]
    files["nest.tgz"] = tarred({"in.zip": zipped({"a.xml": XML})}, "gz")
    folder = write_files(files | {"letter.docx": zipped({"word/document.xml": XML})})
    assert not crawl(folder, store).failures
    found = documents(store, folder.as_uri() + "/")
    assert found == dict.fromkeys([*expected, "nest.tgz!/in.zip!/a.xml"], XML)


def test_damaged_containers_are_reported_and_their_whole_members_kept(store, write_files):
    big = b"<a>" + os.urandom(300_000).hex().encode() + b"</a>"
    files = {
        "cut.tgz": tarred({"a.xml": XML, "b.xml": big}, "gz")[:200_000],
        "cut.zip": zipped({"a.xml": XML})[:-30],
        "crc.zip": zipped({"a.xml": XML.replace(b"text", b"good"), "b.xml": XML}, 0).replace(
            b"text", b"TEXT"
        ),
        "noise.xml.gz": gzip.compress(XML)[:10] + b"\xff" * 99,
        "bad.warc": b"WARC/1.0\r\nWARC-Type: response\r\nContent-Length: x\r\n\r\nnoise",
    }
    folder = write_files(files)
    crawl(folder, store)
    assert set(documents(store, folder.as_uri())) == {"/cut.tgz!/a.xml", "/crc.zip!/a.xml"}
    assert {url.partition("!")[0] for url in failed(store, folder.as_uri() + "/")} == set(files)


def test_tar_files_never_end_early_in_silence(store, write_files):
    three = tarred({"a.xml": XML, "b.xml": XML, "c.xml": XML})
    link = tarfile.TarInfo("link.xml")
    link.type, link.linkname = tarfile.LNKTYPE, "a.xml"
    folder = write_files(
        {
            "header.tar": three[:1024] + b"?" + three[1025:],
            "cut.tar": three[:1200],
            "edge.tar": three[:1024],
            "joined.tar": tarred({"a.xml": XML}) + link.tobuf() + tarred({"z.xml": XML}) + b"junk",
        }
    )
    report, below = crawl(folder, store), folder.as_uri() + "/"
    damaged = ["header.tar", "cut.tar", "edge.tar"]
    cause = "the tar file is damaged or cut short at byte 1,024"
    assert failed(store, below) == dict.fromkeys(damaged, cause)
    firsts = {f"{name}!/a.xml" for name in (*damaged, "joined.tar")}
    assert set(documents(store, below)) == firsts | {"joined.tar!/z.xml"}
    assert report.skipped == {"links in tar files": 1}


def test_members_of_one_name_are_both_kept_and_stay_unchanged(store, write_files):
    twice = tarred({"a.xml": b"<one/>", "./a.xml": b"<two/>", "empty.xml": b""})
    folder = write_files({"twice.tar": twice})
    crawl(folder, store)
    assert crawl(folder, store).unchanged == 2
    below = f"{folder.as_uri()}/twice.tar!/"
    assert documents(store, below) == {"a.xml": b"<one/>", "a.xml?2": b"<two/>"}


def test_packings_are_opened_or_named_and_a_spoilt_container_keeps_its_members(store, write_files):
    folder = write_files(
        {
            "a.xml.zst": pa.compress(XML, "zstd", asbytes=True),
            "b.7z": b"7z\xbc\xaf'\x1c\0\4",
            "c.zip": b"<html><body>Not found</body></html>",
            "d.zip": zipped({"a.xml": XML})[:-30],
            "dump": zipped({"a.xml": XML}),
        }
    )
    crawl(folder, store)
    (folder / "dump").write_bytes(b"")
    crawl(store=store, refresh=True)
    below = folder.as_uri() + "/"
    assert documents(store, below) == {"a.xml.zst": XML, "dump!/a.xml": XML}
    assert failed(store, below) == {
        "b.7z": "packed with 7z, which is not supported: unpack it first",
        "c.zip": "HTML, not XML",
        "d.zip": "the zip file is cut short: the list of its members is missing",
        "dump": "empty",
    }


def test_word_opendocument_and_epub_files_give_their_text(store, write_files, site):
    files = {
        "a.docx": zipped({"word/document.xml": "<document/>", "word/styles.xml": "<styles/>"}),
        "b.odt": zipped({"content.xml": "<document-content/>", "settings.xml": "<settings/>"}),
        "c.epub": zipped({"mimetype": "epub", "c.opf": "<package/>", "1.html": XHTML + b"/>"}),
        "d.fb2": "<FictionBook/>",
        "e.xlsx": zipped({"sheet.xml": XML}),
    }
    parts = {"a.docx!/word/document.xml", "b.odt!/content.xml", "c.epub!/c.opf", "c.epub!/1.html"}
    folder, server = write_files(files), site({f"/{name}": data for name, data in files.items()})
    server.routes["/"] = page(*files)
    for number, below in enumerate((folder.as_uri() + "/", server.url + "/")):
        assert not crawl(below, store / str(number), delay=0).failures
        assert set(documents(store / str(number), below)) == parts | {"d.fb2"}
    assert crawl(folder / "a.docx", store / "named").new == 2
