"""`xmlseek add` of the three corpora beside BaseX's build: whole processes, taking turns.

python -m benchmarks.build [--runs N] [--tenfold]
"""

import argparse
import shutil
from pathlib import Path
from statistics import median

from . import basex, corpora
from .processes import Cost, xmlseek


def add(source: Path, name: str = "store") -> tuple[Cost, int]:
    """The cost of a new store, and the bytes of its index."""
    store = corpora.emptied(name)
    return xmlseek("add", source, "--store", store), corpora.size(store / "index")


def build_basex(source: Path) -> tuple[Cost, int]:
    home = corpora.emptied("basex-build")
    cost = basex.create(home, "corpora", source)
    size = corpora.size(home / "data")
    shutil.rmtree(home)
    return cost, size


def typical(runs: list[tuple[Cost, int]]) -> tuple[Cost, int]:
    costs = [cost for cost, _ in runs]
    return Cost(*map(median, zip(*costs, strict=True))), runs[-1][1]


def report(label: str, cost: Cost, size: int, source: Path) -> None:
    print(
        f"{label:18}{cost.seconds:8.1f} s{cost.cpu_seconds:8.1f} s CPU{cost.peak_mb:8.0f} MB peak"
        f"{size / corpora.size(source):8.2f} of the source",
        flush=True,
    )


def main(runs: int = 3, tenfold: bool = False, peer: bool = True) -> None:
    source = corpora.corpora()
    peer = peer and shutil.which("basex") is not None
    print(f"{corpora.size(source) / 1e6:.0f} MB in {len(corpora.documents(source))} files")
    ours, theirs = [], []
    for _ in range(runs):
        ours.append(add(source))
        theirs += [build_basex(source)] if peer else []
    once, size = typical(ours)
    report("xmlseek add", once, size, source)
    if peer:
        cost, size = typical(theirs)
        report("BaseX", cost, size, source)
        print(f"xmlseek is {cost.seconds / once.seconds:.2f} times as fast as BaseX")
    if tenfold:
        cost, size = add(corpora.tenfold(), "store-tenfold")
        report("xmlseek add, 10x", cost, size, corpora.tenfold())
        print(
            f"Ten times the data takes {cost.seconds / once.seconds:.1f} times the time "
            f"and {cost.peak_mb / once.peak_mb:.2f} times the memory"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="the median of this many is shown")
    parser.add_argument("--tenfold", action="store_true", help="also add ten times the data")
    parser.add_argument("--no-peer", dest="peer", action="store_false", help="leave BaseX out")
    main(**vars(parser.parse_args()))
