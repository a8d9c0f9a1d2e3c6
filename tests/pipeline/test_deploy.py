"""Runs the commands that the files in deploy/ hold, with local stores, sites and ports."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest
import yaml
from shelf import Shelf

from xmlseek.cli.main import run
from xmlseek.pipeline.loading import load_pipeline

DEPLOY = Path(__file__).parents[2] / "deploy"


def manifest(name):
    return next(yaml.safe_load_all((DEPLOY / name).read_text()))


def container(spec):
    while "containers" not in spec:
        spec = spec.get("spec") or spec.get("jobTemplate") or spec["template"]
    return spec["containers"][0]


@pytest.fixture
def site(tmp_path, serve, monkeypatch):
    """A shelf whose folder is served, and a function that runs a command on its store."""
    load_pipeline()  # Else the command would load a Beam without connectors into this process.
    shelf = Shelf(tmp_path)
    (shelf.folder / "a.xml").write_text("<doc><word>one</word></doc>")
    (tmp_path / "seeds.txt").write_text(f"# A comment.\n{serve(shelf.folder)}\n")
    monkeypatch.setenv("XMLSEEK_STORE", shelf.store)

    def command(arguments):
        name, *rest = (argument.replace("/etc/xmlseek", str(tmp_path)) for argument in arguments)
        assert run([name, *(["--delay=0"] if name in ("add", "crawl") else []), *rest]) == 0

    return shelf, command


def test_the_kubernetes_jobs_and_service(site):
    shelf, command = site
    job = manifest("kubernetes/crawl-job.yaml")
    for index in map(str, range(job["spec"]["completions"])):
        command(word.replace("$(JOB_COMPLETION_INDEX)", index) for word in container(job)["args"])
    assert shelf.status["waiting"] == 1
    (shelf.folder / "b.xml").write_text("<doc><word>two</word></doc>")
    command(container(manifest("kubernetes/refresh-cronjob.yaml"))["args"])
    assert shelf.words() == {"a": "one", "b": "two"}

    service = container(manifest("kubernetes/service.yaml"))
    local = [{"0.0.0.0": "127.0.0.1", "8000": "0"}.get(word, word) for word in service["args"]]
    with subprocess.Popen(
        [sys.executable, "-m", "xmlseek.cli", *local],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"XMLSEEK_TOKEN": "which the probe does not send"},
    ) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
            with urlopen(url + service["readinessProbe"]["httpGet"]["path"], timeout=60) as probe:
                assert probe.status == 200
        finally:
            process.terminate()


def test_the_compose_job_and_the_systemd_unit(site):
    shelf, command = site
    command(manifest("compose.yaml")["services"]["add"]["command"])
    assert shelf.words() == {"a": "one"}
    (shelf.folder / "a.xml").unlink()
    unit = (DEPLOY / "systemd" / "xmlseek-refresh.service").read_text()
    for line in re.findall(r"^ExecStart=(.*)", unit, re.MULTILINE):
        command(shlex.split(line)[1:])
    assert shelf.words() == {}


@pytest.mark.parametrize("runner", ["dask", "flink", "spark", "dataflow"])
def test_beam_knows_every_option(runner):
    load_pipeline()
    from apache_beam.runners.dask import dask_runner  # noqa: F401  It declares Dask's options.

    from xmlseek.pipeline.running import unknown_options

    assert unknown_options((DEPLOY / "beam" / f"{runner}.options").read_text().split()) == []
