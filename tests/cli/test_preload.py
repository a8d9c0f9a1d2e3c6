"""A first `add` of local files crawls in a child process, which must never show or be left over."""

import signal
import subprocess
import sys
import time

import psutil
import pytest

from xmlseek.pipeline.settings import cores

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
