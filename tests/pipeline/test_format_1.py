"""`format-1/` is a store that the first release wrote. Every release must use it: never remake it.

It holds two crawls of a small site on loopback, between which one document changed, one went, and
a malformed and an empty one came.
"""

import shutil
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from shelf import Shelf, answers

from xmlseek.pipeline import compact, verify
from xmlseek.query import Index

STORE = Path(__file__).with_name("format-1")
NOW = [("books", "Final Text"), ("books", "On H2O"), ("latin", "Café Müller"), ("mended", "R & D")]
THEN = [("books", "First Draft"), NOW[1], ("gone", "Soon Gone"), NOW[2]]


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path, shutil.copytree(STORE, tmp_path / "store"))


def check(shelf):
    with Index.open(shelf.store) as index:
        assert answers(index, "collection('shelf')//title") == NOW
        assert answers(index, "//title[. contains text 'muller' ftor 'h2o']") == NOW[1:3]
        assert answers(index, 'document("books.xml").*.book.@sequel.title') == NOW[1:2]
        (latin,) = index.query("doc('latin.xml')/title")
    between = datetime.fromisoformat(latin["fetched_at"]) + timedelta(seconds=1)
    with Index.open(shelf.store, as_of=between) as index:
        assert answers(index, "//title") == THEN
    assert [problem["outcome"] for problem in shelf.status["problems"]] == ["failed", "repaired"]
    assert verify(shelf.store).damage == ()


def test_it_is_read(shelf):
    check(shelf)


def test_it_is_added_to_compacted_and_rebuilt(shelf):
    assert shelf.put(new="word").index().indexed == 1
    assert compact(shelf.store).segments == 1
    check(shelf)
    shelf.index(rebuild=True)
    check(shelf)
    assert shelf.words() == {"new": "word"}
