"""What `tags` alone tells of the nodes on some label paths, with no document read. Hidden versions
count too."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ...indexer.arrays import Ints, distinct, run_starts, running_total, stable_order, to_arrow
from ..engine.meter import checked
from ..engine.session import Session
from ..model.nodes import LabelPath
from ..records.row_groups import RowGroup
from .nodes import Names, groups_of_tags, numbers
from .selection import segments


def first_positions(session: Session, paths: Iterable[LabelPath]) -> dict[LabelPath, int]:
    """Where the first node of each path begins."""
    found: dict[LabelPath, int] = {}
    missing = set(paths)
    for group in _groups(session, missing):
        ids, begins = map(numbers, group.read(["path", "begin"]).columns)
        changes = run_starts(ids)
        for path, rows in _by_path(session, ids[changes], missing):
            found[path] = int(begins[changes[rows[0]]])
            missing.remove(path)
    return found


def stored_values(session: Session, paths: set[LabelPath]) -> Iterator[tuple[LabelPath, pa.Array]]:
    """Paths with some of their values, until each stored value has come, or the caller has taken
    the path out of the set."""
    for group in _groups(session, paths):
        ids, values = (c.combine_chunks() for c in group.read(["path", "value"], ["value"]).columns)
        for path, rows in _by_path(session, numbers(ids), paths):
            places = values.indices.take(to_arrow(rows)).unique().drop_null()
            yield path, values.dictionary.take(places)


def _groups(session: Session, paths: set[LabelPath]) -> Iterator[RowGroup]:
    """Those that may hold one of the paths, which get fewer meanwhile. The nodes of a name come in
    order of position."""
    count, names = len(paths), Names(paths)
    for segment in segments(session, None):
        for group in checked(groups_of_tags(session, segment) if paths else ()):
            if len(paths) < count:
                count, names = len(paths), Names(paths)
            if names.may_be_in(group):
                yield group


def _by_path(
    session: Session, ids: Ints, paths: set[LabelPath]
) -> Iterator[tuple[LabelPath, Ints]]:
    """Those of the paths that occur in the column `ids`, each with its rows in order."""
    place, distinct_ids = distinct(ids)
    order, bounds = stable_order(place), running_total(np.bincount(place)).tolist()
    occurring = session.summary.each(distinct_ids.tolist())
    for path, (start, stop) in zip(occurring, pairwise(bounds), strict=True):
        if path in paths:
            yield path, order[start:stop]
