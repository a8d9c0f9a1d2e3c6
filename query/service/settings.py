"""What a service reads, whom it answers, and what a request may cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...store.location import Store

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
