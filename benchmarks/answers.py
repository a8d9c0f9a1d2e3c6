"""The workload's answers and times on one store that holds all three corpora."""

from functools import partial

from xmlseek.query import Index

from .corpora import workload
from .timing import medians_in_turns, seconds_to_read


def answer(index: Index, query: str) -> list[dict]:
    """The results, without the time of the fetch, which differs from crawl to crawl."""
    return [{k: v for k, v in r.items() if k != "fetched_at"} for r in index.query(query)]


def answers(store: object) -> dict[str, list[dict]]:
    with Index.open(str(store)) as index:
        return {case["name"]: answer(index, case["xquery"]) for case in workload()}


def warm_times(*stores: object, runs: int = 5) -> dict[str, list[float]]:
    """The median seconds of each query on each store. The stores take turns, and must agree."""
    indexes, times = [Index.open(str(store)) for store in stores], {}
    for case in workload():
        first, *others = (answer(index, case["xquery"]) for index in indexes)
        assert all(other == first for other in others), f"the answers to {case['name']} differ"
        measures = [partial(seconds_to_read, partial(i.query, case["xquery"])) for i in indexes]
        times[case["name"]] = medians_in_turns(runs, *measures)
    for index in indexes:
        index.close()
    return times
