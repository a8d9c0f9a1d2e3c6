"""xmlseek beside its peers, with the answers checked. Run nothing else meanwhile.

python -m benchmarks [build] [workload] [command] [find] [export] [scripts]
                     [xmark] [thirtyfold] [crawl]
"""

import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version

from . import basex, build, crawl_rate, export_speed, find_speed, queries, scripts, thirtyfold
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
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    describe_machine()
    summarise([ratio for part in sys.argv[1:] or PARTS for ratio in PARTS[part]()])
