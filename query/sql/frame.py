"""A frame is a SELECT under construction, with one row for each iteration of the enclosing loops.

A variable is a few of its columns. A `for` joins more rows to it, a condition filters it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from enum import IntEnum
from typing import NamedTuple

from ..algebra import tree as t
from .plan import Plan, Select, is_column, is_guarded
from .values import items
from .values.items import Item


class Reach(IntEnum):
    """How far apart the items of one iteration may lie."""

    ONE = 0
    SIBLINGS = 1
    DOCUMENT = 2
    ANYWHERE = 3


class Rows(NamedTuple):
    """A sequence in a frame that now has one row for each item of each iteration.

    Within an iteration the integers `order` sort the items, and the integer columns `key` tell
    them apart. `sort` is a cheaper way to say `order` in an ORDER BY.
    """

    item: Item
    order: tuple[str, ...] = ()
    key: tuple[str, ...] = ()
    reach: Reach = Reach.ONE
    in_document_order: bool = False
    ordinal: str | None = None
    sort: tuple[str, ...] = ()

    @property
    def order_by(self) -> str:
        terms = self.sort or self.order
        return f"ORDER BY {', '.join(terms)}" if terms else ""


class Entry(NamedTuple):
    """What a frame had before an operator multiplied its rows."""

    columns: tuple[str, ...]
    identity: tuple[str, ...]


class Attempt(NamedTuple):
    """What one subquery inside a `try` computes, so that its errors can be turned into rows.

    `keys` are the columns that link it to its outer frame. `selects` are numbered in the order in
    which they were made. Each of its own `subqueries` comes with the frame that it was made in,
    and with the columns there that match its keys.
    """

    keys: tuple[str, ...]
    selects: list[tuple[int, Select]]
    subqueries: list[tuple[Attempt, Frame, tuple[str, ...]]]


class Frame:
    def __init__(self, plan: Plan, source: str = "", columns: Iterable[str] = ()) -> None:
        self.plan = plan
        self.source = source
        self.where: tuple[str, ...] = ()
        self.columns = tuple(columns)
        self.identity: tuple[str, ...] = ()
        """The columns that tell iterations apart."""
        self.variables: dict[str, Item] = {}
        self.guard = "true"
        """In a branch of an `if`: the rows for which the value will be used."""
        self.conditional = False
        """Whether even a constant may be computed only if the frame has rows."""
        self.selective = False
        """Whether its rows have passed a look-up, and so are probably few."""
        self.calls = 0
        """How many calls of function values enclose it."""
        self.attempt: Attempt | None = None
        """Inside a `try`: where its selects are noted."""

    def fork(self) -> Frame:
        self.freeze()
        return copy(self)

    def entry(self) -> Entry:
        return Entry(self.columns, self.identity)

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Variables and loops that begin inside end with it. Their rows and columns stay."""
        saved = self.variables, self.identity, self.guard
        yield
        self.variables, self.identity, self.guard = saved

    def select(self, columns: dict[str, str], rest: str = "") -> Select:
        select = Select(columns, self.source, list(self.where), rest)
        if self.attempt:
            self.attempt.selects.append((self.plan.serial(), select))
        return select

    def become(self, step: str, columns: Iterable[str]) -> None:
        self.source, self.where, self.columns = step, (), tuple(columns)

    def freeze(self, more: dict[str, str] | None = None, keep: Iterable[str] = ()) -> str:
        """Make the frame so far a named step, perhaps with more columns, and go on from it."""
        if more or self.where or " " in self.source:
            columns = {**{name: name for name in self.columns}, **(more or {})}
            hint = next(iter(more)).rpartition("_")[0] if more else "rows"
            self.become(self.plan.add(hint, self.select(columns), keep=frozenset(keep)), columns)
        return self.source

    def join(self, step: str, columns: Iterable[str], on: str = "true", how: str = "JOIN") -> None:
        if self.where:
            # In one SELECT, DuckDB may leave a semi-join until after the joins that follow it.
            self.freeze()
        if how == "JOIN" and on == "true":
            self.source = f"{self.source}\n  CROSS JOIN {step}" if self.source else step
        else:
            self.source = f"{self.source or '(SELECT 1)'}\n  {how} {step} ON {on}"
        self.columns += tuple(columns)

    def filter(self, condition: str) -> None:
        if condition == "true":
            return
        if is_guarded(condition) or any(map(is_guarded, self.where)):
            # DuckDB moves such a condition below the joins of its own SELECT, but no further.
            self.freeze()
        self.where += (condition,)
        if is_guarded(condition):
            self.freeze()

    def bind(self, sqls: Sequence[str], hint: str = "value") -> list[str]:
        """Columns that hold the expressions, so that each is computed once."""
        names = {sql: self.plan.name(hint) for sql in sqls if not is_column(sql)}
        if names:
            self.freeze(
                {
                    name: items.when(self.guard, sql) if is_guarded(sql) else sql
                    for sql, name in names.items()
                }
            )
        return [names.get(sql, sql) for sql in sqls]

    def unnest(self, list_: str, hint: str = "item") -> tuple[str, str]:
        """One row for each element of a list: the element, and its number from 1."""
        (held,) = self.bind([list_], hint + "s")
        element, number = self.plan.name(hint), self.plan.name("number")
        self.freeze(
            {element: f"unnest({held})", number: f"generate_subscripts({held}, 1)"}, keep=[element]
        )
        return element, number

    def pin(self, item: Item, hint: str = "value") -> Item:
        return items.refilled(item, self.bind(list(items.columns(item)), hint))

    def assign(self, variable: str, item: Item) -> Item:
        item = self.pin(item, variable)
        self.variables = {**self.variables, variable: item}
        return item

    def variable(self, item: Item) -> t.Var:
        """A new variable for the item, so that expressions of the algebra can use it."""
        var = t.Var(t.fresh(), many=items.is_sequence(item))
        self.assign(var.name, item)
        return var

    def window(self, function: str, order_by: str = "", within: Iterable[str] = ()) -> str:
        """A window function over the rows of each iteration, as a column."""
        partition = ", ".join(dict.fromkeys((*self.identity, *within)))
        over = f"PARTITION BY {partition} {order_by}" if partition else order_by
        return self.bind([f"{function} OVER ({over.strip()})"], "position")[0]

    def distinct(self, entry: Entry, columns: Iterable[str], key: Iterable[str]) -> None:
        """One row for each iteration and `key`, with only these columns added since `entry`."""
        kept = {name: name for name in (*entry.columns, *columns, *key)}
        keep = frozenset((*entry.identity, *key))
        self.become(self.plan.add("distinct", self.select(kept), keep=keep, distinct=True), kept)

    def take(self, count: int, rows: Rows) -> None:
        """Only the first rows of the whole frame, in the order of a sequence."""
        select = self.select({c: c for c in self.columns}, f"{rows.order_by} LIMIT {count}")
        self.become(self.plan.add("first", select), self.columns)
        self.selective = True

    def group(self, entry: Entry, by: Sequence[str], aggregates: dict[str, str]) -> None:
        """One row for each iteration and value of the columns `by`."""
        keys = dict.fromkeys((*entry.identity, *by))
        kept = {name: name if name in keys else f"any_value({name})" for name in entry.columns}
        kept |= {name: name for name in keys} | aggregates
        rest = f"GROUP BY {', '.join(keys)}" if keys else "GROUP BY () HAVING count(*) > 0"
        self.become(self.plan.add("groups", self.select(kept, rest)), kept)

    def domain(self, variables: Iterable[str]) -> Frame:
        """A frame with one row for each distinct binding of the variables in this one."""
        inner = Frame(self.plan)
        inner.variables = {name: self.variables[name] for name in sorted(variables)}
        inner.conditional = self.conditional or self.guard != "true"
        inner.selective = self.selective and bool(inner.variables)
        held = [key for item in inner.variables.values() for key in items.keys(item)]
        inner.calls = self.calls
        inner.identity = tuple(dict.fromkeys(column for column, _ in held))
        self.plan.opaque.update(column for column, variant in held if variant.type != "node")
        if inner.identity or inner.conditional:
            names = {c: c for item in inner.variables.values() for c in items.columns(item)}
            select = Select(names, self.freeze(), [self.guard] * (self.guard != "true"))
            repeats = not set(self.identity) <= set(inner.identity)
            step = self.plan.add("each", select, keep=frozenset(inner.identity), distinct=repeats)
            inner.become(step, names)
        return inner
