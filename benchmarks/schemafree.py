"""What it costs not to know the markup, on the ACL corpus.

Each `mlcas` query is timed beside the same question with its paths written out. Then `meet` is
timed on terms with more and more matches.

python -m benchmarks.schemafree [--runs N] [--store STORE]
"""

import argparse
from statistics import median

from xmlseek.query import Index

from . import corpora
from .build import store_of
from .timing import seconds_to_read

# The question, then with `mlcas`, then with the paths written out.
QUESTIONS = [
    (
        "titles by one author",
        'for $a in mlcas //author, $t in mlcas //title where $a/last = "Gurevych" return $t',
        'for $p in //paper, $a in $p/author, $t in $p/title where $a/last = "Gurevych" return $t',
    ),
    (
        "the same, by surname",
        'for $l in mlcas //last, $t in mlcas //title where $l = "Gurevych" return $t',
        'for $p in //paper, $l in $p/author/last, $t in $p/title where $l = "Gurevych" return $t',
    ),
    (
        "the same, title first",
        'for $t in mlcas //title, $l in mlcas //last where $l = "Gurevych" return $t',
        'for $p in //paper, $t in $p/title, $l in $p/author/last where $l = "Gurevych" return $t',
    ),
    (
        "authors of a topic",
        'for $t in mlcas //title, $a in mlcas //author where $t contains text "sarcasm" return $a',
        'for $p in //paper, $t in $p/title, $a in $p/author where $t contains text "sarcasm" '
        "return $a",
    ),
    (
        "titles and years",
        "for $a in mlcas //author, $t in mlcas //title, $y in mlcas //year "
        'where $a/last = "Gurevych" return <result>{$t, $y}</result>',
        "for $v in //volume, $p in $v/paper, $a in $p/author, $t in $p/title, $y in $v/meta/year "
        'where $a/last = "Gurevych" return <result>{$t, $y}</result>',
    ),
    (
        "co-authors",
        "for $a in mlcas //author, $b in mlcas //author "
        'where $a/last = "Gurevych" and $a != $b return $b',
        "for $p in //paper, $a in $p/author, $b in $p/author "
        'where $a/last = "Gurevych" and $a != $b return $b',
    ),
    (
        "all authors and titles",
        "count(for $a in mlcas //author, $t in mlcas //title return $t)",
        "count(for $p in //paper, $a in $p/author, $t in $p/title return $t)",
    ),
    (
        "all authors and years",
        "count(for $a in mlcas //author, $y in mlcas //year return $y)",
        "count(for $v in //volume, $a in $v/paper/author, $y in $v/meta/year return $y)",
    ),
]

MEETS = [
    ("sarcasm", "irony"),
    ("translation", "german"),
    ("translation", "models"),
    ("language", "models"),
    ("we", "in"),
    ("the", "of"),
    ("t*", "a*"),
]


def milliseconds(ask) -> float:
    return seconds_to_read(ask) * 1000


def first_run(store: str, query: str) -> float:
    with Index.open(store) as index:
        return milliseconds(lambda: index.query(query))


def compare_with_paths(store: str, runs: int) -> None:
    print(f"{'':24}{'results':>8}{'paths':>8}{'warm ms':>10}{'paths':>7}{'ratio':>7}", end="")
    print(f"{'first ms':>10}{'paths':>7}{'ratio':>7}")
    with Index.open(store) as index:
        for label, *queries in QUESTIONS:
            answers = [list(index.query(query)) for query in queries]
            counts = [a[0]["value"] if a[0]["type"] == "value" else len(a) for a in answers]
            warm = [
                [milliseconds(lambda q=q: index.query(q)) for q in queries]
                for _ in range(2 * runs + 4)
            ]
            first = [[first_run(store, query) for query in queries] for _ in range(runs)]
            line = f"{label:24}{counts[0]:8}{counts[1]:8}"
            for times in (warm[4:], first):
                free, aware = map(median, zip(*times, strict=True))
                line += f"{free:10.1f}{aware:7.1f}{free / aware:7.2f}"
            print(line, flush=True)


def count_matches(index: Index, terms: tuple[str, ...]) -> int:
    counts = (f'count((//text() | //@*)[. contains text "{term}"])' for term in terms)
    return next(iter(index.query(" + ".join(counts))))["value"]


def time_meets(store: str, runs: int) -> None:
    print(f"\n{'meet, top ten':24}{'matches':>9}{'meets':>8}{'ms':>8}{'µs a further match':>20}")
    least = None
    with Index.open(store) as index:
        for terms in MEETS:
            found, meets = (
                count_matches(index, terms),
                sum(t["count"] for t in index.meet(terms).types()),
            )
            time = median(
                milliseconds(lambda t=terms: index.meet(t, limit=10)) for _ in range(runs)
            )
            slope = f"{(time - least[1]) * 1000 / (found - least[0]):20.2f}" if least else ""
            least = least or (found, time)
            print(f"{' '.join(terms):24}{found:9}{meets:8}{time:8.0f}{slope}", flush=True)


def main(runs: int = 5, store: str | None = None) -> None:
    store = store or str(store_of("acl", corpora.corpora() / "acl"))
    compare_with_paths(store, runs)
    time_meets(store, runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="the median of this many is shown")
    parser.add_argument("--store", help="a store of the ACL corpus  [default: a new one]")
    main(**vars(parser.parse_args()))
