"""The function library of both languages. Each module registers a family of functions."""

from . import (
    aggregates,
    dates,
    matching,
    names,
    node_paths,
    nodes,
    numbers,
    order,
    records,
    rounding,
    schemafree,
    sequences,
    strings,
    uris,
)
from .registry import call

FAMILIES = (
    *(aggregates, dates, matching, names, node_paths, nodes),
    *(numbers, order, records, rounding, schemafree, sequences, strings, uris),
)

__all__ = ["call"]
