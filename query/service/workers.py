"""Runs requests on a few threads, and stops those that run out of time or lose their client."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context
from typing import Any, TypeVar

from starlette.requests import Request

from ...store.errors import XmlseekError
from ..browsing import BrowsingIndex, Meter
from ..errors import LimitError
from ..limits import Limits
from .indexes import Indexes
from .settings import Settings

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_PATIENCE_SECONDS = 10.0  # How long a request waits for a worker.


class Overloaded(XmlseekError):
    """All workers are busy, and the queue is full or does not move."""


class Abandoned(XmlseekError):
    """The client went away."""


class Workers:
    """Apart from the work itself, everything here happens on the event loop."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.indexes = Indexes(settings)
        self.waiting = self.running = 0
        self._free = asyncio.Semaphore(settings.workers)
        self._threads = ThreadPoolExecutor(settings.workers, "request")

    async def run(
        self,
        work: Callable[[BrowsingIndex], T],
        request: Request | None = None,
        as_of: str | None = None,
        snapshot: int | None = None,
    ) -> T:
        """The result of `work` on the newest snapshot, or on the one named. All runs that it starts
        stop when the request's client leaves, or this is cancelled."""
        meter = Meter(Limits(None, self.settings.memory_mb))

        def perform() -> T:
            with meter, self.indexes.lease(snapshot, as_of) as index:
                return work(index)

        await self._admit()
        done = asyncio.get_running_loop().run_in_executor(self._threads, Context().run, perform)
        done.add_done_callback(self._finished)
        left = asyncio.ensure_future(_departure(request) if request else asyncio.Future[Any]())
        seconds = self.settings.seconds
        error: XmlseekError = Abandoned("the request was given up")
        try:
            await asyncio.wait([done, left], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            if done.done():
                return done.result()
            if not left.done():
                error = LimitError(f"the request ran past its time limit of {seconds:g} s")
            raise error
        finally:
            left.cancel()
            if not done.done():
                meter.cancel(str(error))

    async def _admit(self) -> None:
        busy = Overloaded("the service is busy. Try again in a moment")
        if self._free.locked() and self.waiting >= self.settings.queue:
            raise busy
        self.waiting += 1
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await self._free.acquire()
        except TimeoutError:
            raise busy from None
        finally:
            self.waiting -= 1
        self.running += 1

    def _finished(self, done: asyncio.Future[T]) -> None:
        """A worker is free when its thread is, which may be after the answer has been sent."""
        self.running -= 1
        self._free.release()
        if not done.cancelled():
            done.exception()  # Else asyncio reports the failure of a job that was given up.


def without_index(work: Callable[..., Any], caller: F, more: Sequence[inspect.Parameter] = ()) -> F:
    """Makes `caller` look like `work` to FastAPI and MCP, but for the first parameter, `index`."""
    _, *given = inspect.signature(work, eval_str=True).parameters.values()
    caller.__name__, caller.__doc__ = work.__name__, work.__doc__
    caller.__signature__ = inspect.Signature([*given, *more])  # type: ignore[attr-defined]
    return caller


async def _departure(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
