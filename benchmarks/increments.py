"""What a change costs, and what many changes do to the speed of queries.

python -m benchmarks.increments [change] [thirtyfold] [many]
"""

import argparse
import os
import random
import shutil
from pathlib import Path
from statistics import geometric_mean, median

from xmlseek.crawler import crawl
from xmlseek.pipeline import build_index

from . import corpora
from .answers import warm_times
from .processes import xmlseek


def linked_copy(folder: Path, name: str) -> Path:
    """A copy made of hard links. That is safe, since files are replaced and never written to."""
    return shutil.copytree(folder, corpora.emptied(name), copy_function=os.link)


def change(paths: list[Path], store: Path, revision: int) -> None:
    """Give these documents a new version in the archive."""
    for path in paths:
        text = path.read_bytes() + b"<!-- revision %d -->\n" % revision
        path.unlink()
        path.write_bytes(text)
    assert crawl(paths, store).changed == len(paths)


def time_changes(source: Path, among: str = ".", runs: int = 3) -> tuple[float, Path]:
    """The seconds of a whole `xmlseek index` after 20 documents changed, and the store."""
    folder, store = linked_copy(source, "changing"), corpora.emptied("changing-store")
    xmlseek("add", folder, "--store", store)
    paths, generator, seconds = corpora.documents(folder / among), random.Random(1), []
    for run in range(runs):
        change(generator.sample(paths, 20), store, run)
        seconds.append(xmlseek("index", "--store", store).seconds)
    return median(seconds), store


def one_change(thirtyfold: bool) -> None:
    changed, store = time_changes(corpora.corpora())
    idle = xmlseek("index", "--store", store).seconds
    rebuild = xmlseek("index", "--rebuild", "--store", store).seconds
    print(f"Rebuild {rebuild:.1f} s, nothing to do {idle:.2f} s")
    print(f"20 changed documents {changed:.2f} s: {changed / rebuild:.2f} of a rebuild", flush=True)
    if thirtyfold:
        larger, _ = time_changes(corpora.thirtyfold(), among="00")
        print(
            f"The same in thirty times the store {larger:.2f} s: {larger / changed:.2f} times that"
        )


def many_changes(count: int = 200) -> tuple[Path, Path]:
    """A store after increments of two changed documents and one new one, and its rebuilt copy."""
    folder, store = linked_copy(corpora.corpora(), "changing"), corpora.emptied("many-store")
    paths, generator = corpora.documents(folder), random.Random(2)
    later = [(path, path.read_bytes()) for path in generator.sample(paths, count)]
    for path, _ in later:
        path.unlink()
        paths.remove(path)
    xmlseek("add", folder, "--store", store)
    for revision, (path, text) in enumerate(later):
        path.write_bytes(text)
        crawl(path, store)
        change(generator.sample(paths, 2), store, revision)
        report = build_index(store)
    rebuilt = linked_copy(store, "many-rebuilt")
    segments = build_index(rebuilt, rebuild=True).segments
    print(f"After {count} increments {report.segments} segments, after a rebuild {segments}")
    return store, rebuilt


def compare(store: Path, rebuilt: Path) -> None:
    times = warm_times(store, rebuilt)
    for name, (after, fresh) in times.items():
        print(f"  {name:24}{after * 1000:8.1f} ms{fresh * 1000:8.1f} ms{after / fresh:6.2f}")
    ratio = geometric_mean(after / fresh for after, fresh in times.values())
    print(f"The workload takes {ratio:.2f} times as long as after a rebuild (geometric mean)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["change", "thirtyfold", "many"])
    parts = parser.parse_args().parts
    if "change" in parts or "thirtyfold" in parts:
        one_change("thirtyfold" in parts)
    if "many" in parts:
        compare(*many_changes())
