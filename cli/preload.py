"""Lets `xmlseek add` load Beam on one core while it archives local files on the other.

Loading is Python code that holds the interpreter's lock, so a thread would gain nothing.
"""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import BinaryIO, NoReturn, TypeVar

from ..store.errors import XmlseekError
from ..store.location import Store
from ..store.snapshot import snapshot_numbers

_PR_SET_PDEATHSIG = 1

Report = TypeVar("Report")


def crawl_while_preloading(
    crawl: Callable[[], Report], sources: Sequence[str], store: str | None, beam: Sequence[str]
) -> Report:
    """Return `crawl()`, run in a child process if Beam will be needed and forking is safe."""
    from ..pipeline.loading import load_pipeline, prepare_process
    from ..pipeline.settings import cores

    prepare_process(beam)
    where = Store.at(store)
    can_fork = (
        sys.platform == "linux"
        and threading.active_count() == 1
        and cores() > 1
        and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL  # Else its status would be lost.
    )
    only_files = where.is_local and bool(sources) and all(map(os.path.exists, sources))
    if not (can_fork and only_files) or "pyarrow" in sys.modules or snapshot_numbers(where):
        return crawl()
    parent, (reading, writing) = os.getpid(), os.pipe()
    if not (child := os.fork()):
        _in_child(crawl, parent, open(writing, "wb"))  # noqa: SIM115
    os.close(writing)
    from ..crawler.signals import exit_on_sigterm

    try:
        with exit_on_sigterm(), open(reading, "rb") as pipe:
            load_pipeline()
            outcome = pipe.read()
    except BaseException:
        os.kill(child, signal.SIGTERM)
        raise
    finally:
        _, status = os.waitpid(child, 0)
    code = os.waitstatus_to_exitcode(status)
    if code == 1 and outcome:
        raise pickle.loads(outcome)
    if code:
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
        raise XmlseekError(f"the crawl ended with {how}. The same command goes on from there.")
    report: Report = pickle.loads(outcome)
    return report


def _in_child(crawl: Callable[[], object], parent: int, pipe: BinaryIO) -> NoReturn:
    """Lives no longer than the parent, and leaves it to answer Ctrl-C and to tell of errors."""
    code = 1
    try:
        import ctypes

        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() == parent:
            pipe.write(pickle.dumps(crawl()))
            pipe.flush()
            code = 0
    except BaseException as error:
        with suppress(Exception):
            pipe.write(_pickled(error))
            pipe.flush()
    finally:
        with suppress(Exception):
            sys.stderr.flush()
        os._exit(code)


def _pickled(error: BaseException) -> bytes:
    error.add_note("".join(["In the crawl's process:\n", *traceback.format_exception(error)]))
    try:
        pickle.loads(data := pickle.dumps(error))
    except Exception:
        return pickle.dumps(XmlseekError(str(error)))
    return data
