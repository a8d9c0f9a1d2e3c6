"""`xmlseek crawl` on loopback: its rate beside a Scrapy spider that keeps nothing, and the memory
in which a refresh starts as the catalogue grows tenfold.

python -m benchmarks.crawl_rate [--documents 5000] [--known 1000000] [--runs 3]
"""

import argparse
import asyncio
import hashlib
import sys
import tempfile
import threading
from statistics import median

from xmlseek.crawler.plans import Plan, remember
from xmlseek.store.catalogue import Entry, now, read_catalogue, write_catalogue
from xmlseek.store.location import Store

from .processes import measure, xmlseek
from .targets import Ratio, summarise

PER_FOLDER = 100

BARE_SPIDER = """
import sys
from scrapy import Spider
from scrapy.crawler import AsyncCrawlerProcess

class Bare(Spider):
    name, start_urls, documents = "bare", [sys.argv[1]], 0

    def parse(self, response):
        if response.url.endswith(".xml"):
            Bare.documents += 1
        else:
            yield from response.follow_all(css="a")

process = AsyncCrawlerProcess(
    {"LOG_LEVEL": "ERROR", "TELNETCONSOLE_ENABLED": False, "REMOTE_CONTROL_ENABLED": False}
)
process.crawl(Bare)
process.start()
assert Bare.documents == int(sys.argv[2])
"""

START_OF_A_REFRESH = """
import os, sys
from xmlseek.crawler import crawl

def progress(done, total):
    if done >= 2000:
        os._exit(0)

crawl(store=sys.argv[1], refresh=True, progress=progress)
sys.exit("the refresh ended early")
"""


def site(folders: int) -> dict[bytes, bytes]:
    """Whole responses by path: listings, and documents of about 1 KB."""

    def response(kind: str, body: str) -> bytes:
        head = f"HTTP/1.1 200 OK\r\nContent-Type: {kind}\r\nContent-Length: {len(body)}\r\n\r\n"
        return (head + body).encode()

    def listing(names: list[str]) -> bytes:
        return response(
            "text/html", "<html><body>" + "".join(f'<a href="{n}">{n}</a>' for n in names)
        )

    pages = {"/": listing([f"{folder}/" for folder in range(folders)])}
    for folder in range(folders):
        pages[f"/{folder}/"] = listing([f"{number}.xml" for number in range(PER_FOLDER)])
        for number in range(PER_FOLDER):
            lines = "".join(f"<line n='{n}'>{folder} and {number}</line>" for n in range(36))
            pages[f"/{folder}/{number}.xml"] = response("text/xml", f"<text>{lines}</text>")
    return {path.encode(): page for path, page in pages.items()}


def serve(pages: dict[bytes, bytes], otherwise: bytes = b"404 Not Found") -> str:
    """A server so plain that the crawlers set the pace."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        missing = b"HTTP/1.1 %s\r\nContent-Length: 0\r\n\r\n" % otherwise
        try:
            while request := await reader.readuntil(b"\r\n\r\n"):
                writer.write(pages.get(request.split()[1], missing))
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(asyncio.start_server(answer, "127.0.0.1", 0))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/"


def rate(documents: int, runs: int) -> list[Ratio]:
    folders = max(1, documents // PER_FOLDER)
    url, documents = serve(site(folders)), folders * PER_FOLDER
    ours, theirs = [], []
    print()
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as store:
            ours.append(xmlseek("crawl", url, "--delay", 0, "--store", store))
            if sum(e.outcome == "stored" for e in read_catalogue(Store.at(store))) != documents:
                raise SystemExit("xmlseek did not archive every document")
        theirs.append(measure(sys.executable, "-c", BARE_SPIDER, url, documents))
    seconds = [median(cost.seconds for cost in costs) for costs in (ours, theirs)]
    for label, costs, time in zip(("xmlseek", "bare Scrapy"), (ours, theirs), seconds, strict=True):
        cpu = median(cost.cpu_seconds for cost in costs)
        print(
            f"{label:14}{time:6.1f} s{cpu:6.1f} s of CPU{documents / time:7.0f} documents a second"
        )
    return [Ratio("Crawl: our rate over bare Scrapy's", seconds[1] / seconds[0], least=1)]


def write_known(store: Store, url: str, count: int) -> None:
    """A store that knows `count` documents of a site, in one catalogue file as after `compact`."""
    remember(store, plan := Plan((url,), delay=0).named())
    digests = (hashlib.sha256(b"%d" % number).hexdigest() for number in range(count))
    entries = [
        Entry(
            f"{url}{digest[:3]}/{digest[3:20]}.xml", now(), "stored", 200, None, f"sha256:{digest}"
        )
        ._replace(size=1000, warc="archive/warc/none", offset=0, length=500)
        ._replace(etag=f'"{digest[20:40]}"', plan=plan.name)
        for digest in digests
    ]
    write_catalogue(store, entries)


def refresh_memory(known: int) -> list[Ratio]:
    """The peak until 2,000 URLs have been revisited. The server says that none has changed."""
    url, peaks = serve(site(0), otherwise=b"304 Not Modified"), []
    for count in (known // 10, known):
        with tempfile.TemporaryDirectory() as store:
            write_known(Store.at(store), url, count)
            cost = measure(sys.executable, "-c", START_OF_A_REFRESH, store)
        print(f"A refresh of {count:9,} URLs starts in {cost.peak_mb:.0f} MB, {cost.seconds:.1f} s")
        peaks.append(cost.peak_mb)
    return [Ratio("Refresh: memory for ten times the URLs", peaks[1] / peaks[0], most=1.3)]


def main(documents: int = 5000, runs: int = 3, known: int = 1_000_000) -> list[Ratio]:
    return (rate(documents, runs) if documents else []) + (refresh_memory(known) if known else [])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    for name in ("--documents", "--known", "--runs"):
        parser.add_argument(name, type=int, default=argparse.SUPPRESS)
    summarise(main(**vars(parser.parse_args())))
