"""The fuzzer's targets still run, and what it has found stays fixed."""

import json
import runpy
from contextlib import suppress
from pathlib import Path

import pytest

from xmlseek.query import Index
from xmlseek.store.errors import XmlseekError

HERE = Path(__file__).parent
FUZZED = runpy.run_path(str(HERE / "targets.py"))
FINDS = json.loads((HERE / "finds.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def index(build_store):
    with Index.open(build_store(FUZZED["DOCUMENTS"])) as opened:
        yield opened


def is_accepted(name, text, index):
    with suppress(XmlseekError):
        FUZZED["TARGETS"][name].run(text.encode(errors="surrogateescape"), index)
        return True
    return False


@pytest.mark.parametrize("name", FUZZED["TARGETS"])
def test_most_seeds_are_sound_input(name, index):
    seeds = FUZZED["TARGETS"][name].seeds()[:10]
    assert sum(is_accepted(name, seed, index) for seed in seeds) > len(seeds) / 2


@pytest.mark.parametrize("find", FINDS, ids=lambda find: f"{find['target']}: {find['fault']}")
def test_a_find_is_answered_or_refused(find, index):
    assert is_accepted(find["target"], find["input"], index) == find["accepted"]
