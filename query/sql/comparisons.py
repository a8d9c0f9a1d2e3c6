"""General, value and node comparisons."""

from __future__ import annotations

import re
from itertools import product

from ..algebra import build
from ..algebra import tree as t
from ..algebra.join_keys import SWAPPED
from ..algebra.properties import is_scalar
from ..engine.quoting import among, like_pattern, quote
from ..model.names import NUMBER
from .anchors import stored_node
from .atoms import as_string, cut, settled
from .evaluate import one, one_of, truth, truth_of
from .frame import Entry, Frame, Reach
from .scans import has_cached_values, reach_of, slices_of
from .siblings import candidates
from .subquery import Subquery, spine
from .values import items
from .values.casts import attempt
from .values.failures import fail, fail_on
from .values.items import Item, Variant, atom
from .values.operators import Comparison, compare_pair, effective_boolean
from .values.types import NUMERIC, STRINGS, primitive

_SPACES = re.compile(r"[ \t\r\n]+")
MAX_ALTERNATIVES = 20
"""Up to this many constants are compared one by one. More are joined as a list."""


def is_single(expr: t.Expr, frame: Frame) -> bool:
    """Whether the path summary shows that there is at most one item."""
    if is_scalar(expr):
        return True
    if isinstance(expr, t.Field):
        struct = frame.variables.get(expr.input.name, ()) if isinstance(expr.input, t.Var) else ()
        fields = [dict(v.fields).get(expr.name, ()) for v in struct if v.type == "struct"]
        return len(fields) == len(struct) == 1 and not items.is_sequence(fields[0])
    start, chain = spine(expr)
    if not (node := stored_node(start, frame)):
        return False
    steps = [step for step in chain if isinstance(step, t.Step)]
    return reach_of(frame.plan.summary, node.paths, Reach.ONE, steps)[0] == Reach.ONE


def loosened(item: Item, frame: Frame) -> Item:
    """XML-OQL's values: every string is untyped, and its white space is normalised."""
    found = []
    for variant in item:
        paths = frame.plan.summary.each(variant.paths if variant.type == "node" else ())
        tidy = variant.type == "node" and not any(p.padded or p.unstored for p in paths)
        for value in settled((variant,), frame):
            if primitive(value.type) in STRINGS:
                sql = value.sql if tidy else f"normalize_space({value.sql})"
                value = atom("untypedAtomic", sql, value.sure)
            found.append(value)
    return items.merged(found)


def operand(test: t.Compare | t.CompareOne, item: Item, frame: Frame) -> Item:
    loose = isinstance(test, t.Compare) and test.loose
    return settled(loosened(item, frame) if loose else item, frame)


def comparable(
    test: t.Compare | t.CompareOne, op: str, left: Item, right: Item
) -> list[Comparison]:
    general = isinstance(test, t.Compare)
    found = []
    for a, b in product(left, right):
        if general and len(right) > 1 and _is_read_as(a, b):
            read, unreadable = _read_as(a, b)
            found += [compare_pair(op, read, b), unreadable]
        elif general and len(left) > 1 and _is_read_as(b, a):
            read, unreadable = _read_as(b, a)
            unreadable = unreadable._replace(left=unreadable.right, right=unreadable.left)
            found += [compare_pair(op, a, read), unreadable]
        else:
            found.append(compare_pair(op, a, b, general))
    return found


def _is_read_as(text: Variant, other: Variant) -> bool:
    lenient = (*STRINGS, *NUMERIC, "QName")
    return text.type == "untypedAtomic" and primitive(other.type) not in lenient


def _read_as(text: Variant, other: Variant) -> tuple[Variant, Comparison]:
    """Untyped text as one of the types that the other side may have. That it is not of this type
    is an error only where the other side is."""
    type_ = primitive(other.type)
    read = attempt(text, type_)
    assert read is not None
    error = fail("FORG0001", f"text that is not an xs:{type_} is compared with one")
    unread = f"({text.present} AND {read[0]} IS NULL)"
    return atom(type_, read[0]), Comparison(error, unread, f"({other.present})", "false")


@truth_of(t.Compare)
def _compare(expr: t.Compare, frame: Frame) -> str:
    op, left, right = expr.op, expr.left, expr.right
    if op == "like":
        return _like(expr, frame)
    if _simplicity(left, frame) < _simplicity(right, frame):
        op, left, right = SWAPPED[op], right, left
    # Now the right side is the simpler one.
    if op[0] in "<>" and isinstance(left, t.Step | t.Filter | t.Var | t.Field):
        right = _as_given(right)
    if not is_scalar(left) and ((is_scalar(right) and not right.free) or _is_short_list(right)):
        return truth(build.some(left, lambda item: t.Compare(op, item, right, expr.loose)), frame)
    if _is_short_list(right):
        assert isinstance(right, t.Concat)
        return truth(t.Or(tuple(t.Compare(op, left, i, expr.loose) for i in right.items)), frame)
    if not is_single(right, frame):
        inner = Subquery(right, frame, also=left.free)
        inner.frame.identity += inner.rows.key
        inner.frame.filter(_some(expr, SWAPPED[op], inner.rows.item, left, inner.frame))
        return inner.exists()
    if not is_single(left, frame):
        return _some(expr, SWAPPED[op], one(right, frame), left, frame)
    item = one(left, frame)
    if op == "=" and (found := _equals_string(item, right, expr.loose, frame)):
        return found
    ours, theirs = operand(expr, item, frame), operand(expr, one(right, frame), frame)
    return items.any_of(pair.sql for pair in comparable(expr, op, ours, theirs))


def _as_given(expr: t.Expr) -> t.Expr:
    """With `--var least=10`, `price > $least` is about numbers, though both sides are untyped."""
    match expr:
        case t.Literal(str(text), "untypedAtomic") if NUMBER.fullmatch(text.removeprefix("-")):
            return build.constant(float(text))
    return expr


def _is_short_list(expr: t.Expr) -> bool:
    listed = expr.items if isinstance(expr, t.Concat) else ()
    return 0 < len(listed) <= MAX_ALTERNATIVES and all(isinstance(i, t.Literal) for i in listed)


def _simplicity(expr: t.Expr, frame: Frame) -> tuple[int, int]:
    """Lower is simpler. Of two long sequences, the simpler belongs to the innermost loop."""
    if isinstance(expr, t.Literal) or _is_short_list(expr):
        return 0, not isinstance(expr, t.Literal)
    if is_single(expr, frame):
        return 1, bool(expr.free)
    depth = [place for place, name in enumerate(frame.variables, 1) if name in expr.free]
    return 2, -max(depth, default=0)


def _some(test: t.Compare, op: str, item: Item, others: t.Expr, frame: Frame) -> str:
    """`item op others`, as a semi-join."""
    ours = operand(test, item, frame)
    siblings = candidates(others, frame, deeper=True)
    inner = siblings.inner if siblings else Subquery(others, frame)
    pairs = comparable(test, op, ours, operand(test, inner.rows.item, inner.frame))
    if not pairs:
        return "false"
    sqls = [pair.right for pair in pairs]
    if siblings:
        # Of the siblings that have a value, the farthest tells whether any lies on the right side.
        sqls = inner.frame.bind(sqls)
        farthest = frame.plan.name("farthest")
        inner.frame.group(Entry((), inner.frame.identity), sqls, {farthest: siblings.farthest})
        step, (*rights, farthest), on = inner.export([*sqls, farthest], "other")
        on = f"{on} AND {siblings.beyond(farthest)}"
    else:
        step, rights, on = inner.export(sqls, "other")
    lefts = frame.bind([pair.left for pair in pairs])
    if not inner.links and len(pairs) == 1 and pairs[0].op == "=":
        return f"{lefts[0]} IN (SELECT {rights[0]} FROM {step})"
    tests = items.any_of(p.between(a, b) for p, a, b in zip(pairs, lefts, rights, strict=True))
    return f"EXISTS (SELECT 1 FROM {step} WHERE {items.all_of([on, tests])})"


def _equals_string(item: Item, other: t.Expr, loose: bool, frame: Frame) -> str | None:
    """Equality with a constant. Of the values that the index lacks, only those on paths where
    one may be short enough are cut from the documents."""
    if [variant.type for variant in item] != ["node"]:
        return None
    if not isinstance(other, t.Literal) or not isinstance(text := other.value, str):
        return None
    paths = list(frame.plan.summary.each(item[0].paths))
    length = len(_SPACES.sub("", text).encode(errors="replace"))
    doubtful = {path.id for path in paths if path.unstored and (path.shortest or 0) <= length}
    value = item[0].column("value")
    if doubtful:
        from .spelling import may_spell

        slices, spelt = slices_of(frame.plan.summary, item[0].paths), None
        if len(slices) > 1 or not has_cached_values(frame.plan, slices):
            spelt = may_spell(frame.plan, item[0]._replace(paths=frozenset(doubtful)), text)
        if spelt is None and len(slices) == 1:
            return None  # The cache may come to hold all the values of one name.
        fits = f"{item[0].column('end')} - {item[0].sql} >= {length}"
        tests = among(item[0].column("path"), doubtful), fits, spelt or "true"
        (may_equal,) = frame.bind([items.all_of(tests)], "fits")
        missing = items.when(may_equal, cut("node_text", item[0]))
        (value,) = frame.bind([f"coalesce({value}, {missing})"], "text")
    if loose:
        text = _SPACES.sub(" ", text).strip(" ")
        if doubtful or any(path.padded for path in paths):
            word = quote(max(text.split(" "), key=len))
            return f"(contains({value}, {word}) AND normalize_space({value}) = {quote(text)})"
    return f"{value} = {quote(text)}"


def _like(expr: t.Compare, frame: Frame) -> str:
    if not is_scalar(expr.left):
        return truth(build.some(expr.left, lambda item: t.Compare("like", item, expr.right)), frame)
    if not is_scalar(expr.right):
        return truth(build.some(expr.right, lambda item: t.Compare("like", expr.left, item)), frame)
    text = as_string(loosened(one(expr.left, frame), frame), frame)
    if isinstance(expr.right, t.Literal):
        return f"{text} LIKE {like_pattern(_SPACES.sub(' ', str(expr.right.value)).strip(' '))}"
    pattern = as_string(loosened(one(expr.right, frame), frame), frame)
    escaped = rf"regexp_replace({pattern}, '[\\%_]', '\\\0', 'g')"
    return rf"{text} LIKE replace({escaped}, '*', '%') ESCAPE '\'"


@one_of(t.CompareOne)
def _compare_one(expr: t.CompareOne, frame: Frame) -> Item:
    left, right = one(expr.left, frame), one(expr.right, frame)
    if expr.op in ("is", "<<", ">>"):
        tests = [_compare_nodes(expr.op, a, b, frame) for a in left for b in right]
    else:
        pairs = comparable(expr, expr.op, settled(left, frame), settled(right, frame))
        tests = [pair.value for pair in pairs]
    return (atom("boolean", items.first_of(tests)),) if tests else ()


@truth_of(t.CompareOne)
def _holds(expr: t.CompareOne, frame: Frame) -> str:
    """With nothing around the comparison, DuckDB can hand it to a scan."""
    if expr.op not in SWAPPED:
        return effective_boolean(one(expr, frame))
    left, right = one(expr.left, frame), one(expr.right, frame)
    pairs = comparable(expr, expr.op, settled(left, frame), settled(right, frame))
    return items.any_of(pair.sql for pair in pairs)


def _compare_nodes(op: str, a: Variant, b: Variant, frame: Frame) -> str:
    if wrong := next((variant for variant in (a, b) if not variant.is_node), None):
        return fail_on(wrong, "XPTY0004", f"`{op}` compares nodes, not values", "BOOLEAN")
    both = items.all_of([a.present, b.present])
    if a.type != b.type:
        return items.when(both, str(op == ("<<" if a.type == "node" else ">>")).lower())
    sign = "=" if op == "is" else op[0]
    places = []
    for node in (a, b):
        if node.type == "built":
            places.append([node.column("id"), node.column("at")])
        else:
            by_url = frame.plan.url_order(node.column("doc")) if op != "is" else ()
            places.append([*by_url, node.sql])
    if len(places[0]) == 1:
        return f"({a.sql} {sign} {b.sql})"
    return items.when(both, f"row({', '.join(places[0])}) {sign} row({', '.join(places[1])})")
