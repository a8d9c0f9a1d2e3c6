"""`xmlseek crawl` of small documents on loopback, beside a Scrapy spider that keeps nothing."""

import asyncio
import sys
import tempfile
import threading
from statistics import median

from xmlseek.store.catalogue import read_catalogue
from xmlseek.store.location import Store

from .processes import measure, xmlseek
from .targets import Ratio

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


def site(folders: int) -> dict[bytes, bytes]:
    """Whole responses by path: listings, and documents of about 1 KB."""

    def response(kind: str, body: str) -> bytes:
        head = f"HTTP/1.1 200 OK\r\nContent-Type: {kind}\r\nContent-Length: {len(body)}\r\n\r\n"
        return (head + body).encode()

    def listing(names: list[str]) -> bytes:
        return response("text/html", "<html>" + "".join(f'<a href="{n}">{n}</a>' for n in names))

    pages = {"/": listing([f"{folder}/" for folder in range(folders)])}
    for folder in range(folders):
        pages[f"/{folder}/"] = listing([f"{number}.xml" for number in range(PER_FOLDER)])
        for number in range(PER_FOLDER):
            lines = "".join(f"<line n='{n}'>{folder} and {number}</line>" for n in range(36))
            pages[f"/{folder}/{number}.xml"] = response("text/xml", f"<text>{lines}</text>")
    return {path.encode(): page for path, page in pages.items()}


def serve(pages: dict[bytes, bytes]) -> str:
    """A server so plain that the crawlers set the pace."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        missing = b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n"
        try:
            while request := await reader.readuntil(b"\r\n\r\n"):
                writer.write(pages.get(request.split()[1], missing))
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(asyncio.start_server(answer, "127.0.0.1", 0))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/"


def main(documents: int = 5000, runs: int = 3) -> list[Ratio]:
    folders = max(1, documents // PER_FOLDER)
    url, documents = serve(site(folders)), folders * PER_FOLDER
    ours, theirs = [], []
    print()
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as store:
            ours.append(xmlseek("crawl", url, "--delay", 0, "--store", store).seconds)
            if sum(e.outcome == "stored" for e in read_catalogue(Store.at(store))) != documents:
                raise SystemExit("xmlseek did not archive every document")
        theirs.append(measure(sys.executable, "-c", BARE_SPIDER, url, documents).seconds)
    for label, seconds in (("xmlseek crawl", median(ours)), ("bare Scrapy", median(theirs))):
        print(f"{label:18}{seconds:8.1f} s{documents / seconds:8.0f} documents a second")
    return [Ratio("Crawl: our rate over bare Scrapy's", median(theirs) / median(ours), least=0.8)]
