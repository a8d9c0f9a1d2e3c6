"""The function library of both languages. Each module registers a family of functions."""

from . import aggregates, nodes, numbers, sequences, strings
from .registry import call

__all__ = ["aggregates", "call", "nodes", "numbers", "sequences", "strings"]
