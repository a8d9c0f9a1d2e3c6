"""Lets `xmlseek add` load the pipeline and begin to index while it archives local files.

Loading is Python code that holds the interpreter's lock, so the crawl gets a process of its own.
"""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any, BinaryIO, NoReturn, TypeVar

from ..store.errors import XmlseekError
from ..store.location import Store
from ..store.snapshot import snapshot_numbers

if TYPE_CHECKING:
    from ..store.locking import Lock

_PR_SET_PDEATHSIG = 1

Report = TypeVar("Report")


@contextmanager
def crawl_while_preloading(
    crawl: Callable[[], Report], options: Mapping[str, Any], beam: Sequence[str]
) -> Iterator[tuple[Report, Lock | None]]:
    """Yields `crawl()`, and the index's lock if indexing has begun. `options` are `add`'s."""
    from ..crawler.marks import Mark
    from ..crawler.signals import exit_on_sigterm
    from ..pipeline.loading import load_pipeline, prepare_process
    from ..pipeline.settings import SEGMENT_SIZE, WORTH_A_CORE
    from ..store.catalogue import list_catalogue

    prepare_process(beam)
    store = Store.at(options["store"])
    if not _may_fork(store, options["sources"]):
        yield crawl(), None
        return
    older, is_new = list_catalogue(store), not snapshot_numbers(store)
    with ExitStack() as resources:
        with _child(crawl) as messages, exit_on_sigterm():
            from ..pipeline.head_start import HeadStart

            size = options["segment_size"] or SEGMENT_SIZE
            head_start = resources.enter_context(HeadStart(store, older, size, options["strict"]))
            for message in messages:
                if not isinstance(message, Mark):
                    continue
                if message.done and not beam:
                    head_start.advance(message.url, message.done / message.total)
                if head_start.lock or (is_new and (beam or message.total >= WORTH_A_CORE)):
                    load_pipeline()
        head_start.hand_over()
        yield message, head_start.lock


def _may_fork(store: Store, sources: Sequence[str]) -> bool:
    from ..pipeline.settings import cores

    is_safe = (
        sys.platform == "linux"
        and threading.active_count() == 1
        and "pyarrow" not in sys.modules
        and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL  # Else its status would be lost.
    )
    only_files = store.is_local and bool(sources) and all(map(os.path.exists, sources))
    return is_safe and only_files and cores() > 1


@contextmanager
def _child(crawl: Callable[[], object]) -> Iterator[Iterator[Any]]:
    """Yields the crawl's marks and then its report. Its error is raised at the end."""
    parent, (reading, writing) = os.getpid(), os.pipe()
    if not (child := os.fork()):
        _in_child(crawl, parent, open(writing, "wb"))  # noqa: SIM115
    os.close(writing)
    last = None

    def messages(pipe: BinaryIO) -> Iterator[Any]:
        nonlocal last
        with suppress(EOFError, pickle.UnpicklingError):  # A kill may have cut one short.
            while True:
                yield (last := pickle.load(pipe))

    try:
        with open(reading, "rb") as pipe:
            yield messages(pipe)
    except BaseException:
        os.kill(child, signal.SIGTERM)
        raise
    finally:
        _, status = os.waitpid(child, 0)
    code = os.waitstatus_to_exitcode(status)
    if code == 1 and isinstance(last, BaseException):
        raise last
    if code:
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
        raise XmlseekError(f"the crawl ended with {how}. The same command goes on from there.")


def _in_child(crawl: Callable[[], object], parent: int, pipe: BinaryIO) -> NoReturn:
    """Lives no longer than the parent, and leaves it to answer Ctrl-C and to tell of errors."""
    code = 1

    def send(message: object) -> None:
        pipe.write(pickle.dumps(message))
        pipe.flush()

    try:
        import ctypes

        from ..crawler.marks import LISTENER

        LISTENER.set(send)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() == parent:
            send(crawl())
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
