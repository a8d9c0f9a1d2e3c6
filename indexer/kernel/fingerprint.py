"""Tells whether the library was built from these C files. `setup.py` runs this module too."""

from hashlib import blake2b
from pathlib import Path


def fingerprint(folder: Path) -> int:
    sources = b"\0".join(path.read_bytes() for path in sorted(folder.glob("*.[ch]")))
    return int.from_bytes(blake2b(sources, digest_size=7).digest(), "little")
