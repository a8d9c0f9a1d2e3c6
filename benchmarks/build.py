"""`xmlseek add` beside BaseX's build: of the three corpora, or of a folder of your own."""

import shutil
from functools import cache
from pathlib import Path
from statistics import median

from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot

from . import basex, corpora
from .processes import Cost, xmlseek
from .targets import Ratio

RUNS = 3
_SPEED, _SIZE = "Build of {}: BaseX's time over ours", "Index size over the source's"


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


def build_basex(source: Path, settings: str = "") -> tuple[Cost, int]:
    home = corpora.emptied("basex-build")
    cost = basex.create(home, "corpora", source, settings)
    size = corpora.size(home / "data")
    shutil.rmtree(home)
    return cost, size


def report_median(
    label: str, runs: list[tuple[Cost, int]], source: Path | int
) -> tuple[Cost, float]:
    """Prints and returns the median cost, and the index's size as a share of the source's."""
    cost = Cost(*map(median, zip(*(cost for cost, _ in runs), strict=True)))
    share = runs[-1][1] / (source if isinstance(source, int) else corpora.size(source))
    print(
        f"{label:18}{cost.seconds:8.1f} s{cost.cpu_seconds:8.1f} s CPU{cost.peak_mb:8.0f} MB peak"
        f"{share:8.2f} of the source",
        flush=True,
    )
    return cost, share


def compare(name: str, source: Path, runs: int, settings: str = "") -> tuple[float, float]:
    """BaseX's time over ours, and our index over the XML. Both are whole processes, in turns."""
    costs = [(add(name, source), build_basex(source, settings)) for _ in range(runs)]
    snapshot = read_snapshot(Store.at(corpora.SCRATCH / f"store-{name}"))
    if not (size := sum(segment.archived for segment in snapshot.segments)):
        raise SystemExit(f"There is no XML in {source}.")
    print(f"\n{name}: {size / 1e6:.0f} MB in {snapshot.documents} documents")
    ours, share = report_median("xmlseek add", [cost[0] for cost in costs], size)
    theirs, _ = report_median("BaseX", [cost[1] for cost in costs], size)
    return theirs.seconds / ours.seconds, share


def beside_basex(runs: int = RUNS) -> list[Ratio]:
    speed, share = compare("all", corpora.corpora(), runs)
    ratios = [Ratio(_SPEED.format("the three corpora"), speed, least=4)]
    parts = {name: corpora.corpora() / name for name in corpora.CORPORA}
    for name, source in (parts | {"gerdracor-in-cyrillic": corpora.cyrillic()}).items():
        ratios.append(Ratio(_SPEED.format(name), compare(name, source, runs)[0], least=3))
    return [*ratios, Ratio(_SIZE, share, most=1.1)]


def of_own_files(folder: Path, runs: int = RUNS) -> list[Ratio]:
    """BaseX is told to try files of any name, as xmlseek does, and to skip what it cannot read."""
    speed, share = compare("own", folder, runs, "SET CREATEFILTER *\nSET SKIPCORRUPT true\n")
    return [Ratio(_SPEED.format(folder.name), speed, least=3), Ratio(_SIZE, share, most=1.1)]
