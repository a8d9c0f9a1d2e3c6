"""`and` and `or`. Programs write hundreds of terms, which must not take a join each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..algebra import tree as t
from ..algebra.properties import is_scalar, may_fail
from .atoms import settled
from .comparisons import MAX_ALTERNATIVES
from .evaluate import one, truth, truth_of
from .frame import Frame
from .plan import is_guarded
from .values import items

_ON_SINGLE_VALUES = (
    *("contains", "starts-with", "ends-with", "matches", "string", "number", "substring"),
    *("lower-case", "upper-case", "normalize-space", "string-length"),
)


@truth_of(t.And)
def _and(expr: t.And, frame: Frame) -> str:
    return _in_turn(expr.terms, frame, items.all_of, str)


@truth_of(t.Or)
def _or(expr: t.Or, frame: Frame) -> str:
    terms = _with_lists(expr.terms) if len(expr.terms) > MAX_ALTERNATIVES else expr.terms
    return _in_turn(terms, frame, items.any_of, items.negated)


def _with_lists(terms: Sequence[t.Expr]) -> list[t.Expr]:
    """`E = "a" or … or E = "b"` becomes `E = ("a", "b") or …`."""
    found: list[t.Expr] = []
    alike: dict[str, tuple[int, list[t.Expr]]] = {}
    for term in terms:
        match term:
            case t.Compare(op, side, t.Literal(_, type_), loose) if not is_scalar(side):
                place, constants = alike.setdefault(
                    repr((op, side, type_, loose)), (len(found), [])
                )
                constants.append(term.right)
                if constants[1:]:
                    found[place] = replace(term, right=t.Concat(tuple(constants)))
                    continue
        found.append(term)
    return found


def _in_turn(
    terms: Sequence[t.Expr],
    frame: Frame,
    combined: Callable[[list[str]], str],
    undecided: Callable[[str], str],
) -> str:
    """A term raises no error where those before it have decided: `$n != 0 and 1 div $n > 2`."""
    read: dict[str, t.Var] = {}

    def translated(term: t.Expr) -> str:
        return truth(_sharing(term, read, frame) if len(terms) > MAX_ALTERNATIVES else term, frame)

    found = translated(terms[0])
    for term in terms[1:]:
        if undecided(found) == "false":
            break
        guard = frame.guard
        if may_fail(term) and undecided(found) != "true":
            (found,) = frame.bind([found], "condition")
            frame.guard = items.all_of([guard, undecided(found)])
        test = translated(term)
        frame.guard = guard
        if is_guarded(test) and undecided(found) != "true":
            (found,) = frame.bind([found], "condition")
            test = items.when(undecided(found), test)
        found = combined([found, test])
    return found


def _sharing(expr: t.Expr, read: dict[str, t.Var], frame: Frame, is_value: bool = False) -> t.Expr:
    """With a variable for each path whose one value is read. `read` has those of earlier terms,
    which hold in all rows that are still undecided."""
    if is_value and isinstance(expr, t.Step | t.Var):
        if (key := repr(expr)) not in read:
            read[key] = frame.variable(settled(one(expr, frame), frame))
        return read[key]
    match expr:
        case t.Not() | t.Compare():
            reads_values = False
        case t.CompareOne(op) if op not in ("is", "<<", ">>"):
            reads_values = True
        case t.Call(name) if name in _ON_SINGLE_VALUES:
            reads_values = True
        case _:
            return expr
    return expr.map(lambda part: _sharing(part, read, frame, reads_values))
