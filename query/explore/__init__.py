"""Complete answer aggregates: all answers to a tree query, counted without being listed.

In `for $m in //movie, $g in $m//genre`, each variable has a *slot*. Its *candidates* are the nodes
that the variable may take, and a *link* joins a movie to one of its genres. An *entry* is what a
slot shows: a candidate, or a group of them. A *family* is a set of sibling variables that
conditions connect.

`parsing` reads the query, `semijoins` has DuckDB find the candidates and links, and `deciding`
evaluates the remaining conditions on them. `cases` splits up the `or`s, `families` and `tallies`
count the combinations of siblings, and `counting` puts these together. A `View` holds what the
user's operations have changed.
"""

from .aggregate import Aggregate
from .slots import Slot

__all__ = ["Aggregate", "Slot"]
