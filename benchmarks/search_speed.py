"""The top ten of a three-word `search` of ACL, beside counting the papers with the words.

python -m benchmarks.search_speed [--runs N]
"""

import argparse

from xmlseek.query import Index

from . import corpora
from .processes import xmlseek
from .timing import medians_in_turns, seconds_to_read

# Ten short titles have all the words of the first three. The others are answered by longer text.
SEARCHES = [
    "neural machine translation",
    "large language models",
    "hate speech detection",
    "low resource summarization",
    "glacier climate tweets",
    "propose method results",
    "we show that",
]
MANY_TERMS = "the of and a in to for with on we"


def count_query(words: str) -> str:
    selection = " ftand ".join(f'"{word}"' for word in words.split())
    return f"count(//paper[. contains text {selection}])"


def as_commands(store, words: str, runs: int) -> list[float]:
    options = "--store", store, "--format", "jsonl"
    return medians_in_turns(
        runs,
        lambda: xmlseek("search", words, *options).seconds,
        lambda: xmlseek("query", count_query(words), *options).seconds,
    )


def when_warm(index: Index, words: str, runs: int) -> list[float]:
    measures = (
        lambda: seconds_to_read(lambda: index.search(words, limit=10)),
        lambda: seconds_to_read(lambda: index.query(count_query(words))),
    )
    medians_in_turns(2, *measures)  # The index fills its cache.
    return medians_in_turns(runs, *measures)


def main(runs: int = 3) -> None:
    source = corpora.corpora() / "acl"
    store = corpora.once("store-acl", lambda folder: xmlseek("add", source, "--store", folder))
    print(f"{'':28}{'whole command':>26}{'in a warm index':>26}")
    print(f"{'':28}" + f"{'search':>10}{'count':>9}{'ratio':>7}" * 2)
    with Index.open(store) as index:
        for words in SEARCHES:
            pairs = as_commands(store, words, runs), when_warm(index, words, runs)
            cells = (f"{a * 1000:7.0f} ms{b * 1000:6.0f} ms{a / b:7.1f}" for a, b in pairs)
            print(f"{words:28}{''.join(cells)}", flush=True)
        seconds = seconds_to_read(lambda: index.search(MANY_TERMS, limit=10))
    print(f"Ten very common words: {seconds:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    main(parser.parse_args().runs)
