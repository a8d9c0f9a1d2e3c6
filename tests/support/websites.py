"""A scriptable web site on loopback, and a view of what a crawl has archived."""

import hashlib
import io
import tarfile
import threading
import time
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from xmlseek.store.archive import read_record
from xmlseek.store.catalogue import failures, read_catalogue
from xmlseek.store.location import Store


class Asked(NamedTuple):
    path: str
    headers: dict
    time: float


class Answer(NamedTuple):
    """A body that is an iterator is sent piece by piece, with no length."""

    body: object = b""
    status: int = 200
    headers: dict = {}


def page(*links, head=""):
    anchors = "".join(f'<a href="{link}">x</a>' for link in links)
    return Answer(
        f"<html><head>{head}</head><body>{anchors}", headers={"Content-Type": "text/html"}
    )


def redirect(target, status=302):
    return Answer(status=status, headers={"Location": target})


def in_turn(*answers):
    """Gives each answer once, and then the last for ever."""
    left = list(answers)
    return lambda asked: left.pop(0) if len(left) > 1 else left[0]


def tagged(body):
    """A document with an ETag, which conditional requests get a 304 for."""
    tag = f'"{hashlib.sha256(body if isinstance(body, bytes) else body.encode()).hexdigest()}"'
    return lambda asked: (
        Answer(status=304)
        if asked.headers.get("If-None-Match") == tag
        else Answer(body, headers={"ETag": tag})
    )


def tarred(files, compression=""):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=f"w:{compression}") as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        site = self.server
        asked = Asked(self.path, dict(self.headers), time.monotonic())
        site.log.append(asked)
        answer = site.routes.get(self.path, site.routes.get("*", Answer(status=404)))
        if self.path == "/robots.txt":
            answer = site.routes.get(self.path, Answer(status=404))
        answer = answer(asked) if callable(answer) else answer
        body, status, headers = answer if isinstance(answer, Answer) else Answer(answer)
        body = body.encode() if isinstance(body, str) else body
        whole = isinstance(body, bytes)
        self.send_response(status)
        for name, value in (({"Content-Length": len(body)} if whole else {}) | headers).items():
            self.send_header(name, str(value))
        self.close_connection = not whole or "Content-Length" in headers
        self.end_headers()
        for piece in [body] if whole else body:
            self.wfile.write(piece)

    do_CONNECT = do_GET

    def handle(self):
        with suppress(OSError):  # The crawler hangs up on purpose, or is killed.
            super().handle()

    def log_message(self, *args):
        pass


class Site(ThreadingHTTPServer):
    """`routes` maps a path, or `*`, to a body, an Answer, or a function of Asked that gives one."""

    request_queue_size = 128

    def __init__(self, routes, address="127.0.0.1", tls=None):
        super().__init__((address, 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.routes, self.log = dict(routes), []
        self.url = f"{'https' if tls else 'http'}://{address}:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def paths(self):
        return [asked.path for asked in self.log if asked.path != "/robots.txt"]

    def close(self):
        self.shutdown()
        self.server_close()


def entries(store):
    return read_catalogue(Store.at(store))


def current(store):
    """The entry of each document that the store holds now."""
    held = {}
    for entry in entries(store):
        if entry.outcome == "stored":
            held[entry.url] = entry
        elif entry.outcome in ("gone", "removed"):
            held.pop(entry.url, None)
    return held


def documents(store, below=""):
    """Their bytes, by URL less `below`."""
    held = current(store).items()
    return {url.removeprefix(below): read_record(Store.at(store), e) for url, e in held}


def failed(store, below=""):
    return {entry.url.removeprefix(below): entry.reason for entry in failures(entries(store))}
