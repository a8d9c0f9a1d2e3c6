"""Counts of results by host and by kind of node."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from urllib.parse import urlsplit

from ..engine.run import Run
from ..engine.session import Session
from ..model.results import FacetValue, Result

SAMPLE = 500
"""Where DuckDB cannot count the results, so many of the first are counted."""

_SAMPLE_BYTES = 16 << 20
_SHOWN = 12
_SITE = "regexp_extract(url, '^[^/]*//[^/?#]*')"
_LOCAL = "local files"


def facets_of(result: Result) -> tuple[str, str] | None:
    """The host and kind of a node or an answer."""
    node = result.get("root", result)
    return (_host(node["url"]), kind_of(node["path"])) if node["type"] == "node" else None


def _host(url: str) -> str:
    return urlsplit(url).netloc or _LOCAL


def kind_of(path: str) -> str:
    return path.rpartition("/")[2] or "document"


def periods(years: Sequence[FacetValue], most: int) -> list[FacetValue]:
    """Counts by year, or where those would be more than `most`, by decade or century."""
    for width in (1, 10, 100, 1000):
        counts = Counter[int]()
        for year in years:
            counts[int(year["value"]) // width * width] += year["count"]
        if len(counts) <= most:
            break
    spans = ((first, first + width - 1, count) for first, count in counts.items())
    return [{"value": a if a == b else f"{a}..{b}", "count": count} for a, b, count in spans]


def choosing(session: Session, host: str | None, kind: str | None) -> Callable[[int, int], bool]:
    """Whether a document and a path have the chosen host and kind."""
    rows = session.look_up(f"SELECT {_SITE}, list(doc) FROM versions GROUP BY ALL") if host else []
    docs = {doc for site, listed in rows if _host(site) == host for doc in listed}
    return lambda doc, path: (
        (not host or doc in docs) and kind in (None, kind_of(session.summary.label(path)))
    )


def count_places(session: Session, found: list[tuple[int, int]]) -> dict[str, Any]:
    """From the document and path of each of the first results."""
    docs, paths = ([place[n] for place in found[:SAMPLE]] for n in (0, 1))
    sql = f"SELECT unnest('{docs}'::BIGINT[]) AS doc, unnest('{paths}'::BIGINT[]) AS path"
    with session.run() as run:
        return count(session, run, sql, complete=len(found) <= SAMPLE)


def count(session: Session, run: Run, nodes: str, complete: bool = True) -> dict[str, Any]:
    """`nodes` is a SELECT with the `doc` and `path` of each result."""
    rows = run.all(
        f"SELECT {_SITE}, path, sum(n)::BIGINT"
        f" FROM (SELECT doc, path, count(*) AS n FROM ({nodes}) GROUP BY ALL)"
        " JOIN versions USING (doc) GROUP BY ALL ORDER BY ALL"
    )
    pairs: Counter[tuple[str, str]] = Counter()
    for site, path, number in rows:
        pairs[_host(site), kind_of(session.summary.label(path))] += number
    return _summary(pairs, pairs.total(), complete)


def count_first(results: Iterable[Result]) -> dict[str, Any]:
    pairs: Counter[tuple[str, str]] = Counter()
    total, room = 0, _SAMPLE_BYTES
    for result in results:
        if total == SAMPLE or room < 0:
            return _summary(pairs, total, complete=False)
        total, room = total + 1, room - len(result.get("root", result).get("xml", ""))
        if pair := facets_of(result):
            pairs[pair] += 1
    return _summary(pairs, total, complete=True)


def _summary(pairs: Counter[tuple[str, str]], total: int, complete: bool) -> dict[str, Any]:
    hosts: Counter[str] = Counter()
    kinds: Counter[str] = Counter()
    for (host, kind), number in pairs.items():
        hosts[host] += number
        kinds[kind] += number
    top = {"host": hosts.most_common(_SHOWN), "kind": kinds.most_common(_SHOWN)}
    return {"total": total, "complete": complete, **top}
