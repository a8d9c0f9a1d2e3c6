"""Imports Beam, which otherwise takes longer than indexing a day's changes."""

from __future__ import annotations

import logging
import sys
import warnings

_CONNECTORS = (
    "apache_beam.io.aws.s3filesystem",
    "apache_beam.io.gcp.bigquery",
    "apache_beam.io.hadoopfilesystem",
    "bson",
)
"""Half of the import's time. Beam does without each of them where it is not installed."""


def leave_out_connectors() -> None:
    """Have Beam come without its connectors to databases and clouds, for good.

    This is for a process that runs nothing but xmlseek's pipeline on the local runner.
    """
    if "apache_beam" not in sys.modules:
        for name in _CONNECTORS:
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def load_beam() -> None:
    """Import Beam without its remarks on connectors, and without it configuring the root logger."""
    if "apache_beam" in sys.modules:
        return
    silence = logging.NullHandler()
    logging.root.addHandler(silence)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import apache_beam  # noqa: F401
    finally:
        logging.root.removeHandler(silence)
