import gzip
import hashlib
import json
import re
from http.server import BaseHTTPRequestHandler

import pytest

from xmlseek.query import Index

OLD, NEW = b"<r><pad/><a>old</a></r>", b"<r><a>new</a><pad/></r>"


@pytest.fixture(scope="module")
def site(serve, build_store):
    """A server that knows `Range`. The first word of a file's name says how it misbehaves."""
    latin = '<?xml version="1.0" encoding="ISO-8859-1"?><r><a>old</a>é</r>'.encode("latin-1")
    served = dict.fromkeys(["same", "changed", "careless", "gone", "broken", "moved"], OLD)
    served |= {"latin": latin, "packed": gzip.compress(OLD), "bare": OLD}
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.strip("/")
            body, status, headers = served.get(name, 404), 200, {}
            if isinstance(body, int):
                body, status, headers = b"", body, {"Location": "http://127.0.0.1:1/"}
            elif name != "bare":
                headers["ETag"] = f'"{hashlib.sha256(body).hexdigest()}"'
            fresh = self.headers["If-Range"] == headers.get("ETag") or name == "careless"
            if status == 200 and self.headers["Range"] and fresh:
                first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
                headers["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
                body, status = body[first : last + 1], 206
            requests.append((name, status, len(body)))
            self.send_response(status)
            for header in {**headers, "Content-Length": len(body)}.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    url = serve(Handler)
    served["index"] = "".join(f'<a href="{name}">.</a>' for name in served).encode()
    served["index"] = b"<!doctype html><html><body>" + served["index"]
    store = build_store(url + "index", delay=0)
    served |= {"changed": NEW, "careless": NEW, "gone": 404, "broken": 500, "moved": 302}
    return store, requests


@pytest.mark.parametrize(
    ("name", "state", "statuses"),
    [
        ("same", "current", [206]),
        ("latin", "current", [200]),
        ("bare", "current", [200]),
        ("packed", "current", [206, 200]),
        ("changed", "changed", [200]),
        ("careless", "changed", [206, 200]),
        ("gone", "gone", [404]),
        ("broken", "unchecked", [500]),
        ("moved", "unchecked", [302]),
    ],
)
def test_the_indexed_fragment_is_given_with_its_state(site, caplog, name, state, statuses):
    store, requests = site
    requests.clear()
    with Index.open(store) as index:
        assert "live" not in next(iter(index.query(f'doc("{name}")//a'))) and not requests
        [node] = index.query(f'doc("{name}")//a', live=True)
    assert (node["xml"], node["live"]) == ("<a>old</a>", state)
    assert [status for _, status, _ in requests] == statuses
    assert ("giving the indexed version" in caplog.text) == (state != "current")
    assert name != "same" or requests[0][2] == len("<a>old</a>")


def test_local_files_on_the_command_line(cli, write_files, build_store):
    folder = write_files({"a ü.xml": OLD, "b.xml": OLD, "c.xml.gz": gzip.compress(OLD)})
    store = build_store(folder)
    (folder / "b.xml").write_bytes(NEW)
    done = cli("query", "//a", "--live", "--format", "json", "--store", store)
    assert [node["live"] for node in json.loads(done.stdout)] == ["current", "changed", "current"]
    assert done.stderr.count("\n") == 1 and "b.xml has changed" in done.stderr
