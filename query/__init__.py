"""Ask an index: `Index.open(store).query("//book/title")`."""

from typing import TYPE_CHECKING, Any

from ..store.errors import XmlseekError
from .documents import Document
from .errors import LimitError, QueryError
from .index import Index
from .limits import Limits
from .results import Results

if TYPE_CHECKING:
    from .explore import Aggregate

__all__ = [
    "Aggregate",
    "Document",
    "Index",
    "LimitError",
    "Limits",
    "QueryError",
    "Results",
    "XmlseekError",
]


def __getattr__(name: str) -> Any:
    """Aggregates need NumPy, which a plain query should not wait for."""
    if name != "Aggregate":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .explore import Aggregate

    return Aggregate
