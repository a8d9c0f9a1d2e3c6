"""Macros and Python functions that generated SQL may call.

Each is created on a connection when a statement first names it, which keeps start-up short.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Udf:
    """A Python function, called once a row and never with a NULL. It may raise QueryError.

    `with_session` gives it the session before the arguments from SQL.
    """

    function: Callable[..., Any]
    parameters: tuple[str, ...]
    result: str
    with_session: bool = False


MACROS: dict[str, str] = {}
UDFS: dict[str, Udf] = {}

GUARDED = {"error", "node_text", "node_xml", "node_content"}
"""Names of functions that may fail or are slow. They must see only the rows that reach them."""


def macro(head: str, body: str) -> None:
    """Define a macro: `macro("twice(x)", "x * 2")`."""
    name = head.split("(")[0]
    MACROS[name] = f"CREATE MACRO {head} AS {body}"
    if any(f"{guarded}(" in body for guarded in GUARDED):
        GUARDED.add(name)


def udf(*parameters: str, result: str = "VARCHAR", with_session: bool = False) -> Callable[[F], F]:
    """Make a Python function callable from SQL under its own name."""

    def register(function: F) -> F:
        UDFS[function.__name__] = Udf(function, parameters, result, with_session)
        GUARDED.add(function.__name__)
        return function

    return register
