"""A progress bar on standard error. Nothing is shown unless that is a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, unit: str = "documents") -> Iterator[Callable[..., None]]:
    """Yields `update(done, total=None, detail="")`, which any thread may call.

    `unit` names what is counted, as in "3 of 8 URLs". The unit `bytes` is shown as kB, MB or GB.
    The bar is erased at the end.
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
    format_count = filesize.decimal if unit == "bytes" else "{:,}".format
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        bar.console.show_cursor()  # Else it would stay hidden after a kill.
        task = bar.add_task("", total=None)

        def update(done: int, total: int | None = None, detail: str = "") -> None:
            counts = format_count(done) + (f" of {format_count(total)}" if total else "")
            parts = (counts, "" if unit == "bytes" else unit, detail)
            bar.update(task, completed=done, total=total, description=" ".join(filter(None, parts)))

        yield update
