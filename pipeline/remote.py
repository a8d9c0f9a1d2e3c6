"""A job that runs in other processes: its id, its warnings, its failure and its cancelling."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..store.errors import XmlseekError
from .stages import Stage

log = logging.getLogger(__name__)


def run_remotely(pipeline: Any, stage: Stage) -> None:
    """Wait for the job. Whatever ends the wait early cancels it, since nobody would commit it."""
    result = None
    try:
        with _passing_on_warnings():
            result = pipeline.run()
        if job := _job_id(result):
            log.info("%s: started the job %s.", stage.label, job)
        result.wait_until_finish()
    except Exception as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # Beam's own runner wraps it.
            raise KeyboardInterrupt from None
        raise XmlseekError(
            f"the Beam pipeline failed: {_cause(error)}\n{stage.aftermath}"
        ) from error
    except BaseException:
        if result is not None:
            _cancel(result)
        raise
    finally:
        if client := getattr(result, "client", None):  # DaskRunner leaves it open.
            client.close()


def _job_id(result: Any) -> str | None:
    """Beam has no common name for it. Dask has no jobs, but lists its tasks by client."""
    if hasattr(result, "job_id"):
        return str(result.job_id())
    if hasattr(result, "client"):
        return str(result.client.id)
    return getattr(result, "_job_id", None)


def _cancel(result: Any) -> None:
    job = _job_id(result)
    try:
        result.cancel()
    except Exception as error:
        log.warning("the job %s could not be cancelled, and may still run: %s", job, _cause(error))
    else:
        log.info("Cancelled the job %s.", job)


def _cause(error: Exception) -> str:
    """The last line of a worker's traceback, or what gRPC says of a job server."""
    details = getattr(error, "details", None)
    text = str(details() if callable(details) else error).strip()
    if not text and type(error).__name__ == "FutureTimeoutError":
        return "the job server does not answer"
    return (text or type(error).__name__).splitlines()[-1]


class _PassOn(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.warning("Beam: %s", record.getMessage())


@contextmanager
def _passing_on_warnings() -> Iterator[None]:
    """Only the job server knows all options, so a mistyped one shows no sooner than here."""
    beams, handler = logging.getLogger("apache_beam.options"), _PassOn(logging.WARNING)
    propagates, beams.propagate = beams.propagate, False
    beams.addHandler(handler)
    try:
        yield
    finally:
        beams.removeHandler(handler)
        beams.propagate = propagates
