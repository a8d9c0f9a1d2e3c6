"""The temporary tables of one exploration.

A table that is asked for twice, as by two variables with the same path, is made only once.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..engine.run import Run, temporary_table_sql
from ..model.nodes import Paths
from ..sql.frame import Frame
from ..sql.plan import Plan, Select
from ..sql.values.items import NODE_COLUMNS, Variant
from .arrays import Ints, allow_rows

if TYPE_CHECKING:
    from ..engine.session import Session

NODE = ", ".join(f'"{column}"' for column in NODE_COLUMNS)

Writer = Callable[[Frame], Select]


class Workspace:
    def __init__(self, session: Session, run: Run) -> None:
        self.session, self._run = session, run
        self._rows: dict[str, int] = {}
        self._fetched: dict[str, list[Ints]] = {}
        self._script: list[tuple[str, str | Writer]] = []

    def table(self, hint: str, select: str | Writer) -> str:
        name, rows = self._run.temporary_table(hint, self._written(select))
        if name not in self._rows:
            self._rows[name] = rows
            self._script.append((temporary_table_sql(name, ""), select))
        return name

    def fetch(self, table: str, columns: str, order: str) -> list[Ints]:
        select = f"SELECT {columns} FROM {table} ORDER BY {order}"
        if select not in self._fetched:
            held = sum(len(arrays[0]) for arrays in self._fetched.values())
            allow_rows(held + self._rows[table])
            self._script.append(("", select))
            self._fetched[select] = self._run.arrays(select)
        return self._fetched[select]

    def finish(self) -> Callable[[], str]:
        """Frees the fetched arrays. Returns a function that writes the SQL for `--explain`."""
        script, self._script, self._fetched = self._script, [], {}
        return lambda: ";\n".join(head + self._written(select, True) for head, select in script)

    def _written(self, select: str | Writer, portable: bool = False) -> str:
        if isinstance(select, str):
            return select
        frame = Frame(Plan(self.session, portable=portable))
        return frame.plan.write(select(frame))


def bind(
    frame: Frame, var: str, table: str, paths: Paths, *more: str, under: str | None = None
) -> list[str]:
    """Let a variable range over a table's nodes, or those whose `above` is `under`.

    Returns the frame's columns for the nodes' `begin` and for the table's columns `more`.
    """
    names = {column: frame.plan.name(column) for column in (*NODE_COLUMNS, *more)}
    read = Select({name: f'"{column}"' for column, name in names.items()}, table)
    on = f"{names['above']} = {under}" if under else "true"
    frame.join(frame.plan.add("slot", read), read.columns, on)
    frame.assign(var, (Variant("node", {c: names[c] for c in NODE_COLUMNS}, True, paths),))
    frame.identity += (names["begin"],)
    return [names[column] for column in ("begin", *more)]
