"""Ask an index: `Index.open(store).query("//book/title")`."""

from .documents import Document
from .errors import LimitError, QueryError
from .index import Index
from .limits import Limits
from .results import Results

__all__ = ["Document", "Index", "LimitError", "Limits", "QueryError", "Results"]
