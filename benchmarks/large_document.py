"""`xmlseek add` of one very large bibliography: its cost, and its last record's region.

python -m benchmarks.large_document [--gigabytes 1] [plain] [dblp] [cut-off] [padded]

`dblp` is ISO-8859-1 with entities from a DTD beside it, and `cut-off` needs repair. `padded`
has comments that put its last record past 4 GiB. `plain` and `dblp` are built on one core too.
"""

import argparse
import os
import shutil
from pathlib import Path

import duckdb
import numpy as np

from xmlseek.store.content import ContentReader
from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot

from . import corpora
from .processes import Cost, xmlseek
from .targets import Ratio, summarise

VARIANTS = ("plain", "dblp", "cut-off", "padded")
RECORD = """<article mdate="2020-01-01" key="journals/{0}/N{{n}}-{n}">
<author>J\xfcrgen {1}</author>
<author>{2} Garc\xeda</author>
<title>On {3} {4} of <i>{5}</i> {6} for {7} {8}.</title>
<pages>{n}-{n}9</pages>
<year>20{year:02d}</year>
<journal>Journal of {0}</journal>
<ee>https://doi.example/10.{{n}}/{n}x{{n}}</ee>
</article>
"""
LAST = '<article key="last"><author>Zo\xeb Omega</author></article>'
ENTITIES = {"\xfc": "uuml", "\xeb": "euml"}


def block() -> str:
    """Records whose words follow Zipf's law, with `{n}` where each copy differs."""
    random = np.random.default_rng(0)
    letters = random.integers(ord("a"), ord("z") + 1, (200_000, 9), np.uint8)
    words = [row[: 3 + index % 7].tobytes().decode() for index, row in enumerate(letters)]
    choices = random.zipf(1.2, (30_000, 9)) % len(words)
    return "".join(
        RECORD.format(*(words[choice] for choice in row), n=n, year=n % 26)
        for n, row in enumerate(choices.tolist())
    )


def write(folder: Path, variant: str, size: float) -> None:
    def encoded(text: str) -> bytes:
        if variant != "dblp":
            return text.encode()
        for letter, name in ENTITIES.items():
            text = text.replace(letter, f"&{name};")
        return text.encode("latin-1")

    folder.mkdir()
    records = encoded(block())
    with (folder / "large.xml").open("wb") as file:
        if variant == "dblp":
            dtd = (f'<!ENTITY {name} "&#{ord(letter)};">' for letter, name in ENTITIES.items())
            (folder / "dblp.dtd").write_text("".join(dtd) + "<!ATTLIST article id ID #IMPLIED>")
            file.write(b'<?xml version="1.0" encoding="ISO-8859-1"?>\n')
            file.write(b'<!DOCTYPE dblp SYSTEM "dblp.dtd">\n')
        file.write(b"<dblp>\n")
        for copy in range(max(1, round(size / len(records)))):
            file.write(records.replace(b"{n}", b"%03d" % copy))
        while variant == "padded" and file.tell() < 1 << 32:
            file.write(b"<!--%s-->" % (b"padding " * 100_000))
        file.write(encoded(LAST) + (b"\n<article key=" if variant == "cut-off" else b"\n</dblp>\n"))


def last_record(store: Store) -> tuple[int, bytes]:
    """The offset and the bytes of the record that holds the word `omega`, found by the index."""
    snapshot = read_snapshot(store)
    words, tags = ([store.path(f.path) for f in snapshot.files(t)] for t in ("words", "tags"))
    query = """
        SELECT doc, begin, "end" FROM read_parquet(?) w, read_parquet(?) t
        WHERE word = 'omega' AND kind = 1 AND name = 'article' AND node BETWEEN begin AND "end"
        ORDER BY begin DESC
    """
    doc, begin, end = duckdb.execute(query, [words, tags]).fetchone()
    return begin - doc - 1, ContentReader(store, snapshot).read([begin], [end])[0]


def add_on(cores: int, file: Path) -> Cost:
    """Where a process can be kept to some cores, as on Linux."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        return xmlseek("add", file, "--store", corpora.emptied("store-large"))
    finally:
        os.sched_setaffinity(0, allowed)


def main(variants: tuple[str, ...] = VARIANTS, gigabytes: float = 1) -> list[Ratio]:
    ratios, has_two = [], hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1
    for variant in variants:
        folder, store = corpora.emptied("large"), corpora.emptied("store-large")
        write(folder, variant, gigabytes * 1e9)
        size = corpora.size(folder)
        if has_two and variant in ("plain", "dblp"):
            alone, cost = (add_on(cores, folder / "large.xml") for cores in (1, 2))
            measure = f"One {size / 1e9:.2g} GB document ({variant}): two cores over one"
            ratios.append(Ratio(measure, alone.seconds / cost.seconds, least=1.6))
        else:
            cost = xmlseek("add", folder / "large.xml", "--store", store)
        offset, found = last_record(Store.at(store))
        if found != LAST.encode():
            raise SystemExit(f"{variant}: the last record came back as {found[:200]!r}")
        print(
            f"{variant:8}{size / 1e9:5.2f} GB{cost.seconds:7.0f} s{cost.peak_mb:7.0f} MB peak"
            f"{corpora.size(store / 'index') / size:7.2f} of the source; "
            f"the last record is exact, at byte {offset:,}",
            flush=True,
        )
        shutil.rmtree(folder)
        shutil.rmtree(store)
    return ratios


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variants", nargs="*", default=VARIANTS, metavar="|".join(VARIANTS))
    parser.add_argument("--gigabytes", type=float, default=1)
    summarise(main(**vars(parser.parse_args())))
