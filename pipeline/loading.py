"""Start-up: importing Beam takes longer than indexing a day's changes."""

from __future__ import annotations

import gc
import logging
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ..indexer.memory import reuse_memory
from .settings import Settings

_CONNECTORS = (
    "apache_beam.io.aws.s3filesystem",
    "apache_beam.io.gcp.bigquery",
    "apache_beam.io.hadoopfilesystem",
    "bson",
)
"""Half of the import's time. Beam does without each of them where it is not installed."""


def prepare_process(beam_options: Sequence[str]) -> None:
    """Choices that last, and so are for a process that runs nothing but xmlseek's command."""
    reuse_memory()
    if Settings(beam_options).runs_locally and "apache_beam" not in sys.modules:
        for name in _CONNECTORS:
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def load_stages() -> None:
    """Import all that workers need."""
    import_module(".draft", __package__)


def load_pipeline() -> None:
    """Import Beam without its remarks on connectors, and without it configuring the root logger."""
    if f"{__package__}.running" in sys.modules:
        return
    silence, collecting = logging.NullHandler(), gc.isenabled()
    logging.root.addHandler(silence)
    gc.disable()  # Imports make many objects and no garbage.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import_module(".running", __package__)
    finally:
        logging.root.removeHandler(silence)
        if collecting:
            gc.enable()
