"""Awkward documents and queries: whether the limits hold, and what ten times the size costs.

python -m benchmarks.query_limits [--scale FRACTION]

Each command runs under a cap on memory, so one that overruns its limit cannot hurt the machine.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from tests.support.awkward_documents import SHAPES

from . import corpora
from .processes import Cost, measure, xmlseek
from .targets import Ratio, summarise

SECONDS, MEMORY_MB = 5, 256
SIZES = {"deep": 2_000, "deep-names": 2_000, "names": 500_000, "prefixes": 10_000}

# A name, the document, and the command for a size from 1 to 10.
CASES: list[tuple[str, str, Callable[[int], list[str]]]] = [
    ("many names", "names", lambda _: ["paths", "-n", "2"]),
    ("long labels", "deep-names", lambda _: ["paths"]),
    ("search under long labels", "deep-names", lambda _: ["search", "x"]),
    ("find under long labels", "deep-names", lambda _: ["find", "x"]),
    ("export of many names", "names", lambda _: ["export", "r", "--format", "jsonl"]),
    ("many prefixes", "prefixes", lambda _: ["query", "//a", "-n", "1"]),
    ("deep phrase", "deep", lambda _: ["search", '"x x x"']),
    ("deep named term", "deep", lambda _: ["search", "a:x"]),
    ("deep meet", "deep", lambda _: ["meet", "x"]),
    ("long phrase", "prefixes", lambda n: ["search", f'"{"x " * 10 * n}"']),
    ("pattern", "prefixes", lambda n: ["query", f'matches("a", "((a{{1000}}){{1000}}){{{n}00}}")']),
    ("range", "prefixes", lambda n: ["query", f"(1 to {n}00000000)[3]"]),
    (
        "conditions",
        "prefixes",
        lambda n: ["query", f"count(//a[{alternatives(20 * n)}])"],
    ),
    ("steps", "deep", lambda n: ["query", f"count(/r{'/a' * 15 * n})"]),
]

_CAPPED = 'ulimit -d 4000000; "$@" >/dev/null 2>"$0"; echo "exit $?" >>"$0"'


def alternatives(count: int) -> str:
    return " or ".join(f'. = "v{number}"' for number in range(count))


def build(shape: str, size: int) -> Path:
    folder, store = corpora.emptied("awkward"), corpora.emptied(f"store-{shape}-{size}")
    folder.mkdir(parents=True)
    (folder / "a.xml").write_text(SHAPES[shape](size))
    xmlseek("add", folder, "--store", store)
    return store


def run(command: list[str], store: Path, seconds: int, memory_mb: int) -> tuple[Cost, str]:
    """The cost, and how it ended: with an answer, or a refusal that names a limit."""
    options = "--store", store, "--timeout", seconds, "--memory", memory_mb
    program = sys.executable, "-m", "xmlseek.cli"
    with tempfile.NamedTemporaryFile("r") as log:
        cost = measure("sh", "-c", _CAPPED, log.name, *program, *command, *options)
        *said, status = log.read().splitlines()
    if status == "exit 0":
        return cost, "answered"
    message = (said or [status])[-1].removeprefix("Error: ")
    return cost, message if "limit" in message else f"FAILED: {message}"


def main(scale: float = 1) -> None:
    stores = {
        shape: [build(shape, max(int(size * scale) // part, 3)) for part in (10, 1)]
        for shape, size in SIZES.items()
    }
    ratios, overruns, failures = [], [], 0
    for name, shape, command in CASES:
        small, large = stores[shape]
        cost, outcome = run(command(10), large, SECONDS, MEMORY_MB)
        print(f"{name:26}{cost.seconds:5.1f} s{cost.peak_mb:5.0f} MB  {outcome}", flush=True)
        overruns.append((cost.seconds - SECONDS, cost.peak_mb - MEMORY_MB))
        failures += outcome.startswith("FAILED")
        if outcome != "answered":
            cost, outcome = run(command(10), large, 30, 2048)
        if outcome != "answered":
            print(f"{'  with wide limits':42}{outcome}", flush=True)
            continue
        tenth, _ = run(command(1), small, 30, 2048)
        ratios.append(Ratio(f"{name}: time, tenfold", cost.seconds / tenth.seconds, most=12))
        ratios.append(Ratio(f"{name}: memory, tenfold", cost.peak_mb / tenth.peak_mb, most=12))
    seconds, megabytes = (max(0, *column) for column in zip(*overruns, strict=True))
    ratios.append(Ratio("Most seconds past the time limit", seconds, most=2))
    ratios.append(Ratio("Most MB above the memory limit", megabytes, most=300))
    ratios.append(Ratio("Cases with an answer or a limit", 1 - failures / len(CASES), least=1))
    summarise(ratios)
    for store in (store for pair in stores.values() for store in pair):
        shutil.rmtree(store)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the documents' sizes")
    main(**vars(parser.parse_args()))
