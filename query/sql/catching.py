"""`try` and `catch`: the body runs with its errors taken out, and a second query finds them.

Each select of the body that could fail gets a twin that lists the failing rows with their errors.
These are joined up through the subqueries to the iterations of the `try`.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..algebra import tree as t
from ..engine.quoting import quote
from ..errors import QueryError
from .evaluate import one, one_of, rows, rows_of
from .frame import Attempt, Frame, Rows
from .plan import Plan, Select, is_guarded
from .subquery import Subquery
from .values import items
from .values.items import Item, atom

_DYNAMIC = ("FO", "XPTY", "XQTY", "XPDY", "XQDY", "SE")


@one_of(t.Try)
def _try(expr: t.Try, frame: Frame) -> Item:
    with frame.scope():
        return one(_tried(expr, frame), frame)


@rows_of(t.Try)
def _try_rows(expr: t.Try, frame: Frame) -> Rows:
    with frame.scope():
        return rows(_tried(expr, frame), frame)


@one_of(t.Uncaught)
def _uncaught(expr: t.Uncaught, frame: Frame) -> Item:
    return _unwatched(expr.input, frame).only()


@rows_of(t.Uncaught)
def _uncaught_rows(expr: t.Uncaught, frame: Frame) -> Rows:
    return _unwatched(expr.input, frame).join()


def _unwatched(expr: t.Expr, frame: Frame) -> Subquery:
    attempt, frame.attempt = frame.attempt, None
    inner = Subquery(expr, frame)
    frame.attempt = attempt
    return inner


def _tried(expr: t.Try, frame: Frame) -> t.Expr:
    """Put the body's value and its error into the frame, and choose between it and the handler."""
    try:
        inner = Subquery(t.Struct(("value",), (expr.body,)), frame, anew=True, catching=True)
    except QueryError as error:
        # A constant pattern or name is checked while the query is translated.
        if not (error.code or "").startswith(_DYNAMIC) or "not supported" in error.message:
            raise
        frame.assign(expr.var, (atom("string", quote(f"{error.code}: {error.message}"), True),))
        return expr.handler
    value = frame.variable(inner.only()[0].fields[0][1])
    assert inner.frame.attempt is not None
    if not (found := _errors(inner.frame.attempt, frame.plan)):
        return value
    step, keys, _, text = found
    on = _matching(keys, tuple(column for _, column, _ in inner.links))
    frame.join(step, [text], on, "LEFT JOIN")
    frame.assign(expr.var, (atom("string", text),))
    return t.If(t.Exists(t.Var(expr.var)), expr.handler, value)


def _matching(ours: list[str], theirs: tuple[str, ...]) -> str:
    return items.all_of(f"{a} IS NOT DISTINCT FROM {b}" for a, b in zip(ours, theirs, strict=True))


def _errors(attempt: Attempt, plan: Plan) -> tuple[str, list[str], str, str] | None:
    """A step with the first error for each key that has one, and its columns: the keys, the
    number of the select that failed, and the error's text. None if nothing can fail."""
    keys = [plan.name("key") for _ in attempt.keys]
    number, text = plan.name("number"), plan.name("error")
    selects = [
        Select(dict(zip((*keys, number, text), (*attempt.keys, *sqls), strict=True)), source, where)
        for sqls, source, where in _failing(attempt, plan)
    ]
    if not selects:
        return None
    earliest, first = plan.name("number"), plan.name("error")
    columns = {key: key for key in keys}
    columns |= {earliest: f"min({number})", first: f"arg_min({text}, {number})"}
    rest = f"GROUP BY {', '.join(keys) or '()'} HAVING count(*) > 0"
    firsts = Select(columns, plan.add("errors", *selects), [f"{text} IS NOT NULL"], rest)
    return plan.add("caught", firsts), keys, earliest, first


def _failing(attempt: Attempt, plan: Plan) -> Iterator[tuple[tuple[str, str], str, list[str]]]:
    """For each way to fail: its number and its error, and the FROM and WHERE that they need."""
    from . import faults

    for number, select in attempt.selects:
        tests, columns = list(select.where), dict(select.columns)
        before, after = [], []
        for place, test in enumerate(tests):
            if is_guarded(test):
                select.where[place], found = faults.split(test)
                before += found
        for name, sql in columns.items():
            if is_guarded(sql):
                select.columns[name], found = faults.split(sql)
                after += found
        harmless = [test for test in tests if not is_guarded(test)]
        for errors, where in ((before, harmless), (after, select.where)):
            if errors:
                yield (str(number), items.first_of(errors)), select.source, list(where)
    for subquery, around, columns_there in attempt.subqueries:
        if inside := _errors(subquery, plan):
            step, keys, number_column, text = inside
            on = items.all_of([_matching(keys, columns_there), around.guard])
            yield (number_column, text), f"{around.source or '(SELECT 1)'} JOIN {step} ON {on}", []
