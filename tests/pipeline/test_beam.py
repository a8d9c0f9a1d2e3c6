"""The build as a transform, and a job that a job server runs."""

import signal
import subprocess
import sys
import threading
from functools import partial

import pytest
from shelf import Shelf

from xmlseek.crawler import crawl
from xmlseek.pipeline import verify
from xmlseek.pipeline.loading import load_pipeline
from xmlseek.query import Index
from xmlseek.store.errors import UsageError
from xmlseek.store.files import delete_files

load_pipeline()

import apache_beam as beam  # noqa: E402
from apache_beam.portability.api import beam_job_api_pb2  # noqa: E402
from apache_beam.runners.portability import local_job_service  # noqa: E402
from apache_beam.runners.portability.fn_api_runner import FnApiRunner  # noqa: E402
from apache_beam.testing.util import assert_that, equal_to  # noqa: E402

from xmlseek.pipeline import BuildIndex, graph, transform  # noqa: E402

JobState = beam_job_api_pb2.JobState
WORDS = {"a": "one", "b": "two", "c": "three"}


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path)


def build(shelf, indexed, documents, first=lambda pipeline: pipeline, **options):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        reports = first(pipeline) | BuildIndex(shelf.store, **options)
        counts = reports | beam.Map(lambda report: (report.indexed, report.documents))
        assert_that(counts, equal_to([(indexed, documents)]))


def test_the_transform_waits_for_its_input_and_spreads_both_stages(shelf, monkeypatch):
    for name, word in WORDS.items():
        (shelf.folder / f"{name}.xml").write_text(f"<doc><word>{word}</word></doc>")
    spread, process = [], graph._DoJobs.process

    def noting(self, group):
        for job in process(self, group):
            spread.extend([job.stage.label] if isinstance(job, transform._Job) else [])
            yield job

    monkeypatch.setattr(graph._DoJobs, "process", noting)
    files, archive = sorted(map(str, shelf.folder.iterdir())), partial(crawl, store=shelf.store)
    build(shelf, 3, 3, lambda p: p | beam.Create(files) | beam.Map(archive), segment_size=1)
    assert spread[:6] == ["Build"] * 3 + ["Derive"] * 3
    assert shelf.words() == WORDS and shelf.snapshot.number == 1
    assert shelf.has_no_stray_files() and verify(shelf.store).damage == ()
    with Index.open(shelf.store) as index:
        assert len(list(index.find("two"))) == 1


def test_the_transform_with_nothing_to_do(shelf):
    shelf.put(**WORDS).index()
    build(shelf, 0, 3)
    assert shelf.snapshot.number == 1


def test_the_transform_makes_good_what_another_writer_does_between_its_steps(shelf, monkeypatch):
    shelf.put(**WORDS).index()
    plan, before = transform._Build.plan, shelf.files("index/tags")

    def disturbed(self, news):
        built = shelf.files("index/tags") - before
        if built and not (shelf.folder / "d.xml").exists():
            delete_files(shelf.place, built)
            shelf.put(d="four")
        return plan(self, news)

    monkeypatch.setattr(transform._Build, "plan", disturbed)
    build(shelf, 4, 4, rebuild=True)
    assert shelf.words() == WORDS | {"d": "four"} and verify(shelf.store).damage == ()


def test_a_job_that_the_runner_repeats_writes_nothing_more(shelf):
    options = ["--direct_num_workers=1", "--direct_runner_bundle_repeat=1"]
    shelf.put(a="one").index()  # The first commit would sweep up.
    shelf.put(b="two").index(beam_options=options)
    assert shelf.words() == {"a": "one", "b": "two"}
    assert len(shelf.files("index/tags")) == 2


@pytest.fixture
def job_server():
    """Beam's own job server, on loopback. Its jobs do not start while `hold` is set."""
    jobs, hold = [], threading.Event()

    class Job(local_job_service.BeamJob):
        def run(self):
            jobs.append(self)
            self.set_state(JobState.RUNNING) if hold.is_set() else super().run()

    server = local_job_service.LocalJobServicer(beam_job_type=Job)
    endpoint = f"--job_endpoint=localhost:{server.start_grpc_server()}"
    workers = "--environment_type=beam:env:embedded_python:v1"
    yield ["--runner=PortableRunner", endpoint, workers], jobs, hold
    server.stop(0)


def test_a_job_server_runs_the_build_and_beams_warnings_are_passed_on(shelf, job_server, caplog):
    options, jobs, _ = job_server
    shelf.put(**WORDS).index(beam_options=[*options, "--paralelism=2"])
    assert shelf.words() == WORDS and {job.state for job in jobs} == {JobState.DONE}
    said = " ".join(r.getMessage() for r in caplog.records if r.name.startswith("xmlseek"))
    assert "--paralelism=2" in said and "'--parallelism'" in said


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_signal_cancels_the_remote_job(shelf, job_server, sent, code):
    options, jobs, hold = job_server
    hold.set()
    shelf.put(**WORDS)
    command = [sys.executable, "-m", "xmlseek.cli", "index", "--store", shelf.store, "--", *options]
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heeding) as run:
        try:
            assert run.stderr.readline() == f"Build: started the job {jobs[0]._job_id}.\n"
            run.send_signal(sent)
            said = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert f"Cancelled the job {jobs[0]._job_id}." in said and run.returncode == code
    assert jobs[0].state == JobState.CANCELLED and shelf.files("snapshots") == set()


def test_dataflow_names_the_extra_that_it_needs(shelf, monkeypatch):
    monkeypatch.setitem(sys.modules, "apache_beam.runners.dataflow.internal.apiclient", None)
    with pytest.raises(UsageError, match="extra `dataflow`"):
        shelf.put(a="one").index(beam_options=["--runner=DataflowRunner"])
