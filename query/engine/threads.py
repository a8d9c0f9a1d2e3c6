"""How many threads DuckDB has.

Waking a thread for a statement of a few milliseconds costs more than it gains. DuckDB's setting
holds for all statements and takes a millisecond to change, so it is lowered only after several
small ones in a row, and raised for the next that is not small.
"""

from __future__ import annotations

import threading

import duckdb

_IN_A_ROW = 4


class Threads:
    """Thread-safe. The cursor is for it alone."""

    def __init__(self, cursor: duckdb.DuckDBPyConnection) -> None:
        self._cursor = cursor
        [(self._most,)] = cursor.execute("SELECT current_setting('threads')").fetchall()
        self._count, self._small, self._runs = self._most, 0, 0
        self._lock = threading.RLock()  # The garbage collector may end a run at any time.

    def count_runs(self, change: int) -> None:
        with self._lock:
            self._runs += change

    def before_statement(self, is_small: bool) -> None:
        """Taking threads away waits for their tasks, so it is done only if no other run is open."""
        with self._lock:
            self._small = self._small + 1 if is_small else 0
            if not is_small:
                self._set(self._most)
            elif self._small >= _IN_A_ROW and self._runs == 1:
                self._set(1)

    def _set(self, count: int) -> None:
        if count != self._count:
            self._cursor.execute(f"SET threads = {count}")
            self._count = count
