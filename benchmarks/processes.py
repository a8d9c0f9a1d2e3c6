"""Runs whole processes for the benchmarks, and tells their time and memory."""

import os
import subprocess
import sys
import tempfile
from typing import NamedTuple

# A child's peak memory starts at its parent's, so a small launcher starts the command.
_LAUNCHER = """
import os, sys, threading, time
def tree(pid):
    yield pid
    for child in open(f"/proc/{pid}/task/{pid}/children").read().split():
        yield from tree(child)
def watch():
    while not time.sleep(0.05):
        try:
            sizes = [list(map(int, open(f"/proc/{p}/statm").read().split())) for p in tree(child)]
        except OSError:
            continue
        pages = sum(size[1] - size[2] for size in sizes) + max(size[2] for size in sizes)
        peaks.append(pages * os.sysconf("SC_PAGE_SIZE") >> 10)
peaks = []
start = time.perf_counter()
output = [(os.POSIX_SPAWN_DUP2, 2, 1)]
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=output)
threading.Thread(target=watch, daemon=True).start()
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, max([usage.ru_maxrss, *peaks]))
sys.exit(bool(status))
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def measure(*command: object, env: dict[str, str] | None = None) -> Cost:
    """The cost of a command that must succeed. On Linux, `peak_mb` counts all its processes."""
    arguments = list(map(str, command))
    with tempfile.TemporaryFile() as output:
        done = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, *arguments],
            stdout=subprocess.PIPE,
            stderr=output,
            env=os.environ | (env or {}),
        )
        if done.returncode:
            output.seek(0)
            raise SystemExit(f"{' '.join(arguments)} failed:\n{output.read().decode()}")
    seconds, cpu_seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, cpu_seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))


def xmlseek(*arguments: object) -> Cost:
    return measure(sys.executable, "-m", "xmlseek.cli", *arguments)
