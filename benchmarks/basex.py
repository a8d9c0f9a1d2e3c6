"""BaseX as a peer: Debian's package, with its full-text index and white space kept."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path
from statistics import median

from . import corpora
from .processes import Cost, measure

TIMEOUT = 20
"""Seconds after which a query is stopped. It then counts as having taken that long."""

SETTINGS = "SET FTINDEX true\nSET CHOP false\nSET INTPARSE true\n"


def environment(home: Path) -> dict[str, str]:
    # Debian's start script passes JAVA_ARGS on, and BaseX's own BASEX_JVM.
    return dict.fromkeys(("JAVA_ARGS", "BASEX_JVM"), f"-Dorg.basex.path={home}/")


def command() -> str:
    if not (found := shutil.which("basex")):
        raise SystemExit("The benchmarks need BaseX: apt-get install basex")
    return found


def create(home: Path, name: str, source: Path, settings: str = "") -> Cost:
    home.mkdir(parents=True, exist_ok=True)
    script = home / "build.bxs"
    script.write_text(f"{SETTINGS}{settings}CREATE DB {name} {source}\n", encoding="utf-8")
    return measure(command(), "-c", script, env=environment(home))


class Database:
    """A BaseX database of `source`. It is built once, and kept in the scratch folder."""

    def __init__(self, name: str, source: Path) -> None:
        self.name, self.home = name, corpora.SCRATCH / "basex"
        if not (self.home / f"{name}.done").exists():
            create(self.home, name, source)
            (self.home / f"{name}.done").touch()

    def _run(self, *arguments: str, seconds: float | None = None) -> str:
        command = ["basex", "-sindent=no", "-i", self.name, *arguments]
        env = os.environ | environment(self.home)
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
        # A session of its own, so that the JVM can be stopped with the script that starts it.
        with subprocess.Popen(command, env=env, **options) as run:
            try:
                output, errors = run.communicate(timeout=seconds)
            except (subprocess.TimeoutExpired, KeyboardInterrupt):
                os.killpg(run.pid, signal.SIGKILL)
                raise
        if run.returncode:
            raise SystemExit(f"BaseX failed: {errors.decode()}")
        return output.decode()

    def answer(self, query: str) -> str | None:
        """The query's output, or None if it takes longer than `TIMEOUT`."""
        try:
            return self._run("-q", query, seconds=TIMEOUT)
        except subprocess.TimeoutExpired:
            return None

    def process(self, query: str) -> Cost:
        command = "basex", "-sindent=no", "-i", self.name, "-q", query
        return measure(*command, env=environment(self.home))

    def warm(self, query: str, repeats: int) -> float:
        """Seconds: the median of the later half of the repeats in one process, output included."""
        times = self.times(*["-q", query] * repeats)
        assert len(times) == repeats
        return median(times[repeats // 2 :])

    def times(self, *arguments: str) -> list[float]:
        """The seconds that each query among the arguments takes, all in one process."""
        report = self._run("-V", *arguments)
        return [float(ms) / 1000 for ms in re.findall(r"^Total Time: ([\d.]+) ms", report, re.M)]
