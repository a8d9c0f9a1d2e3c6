"""A query's results as workers give them, each for the documents of one stretch of URLs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

from ...store.directory import FEW_SEGMENTS
from ...store.positions import SEGMENT_SHIFT
from ..algebra import tree as t
from ..algebra.rewrite import rewrite
from ..engine.partitions import Partition
from ..engine.session import Session
from ..engine.tasks import Task, Workers
from ..model.arguments import Window
from ..sql.plan import Plan
from ..sql.pruning import segments_needed
from ..sql.sources import handed_over
from ..sql.statement import statement
from .decoding import Decoder


def results_of(
    workers: Workers, session: Session, expr: t.Expr, tables: Mapping[str, Any], window: Window
) -> Iterator[Any]:
    """`expr` must be one that can be put to each document in turn."""
    numbers = set(session.segments)
    if len(numbers) > FEW_SEGMENTS:
        numbers &= segments_needed(rewrite(expr), session)
    answer = partial(_answer, expr, next(t.serials), tables, window.stop)
    tasks = [Task(partial(answer, part), size) for part, size in _partitions(session, numbers)]
    return islice(workers("Query", session, tasks), window.offset, window.stop)


def _partitions(session: Session, numbers: set[int]) -> list[tuple[Partition, int]]:
    """About one for each segment, with its bytes. Their results follow one another by URL.

    Where the URLs of segments mingle, as an increment's do, all are cut into stretches of one size.
    """
    chosen = session.only(numbers)
    if chosen.in_url_order:
        return [(Partition((segment.number,)), segment.size) for segment in chosen.segments]
    stretches = session.look_up(f"""
        WITH placed AS (
          SELECT url, doc, size, (sum(size + 1) OVER (ORDER BY url) - 1) * {len(numbers)}
                                 // sum(size + 1) OVER () AS stretch
          FROM {session.table("documents", numbers)})
        SELECT min(url), list(DISTINCT doc >> {SEGMENT_SHIFT}), sum(size)::BIGINT
        FROM placed GROUP BY stretch ORDER BY stretch""")
    ends = [url for url, _, _ in stretches[1:]] + [None]
    return [
        (Partition(tuple(sorted(segments)), url, end), size)
        for (url, segments, size), end in zip(stretches, ends, strict=False)
    ]


def _answer(
    expr: t.Expr,
    serial: int,
    tables: Mapping[str, Any],
    limit: int | None,
    partition: Partition,
    session: Session,
) -> Iterator[Any]:
    while next(t.serials) < serial:  # The names that the compiler makes up must be new to `expr`.
        pass
    sql, shape = statement(expr, Plan(session, tables, partition=partition), limit, 0)
    decoder, run = Decoder(shape, session.fragments), session.run(handed_over(tables))
    for rows in run.stream(lambda run: run.batches(sql)):
        yield from decoder.records(rows)
