"""The rewrites, in the order in which they run."""

from . import tree as t
from .count_by_position import count_by_position
from .flatten_paths import flatten_paths
from .inline_lets import inline_lets
from .push_conditions import push_conditions


def rewrite(expr: t.Expr) -> t.Expr:
    for step in (inline_lets, push_conditions, flatten_paths, count_by_position):
        expr = step(expr)
    return expr
