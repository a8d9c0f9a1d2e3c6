"""Asking without knowing the markup: `meet`, `mlcas`, `similar` and `expand`.

Nothing here is imported until a query uses one of them.
"""
