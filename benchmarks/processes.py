"""Runs whole processes for the benchmarks, and tells their time and memory."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def measure(*command: object, env: dict[str, str] | None = None) -> Cost:
    """The cost of a command that must succeed. `peak_mb` is that of its largest process."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        arguments, environment = list(map(str, command)), os.environ | (env or {})
        process = subprocess.Popen(arguments, stdout=output, stderr=output, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"{' '.join(arguments)} failed:\n{output.read().decode()}")
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak)


def xmlseek(*arguments: object) -> Cost:
    return measure(sys.executable, "-m", "xmlseek.cli", *arguments)
