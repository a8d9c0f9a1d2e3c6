"""The data of the benchmarks: three real corpora, their workload, and thirty copies of them.

Folders are made once and kept in `build/benchmarks`, or in `XMLSEEK_BENCH_DIR`.
"""

import json
import os
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
SCRATCH = Path(os.environ.get("XMLSEEK_BENCH_DIR") or ROOT / "build" / "benchmarks")
CORPORA = ("acl", "elife", "gerdracor")


def workload() -> list[dict]:
    return json.loads(_data("workload.json").read_text(encoding="utf-8"))


def corpora() -> Path:
    """A folder that holds the three corpora, each in a folder of its name."""

    def unpack(folder: Path) -> None:
        for name in CORPORA:
            with tarfile.open(_data(f"{name}.tar.xz")) as tar:
                tar.extractall(folder, filter="data")

    return once("corpora", unpack)


def thirtyfold() -> Path:
    """A folder of `00/acl` to `29/gerdracor`: the corpora, and 29 copies with other long words."""

    def copy(folder: Path) -> None:
        for path in documents(corpora()):
            for number, text in enumerate(variations(path.read_bytes(), 30)):
                target = folder / f"{number:02}" / path.relative_to(corpora())
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(text)

    return once("thirtyfold", copy)


def cyrillic() -> Path:
    """GerDraCor with a Cyrillic letter for each Latin one of its text. Markup stays as it is."""
    latin, others = "abcdefghijklmnopqrstuvwxyzäöüß", "абцдефгхийклмнопщрстувшжызяёюь"
    letters = str.maketrans(latin + latin[:-1].upper(), others + others[:-1].upper())

    def rewrite(folder: Path) -> None:
        folder.mkdir()
        for path in documents(corpora() / "gerdracor"):
            parts = re.split(r"(<[^>]*>|&[^;]*;)", path.read_text(encoding="utf-8"))
            parts[::2] = [text.translate(letters) for text in parts[::2]]
            (folder / path.name).write_text("".join(parts), encoding="utf-8")

    return once("cyrillic", rewrite)


def variations(xml: bytes, count: int) -> list[bytes]:
    """`xml` itself, then copies in whose text each long word has a different ending.

    Every small letter that follows five others moves up the alphabet by the copy's number, so
    `treebank` becomes `treebbol`. From copy 26 on, it also moves by its place in the word. Markup,
    attributes and sizes stay as they are.
    """
    data = np.frombuffer(xml, np.uint8)
    places = np.arange(len(data))

    def latest(found: np.ndarray) -> np.ndarray:
        return np.maximum.accumulate(np.where(found, places, -1))

    in_text = latest(data == ord(">")) > latest(data == ord("<"))
    in_reference = latest(data == ord("&")) > latest(data == ord(";"))
    letters_so_far = places - latest((data < ord("a")) | (data > ord("z")))
    moved = np.flatnonzero(in_text & ~in_reference & (letters_so_far > 5))
    copies = []
    for number in range(count):
        varied = data.copy()
        steps = number + number // 26 * letters_so_far[moved]
        varied[moved] = (data[moved] - ord("a") + steps) % 26 + ord("a")
        copies.append(varied.tobytes())
    return copies


def documents(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.xml"))


def size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def emptied(name: str) -> Path:
    """A path in the scratch folder, after deleting whatever was there."""
    shutil.rmtree(SCRATCH / name, ignore_errors=True)
    SCRATCH.mkdir(parents=True, exist_ok=True)
    return SCRATCH / name


def once(name: str, fill) -> Path:
    """A folder that `fill(path)` creates on the first call, and that later runs reuse."""
    if not (SCRATCH / name).exists():
        draft = emptied(f"{name}.{os.getpid()}")
        fill(draft)
        draft.rename(SCRATCH / name)
    return SCRATCH / name


def _data(name: str) -> Path:
    if not (DATA / name).exists():
        raise SystemExit(f"The benchmarks need {DATA / name}.")
    return DATA / name
