"""What candidates are sorted, grouped and restricted by.

A global comparator is XPath from the candidate, and looks at the documents. A local one looks at
the aggregate: `$d` is the entries of the slot d that are linked to the candidate, and `count($d)`
their number. `count` of the slot's own variable is the size of a group.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...store.errors import UsageError
from ..algebra import tree as t
from ..algebra.rewrite import rewrite
from ..engine.run import Run
from ..errors import QueryError
from ..model.nodes import NodeTest
from ..sql.atoms import as_string
from ..sql.evaluate import rows, truth
from ..sql.frame import Frame
from ..sql.plan import Plan, Select
from ..sql.scans import Scan
from ..sql.schemafree.thesaurus import with_thesaurus
from ..syntax.languages import prepared
from ..syntax.xquery.prolog import Module
from .arrays import Flags, Ints, flagged
from .view import View

_SLOT = r"\$([^\s()$/\[=!<>]+)"
_LINKED = re.compile(rf"\s*{_SLOT}\s*")
_COUNT = re.compile(rf"\s*count\s*\(\s*{_SLOT}\s*\)\s*")
_COUNT_TEST = re.compile(rf"{_COUNT.pattern}(!=|<=|>=|[=<>])\s*([0-9]{{1,18}})\s*")
_OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def passing(view: View, name: str, condition: str) -> Flags:
    """The candidates for which the condition holds."""
    if test := _COUNT_TEST.fullmatch(condition):
        found: Flags = _OPERATORS[test[2]](_counts(view, name, view.slot(test[1])), int(test[3]))
        return found
    with _focused(view, name, condition, view.count.alive[name]) as (run, frame, expr, place):
        frame.filter(truth(expr, frame))
        (places,) = run.arrays(frame.plan.write(frame.select({"place": place})))
    return flagged(len(view.findings.slots[name]), places)


def values(view: View, name: str, by: str) -> dict[int, list[str]]:
    """The values of `by`, with white space normalised, for each candidate that is in an answer."""
    found: dict[int, list[str]] = {at: [] for at in np.flatnonzero(view.count.alive[name]).tolist()}
    if counted := _COUNT.fullmatch(by):
        counts = _counts(view, name, view.slot(counted[1])).tolist()
        return {at: [str(counts[at])] for at in found}
    if (linked := _LINKED.fullmatch(by)) and (other := view.slot(linked[1])) != name:
        labels, entries = entry_values(view, other), view.entries(name)
        held: list[list[str]] = [[] for _ in entries.first]
        for ours, theirs in np.transpose(view.links(name, other)).tolist():
            held[ours].append(labels[theirs])
        return {at: held[entries.of[at]] for at in found}
    with _focused(view, name, by, view.count.alive[name]) as (run, frame, expr, place):
        items = rows(expr, frame)
        text = f"normalize_space({as_string(items.item, frame)})"
        select = frame.select({"place": place, "text": text}, items.order_by)
        for batch in run.batches(frame.plan.write(select)):
            for at, value in batch:
                found[at] += [value] if value is not None else []
    return found


def entry_values(view: View, name: str) -> list[str]:
    """The value of each entry: a candidate's own, or that which a group shares."""
    first, grouping = view.entries(name).first, view.arranged[name].grouping
    if grouping and grouping.labels is not None:
        return [grouping.labels[leader] for leader in grouping.leader[first].tolist()]
    own = values(view, name, ".")
    return [own[at][0] for at in first.tolist()]


def collapsed(view: View, name: str, among: Flags) -> Ints:
    """For each candidate in `among`, the index of the first one with the same value.

    The values [x, y, x] give [0, 1, 0]. Any other candidate gets its own index.
    """
    with _focused(view, name, ".", among) as (run, frame, expr, place):
        text = as_string(rows(expr, frame).item, frame)
        (value,) = frame.bind([f"normalize_space({text})"], "value")
        columns = {"place": place, "leader": f"min({place}) OVER (PARTITION BY {value})"}
        places, leaders = run.arrays(frame.plan.write(frame.select(columns)))
    leader = np.arange(len(view.findings.slots[name]))
    leader[places] = leaders
    return leader


def _counts(view: View, name: str, other: str) -> Ints:
    """The value of `count($other)` for each candidate of the slot `name`."""
    entries = view.entries(name)
    counts = entries.size
    if other != name:
        counts = np.bincount(view.links(name, other).left, minlength=len(counts))
    # The candidates that are in no answer have the entry -1.
    return np.append(counts, 0)[entries.of]


@contextmanager
def _focused(
    view: View, name: str, text: str, among: Flags
) -> Iterator[tuple[Run, Frame, t.Expr, str]]:
    """Prepares to evaluate `text` with each candidate in `among` as the context node.

    Yields the run, a frame with a row for each candidate, the parsed expression, and the column
    that holds the candidate's index.
    """
    slot, places = view.findings.slots[name], np.flatnonzero(among)
    plan = Plan(view.session)
    scan = Scan(plan, frozenset(np.unique(slot.path[places]).tolist()), NodeTest())
    begin, place = plan.name("begin"), plan.name("place")
    frame = Frame(plan, scan.name, scan.columns)
    chosen = plan.add("chosen", Select({begin: "begin", place: "place"}, "candidates"))
    frame.join(chosen, [place], f"{begin} = {scan.node.sql}")
    frame.assign(view.findings.tree.variables[name].var, (scan.node,))
    frame.identity = (scan.node.sql,)
    try:
        with view.session.run(
            {"candidates": {"begin": slot.begin[places], "place": places}}
        ) as run:
            yield run, frame, _parsed(view, name, text), place
    except RecursionError:
        raise QueryError("the expression is nested too deeply, or is too long a chain") from None


def _parsed(view: View, name: str, text: str) -> t.Expr:
    tree = view.findings.tree
    variables = {each.name: t.Var(each.var) for each in tree.variables.values()}
    parser = Module(*prepared(text, {**tree.given, **variables}))
    parser.scope = replace(parser.scope, namespaces=tree.namespaces, focus=variables[name])
    expr = with_thesaurus(parser.finish(parser.expression()), tree.thesaurus)
    for other, var in variables.items():
        if other != name and var.name in expr.free:
            raise UsageError(
                f"an operation on {name} can name another slot only as `${other}`, "
                f"`count(${other})` or `count(${other}) >= 2`. For its values, restrict {other}."
            )
    return rewrite(expr)
