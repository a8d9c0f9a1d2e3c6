"""The operations on an aggregate. Each gives a new view."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from ...indexer.tokenizer import fold
from ...store.errors import UsageError
from . import comparators
from .arrays import Flags
from .view import DEGREES, Grouping, View

NO_VALUE = "(none)"

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def selected(view: View, name: str, ids: Iterable[str] | None, where: str | None) -> Flags:
    if (ids is None) == (where is None):
        raise UsageError("choose candidates either by `ids` or by `where`")
    return view.named(name, ids) if where is None else comparators.passing(view, name, where)


def hide_slot(view: View, name: str) -> View:
    shown = view.arranged[name]
    if shown.parent is None and not shown.hidden:
        raise UsageError(f"the root slot cannot be hidden; replace {name} with one of its children")
    return view if shown.hidden else _hidden(view, name, shown.parent)


def replace_slot(view: View, name: str, child: str) -> View:
    children = [each for each in view.visible(name) if view.arranged[each].parent == name]
    if child not in children:
        choice = f": {', '.join(children)}" if children else ", and has none"
        raise UsageError(f"{name} can be replaced only with one of its children{choice}")
    return _hidden(view, name, child).rearranged(child, parent=view.arranged[name].parent)


def _hidden(view: View, name: str, heir: str | None) -> View:
    """Hides a slot, and makes its children the children of `heir`."""
    for child, shown in view.arranged.items():
        if shown.parent == name:
            view = view.rearranged(child, parent=heir)
    return view.rearranged(name, hidden=True)


def detail(view: View, name: str, degree: str) -> View:
    if degree not in DEGREES:
        raise UsageError(f"there is no degree {degree!r}; the degrees are {', '.join(DEGREES)}")
    return view.rearranged(name, detail=degree)


def group(view: View, name: str, by: str) -> View:
    if _is_own_value(name, by):
        grouping = Grouping(".", comparators.collapsed(view, name, view.count.alive[name]), None)
    else:
        leader, leaders = np.arange(len(view.findings.slots[name])), dict[tuple[str, ...], int]()
        for at, values in comparators.values(view, name, by).items():
            leader[at] = leaders.setdefault(tuple(sorted(set(values))), at)
        labels = {at: ", ".join(values) if values else NO_VALUE for values, at in leaders.items()}
        grouping = Grouping(by, leader, labels)
    return view.rearranged(name, grouping=grouping, rank=None, sorted=False)


def sort(view: View, name: str, by: str, descending: bool) -> View:
    """Numbers come before text, and entries without a value last. Ties keep their order."""
    entries = view.entries(name)
    if _is_own_value(name, by):
        firsts = comparators.entry_values(view, name)
    else:
        values = comparators.values(view, name, by)
        firsts = [next(iter(values[at]), NO_VALUE) for at in entries.first.tolist()]
    numbers = {at: float(text) for at, text in enumerate(firsts) if _NUMBER.fullmatch(text)}
    texts = {
        at: fold(text) for at, text in enumerate(firsts) if at not in numbers and text != NO_VALUE
    }
    order = [
        *sorted(numbers, key=numbers.__getitem__, reverse=descending),
        *sorted(texts, key=texts.__getitem__, reverse=descending),
        *(at for at, text in enumerate(firsts) if text == NO_VALUE),
    ]
    rank = np.append(np.argsort(order), 0)[entries.of]
    return view.rearranged(name, rank=rank, sorted=True)


def _is_own_value(name: str, by: str) -> bool:
    return by.strip() in (".", f"${name}")
