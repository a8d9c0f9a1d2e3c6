"""Refreshing, resuming and sharding."""

import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from warcio.archiveiterator import ArchiveIterator
from websites import Answer, current, documents, entries, failed, page, redirect, tagged, zipped

from xmlseek.crawler import crawl
from xmlseek.crawler.plans import Shard
from xmlseek.store.errors import XmlseekError

XML = b"<a/>"


def files_of(store):
    return {path: path.stat().st_size for path in store.rglob("*") if path.is_file()}


def test_nothing_is_stored_for_what_has_not_changed(store, site):
    dated = {"Last-Modified": "Wed, 01 Jan 2020 00:00:00 GMT"}
    routes = {"/etag": tagged(XML), "/deaf": Answer(XML, headers=dated), "/bare": XML}
    server = site(routes | {"/": page(*routes)})
    crawl(server.url, store, delay=0)
    before = files_of(store)
    assert crawl(store=store, refresh=True).unchanged == 3 and files_of(store) == before
    last = {asked.path: asked.headers for asked in server.log}
    assert "If-None-Match" in last["/etag"]
    assert last["/deaf"]["If-Modified-Since"] == dated["Last-Modified"]


def test_each_fate_of_a_known_document(store, site):
    fates = {
        "/changed": b"<b/>",
        "/404": Answer(status=404),
        "/410": Answer(status=410),
        "/500": Answer(status=500),
        "/login": page(),
        "/detour": redirect("/"),
        "/moved": redirect("/here", 301),
        "/unlinked": b"<b/>",
        "/unlinked-404": Answer(status=404),
    }
    server = site({"*": XML, "/": page(*fates)})
    crawl(server.url, store, delay=0, collection="c")
    server.routes |= fates | {"/": page(*(path for path in fates if "unlinked" not in path), "new")}
    report = crawl(store=store, refresh=True)
    assert (report.new, report.changed, report.gone) == (2, 2, 4)
    assert documents(store, server.url) == {
        **dict.fromkeys(["/changed", "/unlinked"], b"<b/>"),
        **dict.fromkeys(["/500", "/login", "/detour", "/here", "/new"], XML),
    }
    assert set(failed(store, server.url)) == {"/500", "/login", "/detour"}
    assert {entry.collection for entry in current(store).values()} == {"c"}
    before = entries(store)
    crawl(store=store, refresh=True)
    assert entries(store) == before
    server.routes |= dict.fromkeys(["/500", "/login", "/detour", "/404"], XML)
    assert crawl(store=store, refresh=True).new == 1 and not failed(store)


def test_a_refresh_serves_each_of_two_crawls_that_overlap(store, site):
    server = site({"*": XML, "/": page("a/"), "/a/": page("b/"), "/a/b/": page()})
    crawl(server.url, store, delay=0, allow="*.xml")
    crawl(server.url + "/a/", store, delay=0, allow="*.rss")
    server.routes["/a/b/"] = page("new.xml", "new.rss", "new.atom")
    crawl(store=store, refresh=True)
    assert set(documents(store, server.url)) == {"/a/b/new.xml", "/a/b/new.rss"}


@pytest.mark.parametrize(
    "top",
    [XML, b'<rss><channel><item><enclosure url="ok.xml"/></item></channel></rss>'],
    ids=["plain", "feed"],
)
def test_a_refresh_keeps_to_deny_beside_a_crawl_of_one_document(store, site, top):
    server = site({"*": XML, "/top.xml": top, "/d/": page("ok.xml", "drafts/a.xml")})
    crawl(server.url + "/top.xml", store, delay=0)
    crawl(server.url + "/d/", store, delay=0, deny="/drafts/")
    before = documents(store, server.url)
    crawl(store=store, refresh=True)
    assert documents(store, server.url) == before and "/d/ok.xml" in before


def test_a_host_that_is_down_loses_no_document(store, site):
    server = site({"/": page("a"), "/a": XML})
    crawl(server.url, store, delay=0)
    server.close()
    with pytest.raises(XmlseekError, match="Connection refused"):
        crawl(store=store, refresh=True)
    assert documents(store, server.url) == {"/a": XML}


def test_sitemap_dates_spare_requests(store, site):
    def sitemap(**dates):
        urls = (
            f"<url><loc>{server.url}/{k}</loc><lastmod>{v}</lastmod></url>"
            for k, v in dates.items()
        )
        return f"<urlset>{''.join(urls)}</urlset>"

    server, today = site({"*": XML}), time.strftime("%Y-%m-%d", time.gmtime())
    server.routes["/s.xml"] = sitemap(old="2020-01-01", bumped="2020-01-01", today=today)
    crawl(server.url + "/s.xml", store, delay=0)
    server.routes["/s.xml"] = sitemap(old="2020-01-01", bumped="2020-02-02T10:00Z", today=today)
    for asked in (["/bumped", "/s.xml", "/today"], ["/s.xml", "/today"]):
        server.log.clear()
        assert crawl(store=store, refresh=True).unchanged == 3
        assert sorted(server.paths) == asked


def run_until(server, store, requests, how):
    """Run the command, and send it a signal when the server has had so many requests in all."""
    command = [
        sys.executable,
        "-m",
        "xmlseek.cli",
        "crawl",
        server.url,
        "--delay=0",
        "--store",
        store,
    ]
    # A process started in the background would inherit a deaf ear for Ctrl-C.
    hear = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hear) as process:
        while len(server.log) < requests and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(how)
        errors = process.communicate(timeout=60)[1]
    return process.returncode, errors


def large_site(site, folders):
    expected = {
        f"/{f}/{n}.xml": f"<a>{f} {n}</a>".encode() for f in range(folders) for n in range(100)
    }
    listings = {f"/{f}/": page(*(f"{n}.xml" for n in range(100))) for f in range(folders)}
    return site(expected | listings | {"/": page(*listings)}), expected


def test_5000_documents_killed_three_times(store, site):
    server, expected = large_site(site, 50)
    rng = random.Random(4)
    for _ in range(3):
        code, _ = run_until(
            server, store, len(server.log) + rng.randrange(300, 1600), signal.SIGKILL
        )
        assert code == -signal.SIGKILL
    saved = set(documents(store, server.url))
    server.log.clear()
    crawl(server.url, store, delay=0)
    assert documents(store, server.url) == expected
    assert sum(entry.outcome == "stored" for entry in entries(store)) == 5000
    assert len(saved & set(server.paths)) <= len(saved) // 2
    assert not list(store.glob("crawls/journals/*/*")) and not failed(store)
    for path in store.glob("archive/warc/*"):
        with path.open("rb") as file:
            assert sum(1 for _ in ArchiveIterator(file, check_digests="raise"))


@pytest.mark.parametrize(
    ("how", "ending"), [(signal.SIGINT, (130, "Interrupted.\n")), (signal.SIGTERM, (-15, ""))]
)
def test_ctrl_c_and_sigterm_lose_nothing_and_leave_quietly(store, site, how, ending):
    server, expected = large_site(site, 8)
    assert run_until(server, store, 200, how) == ending
    saved = set(documents(store, server.url))
    server.log.clear()
    crawl(server.url, store, delay=0)
    assert documents(store, server.url) == expected
    assert len(saved) > 150 and not saved & set(server.paths)


def test_shards_split_hosts_and_hand_links_over(store, site):
    servers = {}
    while len(servers) < 2:
        server = site({"*": XML})
        servers[Shard(1, 2).owns(server.url + "/")] = server
    for mine, server in servers.items():
        server.routes["/"] = page("own.xml", f"{servers[not mine].url}/linked.xml")
    sources = [server.url for server in servers.values()]

    def run(index):
        return crawl(sources, store, delay=0, shard=f"{index}/2", user_agent=f"shard{index}")

    with ThreadPoolExecutor(2) as pool:
        assert all(report.new for report in pool.map(run, (0, 1)))
    run(0), run(1)
    assert set(current(store)) == {f"{s}/{n}.xml" for s in sources for n in ("own", "linked")}
    assert all(server.paths.count("/") == 2 for server in servers.values())


@pytest.mark.parametrize("indexes", [(0, 1, 2), (1, 2, 3)])
def test_each_host_has_one_shard_however_they_are_counted(indexes):
    shards = [Shard.parse(f"{index}/3") for index in indexes]
    owners = [[s.owns(f"http://h{n}.example/") for s in shards] for n in range(90)]
    assert all(sum(row) == 1 for row in owners) and min(map(sum, zip(*owners, strict=True))) > 15


def test_a_signal_does_not_wait_for_downloads_or_pauses(store, site):
    released = threading.Event()
    server = site({"/": page("a.xml", "stalls.xml", "busy.xml"), "/a.xml": XML})
    server.routes["/stalls.xml"] = lambda asked: released.wait(100) and XML
    server.routes["/busy.xml"] = Answer(status=503, headers={"Retry-After": "20"})
    assert run_until(server, store, 5, signal.SIGTERM) == (-15, "") and not failed(store)
    released.set()
    server.routes["/busy.xml"] = XML
    crawl(server.url, store, delay=0)
    assert len(current(store)) == 3


def test_a_refresh_finds_an_unlinked_container_that_had_no_validators(store, site):
    server = site({"/": page("z.zip"), "/z.zip": zipped({"a.xml": XML, "b.xml": XML})})
    crawl(server.url, store, delay=0)
    server.routes |= {"/": page(), "/z.zip": zipped({"a.xml": XML})}
    report = crawl(store=store, refresh=True)
    assert (report.unchanged, report.gone) == (1, 1)
