"""A command's worker processes: they build what threads build, and none outlives a failure."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest
from shelf import Shelf

from xmlseek.pipeline import verify
from xmlseek.pipeline.building import BUILD
from xmlseek.pipeline.processes import WORTH_PROCESSES
from xmlseek.pipeline.settings import cores

pytestmark = pytest.mark.skipif(sys.platform != "linux" or cores() < 2, reason="no fork here")

COUNT = 24
PADDING = f"<!--{'padding ' * (WORTH_PROCESSES // COUNT // 7)}-->"
WORDS = {f"n{number:02}": f"word{number}" for number in range(COUNT)}


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path).put(
        **{name: f"<doc><word>{word}</word>{PADDING}</doc>" for name, word in WORDS.items()}
    )


@contextmanager
def indexing(shelf):
    """The command and its workers, once these have finished a segment."""
    command = [sys.executable, "-m", "xmlseek.cli", "index", "--store", shelf.store]
    with subprocess.Popen(
        [*command, "--segment-size", "0.1"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        while not BUILD.finished(shelf.place):
            assert process.poll() is None
            time.sleep(0.002)
        (child,) = psutil.Process(process.pid).children()
        workers = child.children()
        assert len(workers) == cores()
        yield process, workers
    deadline = time.monotonic() + 30
    while any(map(is_alive, (child, *workers))):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_they_build_the_same_files_as_threads(shelf):
    def files():
        return [(file.table, file.checksum) for file in shelf.snapshot.all_files()]

    with indexing(shelf) as (process, _):
        assert process.wait() == 0
    by_processes = files()
    for folder in ("index", "snapshots"):
        os.rename(shelf.place.path(folder), shelf.folder.parent / folder)
    shelf.index(segment_size=int(0.1 * (1 << 20)))
    assert files() == by_processes and shelf.words() == WORDS


@pytest.mark.parametrize(
    ("harm", "code", "said"),
    [
        (lambda process, _: os.killpg(process.pid, signal.SIGINT), 130, "Interrupted.\n"),
        (lambda process, _: process.kill(), -signal.SIGKILL, ""),
        (lambda _, workers: workers[0].kill(), 1, "Error: a worker process was killed"),
    ],
    ids=["ctrl-c", "the command is killed", "a worker is killed"],
)
def test_a_run_that_is_cut_short_commits_nothing_and_is_taken_over(shelf, harm, code, said):
    with indexing(shelf) as (process, workers):
        harm(process, workers)
        errors = process.stderr.read()
        assert process.wait() == code and errors.startswith(said) and "Traceback" not in errors
    assert not shelf.files("snapshots")
    shelf.index(wait=0)
    assert shelf.words() == WORDS and verify(shelf.store).damage == ()


def test_a_workers_error_is_told_as_it_was_raised(shelf, cli):
    for warc in shelf.files("archive/warc"):
        os.truncate(shelf.place.path(warc), 2000)
    failed = cli("index", "--store", shelf.store, code=1)
    assert failed.stderr.startswith("Error: cannot read the record of")
