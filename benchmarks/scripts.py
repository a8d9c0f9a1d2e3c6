"""Forty scripts of editors and data engineers, beside BaseX, with the answers compared.

python -m benchmarks.scripts [--repeats N] [PATTERN ...]

A pattern such as `elife/*` picks scripts from `xquery_scripts/`. Both sides run the same text.
"""

import argparse
import json
import re
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path
from statistics import median

from lxml import etree

from xmlseek.query import Index

from . import corpora
from .basex import Database
from .build import store_of
from .queries import print_table
from .targets import Ratio, summarise
from .timing import timed

SCRIPTS = Path(__file__).with_name("xquery_scripts")


def comparable(output: str, script: Path) -> object:
    """Without what the standard leaves open: the order of keys, and how XML is spelt."""
    method = re.search(r'output:method "(\w+)"', script.read_text("utf-8"))[1]
    if method == "json":
        return json.loads(output)
    if method == "text":
        return output.strip()
    return [etree.tostring(e, method="c14n") for e in etree.fromstring(f"<a>{output}</a>")]


def ours(index: Index, script: Path, repeats: int) -> tuple[float, str]:
    def run() -> str:
        return "".join(index.query(script.read_text("utf-8"), modules=[script.parent]).serialized())

    runs = [timed(run) for _ in range(repeats)]
    return median(seconds for seconds, _ in runs[repeats // 2 :]), runs[0][1]


def theirs(database: Database, scripts: list[Path], repeats: int) -> list[tuple[float, str]]:
    """All in one JVM. Each script's time is the median of the later half of its runs."""
    with tempfile.TemporaryDirectory() as folder:
        answers, arguments = [Path(folder, script.stem) for script in scripts], []
        for script, answer in zip(scripts, answers, strict=True):
            arguments += ["-o", answer, script, "-o", f"{answer}.again", *[script] * (repeats - 1)]
        times = database.times(*map(str, arguments))
        assert len(times) == repeats * len(scripts)
        return [
            (median(times[n * repeats + repeats // 2 : (n + 1) * repeats]), file.read_text("utf-8"))
            for n, file in enumerate(answers)
        ]


def main(patterns: tuple[str, ...] = ("*",), repeats: int = 4) -> list[Ratio]:
    rows, wrong = {}, []
    for corpus in corpora.CORPORA:
        listed = sorted((SCRIPTS / corpus).glob("*.xq"))
        scripts = [s for s in listed if any(fnmatch(f"{corpus}/{s.stem}", p) for p in patterns)]
        if not scripts:
            continue
        source = corpora.corpora() / corpus
        peer = theirs(Database(corpus, source), scripts, repeats)
        with Index.open(store_of(corpus, source)) as index:
            for script, (their_time, expected) in zip(scripts, peer, strict=True):
                seconds, answer = ours(index, script, repeats)
                rows[f"{corpus}/{script.stem}"] = [seconds, their_time]
                if comparable(answer, script) != comparable(expected, script):
                    wrong.append(script.stem)
    (ratio,) = print_table("Scripts, warm", ["BaseX"], rows)
    if wrong:
        sys.exit(f"xmlseek and BaseX disagree on {', '.join(wrong)}")
    return [Ratio("Scripts, warm: BaseX's time over ours", ratio, least=1)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--repeats", type=int, default=4)
    given = parser.parse_args()
    summarise(main(given.patterns, given.repeats))
