"""xmlseek beside its peers, with the answers checked. Run nothing else meanwhile.

python -m benchmarks [build] [workload] [command] [find] [export] [scripts]
                     [xmark] [thirtyfold] [crawl] [large] [--runs 3]
python -m benchmarks --corpus FOLDER [--runs 3]

The second form builds your own files, and needs none of our data. `--runs` is for builds.
"""

import argparse
import os
import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

from . import (
    basex,
    build,
    crawl_rate,
    export_speed,
    find_speed,
    large_document,
    queries,
    scripts,
    thirtyfold,
)
from .targets import summarise

PARTS = {
    "build": build.beside_basex,
    "workload": queries.workload,
    "command": queries.command,
    "find": find_speed.main,
    "scripts": scripts.main,
    "export": export_speed.main,
    "xmark": queries.xmark_queries,
    "thirtyfold": thirtyfold.main,
    "crawl": crawl_rate.main,
    "large": lambda: large_document.main(("plain",)),
}


def describe_machine() -> None:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 30
    usage = subprocess.run([basex.command(), "-h"], capture_output=True, text=True)
    peer = re.search(r"BaseX [\d.]+|$", usage.stdout + usage.stderr)[0]
    names = "duckdb", "apache-beam", "pyarrow", "numpy", "scrapy", "lxml"
    print(f"{os.cpu_count()} cores, {memory} GiB, {platform.system()} on {platform.machine()}")
    print(
        peer, f"Python {platform.python_version()}", *(f"{n} {version(n)}" for n in names), sep=", "
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--runs", type=int, default=build.RUNS)
    parser.add_argument("--corpus", type=Path)
    asked = parser.parse_args()
    if not set(asked.parts) <= set(PARTS) or (asked.corpus and asked.parts) or asked.runs < 1:
        raise SystemExit(__doc__)
    if asked.corpus and not asked.corpus.is_dir():
        raise SystemExit(f"{asked.corpus} is not a folder.")
    describe_machine()
    if asked.corpus:
        summarise(build.of_own_files(asked.corpus.resolve(), asked.runs))
    else:
        parts = PARTS | {"build": lambda: build.beside_basex(asked.runs)}
        summarise([ratio for part in asked.parts or parts for ratio in parts[part]()])
