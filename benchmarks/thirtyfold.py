"""Queries on thirty times the corpora, over the same on the corpora. It needs 18 GB of disk.

python -m benchmarks.thirtyfold [--reuse]

With `--reuse`, the stores of the last run are queried again.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from werkzeug.utils import send_file

from tests.support.servers import moto_bucket
from xmlseek.query import Index

from . import build, corpora, find_speed
from .processes import xmlseek
from .targets import Ratio, summarise
from .timing import medians_in_turns, seconds_to_read, warm

# Only the first copy has the long words as they stand, so both stores give the same hits.
KEY = "gelderloos-etal-2020-learning"
LOOK_UPS = {
    "a value": f'//paper[bibkey = "{KEY}"]/title',
    "a value under *": f'//*[. = "{KEY}"]',
    "a word": '//paper[. contains text "gelderloos"]/title',
    "a word under *": '//*[text() contains text "gelderloos"]',
    "no such value": '//paper[bibkey = "qqqzzz"]/title',
    "no such value under *": '//*[. = "qqqzzz"]',
    "no such word": 'count(//paper[. contains text "qqqzzz"])',
    "no such word under *": 'count(//*[text() contains text "qqqzzz"])',
}
PATHS = (
    "//paper/title",
    '//paper[author/last = "Smith"]/title',
    "//fig/caption",
    '//div[@type = "scene"]/sp[1]',
)


def compare(label: str, rows: dict[str, list[float]], most: float, unit: str = "ms") -> Ratio:
    """Prints each pair of figures, and returns the worst ratio."""
    print(f"\n| {label} | Once, {unit} | Thirty times | Ratio |\n|---|--:|--:|--:|")
    scale = 1000 if unit == "ms" else 1
    for name, (once, thirty) in rows.items():
        cells = f"{once * scale:,.1f} | {thirty * scale:,.1f} | {thirty / once:.2f}"
        print(f"| {name} | {cells} |", flush=True)
    worst = max(thirty / once for once, thirty in rows.values())
    return Ratio(f"Thirty times: {label}, the worst", worst, most=most)


def each_warm(stores: list[Path], queries: dict[str, str], **options) -> dict[str, list[float]]:
    """All queries go to one open index of each store, with the default limits."""

    def seconds(index: Index, query: str) -> float:
        return warm(lambda: list(index.query(query, **options)), 2)[0]

    with Index.open(stores[0]) as once, Index.open(stores[1]) as thirty:
        return {
            name: medians_in_turns(3, *(partial(seconds, i, query) for i in (once, thirty)))
            for name, query in queries.items()
        }


def look_ups(stores: list[Path]) -> list[Ratio]:
    def process(store: Path, query: str) -> float:
        return xmlseek("query", query, "--store", store).seconds

    with Index.open(stores[0]) as once, Index.open(stores[1]) as thirty:
        for query in LOOK_UPS.values():
            found = [[r.get("xml") or r["value"] for r in i.query(query)] for i in (once, thirty)]
            if found[0] != found[1]:
                raise SystemExit(f"the two stores disagree on {query}")
    cold = {
        name: medians_in_turns(5, *(partial(process, store, query) for store in stores))
        for name, query in LOOK_UPS.items()
    }
    return [
        compare("a look-up, whole process", cold, 1.5),
        compare("a look-up, warm", each_warm(stores, LOOK_UPS), 1.5),
    ]


def searches(stores: list[Path]) -> Ratio:
    """The stores take turns, so that a slow moment affects both."""

    def seconds(text: str) -> list[float]:
        return [seconds_to_read(partial(index.find, text, limit=10)) for index in (once, thirty)]

    rows = {}
    with Index.open(stores[0]) as once, Index.open(stores[1]) as thirty:
        for text in find_speed.WARM_UP:
            seconds(text)
        for kind, texts in find_speed.SEARCHES.items():
            for when in ("new", "repeated"):
                times = zip(*map(seconds, texts), strict=True)
                rows[f"{kind}, {when}"] = list(map(median, times))
    return compare("find, top ten", rows, 5)


def requests(stores: list[Path]) -> Ratio:
    """The bucket is moto's. It hands out the index's files from the disk, to spare a copy."""
    rows: dict[str, list[float]] = {name: [] for name in list(LOOK_UPS)[:4]}

    def from_disk(request, _: Callable):
        path = corpora.SCRATCH / request.path.removeprefix("/bucket/")
        return send_file(path, request.environ) if path.suffix == ".parquet" else None

    with moto_bucket() as bucket:
        bucket.intercept = lambda *given: _buffered(from_disk(*given))
        for store in stores:
            for path in (store / "snapshots").iterdir():
                bucket.put(f"{store.name}/snapshots/{path.name}", path.read_bytes())
            for name, counts in rows.items():
                bucket.requests.clear()
                with Index.open(f"{bucket.url}/{store.name}") as index:
                    list(index.query(LOOK_UPS[name]))
                counts.append(len(bucket.requests))
    return compare("a look-up in a bucket", rows, 2, "requests")


def _buffered(response):
    if response is not None:
        response.direct_passthrough = False
    return response


def builds() -> list[Ratio]:
    costs = []
    for name, source in ("all", corpora.corpora()), ("thirtyfold", corpora.thirtyfold()):
        costs.append(build.report_median(name, [build.first_add(name, source)], source))
    (once, _), (thirty, share) = costs
    return [
        Ratio("Thirty times: the build's time", thirty.seconds / once.seconds),
        Ratio("Thirty times: the build's memory", thirty.peak_mb / once.peak_mb),
        Ratio("Thirty times: index over source", share, most=1.1),
    ]


def queries() -> list[Ratio]:
    stores = [corpora.SCRATCH / f"store-{name}" for name in ("all", "thirtyfold")]
    workload = {case["name"]: case["xquery"] for case in corpora.workload()}
    return [
        *look_ups(stores),
        compare("the first 20 results", each_warm(stores, {q: q for q in PATHS}, limit=20), 3),
        compare("the workload, warm", each_warm(stores, workload), 30),
        searches(stores),
        requests(stores),
    ]


def main() -> list[Ratio]:
    return builds() + queries()


if __name__ == "__main__":
    summarise(queries() if sys.argv[1:] == ["--reuse"] else main())
