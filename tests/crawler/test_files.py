import bz2
import gzip
import io
import lzma
import os
import shutil
import subprocess
import sys
import tarfile
import time
import zipfile

import pyarrow as pa
import pytest
from warcio.statusandheaders import StatusAndHeaders
from warcio.warcwriter import WARCWriter
from websites import current, documents, entries, failed, page, tagged, zipped

from xmlseek.crawler import crawl, limits
from xmlseek.crawler.recognition import recognise
from xmlseek.crawler.urls import file_path
from xmlseek.store.archive import Attachments
from xmlseek.store.catalogue import Entry, now, write_catalogue
from xmlseek.store.errors import UsageError, XmlseekError
from xmlseek.store.location import Store

XML = b"<?xml version='1.0'?><a>text</a>"
XHTML = b"<html xmlns='http://www.w3.org/1999/xhtml'"


def tarred(files, compression=""):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=f"w:{compression}") as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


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


def dtds(store, url):
    """What the indexer is given for this document."""
    return Attachments(Store.at(store), entries(store)).resolver(current(store)[url])


@pytest.mark.parametrize(
    ("data", "name", "media_type", "kind"),
    [
        (XML, "none", "text/html", "xml"),
        (b"<rss><channel/></rss>", "feed", "text/html", "xml"),
        (b"<article/>", "a.nxml", "application/octet-stream", "xml"),
        (b"<a><b/></a>", "data", "text/plain", "xml"),
        (b"<table><row/></table>", "t.XML", "text/html", "xml"),
        (b"\xef\xbb\xbf\r\n\n  " + XML, "a", "", "xml"),
        (b"<br />\n<b>Warning</b>: headers sent<br />\n" + XML, "feed.php", "text/html", "xml"),
        (b"Notice: undefined index\n<rss version='2.0'/>", "feed", "text/html", "xml"),
        (b"<!--" + b"x" * 5000 + b"--><a/>", "a", "", "xml"),
        ("<книга/>".encode("koi8-r"), "a", "", "xml"),
        (b"<html><p>text</p></html>", "a.xml", "", "xml"),
        (b"<html><p>Not found<hr></html>", "a.xml", "", "html"),
        (b"<a><unclosed></a", "a.xml", "", "xml"),
        (b"<html xmlns='http://www.w3.org/1999/xhtml'/>", "a.xhtml", "", "xml"),
        *[("\n<a/>".encode(e), "a", "", "xml") for e in ("utf-16", "utf-16-be", "utf-32-le")],
        (b"<?xml version='1.0'?><!DOCTYPE html><html/>", "", "text/html", "html"),
        (b"<!doctype html><pre><?xml version='1.0'?>", "a.xml", "text/xml", "html"),
        (b"<pre><a href='a.xml'>a</a></pre>", "", "text/html", "html"),
        (b"<p align=center>Read me</p>", "README.md", "", "html"),
        (b"HEADER = '<?xml version=\"1.0\"?><a/>'", "a.py", "", "other"),
        (b"<?php echo 1; ?>", "a.php", "", "other"),
        (b"<?xml version='1.0'?><!ELEMENT a ANY>", "a", "", "other"),
        (b'{"a": 1}', "a.xml", "", "other"),
        (b"\x89PNG\r\n\x1a\n\0\0<a>", "a.xml", "", "other"),
        (b" \n", "a.xml", "", "empty"),
        (b"<?xml version='1.0'?>" + XHTML + b"><p/></html>", "a.htm", "text/html", "xml"),
        (XHTML + b" xmlns:ix='http://www.xbrl.org/2013/inlineXBRL'>", "a", "text/html", "xml"),
        (XHTML + b"><math xmlns='http://www.w3.org/1998/Math/MathML'/></html>", "a", "", "xml"),
        (XHTML + b" xmlns:og='http://ogp.me/ns#'><p/></html>", "a", "text/html", "html"),
        (XHTML + b"><svg xmlns='http://www.w3.org/2000/svg'/></html>", "a.html", "", "html"),
        (b"<?xml version='1.0'?>" + XHTML + b"><title>Index of /a</title>", "", "", "html"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_content_decides(data, name, media_type, kind):
    assert recognise(data, f"http://h/{name}", media_type).kind == kind


def test_all_real_feeds_are_recognised_without_their_names(shared_data):
    paths = [p for p in shared_data("feeds").rglob("*.xml") if b"<html" not in p.read_bytes()[:200]]
    missed = [p for p in paths if recognise(p.read_bytes(), "", "text/html").kind != "xml"]
    assert paths and not missed


def test_compression_is_told_by_the_first_bytes(store, write_files):
    files = {
        "plain.xml.gz": XML,
        "packed.xml": gzip.compress(XML),
        "junk.xml.gz": gzip.compress(XML) + b"\0\0<!-- cached -->",
        "two.gz": gzip.compress(XML[:9]) + gzip.compress(XML[9:]),
        "twice": gzip.compress(gzip.compress(XML)),
        "a.bz2": bz2.compress(XML),
        "a.xz": lzma.compress(XML),
    }
    folder = write_files(files)
    assert not crawl(folder, store).failures
    assert documents(store, folder.as_uri() + "/") == dict.fromkeys(files, XML)


def test_a_cut_stream_gives_what_inflated_and_says_so(store, write_files):
    whole = b"<a>" + os.urandom(200_000).hex().encode() + b"</a>"
    crawl(write_files({"a.xml.gz": gzip.compress(whole)[:150_000]}), store)
    (kept,) = documents(store).values()
    assert len(kept) > 200_000 and whole.startswith(kept)
    assert "cut short" in entries(store)[0].reason


def test_odd_names_get_urls_that_lead_back(store, write_files):
    names = ["a b.xml", "100%.xml", "%20.xml", "#1?.XML", "Müller/論文.rss", "-x", ".a.xml"]
    names += ["new\nline.xml", "[x]*.xml", "a!/b.xml", 'it\'s "q".xml', os.fsdecode(b"caf\xe9.xml")]
    folder = write_files(dict.fromkeys(names, XML) | {"._a.xml": b"\0\5\x16\7", ".git/x.xml": XML})
    report = crawl(folder, store)
    assert sorted(map(file_path, current(store))) == sorted(str(folder / name) for name in names)
    assert not report.failures and report.skipped == {"not XML": 1, "hidden folders": 1}
    assert crawl([folder / name for name in names], store).unchanged == len(names)


def test_links_pipes_and_the_store_do_not_trap_the_walk(write_files):
    folder, elsewhere = write_files({"sub/a.xml": XML}), write_files({"b.xml": XML})
    for name, target in {"sub/up": folder, "twin": "sub", "out": elsewhere, "me": "me"}.items():
        (folder / name).symlink_to(target)
    (folder / "dead.xml").symlink_to("nothing")
    os.mkfifo(folder / "pipe")
    for _ in range(2):
        crawl(folder, folder / "store")
    assert set(documents(folder / "store", folder.as_uri())) == {"/sub/a.xml", "/out/b.xml"}
    assert list(failed(folder / "store", folder.as_uri())) == ["/dead.xml"]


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


def test_limits_are_named(store, write_files, monkeypatch):
    monkeypatch.setattr(limits, "FREE_INFLATION", 1 << 20)
    bomb, nested, layered = b"<a>" + b" " * (6 << 20), XML, XML
    for _ in range(5):
        nested, layered = zipped({"n": nested}), gzip.compress(layered)
    files = {"bomb.gz": gzip.compress(bomb), "bomb.zip": zipped({"a": bomb}, zipfile.ZIP_BZIP2)}
    files |= {"many.zip": zipped({str(n): bomb[:500_000] for n in range(40)})}
    folder = write_files(files | {"nested": nested, "layered": layered, "large.xml": bomb})
    crawl(folder, store, max_size=5 << 20)
    reasons = failed(store, folder.as_uri() + "/")
    assert all("--max-inflation" in reasons[name] for name in files)
    assert "--max-size" in reasons["large.xml"]
    assert "limit of 4" in reasons["nested"] and "limit of 4" in reasons["layered"]
    crawl(folder, store, max_inflation=10**6)
    assert set(failed(store, folder.as_uri())) == {"/nested", "/layered"}


def test_refresh_records_changes_and_removals_and_nothing_else(store, write_files):
    files = dict.fromkeys(["same.xml", "touched.xml", "changed.xml", "sub/gone.xml"], XML)
    folder = write_files(files | {"z.zip": zipped({"a.xml": XML, "b.xml": XML})})
    crawl(folder, store, collection="mine")
    warcs = list(store.glob("archive/warc/*"))
    (folder / "touched.xml").touch()
    assert crawl(store=store, refresh=True).unchanged == 6
    assert list(store.glob("archive/warc/*")) == warcs

    times = (folder / "changed.xml").stat()
    write_files(
        {"changed.xml": XML.upper(), "new.xml": XML, "z.zip": zipped({"a.xml": XML})}, folder
    )
    os.utime(folder / "changed.xml", ns=(times.st_atime_ns, times.st_mtime_ns))
    shutil.rmtree(folder / "sub")
    report = crawl(store=store, refresh=True)
    assert (report.new, report.changed, report.unchanged, report.gone) == (1, 1, 3, 2)
    assert {entry.collection for entry in current(store).values()} == {"mine"}


def test_only_a_refresh_removes_and_not_when_the_disk_is_away(store, write_files):
    top = write_files({"disk/data/a.xml": XML, "disk/data/b.xml": XML})
    crawl(top / "disk/data", store)
    (top / "disk/data/a.xml").unlink()
    assert crawl(top / "disk/data", store).skipped == {"missing but kept until --refresh": 1}
    (top / "disk").rename(top / "away")
    with pytest.raises(XmlseekError, match="missing"):
        crawl(store=store, refresh=True)
    assert len(current(store)) == 2
    (top / "disk").mkdir()
    assert crawl(store=store, refresh=True).gone == 2 and not failed(store)


@pytest.mark.parametrize("files", [{"a.xml": XML}, {"z.zip": zipped({"a.xml": XML})}])
def test_what_was_removed_returns_when_named_but_not_by_refresh(store, write_files, files):
    folder = write_files(files)
    crawl(folder, store)
    (url,) = current(store)
    write_catalogue(Store.at(store), [Entry(url, now(), "removed")])
    assert crawl(store=store, refresh=True).new == 0
    assert crawl(folder, store).new == 1
    assert crawl(folder, store, collection="other").changed == 1
    assert crawl(folder, store).unchanged == 1 and current(store)[url].collection == "other"


def test_a_document_gets_the_dtds_beside_it_and_no_other_file(store, write_files):
    top = write_files({"secret.txt": "secret", "data/.hidden/key": "secret"})
    subset = f"""<!ENTITY a SYSTEM "../secret.txt"><!ENTITY b SYSTEM "{top.as_uri()}/secret.txt">
        <!ENTITY c SYSTEM "link"><!ENTITY d SYSTEM ".hidden/key">"""
    files = {
        "a.xml": f'<!DOCTYPE a PUBLIC "-//x" "dtd/a b.dtd" [{subset}]><a/>'.encode("utf-16"),
        "b.xml": '<!DOCTYPE b SYSTEM "http://example.invalid/v1/b.dtd"><b/>',
        "dtd/a b.dtd": "<!ENTITY % more SYSTEM 'more.ent'>%more;",
        "dtd/more.ent": "<!ENTITY x 'y'>",
    }
    url = write_files(files, top / "data").as_uri()
    (top / "data/link").symlink_to(top / "secret.txt")
    crawl(top / "data", store)
    assert dtds(store, f"{url}/a.xml")(f"{url}/dtd/a b.dtd") == files["dtd/a b.dtd"].encode()
    assert dtds(store, f"{url}/a.xml")(f"{url}/dtd/more.ent") == b"<!ENTITY x 'y'>"
    assert dtds(store, f"{url}/b.xml")(f"{url}/dtd/more.ent") is None
    assert sum(entry.outcome == "attached" for entry in entries(store)) == 2

    write_files({"b.dtd": "<!ENTITY late 'z'>"}, top / "data")
    report = crawl(store=store, refresh=True)
    assert (report.changed, report.unchanged) == (1, 1)
    assert dtds(store, f"{url}/b.xml")("http://example.invalid/v1/b.dtd") == b"<!ENTITY late 'z'>"


def test_a_dtd_may_follow_its_document_in_a_tar_file(store, write_files):
    inner = {"d/a.xml": b'<!DOCTYPE a SYSTEM "../a.dtd"><a/>', "a.dtd": b"<!ENTITY x 'y'>"}
    path = write_files({"t.tgz": tarred(inner, "gz")}) / "t.tgz"
    crawl(path, store)
    assert dtds(store, f"{path.as_uri()}!/d/a.xml")(f"{path.as_uri()}!/a.dtd") == inner["a.dtd"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_seed_files_as_people_save_them(store, write_files, encoding):
    folder = write_files({"ü 1.xml": XML, "b.xml": XML, "c.rss": XML, "unnamed.xml": XML})
    text = f'# mine\r\n\r\n"{folder}/ü 1.xml"\r\n {folder.as_uri()}/b.xml \r\n{folder}/*.rss'
    (folder / "seeds").write_bytes(text.encode(encoding))
    assert crawl(store=store, seeds=folder / "seeds").new == 3


def test_seeds_under_an_ascii_locale(store, write_files, cli):
    folder = write_files({"ü.xml": XML})
    (folder / "seeds").write_bytes(f"{folder}/ü.xml".encode())
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    cli("crawl", "--seeds", folder / "seeds", "--store", store, env=ascii_only)
    assert list(documents(store, folder.as_uri())) == ["/%C3%BC.xml"]


def test_allow_and_deny(store, write_files):
    folder = write_files(dict.fromkeys(["a.tei", "b.xml", "drafts/c.tei"], XML))
    crawl(folder, store, allow="*.tei", deny="/drafts/")
    assert list(documents(store, folder.as_uri())) == ["/a.tei"]


@pytest.mark.parametrize(
    "call",
    [
        {"sources": []},
        {"sources": "ftp://user:secret@example.invalid/"},
        {"sources": "http://"},
        {"depth": -1},
        {"delay": float("nan")},
        {"shard": "3/2"},
        {"oai": True},
        {"oai_set": "x"},
        {"headers": ["secret"]},
        {"headers": ["A: secret\r\nB: 1"]},
        {"proxy": "socks5://user:secret@example.invalid"},
        {"seeds": "no-such-file"},
        {"seeds": os.devnull, "sources": []},
    ],
    ids=str,
)
def test_a_wrong_call_makes_no_store_and_shows_no_secret(store, write_files, call):
    with pytest.raises(UsageError) as raised:
        crawl(**{"sources": write_files({}), "store": store} | call)
    assert "secret" not in str(raised.value) and not store.exists()


def test_the_command_sums_up_and_fails_only_if_nothing_could_be_read(store, write_files, cli):
    folder = write_files({"a.xml": XML, "empty.xml": "", "notes.txt": "text"})
    assert "no such file" in cli("crawl", folder / "typo", "--store", store, code=1).stderr
    assert not store.exists()
    done = cli("crawl", folder, folder / "typo", "--store", store, "--max-size", "1MB")
    assert "1 document: 1 new, 2 failed" in done.stderr and "1 not XML" in done.stderr
    assert "empty.xml: empty" in done.stderr and not done.stdout


def test_a_local_crawl_does_without_scrapy(store, write_files):
    script = "import sys, xmlseek.crawler as c; c.crawl(*sys.argv[1:]); print(*sys.modules)"
    modules = subprocess.check_output(
        [sys.executable, "-c", script, write_files({"a": XML}), store]
    )
    assert not {b"scrapy", b"aiohttp", b"lxml"} & set(modules.split()) and current(store)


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


def test_xhtml_is_stored_and_followed_but_does_not_replace_other_xml(store, site):
    xhtml = b"<?xml version='1.0'?>" + XHTML + b"><a href='a.xml'/></html>"
    server = site({"/": xhtml, "/a.xml": XML})
    crawl(server.url, store, delay=0)
    server.routes["/a.xml"] = xhtml
    crawl(store=store, refresh=True)
    assert documents(store, server.url) == {"/": xhtml, "/a.xml": XML}
    assert failed(store, server.url) == {"/a.xml": "HTML, not XML"}


@pytest.mark.parametrize("place", ["folder", "tar", "web"])
def test_includes_are_archived_on_request_under_the_guards_of_dtds(store, write_files, site, place):
    def including(*references):
        includes = "".join(f"<i:include href='{each}'/>" for each in references)
        return f"<a xmlns:i='http://www.w3.org/2001/XInclude' xml:base='p/'>{includes}</a>".encode()

    top, other = write_files({"secret.xml": XML}), site({"*": XML})
    barred = ["../../secret.xml", (top / "secret.xml").as_uri(), other.url + "/x.xml"]
    files = {"a.xml": including("b c.xml", *barred), "p/b c.xml": including("d"), "p/p/d": b"d"}
    if place == "web":
        routes = {f"/data/{name.replace(' ', '%20')}": tagged(data) for name, data in files.items()}
        below = site(routes | {"/secret.xml": XML}).url + "/data/"
        source = below + "a.xml"
    else:
        source = write_files({"t": tarred(files)} if place == "tar" else files, top / "data")
        below = source.as_uri() + ("/t!/" if place == "tar" else "/")
    time.sleep(0.03)  # The files' stamps then count.
    assert "Give --xinclude" in crawl(source, store, delay=0).notes[0]
    assert not current(store)[below + "a.xml"].xinclude
    report = crawl(source, store, delay=0, xinclude=True)
    assert report.changed == 2 and not report.notes and current(store)[below + "a.xml"].xinclude
    given = dtds(store, below + "a.xml")
    assert given(below + "p/b c.xml") == files["p/b c.xml"] and given(below + "p/p/d") == b"d"
    assert sum(entry.outcome == "attached" for entry in entries(store)) == 2 and not other.log
    before = entries(store)
    assert crawl(store=store, refresh=True).unchanged == 2 and entries(store) == before


def test_a_source_whose_path_is_not_utf_8(store, write_files, cli):
    folder = write_files({os.fsdecode(b"caf\xe9/\xff.xml"): XML}) / os.fsdecode(b"caf\xe9")
    (seeds := folder.parent / "seeds").write_bytes(os.fsencode(folder) + b"\n")
    done = cli("crawl", folder, folder / os.fsdecode(b"\xfe"), "--store", store, "--format", "json")
    assert '"new": 1' in done.stdout and "%FE" in done.stderr
    assert crawl(store=store, seeds=seeds).unchanged == 1
    assert crawl(os.fsencode(folder), store, refresh=True).unchanged == 1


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
