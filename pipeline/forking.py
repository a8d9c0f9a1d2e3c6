"""Child processes of the `xmlseek` command, which end with it and leave Ctrl-C to it."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress

from ..store.errors import XmlseekError
from .settings import cores

_PR_SET_PDEATHSIG = 1
_WITH_THREADS = ("apache_beam", "duckdb")
"""Python does not know of their threads."""


def may_fork() -> bool:
    """Whether a fork is safe now, and there is a core for the child."""
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and not any(name in sys.modules for name in _WITH_THREADS)
        and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL  # Else its status would be lost.
        and cores() > 1
    )


def fork(run: Callable[[], int]) -> int:
    """Returns the child's id. Its exit code is what `run` returns, or 1 after an error."""
    parent, code = os.getpid(), 1
    if child := os.fork():
        return child
    try:
        import ctypes

        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() == parent:
            code = run()
    finally:
        with suppress(Exception):
            sys.stderr.flush()
        os._exit(code)


def portable(error: BaseException) -> BaseException:
    """The error in a form that survives pickling, with its traceback as a note."""
    error.add_note("".join(["In a child process:\n", *traceback.format_exception(error)]))
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return XmlseekError(str(error))
    return error
