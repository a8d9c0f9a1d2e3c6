"""The folders in which workers leave the parts of an export or of a query's results."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from ..store.errors import XmlseekError
from ..store.files import delete_files, list_files
from ..store.location import Store
from .settings import Settings

SCRATCH = "scratch"

ABANDONED = timedelta(days=1)
"""The age from which a folder is taken for a killed run's."""


@contextmanager
def scratch_folder(store: Store, settings: Settings) -> Iterator[Store]:
    """In Beam's `--temp_location`; else in the store, unless the workers are on this machine."""
    name = f"{int(time.time())}-{os.urandom(6).hex()}"
    if chosen := settings.option("--temp_location"):
        base, name = Store.at(chosen), f"xmlseek-{name}"
    elif settings.runs_locally:
        base, name = Store.at(tempfile.gettempdir()), f"xmlseek-{name}"
    else:
        base, name = store, f"{SCRATCH}/{name}"
    if base.is_local:
        os.makedirs(base.path(name), 0o700 if settings.runs_locally else 0o777)
    try:
        yield Store(base.path(name))
    finally:
        with suppress(XmlseekError):  # It must not hide the outcome.
            _delete(base, name)


def sweep_scratch(store: Store, age: timedelta) -> None:
    """Delete the store's folders that were begun longer ago."""
    limit = time.time() - age.total_seconds()
    for name in {path.split("/")[1] for path in list_files(store, SCRATCH)}:
        begun = name.partition("-")[0]
        if not age or (begun.isdecimal() and int(begun) <= limit):
            _delete(store, f"{SCRATCH}/{name}")


def _delete(store: Store, folder: str) -> None:
    delete_files(store, list_files(store, folder))
    if store.is_local:
        shutil.rmtree(store.path(folder), ignore_errors=True)
