"""Puts the application together, and runs it under uvicorn."""

from __future__ import annotations

import logging
import socket
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

from ...store.errors import StoreError, Unreachable, UsageError, XmlseekError
from ..documents import NoSuchDocument
from ..errors import LimitError, QueryError
from ..limits import MAX_LENGTH
from . import api, exploring, page_data, record_data, takeaway
from .guard import Guard, is_loopback
from .indexes import Expired
from .prefix import Prefix, checked_prefix
from .responses import failure, json_response
from .settings import Settings, with_tables
from .workers import Abandoned, Overloaded, Workers

log = logging.getLogger(__name__)

_PAGE = Path(__file__).with_name("page")
_VIEWS = ("/", "/read", "/document", "/explore", "/paths", "/status")
_FIRST_STEPS = {"api", "page", "healthz", "metrics", *(view[1:] for view in _VIEWS)}
_STATUSES = {
    UsageError: 400,
    NoSuchDocument: 404,
    Expired: 410,
    LimitError: 422,
    Abandoned: 499,
    Overloaded: 503,
    StoreError: 503,
    Unreachable: 503,
}


def create_app(settings: Settings) -> FastAPI:
    app = FastAPI(
        title="xmlseek",
        version=version("xmlseek"),
        summary="Search and query an index of XML documents.",
        docs_url=None,  # FastAPI's own pages load their scripts from elsewhere.
        redoc_url=None,
    )
    app.state.workers = workers = Workers(settings)
    workers.indexes.newest()
    registry = CollectorRegistry()
    app.add_middleware(Guard, workers, registry)
    app.add_middleware(Prefix, checked_prefix(settings.root_path), _FIRST_STEPS)
    for kind in (XmlseekError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _explain)
    for routes in (api, exploring, takeaway, page_data, record_data):
        app.include_router(routes.router)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", summary="Whether the store has an index to read")
    def health() -> Response:
        return json_response({"status": "ok", "snapshot": workers.indexes.newest_sound()})

    @app.get("/metrics", summary="Prometheus metrics", response_class=Response)
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    for view in _VIEWS:
        app.add_route(view, lambda _: FileResponse(_PAGE / "index.html"), include_in_schema=False)
    app.mount("/page", StaticFiles(directory=_PAGE))
    return app


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, QueryError):
        return failure(400, error.message, error.line, error.column)
    if isinstance(error, RequestValidationError):
        return failure(400, "; ".join(f"{e['loc'][1]}: {e['msg']}" for e in error.errors()))
    if isinstance(error, HTTPException):
        return failure(error.status_code, error.detail, headers=error.headers)
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
    if status >= 500 and not isinstance(error, Overloaded):
        log.error("%s failed: %s", request.scope["path"], error)
    return failure(status, str(error), headers={"Retry-After": "2"} if status == 503 else None)


def run(settings: Settings, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve until a signal comes. `announce` gets the URL once connections are taken."""
    settings = with_tables(settings)
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        loopback, names = is_loopback(str(address[0])), (*settings.host_names, host)
        checks = loopback or bool(settings.host_names)
        app = create_app(replace(settings, checks_host=checks, host_names=names))
        listener = socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise XmlseekError(f"cannot listen on {host}:{port}: {cause}. See --port.") from error
    # Connections inherit this. Without it, each answer waits 40 ms between its head and body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if not loopback and not settings.token:
        log.warning("whoever can reach this address can read the index. See --token")
    place = f"{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
    announce(f"http://{place}{checked_prefix(settings.root_path)}/")
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=5,
        # Room for the longest query, percent-encoded.
        h11_max_incomplete_event_size=MAX_LENGTH * 13,
    )
    uvicorn.Server(config).run([listener])
