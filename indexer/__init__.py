"""Documents' bytes to the tables of one segment. Internal, like `store`.

`reading` gives each document its stored form, `scanning` finds nodes and words in it, and `tables`
sorts and writes them. Queries import only `tokenizer`, so the rest is loaded on first use.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .building import Built, Problem, Source, build_segment

__all__ = ["Built", "Problem", "Source", "build_segment"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import building

    return getattr(building, name)
