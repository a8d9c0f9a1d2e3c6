"""`xmlseek serve` in a process of its own, on loopback."""

import json
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit


@dataclass
class Service:
    url: str
    pid: int

    def send(self, path, headers=None, method="GET", **parameters):
        connection = HTTPConnection(urlsplit(self.url).netloc, timeout=60)
        connection.request(method, f"{path}?{urlencode(parameters, True)}", headers=headers or {})
        return connection

    def get(self, path, status=200, **options):
        """The response, which must have `status`, with its `body` read."""
        connection = self.send(path, **options)
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        assert response.status == status, response.body
        return response

    def json(self, path, status=200, **options):
        return json.loads(self.get(path, status, **options).body)


@contextmanager
def serving(store, *options):
    command = [
        sys.executable,
        "-m",
        "xmlseek.cli",
        "serve",
        "--port",
        0,
        "--store",
        store,
        *options,
    ]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:
        try:
            announced = process.stderr.readline()
            assert announced.startswith("Serving"), announced
            yield Service(announced.split()[-1], process.pid)
            process.terminate()
            assert process.communicate(timeout=20)[1] == ""
        finally:
            process.kill()
