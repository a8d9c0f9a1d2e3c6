"""The second half of `service_load`: people who search, filter and read, as the page asks."""

import json
import random
import re
import statistics
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

from xmlseek.query import Index

from .targets import Ratio
from .timing import medians_in_turns, seconds_to_read, timed

SEARCHES_A_KIND = 8


class Refused(Exception):
    pass


class Connection:
    """Keeps the seconds of each request, by route."""

    def __init__(self, address: str) -> None:
        self._connection = HTTPConnection(address, timeout=120)
        self.seconds = defaultdict(list)

    def get(self, route: str, **parameters) -> bytes:
        started = time.monotonic()
        self._connection.request("GET", f"/api/{route}?{urlencode(parameters, True)}")
        response = self._connection.getresponse()
        body = response.read()
        self.seconds[route].append(time.monotonic() - started)
        if response.status != 200:
            raise Refused(f"{response.status} {json.loads(body)['error']}")
        return body

    def json(self, route: str, **parameters):
        return json.loads(self.get(route, **parameters))


def searches(index: Index) -> list[str]:
    """Up to three words from the titles of some records of each vocabulary."""
    chance, found = random.Random(0), []
    for kind in index.find("*").facets(["profile"])["profile"]:
        for offset in chance.sample(range(kind["count"]), min(kind["count"], SEARCHES_A_KIND)):
            [hit] = index.find(f"profile:{kind['value']}", limit=1, offset=offset)
            words = re.findall(r"[^\W\d]{4,}", (hit["title"] or hit["snippet"]).lower())
            found.append(" ".join(chance.sample(words, min(len(words), 3))) or "*")
    return found


def visit(client: Connection, chance: random.Random, text: str) -> bool:
    """Searches, filters, reads a hit and looks at its XML. Returns whether all of it agreed."""
    page = client.json("page/hits", q=text)
    facet = chance.choice(page["facets"]["profile"])
    filtered = client.json("page/hits", q=f"{text} profile:{facet['value']}")
    hit = chance.choice(page["items"])
    place = {"url": hit["url"], "version": hit["fetched_at"]}
    record = client.json("page/record", q=text, begin=hit["begin"], **place)
    block = chance.choice(record["text"] or record["details"] or [record])
    source = client.json(
        "page/fragment", begin=block["begin"], end=block["end"], context=12_000, **place
    )
    if chance.random() < 0.2:
        client.json("page/hits", q=text, view="lines")
    title = "".join(piece for piece, _ in hit["title"]).rstrip("…")
    return (
        filtered["total"] == facet["count"]
        and record["begin"] == hit["begin"]
        and (record["title"] or "").startswith(title)
        and source["begin"] == block["begin"]
    )


def read_together(address: str, texts: list[str], clients: int, seconds: float) -> Counter:
    until = time.monotonic() + seconds

    def read(seed: int) -> tuple[Counter, dict[str, list[float]]]:
        client, chance, outcomes = Connection(address), random.Random(seed), Counter()
        while time.monotonic() < until:
            text = chance.choice(texts)
            try:
                outcomes["right" if visit(client, chance, text) else f"wrong for {text}"] += 1
            except Refused as refusal:
                outcomes[str(refusal)] += 1
        return outcomes, client.seconds

    with ThreadPoolExecutor(clients) as pool:
        outcomes, times = zip(*pool.map(read, range(clients)), strict=True)
    print(f"\n{clients} clients that search and read for {seconds:g} s, without a pause")
    for route in times[0]:
        taken = [each * 1000 for client in times for each in client[route]]
        median, slowest = statistics.median(taken), max(taken)
        print(f"{len(taken):8,} {route}: median {median:.0f} ms, slowest {slowest:.0f} ms")
    return sum(outcomes, Counter())


def cost_of_a_page(address: str, index: Index, texts: list[str]) -> list[Ratio]:
    """Over HTTP and with facets, against ten hits from `Index.find` in this process. All warm."""
    client = Connection(address)

    def request(route: str, text: str) -> float:
        return timed(lambda: client.get(route, q=text))[0]

    rows = [
        medians_in_turns(
            5,
            partial(seconds_to_read, partial(index.find, text, limit=10)),
            partial(request, "page/hits", text),
            partial(request, "find", text),
        )
        for text in texts
    ]
    bare, page, api = map(statistics.mean, zip(*rows, strict=True))
    print(f"\nOne client, the mean of {len(texts)} searches: `find` takes {bare * 1000:.1f} ms,")
    print(f"a page of results {page * 1000:.1f} ms, and /api/find {api * 1000:.1f} ms")
    return [
        Ratio("A page of results with facets, to the bare `find`", page / bare, most=3),
        Ratio("`/api/find`, to the bare `find`", api / bare, most=3),
    ]


def measure(address: str, store: Path, clients: int, seconds: float) -> tuple[Counter, list[Ratio]]:
    with Index.open(store) as index:
        texts = searches(index)
        outcomes = read_together(address, texts, clients, seconds)
        return outcomes, cost_of_a_page(address, index, texts)
