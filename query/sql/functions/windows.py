"""Where the windows of a window clause begin and end."""

from __future__ import annotations

from bisect import bisect_left

from ...algebra import tree as t
from ...engine.udfs import udf
from ..frame import Frame, Reach, Rows
from ..subquery import Subquery
from ..values import items
from ..values.items import Variant, atom
from .registry import translated, value_of


@udf("BIGINT[]", "BIGINT[]", "BIGINT", "VARCHAR", "BOOLEAN", "BOOLEAN", result="BIGINT[][]")
def window_bounds(
    starts: list[int], stops: list[int], size: int, ending: str, tumbling: bool, only_end: bool
) -> list[list[int]]:
    """The first and the last position of each window in a sequence of `size` items.

    `starts` are the positions that meet the start condition. `ending` says what `stops` holds:
    with "shared", the positions at which any window ends; with "own", the end for each start, or
    0 if it has none. With "none", a window ends before the next one.
    """
    found: list[list[int]] = []
    for number, start in enumerate(starts):
        if tumbling and found and start <= found[-1][1]:
            continue
        if ending == "none":
            stop = starts[number + 1] - 1 if number + 1 < len(starts) else size
        elif ending == "own":
            stop = stops[number]
        else:
            stop = stops[at] if (at := bisect_left(stops, start)) < len(stops) else 0
        if start <= stop <= size:
            found.append([start, stop])
        elif not only_end:
            found.append([start, size])
        elif tumbling:
            break
    return found


def _listed(positions: t.Expr, frame: Frame) -> str:
    inner = Subquery(positions, frame)
    value = items.first_of(variant.sql for variant in inner.rows.item)
    (listed,) = inner.aggregate(f"list({value}::BIGINT {inner.rows.order_by})", hint="positions")
    return f"coalesce({listed}, [])"


@translated("window-bounds", "struct*", internal=True)
def _window_bounds(
    frame: Frame, starts: t.Expr, stops: t.Expr, size: t.Expr, ending: t.Expr, *flags: t.Expr
) -> Rows:
    """A struct with the fields `start` and `stop` for each window."""
    sqls = [_listed(starts, frame), _listed(stops, frame), value_of(size, "integer", frame)]
    sqls += [value_of(ending, "string", frame), *(value_of(f, "boolean", frame) for f in flags)]
    bounds, number = frame.unnest(f"window_bounds({', '.join(sqls)})", "window")
    fields = tuple(
        (name, (atom("integer", f"{bounds}[{place}]", sure=True),))
        for place, name in enumerate(("start", "stop"), 1)
    )
    item = (Variant("struct", {"present": "true"}, True, fields=fields),)
    return Rows(item, (number,), (number,), Reach.ANYWHERE)
