"""Lets `xmlseek add` load the pipeline and begin to index while it archives local files.

Loading is Python code that holds the interpreter's lock, so the crawl gets a process of its own.
"""

from __future__ import annotations

import os
import pickle
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

from ..pipeline.forking import fork, may_fork, portable
from ..store.errors import XmlseekError
from ..store.location import Store
from ..store.snapshot import snapshot_numbers

if TYPE_CHECKING:
    from ..store.locking import Lock

Report = TypeVar("Report")


@contextmanager
def crawl_while_preloading(
    crawl: Callable[[], Report], options: Mapping[str, Any], beam: Sequence[str]
) -> Iterator[tuple[Report, Lock | None]]:
    """Yields `crawl()`, and the index's lock if indexing has begun. `options` are `add`'s."""
    from ..crawler.marks import Mark
    from ..crawler.signals import exit_on_sigterm
    from ..pipeline.loading import load_pipeline, load_stages, prepare_process
    from ..pipeline.processes import standing_by
    from ..pipeline.settings import SEGMENT_SIZE, WORTH_A_CORE
    from ..store.catalogue import list_catalogue

    prepare_process(beam)
    store = Store.at(options["store"])
    if not _may_fork(store, options["sources"]):
        with standing_by(beam):
            yield crawl(), None
        return
    older, is_new = list_catalogue(store), not snapshot_numbers(store)
    with ExitStack() as resources:
        with _child(crawl) as messages, exit_on_sigterm():
            from ..pipeline.head_start import HeadStart

            load_stages()  # Before the fork, so that it is done only once.
            resources.enter_context(standing_by(beam))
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
    only_files = store.is_local and bool(sources) and all(map(os.path.exists, sources))
    return only_files and may_fork()


@contextmanager
def _child(crawl: Callable[[], object]) -> Iterator[Iterator[Any]]:
    """Yields the crawl's marks and then its report. Its error is raised at the end."""
    reading, writing = os.pipe()
    child = fork(partial(_in_child, crawl, writing))
    os.close(writing)
    last = None

    def messages(pipe: BinaryIO) -> Iterator[Any]:
        nonlocal last
        with suppress(EOFError, pickle.UnpicklingError):  # A kill may have cut one short.
            while True:
                yield (last := pickle.load(pipe))

    with open(reading, "rb") as pipe:
        try:
            yield messages(pipe)
        except BaseException:
            os.kill(child, signal.SIGTERM)
            pipe.read()  # It may be waiting to write.
            raise
        finally:
            _, status = os.waitpid(child, 0)
    code = os.waitstatus_to_exitcode(status)
    if code == 1 and isinstance(last, BaseException):
        raise last
    if code:
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
        raise XmlseekError(f"the crawl ended with {how}. The same command goes on from there.")


def _in_child(crawl: Callable[[], object], writing: int) -> int:
    """Leaves it to the parent to tell of errors."""
    from ..crawler.marks import LISTENER

    with open(writing, "wb") as pipe:

        def send(message: object) -> None:
            pipe.write(pickle.dumps(message))
            pipe.flush()

        try:
            LISTENER.set(send)
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            send(crawl())
        except BaseException as error:
            send(portable(error))
            return 1
    return 0
