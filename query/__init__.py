"""Ask an index: `Index.open(store).query("//book/title")`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..store.errors import StoreError, UsageError, XmlseekError
from .errors import LimitError, QueryError
from .limits import Limits

if TYPE_CHECKING:
    from .documents import Document, NoSuchDocument
    from .explore import Aggregate, Slot
    from .find.hits import Hits
    from .index import Index
    from .meet.meets import Meets
    from .model.results import (
        ConcordanceLine,
        Element,
        FacetValue,
        Hit,
        MeetAnswer,
        Node,
        Passage,
        PathCount,
        SearchAnswer,
        Struct,
        Value,
    )
    from .results import Results
    from .results.columns import SchemaError

__all__ = [
    "Aggregate",
    "ConcordanceLine",
    "Document",
    "Element",
    "FacetValue",
    "Hit",
    "Hits",
    "Index",
    "LimitError",
    "Limits",
    "MeetAnswer",
    "Meets",
    "NoSuchDocument",
    "Node",
    "Passage",
    "PathCount",
    "QueryError",
    "Results",
    "SchemaError",
    "SearchAnswer",
    "Slot",
    "StoreError",
    "Struct",
    "UsageError",
    "Value",
    "XmlseekError",
]

_HOMES = {
    "Aggregate": "explore",
    "Document": "documents",
    "Hits": "find.hits",
    "Index": "index",
    "Meets": "meet.meets",
    "NoSuchDocument": "documents",
    "Results": "results",
    "SchemaError": "results.columns",
    "Slot": "explore",
}


def __getattr__(name: str) -> Any:
    """A build should not wait for DuckDB, nor a plain query for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'model.results')}", __name__), name)
