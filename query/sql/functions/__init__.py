"""The function library of both languages. Each module registers a family of functions.

The families that most queries do without are imported on first use: see `registry.py`.
"""

from . import aggregates, dates, names, nodes, numbers, sequences, strings, uris
from .registry import call

FAMILIES = aggregates, dates, names, nodes, numbers, sequences, strings, uris

__all__ = ["call"]
