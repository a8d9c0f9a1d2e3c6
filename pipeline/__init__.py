"""Turns the archive into committed segments, and looks after them."""

from .indexing import IndexReport, build_index

__all__ = ["IndexReport", "build_index"]
