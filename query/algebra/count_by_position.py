"""Ask for one child where a number of them is compared with a constant.

    $p[count($p/author) > 10]   ->   $p[exists($p/author[11])]

The index has each node's place among its namesakes, so nothing has to be counted.
"""

from __future__ import annotations

from . import build
from . import tree as t
from .inline_lets import P
from .join_keys import SWAPPED

_MOST = 1 << 30


def count_by_position(part: P) -> P:
    part = part.map(count_by_position)
    if isinstance(part, t.Compare | t.CompareOne) and part.op in SWAPPED:
        found = _of(part.left, part.op, part.right) or _of(part.right, SWAPPED[part.op], part.left)
        return found or part  # type: ignore[return-value]
    return part


def _of(count: t.Expr, op: str, bound: t.Expr) -> t.Expr | None:
    match count, bound:
        case t.Call("count", (t.Step(t.Var(_, False), "child", test) as step,)), t.Literal(
            int(n), "integer"
        ) if test.name and test.namespace is None and test.prefix is None and op[0] in "<>":
            least = n + (op in (">", "<="))
            if 0 < least < _MOST:
                has = t.Exists(build.item_at(step, build.constant(least)))
                return has if op[0] == ">" else t.Not(has)
    return None
