"""Holds exports of the whole corpora and vocabularies against lxml.

python -m benchmarks.export_fidelity [PYTEST_OPTION ...]

Each attribute and text must be at its place in the table, and the passages of every eLife article
must have each word of its paragraphs. These are the checks that the tests make on a few files.
"""

import os
import sys

import pytest

from .corpora import ROOT

_CHECKS = (
    "test_against_lxml.py::test_real_data",
    "test_passages.py::test_elife_articles_keep_every_word_apart",
)

if __name__ == "__main__":
    os.environ["XMLSEEK_TEST_MORE"] = "100000"
    sys.exit(pytest.main([*(str(ROOT / "tests/export" / c) for c in _CHECKS), "-v", *sys.argv[1:]]))
