"""How often three words of a title, or two authors' names, find a record among all real data.

python -m benchmarks.known_items [STORE]
"""

import sys
import tarfile
from collections import defaultdict
from pathlib import Path

from tests.support.known_items import by_title_words, by_two_authors
from xmlseek.query import Index

from . import corpora
from .build import store_of

TRIES, TRIES_OF_A_PROFILE = 1000, 30


def mixed_store() -> Path:
    def unpack(folder: Path) -> None:
        for name in (*corpora.CORPORA, "samples", "vocabularies", "judged"):
            with tarfile.open(corpora.DATA / f"{name}.tar.xz") as tar:
                wanted = [member for member in tar if not member.name.startswith("w3c")]
                tar.extractall(folder, wanted, filter="data")

    return store_of("mixed", corpora.once("mixed", unpack))


def main(store: str | None = None) -> None:
    with Index.open(store or mixed_store()) as index:
        groups = defaultdict(list)
        for record in index.find("*"):
            groups["all"].append(record)
            groups[record["profile"]].append(record)
        print("| Profile | Title words: first | Two authors: found |\n|---|--:|--:|")
        for name, records in groups.items():
            tries = TRIES if name == "all" else TRIES_OF_A_PROFILE
            ways = [list(way(index, records, tries)) for way in (by_title_words, by_two_authors)]
            cells = (f"{sum(is_found for _, is_found in way)} of {len(way)}" for way in ways)
            if len(records) >= TRIES_OF_A_PROFILE:
                print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
