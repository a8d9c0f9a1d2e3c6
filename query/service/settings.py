"""What a service reads, whom it answers, and what a request may cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...store.location import Store
from ..tables import load_table

PAGE_ROWS, RANKED_ROWS = 100, 10
"""Results on a page, and on one of a keyword search, unless the request says otherwise."""

PAGE_BYTES = 16 << 20
"""A page ends early once it is this large."""

EXPORT_BYTES = 2 << 30
"""The largest file that a request may ask for."""


@dataclass(frozen=True)
class Settings:
    store: Store
    token: str | None = field(default=None, repr=False)
    host_names: Sequence[str] = ()
    checks_host: bool = True
    root_path: str = ""
    seconds: float = 30.0
    memory_mb: int = 1024
    max_rows: int = 100_000
    workers: int = 4
    queue: int = 64
    tables: Mapping[str, Any] = field(default_factory=dict)
    thesaurus: str | None = None


def with_tables(settings: Settings) -> Settings:
    """With the tables read from their files, once for all requests."""
    tables = {name: load_table(name, source) for name, source in settings.tables.items()}
    return replace(settings, tables=tables)
