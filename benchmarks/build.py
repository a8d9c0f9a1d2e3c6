"""`xmlseek add` of the three corpora beside BaseX's build, and of ten times as much."""

import shutil
from functools import cache
from pathlib import Path
from statistics import median

from . import basex, corpora
from .processes import Cost, xmlseek
from .targets import Ratio

RUNS = 3


def add(name: str, source: Path) -> tuple[Cost, int]:
    """The cost of a new store, and the bytes of its index."""
    store = corpora.emptied(f"store-{name}")
    return xmlseek("add", source, "--store", store), corpora.size(store / "index")


first_add = cache(add)
"""Like `add`, but a second call reuses the store and the cost of the first."""


def store_of(name: str, source: Path) -> Path:
    """A store that is built once in each run of the benchmarks."""
    first_add(name, source)
    return corpora.SCRATCH / f"store-{name}"


def build_basex(source: Path) -> tuple[Cost, int]:
    home = corpora.emptied("basex-build")
    cost = basex.create(home, "corpora", source)
    size = corpora.size(home / "data")
    shutil.rmtree(home)
    return cost, size


def report_median(label: str, runs: list[tuple[Cost, int]], source: Path) -> tuple[Cost, float]:
    """Prints and returns the median cost, and the index's size as a share of the source's."""
    cost = Cost(*map(median, zip(*(cost for cost, _ in runs), strict=True)))
    share = runs[-1][1] / corpora.size(source)
    print(
        f"{label:18}{cost.seconds:8.1f} s{cost.cpu_seconds:8.1f} s CPU{cost.peak_mb:8.0f} MB peak"
        f"{share:8.2f} of the source",
        flush=True,
    )
    return cost, share


def beside_basex() -> list[Ratio]:
    """Times both builds as whole processes, which take turns."""
    source = corpora.corpora()
    print(f"\n{corpora.size(source) / 1e6:.0f} MB in {len(corpora.documents(source))} files")
    runs = [(add("all", source), build_basex(source)) for _ in range(RUNS)]
    ours, share = report_median("xmlseek add", [run[0] for run in runs], source)
    theirs, _ = report_median("BaseX", [run[1] for run in runs], source)
    return [
        Ratio("Build: BaseX's time over ours", theirs.seconds / ours.seconds, least=3),
        Ratio("Index size over the source's", share, most=1),
    ]
