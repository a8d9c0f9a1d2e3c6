"""A bucket and a Dask cluster on loopback, for tests and benchmarks."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock


@dataclass
class Bucket:
    """`requests` has the method, the path, the headers and the response's bytes of each.

    `intercept(request, forward)` may answer in moto's place, or return None. `forward()` has moto
    carry the request out, and gives its response.
    """

    url: str = "s3://bucket"
    requests: list = field(default_factory=list)
    intercept: Callable | None = None

    def put(self, key, data):
        """Straight into moto's memory, which is a hundred times faster than a request."""
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.s3.models import s3_backends

        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(self.url.removeprefix("s3://"), key, data)


@contextmanager
def moto_bucket(host="127.0.0.1"):
    """While this lasts, `s3://` means a moto server, here and in the processes started here."""
    import s3fs
    from moto.backends import get_backend
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug import Request, Response
    from werkzeug.serving import make_server

    moto, bucket = DomainDispatcherApplication(create_backend_app), Bucket()
    one_at_a_time = threading.Lock()  # Unlike S3, moto checks a condition and writes in two steps.

    def counted(environ, start_response):
        request = Request(environ)

        def forward():
            with one_at_a_time:
                return Response.from_app(moto, environ, buffered=True)

        response = (bucket.intercept and bucket.intercept(request, forward)) or forward()
        size = 0 if request.method == "HEAD" else len(response.data)
        bucket.requests.append((request.method, request.path, dict(request.headers), size))
        return response(environ, start_response)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server(host, 0, counted, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    # Nothing of the user's own account may apply, and no metadata service be asked.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("AWS_", "FSSPEC_"))}
    environment |= {
        "AWS_ENDPOINT_URL": f"http://{host}:{server.server_port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": host,
    }
    with mock.patch.dict(os.environ, environment, clear=True):
        s3fs.S3FileSystem.clear_instance_cache()
        try:
            s3fs.S3FileSystem().mkdir(bucket.url)
            yield bucket
        finally:
            s3fs.S3FileSystem.clear_instance_cache()
            server.shutdown()
            server.server_close()
            get_backend("s3").reset()  # Its buckets belong to the process.


@contextmanager
def dask_cluster():
    """Yields the address of a `dask scheduler` with two `dask worker`s, each in its own folder."""
    from distributed import Client

    with ExitStack() as stack:

        def start(*arguments):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            loopback = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            log = stack.enter_context(open(folder / "log", "wb"))
            process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)
            return folder, process

        folder, scheduler = start("scheduler", "--port=0", "--scheduler-file=scheduler.json")
        file, deadline = folder / "scheduler.json", time.monotonic() + 120
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None, (folder / "log").read_text()
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads=1", "--no-nanny", "--local-directory=.")
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address
