"""A sharded crawl, a build and an export on three Dask workers, each on a host of its own.

The hosts are network namespaces. They share a bucket (moto) and the site, and no files. In each
step one worker is killed as it writes. The answers must be those of one machine. Run it as root.

python -m benchmarks.hosts
"""

import logging
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq

from tests.support.servers import Bucket, moto_bucket
from xmlseek.crawler import crawl
from xmlseek.crawler.signals import exit_on_sigterm
from xmlseek.pipeline import build_index, verify
from xmlseek.query import Index
from xmlseek.store.files import list_files
from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot

from .answers import answer
from .corpora import ROOT
from .namespaces import network, on_host

DRIVER = "10.77.0.1"
WORKERS = [f"10.77.0.{number}" for number in (11, 12, 13)]
SITES = [f"10.77.0.{number}" for number in range(101, 107)]
SCHEDULER = f"tcp://{DRIVER}:8786"
ON_DASK = ["--runner=DaskRunner", f"--dask_client_address={SCHEDULER}"]

# The second half of the sites is reached only by links, which shards hand to each other.
SOURCES = [f"http://{site}/" for site in SITES[:3]]
CRAWLING = {"delay": 0, "allow": [f"http://{site}/*" for site in SITES], "allow_private": True}
FILES, SEGMENT_SIZE, PATIENCE = 20, 128 << 10, 600
QUERIES = (
    "count(//paper)",
    '//paper[abstract contains text "w17 w3"]/title',
    "for $p in //paper group by $y := string($p/year) order by $y return ($y, count($p))",
    'for $r in find("w5 w200")[position() <= 10] return ($r//title)[1]',
)
BY_DOCUMENT = 'select p.title, p.author from p in document("*").*.paper where p.year > 2020'


def volume(name: str) -> str:
    chance = random.Random(name)

    def words(count: int) -> str:
        return " ".join(f"w{int(500 ** chance.random())}" for _ in range(count))

    def paper(number: int) -> str:
        authors = "".join(f"<author>{words(2)}</author>" for _ in range(chance.randint(1, 3)))
        rare = f"<award>{chance.random():.2f}</award>" if chance.random() < 0.002 else ""
        return (
            f'<paper id="{name}-{number}"><title>{words(6)}</title>{authors}{rare}'
            f"<year>{chance.randint(1990, 2025)}</year><abstract>{words(80)}</abstract></paper>"
        )

    return f"<volume>{''.join(map(paper, range(25)))}</volume>"


class Site(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        site = self.connection.getsockname()[0]
        if self.path == "/":
            links = [f"{number}.xml" for number in range(FILES)]
            links += [f"http://{other}/" for other in SITES[SITES.index(site) + 3 :][:1]]
            kind, body = "text/html", "".join(f'<a href="{link}">.</a>' for link in links)
        elif self.path.endswith(".xml"):
            kind, body = "application/xml", volume(site + self.path)
        else:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_: object) -> None:
        pass


def end(process: subprocess.Popen) -> None:
    """With the processes that it has started, as a worker pool does."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


class Cluster:
    """The scheduler on this host, and a worker on each of the others."""

    def __init__(self, stack: ExitStack, hosts: list[str], folder: Path, bucket: Bucket) -> None:
        from distributed import Client

        self._stack, self._folder, self._bucket = stack, folder, bucket
        self._hosts, self._workers = dict(zip(WORKERS, hosts, strict=True)), {}
        self.start([sys.executable, "-m", "dask", "scheduler", "--no-dashboard", "--host", DRIVER])
        self.client = stack.enter_context(Client(SCHEDULER, timeout=PATIENCE, set_as_default=False))

    def start(self, command: list[str]) -> subprocess.Popen:
        with open(self._folder / "log", "ab") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
        self._stack.callback(end, process)
        return process

    def fill(self) -> None:
        """Starts the workers that are missing."""
        for address in self._hosts.keys() - self._workers.keys():
            worker = [sys.executable, "-m", "dask", "worker", SCHEDULER, "--host", address]
            worker += ["--nthreads=1", "--no-nanny", "--no-dashboard"]
            self._workers[address] = self.start(on_host(self._hosts[address], self._folder, worker))
        self.client.wait_for_workers(len(WORKERS), timeout=PATIENCE)

    @contextmanager
    def losing_a_worker(self, step: str, written: str, spared: int) -> Iterator[None]:
        """Once so many files whose names match `written` are put, the worker that puts the next
        is killed. Its file stays, and it never hears so."""
        self.fill()
        killed, writers, matches = [], set(), count()
        lock, start = threading.Lock(), time.monotonic()

        def watch(request, forward: Callable):
            if request.method != "PUT" or request.remote_addr not in WORKERS:
                return None
            response = forward()
            with lock:
                writers.add(request.remote_addr)
                if re.search(written, request.path) and next(matches) == spared:
                    os.kill(self._workers.pop(request.remote_addr).pid, signal.SIGKILL)
                    killed.append(f"{request.remote_addr} as it wrote {request.path}")
            return response

        self._bucket.intercept = watch
        yield
        self._bucket.intercept = None
        assert killed and len(writers) > 1, f"{step}: killed {killed}, and {writers} wrote"
        seconds = time.monotonic() - start
        print(f"{step}: {len(writers)} hosts, {seconds:.0f} s; killed {killed[0]}", flush=True)


def xmlseek(*arguments: object) -> None:
    command = [sys.executable, "-m", "xmlseek.cli", *map(str, arguments)]
    subprocess.run(command, check=True, timeout=PATIENCE)


def same_answers(store: str, reference: str) -> None:
    with Index.open(store) as index, Index.open(reference) as expected:
        for query in (*QUERIES, BY_DOCUMENT.replace("p.title, p.author", "p")):
            found = answer(index, query)
            assert found and found == answer(expected, query), f"the answers to {query} differ"
    assert verify(store).damage == ()
    print(f"  {len(QUERIES) + 1} answers are those of one machine, and `verify` finds no damage")


def crawl_in_shards(cluster: Cluster, store: str) -> None:
    """Round after round, until no shard has left a link for another."""
    shards = [f"{number}/{len(WORKERS)}" for number in range(len(WORKERS))]
    one = partial(crawl, SOURCES, store, **CRAWLING)
    for _ in range(len(SITES)):
        running = [cluster.client.submit(one, shard=shard, pure=False) for shard in shards]
        reports = [future.result(PATIENCE) for future in running]
        assert not any(report.failures for report in reports), reports
        if not any(report.new for report in reports):
            return
    raise AssertionError("the crawl does not end")


def build_in_a_pipeline(store: str) -> None:
    import apache_beam as beam
    from apache_beam.options.pipeline_options import PipelineOptions
    from apache_beam.runners.dask.dask_runner import DaskRunner

    from xmlseek.pipeline import BuildIndex

    options = PipelineOptions([f"--dask_client_address={SCHEDULER}", "--dask_npartitions=6"])
    pipeline = beam.Pipeline(DaskRunner(), options)
    _ = pipeline | BuildIndex(store, rebuild=True, segment_size=SEGMENT_SIZE)
    result = pipeline.run()
    result.wait_until_finish(1000 * PATIENCE)
    result.client.close()


def build_by_a_worker_pool(cluster: Cluster, store: str) -> None:
    """The options for Spark, on the job server that comes with Beam's Python package."""
    for module, port in (
        ("worker.worker_pool_main", "--service_port=50000"),
        ("portability.local_job_service_main", "--port=8099"),
    ):
        cluster.start([sys.executable, "-m", f"apache_beam.runners.{module}", port])
    options = (ROOT / "deploy/beam/spark.options").read_text().split()
    options += ["--job_endpoint=localhost:8099", "--artifact_endpoint=localhost:8099"]
    xmlseek("index", "--rebuild", "--store", store, "--", *options)
    print("A job server and a worker pool: built")


def drive(hosts: list[str], folder: Path) -> None:
    with ExitStack() as stack:
        for site in SITES:
            server = stack.enter_context(ThreadingHTTPServer((site, 80), Site))
            threading.Thread(target=server.serve_forever, daemon=True).start()
        reference = str(folder / "store")
        assert crawl(SOURCES, reference, **CRAWLING).new == len(SITES) * FILES
        build_index(reference)

        bucket = stack.enter_context(moto_bucket(DRIVER))
        store, cluster = f"{bucket.url}/store", Cluster(stack, hosts, folder, bucket)
        with cluster.losing_a_worker("Crawl", "/archive/warc/", 1):
            crawl_in_shards(cluster, store)
        with cluster.losing_a_worker("Build", "/index/tags/", 6):
            size = f"--segment-size={SEGMENT_SIZE / (1 << 20)}"
            xmlseek("index", "--store", store, size, "--", *ON_DASK)
        same_answers(store, reference)

        here, there = folder / "here.parquet", folder / "there.parquet"
        surveys = len(read_snapshot(Store(store)).segments)  # An export's first pass is let be.
        for step, spared, *arguments in (
            ("Export", surveys + 6, "export", "paper"),
            ("Query", 6, "query", BY_DOCUMENT),
        ):
            xmlseek(*arguments, "--store", reference, "-o", here)
            with cluster.losing_a_worker(step, "/scratch/.*/parts/", spared):
                xmlseek(*arguments, "--store", store, "-o", there, "--", *ON_DASK)
            assert (table := pq.read_table(there)).equals(pq.read_table(here)), "the rows differ"
            assert not list_files(Store(store), "scratch")
            print(f"  the schema and all {len(table):,} rows are those of one machine")

        with cluster.losing_a_worker("BuildIndex", "/index/terms/", 6):
            build_in_a_pipeline(store)
        same_answers(store, reference)
        build_by_a_worker_pool(cluster, store)
        same_answers(store, reference)


def main() -> int:
    """Makes the hosts, and runs this module again on the driver's."""
    driver, *workers = (f"xmlseek-{os.getpid()}-{number}" for number in range(1 + len(WORKERS)))
    hosts = {driver: [DRIVER, *SITES]} | {h: [a] for h, a in zip(workers, WORKERS, strict=True)}
    plain = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()}
    plain["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    with network(hosts), tempfile.TemporaryDirectory() as folder:
        again = [sys.executable, "-m", __spec__.name, folder, *workers]
        with subprocess.Popen(["ip", "netns", "exec", driver, *again], env=plain) as process:
            try:
                process.wait()
            finally:
                process.terminate()
                process.wait()
        if process.returncode and (log := Path(folder, "log")).exists():
            print("The cluster's log ends:", *log.read_text().splitlines()[-60:], sep="\n")
    return process.returncode


if __name__ == "__main__":
    with exit_on_sigterm():
        if not sys.argv[1:]:
            sys.exit(main())
        logging.root.addHandler(logging.NullHandler())
        drive(sys.argv[2:], Path(sys.argv[1]))
