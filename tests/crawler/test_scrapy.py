"""The crawler as a Scrapy project: users' settings, components and spiders."""

import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from scrapy import Request
from scrapy.exceptions import DropItem, IgnoreRequest
from scrapy.http import Response
from websites import Answer, current, documents, entries, failed, page, redirect, tagged

from xmlseek.crawler import crawl
from xmlseek.store.errors import UsageError, XmlseekError

XML = b"<a/>"
MANUAL = (Path(__file__).resolve().parents[2] / "docs" / "scrapy.md").read_text("utf-8")
SPIDER, MIDDLEWARE = re.findall(r"```python\n(.*?)```", MANUAL, re.S)
# A stock project opens two ports, and downloads the public suffix list when it sees a cookie.
LOOPBACK_ONLY = dict.fromkeys(
    ["TELNETCONSOLE_ENABLED", "REMOTE_CONTROL_ENABLED", "COOKIES_ENABLED"], False
)


def run_spider(folder, source, **settings):
    (folder / "spider.py").write_text(source)
    options = [f"--set={name}={value}" for name, value in (LOOPBACK_ONLY | settings).items()]
    command = [sys.executable, "-m", "scrapy", "runspider", "spider.py", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert not done.returncode and "Traceback" not in done.stderr, done.stderr
    return done.stderr


def test_the_manuals_crawl_spider_feeds_a_store(tmp_path, site):
    server = site({"/letters/": page("a.xml", "more/", "signed.xml", "page.xml"), "*": XML})
    server.routes |= {
        "/letters/more/": page("b.xml"),
        "/letters/more/b.xml": Answer(gzip.compress(b"<b/>"), headers={"Set-Cookie": "id=s3cret"}),
        "/letters/signed.xml": redirect("/files/1?signature=s3cret"),
        "/letters/page.xml": page(),
    }
    log = run_spider(tmp_path, SPIDER.replace("https://example.org", server.url))
    store = tmp_path / "letters-store"
    expected = {"a.xml": XML, "more/b.xml": b"<b/>", "signed.xml": XML}
    assert documents(store, server.url + "/letters/") == expected
    assert "'xmlseek/new': 3" in log and "'xmlseek/not_xml': 1" in log
    assert not any(b"s3cret" in gzip.decompress(p.read_bytes()) for p in store.glob("*/warc/*"))
    server.log.clear()
    crawl(site({"*": XML}).url + "/other.xml", store, delay=0, refresh=True)
    assert not server.log and len(current(store)) == 4


def test_a_spider_on_a_plain_reactor_may_yield_bodies_and_other_items(tmp_path):
    source = """
import scrapy
class Made(scrapy.Spider):
    name = "made"
    async def start(self):
        yield {"url": "http://h.example/1", "body": "<?xml version='1.0' encoding='koi8-r'?><ü/>"}
        yield {"url": "http://h.example/2", "body": b"<b/>"}
        yield {"url": "http://h.example/2", "body": b"<b/>"}
        yield {"title": "not for the archive"}
"""
    log = run_spider(
        tmp_path,
        source,
        ITEM_PIPELINES='{"xmlseek.crawler.ArchivePipeline": 1}',
        XMLSEEK_STORE="s",
        XMLSEEK_COLLECTION="made",
        TWISTED_REACTOR="twisted.internet.selectreactor.SelectReactor",
    )
    found = {e.url[-1]: (e.charset, e.collection) for e in entries(tmp_path / "s")}
    assert found == {"1": ("utf-8", "made"), "2": (None, "made")}
    assert "'item_scraped_count': 4" in log and "'xmlseek/unchanged': 1" in log


def test_the_manuals_middleware_is_added_on_the_command_line(store, site, cli, tmp_path):
    (tmp_path / "signing.py").write_text(MIDDLEWARE)
    server, setting = site({"/": page("a.xml"), "/a.xml": XML}), re.search("-s '(.*)'", MANUAL)[1]
    options = ["--delay", 0, "-s", setting, "-s", "LOG_LEVEL=INFO", "--format", "json"]
    done = cli("crawl", server.url, "--store", store, *options, cwd=tmp_path)
    assert [asked.headers["X-Requested-By"] for asked in server.log] == ["the library"] * 3
    assert "'downloader/request_count': 3" in done.stderr and "'xmlseek/new': 1" in done.stderr
    counts = {"new": 1, "changed": 0, "unchanged": 0, "gone": 0}
    assert json.loads(done.stdout) == counts | {"failures": {}, "skipped": {}, "notes": []}
    assert b"signing" not in b"".join(p.read_bytes() for p in store.glob("crawls/plans/*"))


def test_a_middleware_may_read_replace_answer_refuse_and_fail(store, site):
    class Meddler:
        def process_request(self, request):
            if request.url.endswith("made"):
                return Response(request.url, body=b"<made/>")
            if request.url.endswith("refused"):
                raise IgnoreRequest
            if request.url.endswith("broken"):
                raise KeyError("oops")
            if request.url.endswith("old"):
                return request.replace(url=request.url.replace("old", "mirror"))

        def process_response(self, request, response):
            if response.status == 200 and b"draft" in response.body:
                return response.replace(body=response.text.replace("draft", "final").encode())
            return response

    zipped = {"Content-Encoding": "gzip", "Content-Type": "text/xml"}
    server = site({"/": page("made", "refused", "broken", "old", "text"), "/mirror": XML})
    server.routes["/text"] = Answer(gzip.compress(b"<draft/>"), headers=zipped)
    report = crawl(server.url, store, delay=0, settings={"DOWNLOADER_MIDDLEWARES": {Meddler: 543}})
    assert documents(store, server.url) == {"/made": b"<made/>", "/old": XML, "/text": b"<final/>"}
    assert report.skipped == {"ignored by a middleware": 1}
    assert failed(store, server.url) == {"/broken": "KeyError: 'oops'"}


def test_spider_middlewares_and_item_pipelines_see_requests_and_items(store, site):
    class Extra:
        async def process_spider_output(self, response, result):
            async for each in result:
                if isinstance(each, Request):
                    each.headers["X-From"] = response.url
                yield each
            if response.url.endswith("/"):
                yield Request(response.url + "unlinked")

    class Censor:
        def process_item(self, item):
            if item["url"].endswith("secret"):
                raise DropItem("no")
            return item | {"body": item["body"].upper()}

    server = site({"/": page("a", "secret"), "*": XML})
    settings = {"SPIDER_MIDDLEWARES": {Extra: 1}, "ITEM_PIPELINES": {Censor: 1}}
    report = crawl(server.url, store, delay=0, settings=settings)
    assert documents(store, server.url) == {"/a": b"<A/>", "/unlinked": b"<A/>"}
    assert report.skipped == {"dropped by an item pipeline": 1}
    assert next(a for a in server.log if a.path == "/a").headers["X-From"] == server.url + "/"


def test_an_error_in_a_pipeline_ends_the_crawl_and_loses_nothing(store, site):
    class Broken:
        def process_item(self, item):
            raise KeyError("oops")

    server = site({"/": page("a"), "/a": XML})
    with pytest.raises(XmlseekError, match="Scrapy component.*KeyError"):
        crawl(server.url, store, delay=0, settings={"ITEM_PIPELINES": {Broken: 1}})
    assert crawl(server.url, store, delay=0).new == 1


def test_scrapys_own_settings_govern_retries_redirects_and_robots(store, site):
    routes = {"/down": Answer(status=500), "/1": redirect("/2"), "/2": redirect("/3"), "/a": XML}
    server = site(
        routes | {"/": page("down", "1", "a"), "/robots.txt": "User-agent: *\nDisallow: /"}
    )
    settings = {"RETRY_TIMES": "1", "REDIRECT_MAX_TIMES": "1", "ROBOTSTXT_OBEY": "False"}
    crawl(server.url, store, delay=0, settings=settings | {"USER_AGENT": "Other/1"})
    assert (
        server.paths.count("/down") == 2
        and "limit of 1 redirects" in failed(store, server.url)["/1"]
    )
    assert {asked.headers["User-Agent"] for asked in server.log} == {"Other/1"}


def test_scrapys_cache_and_its_closing_of_spiders_work(store, site, tmp_path):
    server = site({"/": page(*range(40)), "*": XML})
    cache = {"HTTPCACHE_ENABLED": True, "HTTPCACHE_DIR": str(tmp_path / "cache")}
    first = crawl(server.url, store, delay=0, settings=cache | {"CLOSESPIDER_ITEMCOUNT": 3})
    assert 3 <= first.new < 40 and "closespider_itemcount" in first.notes[0]
    assert crawl(server.url, store, delay=0, settings=cache).new == 40 - first.new
    server.log.clear()
    assert crawl(server.url, tmp_path / "second", delay=0, settings=cache).new == 40
    assert not server.log


@pytest.mark.parametrize(
    "settings",
    [
        {"DOWNLOADER_MIDDLEWARES": '{"no.such.Thing": 1}'},
        {"ITEM_PIPELINES": "{"},
        {"RETRY_TIMES": "many"},
        {"SCHEDULER": "scrapy.core.scheduler.Scheduler"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_a_wrong_setting_is_named_before_a_store_is_made(store, site, settings):
    with pytest.raises(UsageError, match=next(iter(settings))):
        crawl(site().url, store, settings=settings)
    assert not store.exists()


def test_crawl_works_inside_a_running_reactor(store, site):
    script = """
import sys
from twisted.internet import reactor
from xmlseek.crawler import crawl
def work():
    try:
        print(crawl(*sys.argv[1:], delay=0).new, crawl(*sys.argv[1:], delay=0).unchanged)
    finally:
        reactor.stop()
reactor.callWhenRunning(work)
reactor.run()
"""
    server = site({"/": page("a", "b"), "/a": tagged(XML), "/b": redirect("/c"), "/c": XML})
    command = [sys.executable, "-c", script, server.url, store]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("2 2\n", "")


def test_options_take_the_values_that_the_manual_shows(store, write_files):
    folder = write_files({"small.xml": XML, "large.xml": b"<a>" + b" " * 2000 + b"</a>"})
    report = crawl(folder, store, max_size="1KB", depth="2", timeout="1.5", shard="0/1")
    assert report.new == 1 and "1,024 bytes" in report.failures[f"{folder.as_uri()}/large.xml"]
    for wrong in ({"max_size": "big"}, {"depth": "deep"}):
        with pytest.raises(UsageError, match=next(iter(wrong.values()))):
            crawl(folder, store, **wrong)
