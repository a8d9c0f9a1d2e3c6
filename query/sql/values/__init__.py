"""Atomic values in SQL: their types, casts and operators."""
