"""Evaluates the tests of a query's formula, and puts a `Fact` in the place of each.

Order, identity and equality between two siblings need only one number for each link, such as its
position or a code for its value. For any other test, DuckDB lists the tuples of siblings that pass.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..algebra import tree as t
from ..sql.atoms import as_string
from ..sql.comparisons import is_single
from ..sql.evaluate import one, truth
from ..sql.frame import Frame
from ..sql.plan import Plan, Select
from ..sql.values import items
from .arrays import flagged
from .facts import Compared, Key, Listed, Marked
from .parsing import Test, Tree
from .semijoins import Reduced
from .workspace import Workspace, bind


class Decider:
    def __init__(self, tree: Tree, slots: dict[str, Reduced], workspace: Workspace) -> None:
        self._variables, self._slots, self._workspace = tree.variables, slots, workspace

    def decided(self, formula: t.Expr) -> t.Expr:
        if not isinstance(formula, Test):
            return formula.map(self.decided)
        keyed = len(formula.slots) == 2 and (self._by_place(formula) or self._by_value(formula))
        return keyed or self._by_list(formula)

    def _by_place(self, test: Test) -> t.Expr | None:
        """Decides `before`, `is`, `<<` and `>>`, or returns None for another test.

        Siblings lie in one document, so their offsets in it can be compared.
        """
        match test.condition:
            case t.Call("before" as op, (t.Var(a), t.Var(b))):
                pass
            case t.CompareOne("is" | "<<" as op, t.Var(a), t.Var(b)):
                pass
            case t.CompareOne(">>", t.Var(b), t.Var(a)):
                op = "<<"
            case _:
                return None
        names = {self._variables[slot].var: slot for slot in test.slots}

        def key(slot: str, last_byte: bool) -> Key:
            found = self._slots[slot].candidates
            offsets = (found.end - 1 if last_byte else found.begin) - found.doc
            return Key(slot, "end" if last_byte else "begin", offsets[found.own])

        return Compared(op.replace("is", "="), key(names[a], op == "before"), key(names[b], False))

    def _by_value(self, test: Test) -> t.Expr | None:
        """Decides `=` or `!=` between one string from each sibling, or returns None."""
        compare = test.condition
        if not isinstance(compare, t.Compare | t.CompareOne) or compare.op not in ("=", "!="):
            return None
        sides = {
            s: side for side in (compare.left, compare.right) if (s := self._owner(side, test))
        }
        if len(sides) < 2:
            return None
        tables = [
            self._workspace.table("strings", partial(self._strings, *side))
            for side in sides.items()
        ]
        both = " UNION ALL ".join(f"SELECT {n} AS side, * FROM {x}" for n, x in enumerate(tables))
        coded = f"SELECT side, link, dense_rank() OVER (ORDER BY text) + 1 AS code FROM ({both})"
        side, link, code = self._workspace.fetch(self._workspace.table("codes", coded), "*", "side")
        keys = []
        for number, (slot, table) in enumerate(zip(sides, tables, strict=True)):
            # A missing value is 0 on one side and 1 on the other, so it equals nothing.
            values = np.full(len(self._slots[slot].candidates.own), number)
            values[link[side == number]] = code[side == number]
            keys.append(Key(slot, table, values))
        equal = Compared("=", *keys)
        present = (Marked(key.slot, key.values > 1) for key in keys)
        return equal if compare.op == "=" else t.And((*present, t.Not(equal)))

    def _owner(self, side: t.Expr, test: Test) -> str | None:
        """The slot that one side of a comparison depends on.

        None if it depends on several, or may give anything but a single node or string for a link.
        """
        own = [slot for slot in test.slots if self._variables[slot].var in side.free]
        if len(own) != 1:
            return None
        trial = Frame(Plan(self._workspace.session, portable=True))
        self._join(trial, (own[0],), side)
        fits = is_single(side, trial) and {v.type for v in one(side, trial)} <= {"node", "string"}
        return own[0] if fits else None

    def _strings(self, slot: str, side: t.Expr, frame: Frame) -> Select:
        (number,) = self._join(frame, (slot,), side)
        item = frame.pin(one(side, frame))
        frame.filter(items.present(item))
        text = as_string(item, frame)
        return frame.select({"link": number, "text": text})

    def _by_list(self, test: Test) -> t.Expr:
        """Decides any test, by having DuckDB list the links or tuples of links that pass it."""

        def passing(frame: Frame) -> Select:
            numbers = self._join(frame, test.slots, test.condition)
            frame.filter(truth(test.condition, frame))
            return frame.select({f"link{at}": number for at, number in enumerate(numbers)})

        links = self._workspace.fetch(self._workspace.table("passed", passing), "*", "link0")
        first = self._slots[test.slots[0]].candidates
        if len(links) == 1:
            return Marked(test.slots[0], flagged(len(first.own), links[0]))
        return Listed(test.slots, first.above[links[0]], tuple(links))

    def _join(self, frame: Frame, slots: tuple[str, ...], expr: t.Expr) -> list[str]:
        """Gives the frame a row for each tuple of siblings. Returns the columns of link indexes."""
        under, numbers = None, []
        parent = self._variables[slots[0]].parent
        if parent and (var := self._variables[parent].var) in expr.free:
            (under,) = bind(frame, var, self._slots[parent].nodes, self._slots[parent].paths)
        for name in slots:
            slot, var = self._slots[name], self._variables[name].var
            link = "row_number() OVER (ORDER BY family, place) - 1 AS link"
            table = self._workspace.table("numbered", f"SELECT *, {link} FROM {slot.table}")
            _, above, number = bind(frame, var, table, slot.paths, "above", "link", under=under)
            under = under or above
            frame.identity += (number,)
            numbers.append(number)
        return numbers
