"""Serves under a prefix such as `/search`, whether the proxy takes it off the path or not."""

from __future__ import annotations

import re
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...store.errors import UsageError


def checked_prefix(text: str) -> str:
    """`search/` gives `/search`, and `/` gives nothing."""
    steps = [step for step in text.split("/") if step]
    if not all(re.fullmatch(r"[\w.~-]+", step, re.A) and step.strip(".") for step in steps):
        raise UsageError(f"--root-path: {text!r} is not a path such as /search")
    return "".join(f"/{step}" for step in steps)


def route_path(scope: Scope) -> str:
    """The path without the prefix: what the routes are matched against."""
    path: str = scope["path"]
    return path.removeprefix(scope["root_path"])


class Prefix:
    """After it, the `path` of every request begins with its `root_path`, as ASGI has it.

    `own` are the first steps of the service's routes. A prefix that begins with one of them cannot
    be told from a route, so the proxy must take it off.
    """

    def __init__(self, app: ASGIApp, prefix: str, own: Collection[str]) -> None:
        self._app, self._prefix = app, prefix
        self._may_be_left_on = bool(prefix) and prefix.split("/")[1] not in own

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        prefix, path = self._prefix, scope["path"]
        if self._may_be_left_on and path == prefix:
            # The page's own addresses are relative, and need the slash.
            query = scope["query_string"].decode("latin-1")
            return await RedirectResponse(f"{prefix}/{query and '?'}{query}")(scope, receive, send)
        if not (self._may_be_left_on and path.startswith(f"{prefix}/")):
            path = f"{prefix}/{path.removeprefix('/')}"

        async def without_host(message: Message) -> None:
            """The proxy's scheme and port may be other than those that the service sees."""
            if message["type"] == "http.response.start" and message["status"] == 307:
                headers = MutableHeaders(scope=message)
                target = urlsplit(headers["location"])
                headers["location"] = target.path + (target.query and f"?{target.query}")
            await send(message)

        await self._app({**scope, "path": path, "root_path": prefix}, receive, without_host)
