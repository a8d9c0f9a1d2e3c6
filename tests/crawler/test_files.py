import bz2
import gzip
import lzma
import os
import shutil
import subprocess
import sys
import time
import zipfile

import pytest
from websites import current, documents, entries, failed, tagged, tarred, zipped

from xmlseek.crawler import crawl, limits
from xmlseek.crawler.recognition import recognise
from xmlseek.crawler.urls import file_path
from xmlseek.store.archive import Attachments
from xmlseek.store.catalogue import Entry, now, write_catalogue
from xmlseek.store.errors import UsageError, XmlseekError
from xmlseek.store.location import Store

XML = b"<?xml version='1.0'?><a>text</a>"
XHTML = b"<html xmlns='http://www.w3.org/1999/xhtml'"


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
