"""Keeps `Meets` importable from where release 0.1.0 had it."""

from ..meet.meets import Meets

__all__ = ["Meets"]
