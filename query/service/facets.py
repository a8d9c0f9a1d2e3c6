"""Counts of results by host and by kind of node."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from ..records import Record
from ..results import Results

SAMPLE = 500
"""Where DuckDB cannot count the results, so many of the first are counted."""

_SAMPLE_BYTES = 16 << 20
_SHOWN = 12
_LOCAL = "local files"


def facets_of(record: Record) -> tuple[str, str] | None:
    """The host and kind of a node or an answer."""
    node = record.get("root", record)
    return (_host(node["url"]), kind_of(node["path"])) if node["type"] == "node" else None


def _host(url: str) -> str:
    return urlsplit(url).netloc or _LOCAL


def kind_of(path: str) -> str:
    return path.rpartition("/")[2] or "document"


def count_nodes(results: Results) -> dict[str, Any] | None:
    """Exact counts, without cutting a fragment, if the search query gives stored nodes alone."""
    session, sql = results._session, results._sql
    sql = sql if isinstance(sql, str) else sql()
    with session.run(results._tables) as run:
        if [row[0] for row in run.all(f"DESCRIBE {sql}")] != ["begin", "end", "doc", "path"]:
            return None
        rows = run.all(
            "SELECT regexp_extract(url, '^[^/]*//[^/?#]*'), path, sum(n)::BIGINT FROM ("
            f"SELECT doc, path, count(*) AS n FROM ({sql}) WHERE begin IS NOT NULL GROUP BY ALL"
            ") JOIN versions USING (doc) GROUP BY ALL"
        )
    pairs: Counter[tuple[str, str]] = Counter()
    for site, path, count in rows:
        pairs[_host(site), kind_of(session.summary.label(path))] += count
    return _summary(pairs, pairs.total(), complete=True)


def count_first(records: Iterable[Record]) -> dict[str, Any]:
    pairs: Counter[tuple[str, str]] = Counter()
    total, room = 0, _SAMPLE_BYTES
    for record in records:
        if total == SAMPLE or room < 0:
            return _summary(pairs, total, complete=False)
        total, room = total + 1, room - len(record.get("root", record).get("xml", ""))
        if pair := facets_of(record):
            pairs[pair] += 1
    return _summary(pairs, total, complete=True)


def _summary(pairs: Counter[tuple[str, str]], total: int, complete: bool) -> dict[str, Any]:
    hosts: Counter[str] = Counter()
    kinds: Counter[str] = Counter()
    for (host, kind), count in pairs.items():
        hosts[host] += count
        kinds[kind] += count
    top = {"host": hosts.most_common(_SHOWN), "kind": kinds.most_common(_SHOWN)}
    return {"total": total, "complete": complete, **top}
