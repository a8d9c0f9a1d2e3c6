"""`add` of local files crawls in a child process, which must never show or be left over."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from xmlseek.pipeline import verify
from xmlseek.pipeline.batches import receipt_files
from xmlseek.pipeline.building import BUILD
from xmlseek.pipeline.settings import cores
from xmlseek.query import Index
from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot, snapshot_numbers

COMMAND = [sys.executable, "-m", "xmlseek.cli", "add"]
forks = pytest.mark.skipif(sys.platform != "linux" or cores() < 2, reason="add does not fork here")


@pytest.fixture
def crawling(write_files, tmp_path):
    """The command and its child, which waits for more seeds on standard input."""
    command = [*COMMAND, write_files({"a.xml": "<a/>"}), "--seeds", "-", "--store", tmp_path]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        while not (children := psutil.Process(parent.pid).children()):
            assert parent.poll() is None
            time.sleep(0.02)
        time.sleep(0.2)
        yield parent, children[0]
        parent.kill()


@forks
@pytest.mark.parametrize(
    ("number", "code", "said"), [(signal.SIGINT, 130, "Interrupted.\n"), (signal.SIGTERM, -15, "")]
)
def test_the_child_ends_with_the_command(crawling, number, code, said):
    parent, _ = crawling
    parent.send_signal(number)
    # The pipe ends only when the child has let go of it too.
    assert (parent.stderr.read(), parent.wait()) == (said, code)


@forks
def test_a_killed_child_fails_the_command(crawling):
    parent, child = crawling
    child.kill()
    assert "the crawl ended with signal 9" in parent.stderr.read()
    assert parent.wait() == 1


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        ([], 1, "no source could be read"),
        (["--depth", "-1"], 2, "--depth must be"),
        (["--", "b.xml"], 2, "goes to Beam"),
    ],
)
def test_errors_keep_their_message_and_code(write_files, tmp_path, arguments, code, said):
    source = write_files({"a.xml": "{}"}) / "a.xml"
    command = [*COMMAND, source, "--store", tmp_path, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count(said)) == (code, 1)
    assert "Traceback" not in done.stderr


SLOW_CRAWL = """
import os, sys, time
from xmlseek.cli.main import main
from xmlseek.crawler.files import FileCrawl
from xmlseek.store.archive_writer import ArchiveWriter

def read(self, file, intake, read=FileCrawl._read):
    while file.url.endswith("z.xml") and not os.path.exists(os.environ["GO_ON"]):
        time.sleep(0.02)
    read(self, file, intake)

FileCrawl._read, ArchiveWriter.due = read, True
main()
"""


@forks
@pytest.mark.parametrize("is_killed", [False, True])
def test_indexing_begins_while_the_crawl_goes_on(cli, write_files, tmp_path, is_killed):
    store = Store.at(tmp_path / "store")
    names = [f"{folder}/{n}.xml" for folder in ("b", "a", "a-c") for n in range(4)] + ["z.xml"]
    text = '<!DOCTYPE d SYSTEM "{}"><d>&e; {}</d>'
    files = {name: text.format("../" * name.count("/") + "d.dtd", name) for name in names}
    folder = write_files(files | {"d.dtd": '<!ENTITY e "entity">'})
    arguments = ["add", folder, "--store", store.url, "--segment-size", "0.002"]
    environment = os.environ | {"GO_ON": str(tmp_path / "go-on")}
    with subprocess.Popen([sys.executable, "-c", SLOW_CRAWL, *arguments], env=environment) as run:
        try:
            while not (early := BUILD.finished(store)):
                assert run.poll() is None
                time.sleep(0.02)
            files = {file for name in early for file in receipt_files(store, name)}
            assert not snapshot_numbers(store)
            if is_killed:
                run.kill()
        finally:
            (tmp_path / "go-on").touch()
    if is_killed:
        cli(*arguments)
    snapshot = read_snapshot(store)
    assert files < set(snapshot.all_files()) and snapshot.in_url_order
    with Index.open(store.url) as index:
        assert [found["text"] for found in index.query("/d")] == [
            f"entity {name}" for name in sorted(names)
        ]
    assert verify(store.url).damage == ()


def test_a_tiny_file_is_added_without_beam(write_files, tmp_path):
    command = [*COMMAND, write_files({"a.xml": "<a>x</a>"}), "--store", tmp_path]
    command[1:1] = "-X", "importtime"
    told = subprocess.run(command, capture_output=True, text=True).stderr
    assert "Indexed 1 document" in told and "pyarrow" in told and "apache_beam" not in told
