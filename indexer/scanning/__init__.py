"""Nodes and words of plain, well-formed UTF-8, found a window at a time with array operations."""
