"""BaseX as a peer: Debian's package, with its full-text index and white space kept."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from statistics import median

from . import corpora
from .processes import Cost, measure

SETTINGS = "SET FTINDEX true\nSET CHOP false\nSET INTPARSE true\n"


def environment(home: Path) -> dict[str, str]:
    # Debian's start script passes JAVA_ARGS on, and BaseX's own BASEX_JVM.
    return dict.fromkeys(("JAVA_ARGS", "BASEX_JVM"), f"-Dorg.basex.path={home}/")


def create(home: Path, name: str, source: Path) -> Cost:
    if not shutil.which("basex"):
        raise SystemExit("The benchmarks need BaseX: apt-get install basex")
    home.mkdir(parents=True, exist_ok=True)
    script = home / "build.bxs"
    script.write_text(f"{SETTINGS}CREATE DB {name} {source}\n", encoding="utf-8")
    return measure("basex", "-c", script, env=environment(home))


class Database:
    """Built once, and kept in the scratch folder."""

    def __init__(self, name: str, source: Path) -> None:
        self.name, self.home = name, corpora.SCRATCH / "basex"
        if not (self.home / f"{name}.done").exists():
            create(self.home, name, source)
            (self.home / f"{name}.done").touch()

    def _run(self, *arguments: str) -> str:
        command = ["basex", "-sindent=no", "-i", self.name, *arguments]
        env = os.environ | environment(self.home)
        return subprocess.run(command, env=env, capture_output=True, check=True).stdout.decode()

    def answer(self, query: str) -> str:
        return self._run("-q", query)

    def process(self, query: str) -> Cost:
        command = "basex", "-sindent=no", "-i", self.name, "-q", query
        return measure(*command, env=environment(self.home))

    def warm(self, query: str, repeats: int) -> float:
        """Seconds: the median of the later half of the repeats in one process, output included."""
        report = self._run("-V", *["-q", query] * repeats)
        times = [float(ms) / 1000 for ms in re.findall(r"^Total Time: ([\d.]+) ms", report, re.M)]
        assert len(times) == repeats, report[-1000:]
        return median(times[repeats // 2 :])
