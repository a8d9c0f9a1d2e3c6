"""Checks every element of the three corpora: its region in the source file is exactly that element.

python -m benchmarks.exact_regions [--store STORE_OF_THE_CORPORA]

Expat, which the scanner does not use, gives the offsets of all tags. lxml gives the names and
values.
"""

import argparse
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname
from xml.parsers import expat

import duckdb
from lxml import etree

from xmlseek.store.content import ContentReader
from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot

from . import corpora
from .processes import xmlseek

ELEMENTS = """
SELECT begin - doc - 1, "end" - doc - 1, level, name, namespace, value
FROM read_parquet(?) WHERE kind = 1 ORDER BY begin
"""


def regions(data: bytes) -> list[list[int]]:
    """The begin, end and level of each element. One ends where the next event begins."""
    parser, found, open_elements, ended = expat.ParserCreate(), [], [], []

    def event(*_: object) -> None:
        while ended:
            ended.pop()[1] = parser.CurrentByteIndex

    def start(*_: object) -> None:
        event()
        open_elements.append([parser.CurrentByteIndex, len(data), len(open_elements) + 1])
        found.append(open_elements[-1])

    def end(_: str) -> None:
        event()
        ended.append(open_elements.pop())

    parser.StartElementHandler, parser.EndElementHandler, parser.DefaultHandler = start, end, event
    parser.Parse(data, True)
    return found


def check(store: Store) -> None:
    snapshot = read_snapshot(store)
    content, count = ContentReader(store, snapshot), 0
    documents, tags = (
        [store.path(f.path) for f in snapshot.files(t)] for t in ("documents", "tags")
    )
    listed = duckdb.execute(
        "SELECT doc, url FROM read_parquet(?) ORDER BY 1", [documents]
    ).fetchall()
    rows = duckdb.execute(ELEMENTS, [tags])
    for doc, url in listed:
        data = Path(url2pathname(urlsplit(url).path)).read_bytes()
        if content.read([doc + 1], [doc + 1 + len(data)]) != [data]:
            raise SystemExit(f"{url} is not stored byte for byte")
        expected = regions(data)
        elements = etree.fromstring(data, etree.XMLParser(collect_ids=False)).iter("*")
        for row, region, element in zip(
            rows.fetchmany(len(expected)), expected, elements, strict=True
        ):
            *place, name, namespace, value = row
            is_named = element.tag == (f"{{{namespace}}}{name}" if namespace else name)
            is_valued = value is None or value == "".join(element.itertext())
            if place != region or not is_named or not is_valued:
                raise SystemExit(f"{url}: the index has {row} for <{element.tag}> at {region}")
        count += len(expected)
    if rows.fetchone():
        raise SystemExit("The index has more elements than the files.")
    print(f"All {count:,} elements of {len(listed):,} files are exact.")


def main(store: Path | None = None) -> None:
    if store is None:
        store = corpora.emptied("store-regions")
        xmlseek("add", corpora.corpora(), "--store", store)
    check(Store.at(store))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", type=Path, help="check this store of local files instead")
    main(**vars(parser.parse_args()))
