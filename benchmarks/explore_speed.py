"""Times `xmlseek explore` on ACL volumes: a tree query with six authors beside one with one.

python -m benchmarks.explore_speed [--runs N]
"""

import argparse
from itertools import combinations, pairwise
from statistics import median

from xmlseek.query import Index

from . import corpora
from .build import store_of
from .processes import xmlseek


def authors(number: int, condition: str = "", pairs=(), path: str = "//author") -> str:
    """A tree query with `number` authors of a volume. `condition` must hold for all `pairs`."""
    ranges = ", ".join(f"$a{at} in $v{path.format(at)}" for at in range(number))
    tests = " and ".join(condition.format(f"$a{a}", f"$a{b}") for a, b in pairs)
    return f"for $v in //volume, {ranges}" + (f" where {tests}" if tests else "")


# Variables with the same path share their work, which "each its own test" rules out.
QUERIES = {
    "one author": authors(1),
    "six": authors(6),
    "six, each its own test": authors(6, path="//author[last != '{}']"),
    "six in order": authors(6, "before({}, {})", pairwise(range(6))),
    "six, all distinct": authors(6, "not({} is {})", combinations(range(6), 2)),
}


def main(runs: int = 3) -> None:
    store = store_of("acl", corpora.corpora() / "acl")
    costs = {("text", label): [] for label in QUERIES}
    costs |= {("json", label): [] for label in list(QUERIES)[:3]}
    for _ in range(runs):
        for (format_, label), each in costs.items():
            each.append(xmlseek("explore", QUERIES[label], "--store", store, "--format", format_))
    seconds = {case: median(cost.seconds for cost in each) for case, each in costs.items()}
    with Index.open(store) as index:
        answers = {label: index.explore(text).answers for label, text in QUERIES.items()}
    for (format_, label), taken in seconds.items():
        print(
            f"{format_:5}{label:24}{answers[label]:9.1e} answers{taken:7.2f} s"
            f"{costs[format_, label][-1].peak_mb:6.0f} MB peak"
            f"{taken / seconds[format_, 'one author']:6.1f} times one author"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    main(parser.parse_args().runs)
