"""`xmlseek add` of awkward documents: what ten times the size costs.

python -m benchmarks.indexing_growth [--scale FRACTION] [SHAPE ...]

The ratios are of whole commands. So that start-up hides no square, the time is also given without
that of an empty document.
"""

import argparse
import shutil

from tests.support.awkward_documents import SHAPES

from . import corpora
from .processes import Cost, xmlseek
from .targets import Ratio, summarise

SIZES = {
    "text": 90_000,
    "broken-text": 40_000,
    "attribute": 40_000,
    "base64": 40_000,
    "repeated-attribute": 100_000,
    "stray-ends": 2_000_000,
    "broken-prefixes": 50_000,
    "concatenated": 50_000,
    "deep": 2_000,
    "deep-names": 2_000,
    "names": 200_000,
    "prefixes": 50_000,
}


def add(xml: str) -> Cost:
    folder, store = corpora.emptied("awkward"), corpora.emptied("awkward-store")
    folder.mkdir()
    (folder / "a.xml").write_text(xml)
    cost = xmlseek("add", folder, "--store", store)
    if not any(store.glob("index/tags/*/*")):
        raise SystemExit(f"{folder / 'a.xml'} was rejected")
    shutil.rmtree(folder)
    shutil.rmtree(store)
    return cost


def main(shapes: list[str], scale: float = 1) -> None:
    empty, ratios = add("<r/>"), []
    print(f"An empty document takes {empty.cpu_seconds:.1f} s of CPU and {empty.peak_mb:.0f} MB.\n")
    print("| Shape | MB of XML | CPU s beyond that | At a tenth | Peak MB | At a tenth |")
    print("|---|--:|--:|--:|--:|--:|")
    for shape in shapes or SIZES:
        size = max(int(SIZES[shape] * scale), 30)
        tenth, whole = add(SHAPES[shape](size // 10)), add(xml := SHAPES[shape](size))
        seconds = " | ".join(f"{c.cpu_seconds - empty.cpu_seconds:.1f}" for c in (whole, tenth))
        peaks = f"{whole.peak_mb:.0f} | {tenth.peak_mb:.0f}"
        print(f"| {shape} | {len(xml) / 1e6:.1f} | {seconds} | {peaks} |", flush=True)
        ratios.append(Ratio(f"{shape}: time", whole.cpu_seconds / tenth.cpu_seconds, most=12))
        ratios.append(Ratio(f"{shape}: memory", whole.peak_mb / tenth.peak_mb, most=12))
    summarise(ratios)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=", ".join(SIZES))
    parser.add_argument("--scale", type=float, default=1, help="of the documents' sizes")
    main(**vars(parser.parse_args()))
