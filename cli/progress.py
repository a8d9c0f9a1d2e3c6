"""A progress bar on standard error, where that is a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, unit: str = "documents") -> Iterator[Callable[..., None]]:
    """Yields `update(done, total=None, detail="")`, which any thread may call.

    The bar is erased at the end. The unit `bytes` is shown in MB or GB.
    """
    if not sys.stderr.isatty():
        yield lambda done, total=None, detail="": None
        return

    from rich import filesize, progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn(label, markup=False),
        progress.BarColumn(bar_width=24),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeElapsedColumn(),
    )
    amount = filesize.decimal if unit == "bytes" else "{:,}".format
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)

        def update(done: int, total: int | None = None, detail: str = "") -> None:
            counts = amount(done) + (f" of {amount(total)}" if total else "")
            parts = (counts, "" if unit == "bytes" else unit, detail)
            bar.update(task, completed=done, total=total, description=" ".join(filter(None, parts)))

        yield update
