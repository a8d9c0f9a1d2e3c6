"""Each rewrite of the algebra has a file in `pairs/`, of blocks like this one:

    # A title that says what the pair shows
    a query in XQuery
    -> the algebra after the rewrite, or `unchanged`

A filter prints as `E[$item: condition]`. `doc()` is all documents.
"""

from pathlib import Path

import pytest
from algebra_text import printed

from xmlseek.query.algebra import rewrite as all_rewrites
from xmlseek.query.algebra import tree as t
from xmlseek.query.algebra.count_by_position import count_by_position
from xmlseek.query.algebra.flatten_paths import flatten_paths
from xmlseek.query.algebra.inline_lets import inline_lets
from xmlseek.query.algebra.join_keys import join_key
from xmlseek.query.algebra.locality import why_not_by_document
from xmlseek.query.algebra.look_ups import is_look_up
from xmlseek.query.algebra.push_conditions import push_conditions
from xmlseek.query.algebra.push_limit import push_limit
from xmlseek.query.algebra.rewrite import rewrite
from xmlseek.query.syntax.languages import parse

PAIRS = Path(__file__).with_name("pairs")


def effect(step, expr, tidy=lambda expr: expr):
    before, after = printed(tidy(expr)), printed(tidy(step(expr)))
    return "unchanged" if after == before else after


def outer_filter(expr):
    return next(part for part in rewrite(expr).walk() if isinstance(part, t.Filter))


def key_of(expr):
    found = outer_filter(expr)
    key = join_key(found.predicate, frozenset([found.var]), found.input.free)
    if key is None:
        return "no key"
    return printed(t.Compare(key.op, key.near, key.far)) + (
        "" if key.exact else ", to be checked again"
    )


# Each gets the algebra as it would in a query. Paths are flattened afterwards, to be readable.
OUTCOMES = {
    "inline_lets": lambda expr: effect(inline_lets, expr, flatten_paths),
    "push_conditions": lambda expr: effect(push_conditions, inline_lets(expr), flatten_paths),
    "flatten_paths": lambda expr: effect(flatten_paths, expr),
    "count_by_position": lambda expr: effect(count_by_position, flatten_paths(expr)),
    "push_limit": lambda expr: effect(lambda each: push_limit(each, 10), rewrite(expr)),
    "join_keys": key_of,
    "locality": lambda expr: why_not_by_document(expr) or "by document",
    "look_ups": lambda expr: "a look-up" if is_look_up(outer_filter(expr).predicate) else "a scan",
}


def pairs():
    for file in sorted(PAIRS.glob("*.txt")):
        for block in file.read_text("utf-8").strip().split("\n\n"):
            title, _, pair = block.partition("\n")
            query, wanted = (" ".join(side.split()) for side in pair.split("\n->"))
            yield pytest.param(file.stem, query, wanted, id=f"{file.stem}: {title.lstrip('# ')}")


@pytest.mark.parametrize(("name", "query", "wanted"), list(pairs()))
def test_a_pair(name, query, wanted):
    assert OUTCOMES[name](parse(query, "xquery", {}, {})) == wanted


def test_every_rewrite_has_its_pairs():
    files = {file.stem for file in PAIRS.glob("*.txt")}
    steps = {
        name
        for name, each in vars(all_rewrites).items()
        if getattr(each, "__module__", "").endswith(f".algebra.{name}") and name != "rewrite"
    }
    assert steps and steps <= files == OUTCOMES.keys()
