"""Fixtures for every area. They use the real crawler, pipeline and command."""

import gc
import os
import subprocess
import sys
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from fasteners import InterProcessLock

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="Fail if any test is skipped.")


def pytest_collection_modifyitems(items):
    """Files that read the real data are the long ones. They go first, so that no worker is left
    with one of them when the others are done."""
    long_files = {item.path for item in items if "shared_data" in item.fixturenames}
    items.sort(key=lambda item: item.path not in long_files)


def pytest_collection_finish():
    gc.freeze()  # Else each full collection searches all imported libraries for garbage.


def pytest_sessionfinish(session):
    terminal = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and terminal and terminal.stats.get("skipped"):
        terminal.write_line("\nFailed: tests were skipped, and --fail-on-skip is given.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def write_files(tmp_path_factory):
    """`write_files({name: text or bytes}, folder=None)` returns the folder."""

    def write(files, folder=None):
        folder = Path(folder or tmp_path_factory.mktemp("files"))
        for name, content in files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return folder

    return write


@pytest.fixture(scope="session")
def build_store(tmp_path_factory, write_files):
    """`build_store({name: xml} or a folder or URL, store=None, **crawl_options)` crawls and
    indexes, and returns the store's path. Given a store, it adds a segment to it."""

    def build(source, store=None, **options):
        from xmlseek.crawler import crawl
        from xmlseek.pipeline import build_index

        store = store or tmp_path_factory.mktemp("store")
        source = write_files(source) if isinstance(source, dict) else source
        crawl([str(source)], store=str(store), **options)
        build_index(store=str(store))
        return store

    return build


class QuietFiles(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def serve(write_files):
    """`serve({name: content} or a folder or a handler class)` returns `http://127.0.0.1:PORT/`."""
    servers = []

    def start(what):
        what = write_files(what) if isinstance(what, dict) else what
        handler = what if callable(what) else partial(QuietFiles, directory=str(what))
        server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        servers.append(server)
        return f"http://127.0.0.1:{server.server_port}/"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """`once(name, fill)` returns a folder that `fill(folder)` has filled once for all workers."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def made(name, fill):
        folder, done = root / f"once-{name}", root / f"once-{name}.done"
        with InterProcessLock(root / f"once-{name}.lock"):
            if not done.exists():
                folder.mkdir(exist_ok=True)
                fill(folder)
                done.touch()
        return folder

    return made


@pytest.fixture(scope="session")
def shared_data(once):
    """`shared_data("acl" | "dblp" | "judged/cf" | "workload.json" ...)` returns a path to read, or
    skips the test. `XMLSEEK_TEST_DATA` may name a folder in which the archives are unpacked."""

    def find(name):
        if (SHARED_DATA / name).exists():
            return SHARED_DATA / name
        if unpacked := os.environ.get("XMLSEEK_TEST_DATA"):
            return Path(unpacked, name)
        # An archive holds one folder of its own name, but `samples` holds all the small ones.
        archive = SHARED_DATA / f"{name.split('/')[0]}.tar.xz"
        if not archive.exists():
            archive = SHARED_DATA / "samples.tar.xz"
        if not archive.exists():
            pytest.skip(f"the real data is not at {SHARED_DATA}")

        def unpack(folder):
            with tarfile.open(archive) as tar:
                tar.extractall(folder, filter="data")

        return once(archive.name, unpack) / name

    return find


@pytest.fixture(scope="session")
def cli(tmp_path_factory):
    """`cli("query", "//a", "--store", store)` runs the command in a process of its own, checks
    that it exits with `code` (None for any) and without a crash, and returns the process."""
    empty = tmp_path_factory.mktemp("cwd")

    def run(*arguments, code=0, env=None, text=True, **options):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("XMLSEEK_")}
        done = subprocess.run(
            [sys.executable, "-m", "xmlseek.cli", *map(str, arguments)],
            capture_output=True,
            encoding="utf-8" if text else None,
            env=inherited | (env or {}),
            **{"cwd": empty, "timeout": 300, **options},
        )
        errors = done.stderr if text else done.stderr.decode()
        assert "Traceback" not in errors and "a fault in xmlseek" not in errors, errors
        assert code is None or done.returncode == code, errors
        return done

    return run
