import os

import pytest
from websites import Site

from xmlseek.crawler import limits


@pytest.fixture
def site():
    """`site(routes)` starts a Site, and stops it after the test."""
    started = []

    def start(routes=(), **options):
        started.append(Site(routes, **options))
        return started[-1]

    yield start
    for each in started:
        each.close()


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture(autouse=True)
def quick_and_direct(monkeypatch):
    monkeypatch.setattr(limits, "FIRST_BACKOFF", 0.01)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
