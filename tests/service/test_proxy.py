"""The service behind a reverse proxy."""

import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Queue

import pytest
import uvicorn
import yaml
from serving import Service, serving

from xmlseek.query import UsageError
from xmlseek.query.service import server
from xmlseek.query.service.prefix import checked_prefix
from xmlseek.query.service.settings import Settings
from xmlseek.store.location import Store

COMPOSE = Path(__file__).resolve().parents[2] / "deploy" / "compose.yaml"


def test_a_prefix_whether_the_proxy_takes_it_off_or_not(library):
    token = {"Authorization": "Bearer s3cret"}
    with serving(
        library, "--root-path", "stacks/", "--token", "s3cret", "--max-rows", 5
    ) as service:
        for prefix in ("", "/stacks"):
            for path in ("/api/find", "/api/feed", "/api/page/holdings", "/metrics"):
                service.get(prefix + path, 401, q="ice")
                service.get(prefix + path, headers=token, q="ice")
            assert service.get(f"{prefix}/page/app.js").body
            assert service.json(f"{prefix}/openapi.json")["servers"] == [{"url": "/stacks"}]
            assert (
                service.get(f"{prefix}/paths/", 307, a=1).headers["Location"] == "/stacks/paths?a=1"
            )
        assert service.get("/stacks", 307, q="a").headers["Location"] == "/stacks/?q=a"
        service.get("/stacks/stacks/api/status", 404)
        secure = {"X-Forwarded-Proto": "https", "Host": "localhost"}
        assert (
            b"https://localhost/stacks/?q=" in service.get("/opensearch.xml", headers=secure).body
        )
        service.get("/api/citations", 422, headers=token, q="*")


def test_a_prefix_that_is_also_a_route_is_guarded(library):
    with serving(library, "--root-path", "/api", "--token", "s3cret") as service:
        service.get("/api/status", 401)
        assert service.json("/api/status", headers={"Authorization": "Bearer s3cret"})["documents"]


@pytest.mark.parametrize("text", ["https://example.org/xml", "/a b", "/../a", "/a?b"])
def test_a_root_path_that_is_no_path_is_refused(text):
    with pytest.raises(UsageError, match="--root-path"):
        checked_prefix(text)


@pytest.mark.parametrize(("names", "status"), [((), 200), (("xml.test",), 403)])
def test_allowed_hosts_hold_on_any_address(library, monkeypatch, names, status):
    """The service is told to listen everywhere, and is given a socket on loopback."""
    create_server, servers = socket.create_server, []
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: create_server(("127.0.0.1", 0)))
    monkeypatch.setattr(uvicorn.Server, "startup", _noted(uvicorn.Server.startup, servers))
    urls = Queue()
    settings = Settings(Store.at(library), host_names=names)
    with ThreadPoolExecutor() as thread:
        thread.submit(server.run, settings, "0.0.0.0", 0, urls.put)
        service = Service(urls.get(timeout=60).replace("0.0.0.0", "127.0.0.1"), 0)
        try:
            for host, expected in (("XML.test:80", 200), ("localhost", 200), ("b.test", status)):
                service.get("/api/status", expected, headers={"Host": host})
        finally:
            servers[0].should_exit = True


def _noted(method, instances):
    def noting(self, *arguments, **named):
        instances.append(self)
        return method(self, *arguments, **named)

    return noting


def test_compose_names_its_hosts():
    command = yaml.safe_load(COMPOSE.read_text())["services"]["serve"]["command"]
    assert command[command.index("--allow-host") + 1] == "localhost"
