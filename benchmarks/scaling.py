"""Queries on one document of 100,000 records and on one of 1,000,000, and results that stream.

python -m benchmarks.scaling
"""

from functools import partial
from pathlib import Path

from xmlseek.query import Index

from . import corpora
from .build import store_of
from .processes import xmlseek
from .timing import seconds_to_read, warm

SIZES = 100_000, 1_000_000
QUERIES = {
    "descendant": 'count(//record[@kind = "a"]//name)',
    "descendant test": 'count(//record[.//name = "name 7"])',
    "sibling": 'count(//record[following-sibling::record[@kind = "b"]])',
    "sibling step": 'count(//record[@kind = "a"]/following-sibling::record)',
    "next sibling": "count(//record[following-sibling::record[1]/year = year])",
    "repeated value": "count(//record[year = preceding-sibling::record/year])",
    "positional": "count(//record[position() mod 2 = 0]/by/name[last()])",
    "value join": "count(for $a in //record, $b in //record where $a/cites = $b/@id return $b)",
    "value join, nested": "sum(for $a in //record return count(//record[cites = $a/@id]))",
    "value join, in a predicate": "count(//record[@id = //cites])",
    "words": 'count(//record[. contains text "name 7"])',
}


def records(count: int) -> Path:
    def write(folder: Path) -> None:
        folder.mkdir()
        with open(folder / "records.xml", "w", encoding="utf-8") as file:
            file.write("<records>\n")
            for n in range(count):
                names = f"<name>name {n % 1000}</name><name>other {n % 77}</name>"
                file.write(
                    f'<record id="r{n}" kind="{"abc"[n % 3]}"><by>{names}</by>'
                    f"<year>{1900 + n * n % 120}</year><cites>r{n * 7 % count}</cites></record>\n"
                )
            file.write("</records>\n")

    return corpora.once(f"records-{count}", write)


def main() -> None:
    stores = [store_of(f"records-{count}", records(count)) for count in SIZES]
    print("\n| One document | 100,000 records, ms | 1,000,000, ms | Ratio | Ratio, first run |")
    print("|---|--:|--:|--:|--:|")
    for name, query in QUERIES.items():
        firsts, warms = [], []
        for store in stores:
            with Index.open(store) as index:
                firsts.append(seconds_to_read(partial(index.query, query)))
                warms.append(warm(lambda i=index, q=query: list(i.query(q)), seconds=1)[0])
        times = " | ".join(f"{seconds * 1000:,.0f}" for seconds in warms)
        print(f"| {name} | {times} | {warms[1] / warms[0]:.1f} | {firsts[1] / firsts[0]:.1f} |")
    print()
    for limit in (1_000, 1_000_000):
        options = "--store", stores[1], "--format", "jsonl", "--output", "/dev/null"
        cost = xmlseek("query", "//record", *options, "--limit", limit)
        print(
            f"{limit:,} fragments as JSON Lines: {cost.seconds:.1f} s, {cost.peak_mb:.0f} MB peak"
        )


if __name__ == "__main__":
    main()
