"""Counts of results by host and by kind of node."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from ..engine.run import Run
from ..engine.session import Session
from ..meet.meets import Meets
from ..meet.terms import places_sql
from ..results import Results
from ..results.rows import Record
from ..search.searching import Wanted, places
from ..sql.plan import Plan

SAMPLE = 500
"""Where DuckDB cannot count the results, so many of the first are counted."""

_SAMPLE_BYTES = 16 << 20
_SHOWN = 12
_SITE = "regexp_extract(url, '^[^/]*//[^/?#]*')"
_LOCAL = "local files"


def facets_of(record: Record) -> tuple[str, str] | None:
    """The host and kind of a node or an answer."""
    node = record.get("root", record)
    return (_host(node["url"]), kind_of(node["path"])) if node["type"] == "node" else None


def _host(url: str) -> str:
    return urlsplit(url).netloc or _LOCAL


def kind_of(path: str) -> str:
    return path.rpartition("/")[2] or "document"


def choosing(session: Session, host: str | None, kind: str | None) -> Wanted:
    """Whether a document and a path have the chosen host and kind."""
    rows = session.look_up(f"SELECT {_SITE}, list(doc) FROM versions GROUP BY ALL") if host else []
    docs = {doc for site, listed in rows if _host(site) == host for doc in listed}
    return lambda doc, path: (
        (not host or doc in docs) and kind in (None, kind_of(session.summary.label(path)))
    )


def count_nodes(results: Results) -> dict[str, Any] | None:
    """Exact counts, without cutting a fragment, if the search query gives stored nodes alone."""
    session, sql = results._session, results._sql
    sql = sql if isinstance(sql, str) else sql()
    with session.run(results._tables) as run:
        if [row[0] for row in run.all(f"DESCRIBE {sql}")] != ["begin", "end", "doc", "path"]:
            return None
        return _counted(session, run, f"FROM ({sql}) WHERE begin IS NOT NULL")


def count_meets(meets: Meets) -> dict[str, Any]:
    session = meets._session
    with session.run() as run:
        return _counted(session, run, places_sql(Plan(session), meets._question))


def count_answers(session: Session, text: str, stem: str | None) -> dict[str, Any]:
    found = places(session, text, stem, SAMPLE + 1)
    docs, paths = ([place[n] for place in found[:SAMPLE]] for n in (0, 1))
    sql = f"SELECT unnest('{docs}'::BIGINT[]) AS doc, unnest('{paths}'::BIGINT[]) AS path"
    with session.run() as run:
        return _counted(session, run, sql, complete=len(found) <= SAMPLE)


def _counted(session: Session, run: Run, nodes: str, complete: bool = True) -> dict[str, Any]:
    rows = run.all(
        f"SELECT {_SITE}, path, sum(n)::BIGINT"
        f" FROM (SELECT doc, path, count(*) AS n FROM ({nodes}) GROUP BY ALL)"
        " JOIN versions USING (doc) GROUP BY ALL ORDER BY ALL"
    )
    pairs: Counter[tuple[str, str]] = Counter()
    for site, path, count in rows:
        pairs[_host(site), kind_of(session.summary.label(path))] += count
    return _summary(pairs, pairs.total(), complete)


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
