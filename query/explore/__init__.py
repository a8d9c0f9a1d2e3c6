"""Complete answer aggregates of tree queries.

`parsing` reads the tree, `semijoins` has DuckDB find candidates and links, and `deciding` runs
the remaining tests there. `cases`, `families` and `tallies` settle disjunctions and the conditions
among siblings, and `counting` puts these together. A `View` holds what operations have changed.
"""

from .aggregate import Aggregate
from .slots import Slot

__all__ = ["Aggregate", "Slot"]
