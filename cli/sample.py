"""The demo's web site, served from the package."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

_SITE = Path(__file__).with_name("site")
_PLACEHOLDER_URL = b"http://sample.invalid/"


class _Handler(SimpleHTTPRequestHandler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments, directory=str(_SITE))

    def do_GET(self) -> None:
        if self.path not in ("/robots.txt", "/sitemap.xml"):
            return super().do_GET()
        # These two files hold absolute URLs, whose port is known only once the server runs.
        own_url = "http://{}:{}/".format(*self.connection.getsockname()).encode()
        body = (_SITE / self.path[1:]).read_bytes().replace(_PLACEHOLDER_URL, own_url)
        self.send_response(200)
        self.send_header("Content-Type", self.guess_type(self.path))
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def sample_site() -> Iterator[str]:
    """Serves the site on loopback, and yields its URL."""
    # A proxy from the environment could not reach this loopback address, so bypass it.
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = ",".join(filter(None, [exempt, "127.0.0.1"]))
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
