"""`Aggregate`, the public class of an exploration, and the function that builds one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

from ...store.errors import UsageError
from ..engine import meter
from ..engine.run import Run
from ..model import arguments
from ..model.results import Struct
from ..results import Results
from ..results.columns import Column
from ..sql.fulltext import phrases_sought
from . import export, operations, pages
from .arrays import Ints, allow_rows
from .counting import branches, count
from .deciding import Decider
from .enumeration import structs, unfold
from .facts import Candidates, Findings
from .parsing import Tree
from .semijoins import reduce_tree
from .slots import Slot
from .view import Arrangement, View
from .workspace import Workspace

if TYPE_CHECKING:
    import pyarrow

    from ..engine.session import Session

_ARGUMENTS: dict[str, dict[str, type]] = {
    "restrict": {"ids": list, "where": str},
    "hide": {"ids": list, "where": str},
    "hide_slot": {},
    "group": {"by": str},
    "sort": {"by": str, "descending": bool},
    "replace": {"by": str},
    "detail": {"degree": str},
}


def explore(session: Session, tree: Tree) -> Aggregate:
    with session.run() as run:
        findings = _find(tree, Workspace(session, run))
        counted = count(findings, branches(findings), {})
    arranged = {name: Arrangement(each.parent) for name, each in tree.variables.items()}
    return Aggregate(View(session, findings, counted, arranged))


def _find(tree: Tree, workspace: Workspace) -> Findings:
    reduced = reduce_tree(tree, workspace)
    formula = Decider(tree, reduced, workspace).decided(tree.formula)
    slots = {name: slot.candidates for name, slot in reduced.items()}
    return Findings(tree, slots, formula, workspace.finish())


class Aggregate:
    """All answers to a tree query, folded into a slot for each variable.

    It never changes: an operation returns a new one. Only `restrict` and `hide` change the answers;
    the other operations change how the slots show them. The index must stay open.
    """

    def __init__(self, view: View) -> None:
        self._view = view
        self.answers = view.count.answers
        """The exact number of answers."""
        leaders: dict[Candidates, Ints] = {}
        self.slots = {name: Slot(view, name, leaders) for name in view.visible()}
        """The slots that are not hidden, each followed by those below it."""

    def __repr__(self) -> str:
        counts = ", ".join(f"${name}: {slot.count:,}" for name, slot in self.slots.items())
        return f"<Aggregate of {self.answers:,} answers; {counts}>"

    def __iter__(self) -> Iterator[Struct]:
        return iter(self.enumerate())

    def enumerate(
        self,
        through: Mapping[str, Sequence[str]] | None = None,
        limit: int | None = None,
        offset: int = 0,
    ) -> Results[Struct]:
        """The answers as structs, made as they are read. `through` keeps those that use one of
        the given ids in each of its slots."""
        window = arguments.window(limit, offset)
        view = self._view
        for slot, ids in (through or {}).items():
            view = view.keeping(name := view.slot(slot), view.named(name, ids))

        def produce(run: Run) -> Iterator[Struct]:
            answers = meter.checked(unfold(view.findings, view.count))
            wanted = islice(answers, window.offset, window.stop)
            return structs(view.findings, wanted, view.session.fragments)

        sql, schema = view.findings.sql, tuple(Column(slot, "text") for slot in view.findings.slots)
        return Results(
            view.session,
            produce,
            sql=sql,
            hints=lambda: self.hints,
            words=self.words,
            schema=schema,
        )

    def to_arrow(self) -> pyarrow.Table:
        """All answers as a table. For some of them, use `enumerate(limit=…).to_arrow()`."""
        with meter.Meter(self._view.session.limits):
            allow_rows(self.answers * len(self._view.arranged))
        return self.enumerate().to_arrow()

    def to_dict(self, limit: int | None = None) -> dict[str, Any]:
        """The object of `explore --format json`, with at most `limit` candidates in a slot."""
        return export.as_dict(self._view, arguments.window(limit).limit)

    def to_json(self, limit: int | None = None) -> Iterator[bytes]:
        """The object of `to_dict` as pieces of JSON. It needs little memory."""
        return export.as_json(self._view, arguments.window(limit).limit)

    def page(self, size: int = 25, offsets: Mapping[str, int] | None = None) -> dict[str, Any]:
        """A page of `size` entries of each slot, with short texts and their links, for drawing."""
        starts = {
            self._view.slot(name): arguments.count("offset", offset)
            for name, offset in (offsets or {}).items()
        }
        return pages.page(self._view, arguments.count("size", size or 0) or None, starts)

    def restrict(
        self, slot: str, where: str | None = None, *, ids: Sequence[str] | None = None
    ) -> Aggregate:
        """Keep the answers whose candidate in this slot meets the condition, or has such an id."""
        view, name = self._view, self._view.slot(slot)
        return Aggregate(view.keeping(name, operations.selected(view, name, ids, where)))

    def hide(
        self, slot: str, where: str | None = None, *, ids: Sequence[str] | None = None
    ) -> Aggregate:
        """Drop the answers that `restrict` would keep, and the candidates that only they use."""
        view, name = self._view, self._view.slot(slot)
        return Aggregate(view.keeping(name, ~operations.selected(view, name, ids, where)))

    def hide_slot(self, slot: str) -> Aggregate:
        """Hide the slot. Its children become children of its parent."""
        return Aggregate(operations.hide_slot(self._view, self._view.slot(slot)))

    def replace(self, slot: str, by: str) -> Aggregate:
        """Put the child `by` in the slot's place. The other children become its children."""
        return Aggregate(operations.replace_slot(self._view, *map(self._view.slot, (slot, by))))

    def group(self, slot: str, by: str = ".") -> Aggregate:
        """Show candidates that agree on `by` as one, the largest group first."""
        return Aggregate(operations.group(self._view, self._view.slot(slot), by))

    def sort(self, slot: str, by: str = ".", descending: bool = False) -> Aggregate:
        """Order the slot by the first value of `by`."""
        return Aggregate(operations.sort(self._view, self._view.slot(slot), by, descending))

    def detail(self, slot: str, degree: str = "links") -> Aggregate:
        """Have `to_dict` and `page` give the slot's "count", "candidates", "links" or "order"."""
        return Aggregate(operations.detail(self._view, self._view.slot(slot), degree))

    def apply(self, operation: Mapping[str, Any]) -> Aggregate:
        """Apply an operation given as data: `{"op": "sort", "slot": "m", "by": "year"}`."""
        op = operation.get("op") if isinstance(operation, Mapping) else None
        if not isinstance(op, str) or op not in _ARGUMENTS:
            raise UsageError(f'an operation needs an "op": one of {", ".join(_ARGUMENTS)}')
        given = {key: value for key, value in operation.items() if key not in ("op", "slot")}
        for key, value in given.items():
            if key not in _ARGUMENTS[op]:
                raise UsageError(
                    f"`{op}` takes {', '.join(['slot', *_ARGUMENTS[op]])}, not {key!r}"
                )
            if not isinstance(value, kind := _ARGUMENTS[op][key]):
                raise UsageError(f"`{key}` of `{op}` must be a {kind.__name__}")
        if op == "replace" and not given:
            raise UsageError("`replace` needs the child that takes the slot's place, as `by`")
        found: Aggregate = getattr(self, op)(operation.get("slot"), **given)
        return found

    @cached_property
    def words(self) -> list[Sequence[str]]:
        """The phrases that the query looks for, as in `Results`."""
        return list(phrases_sought(self._view.findings.tree.as_expression()))

    @cached_property
    def hints(self) -> list[str]:
        """Advice on the query, such as the nearest names to one that occurs nowhere."""
        from ..results.hints import hints

        return hints(self._view.findings.tree.as_expression(), self._view.session)

    @property
    def sql(self) -> str:
        """The joins and semi-joins that found the candidates: a script for DuckDB."""
        return self._view.session.script(self._view.findings.sql())
