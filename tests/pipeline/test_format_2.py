"""`format-2/` is a store that `make_format_2.py` wrote. Every later release must use it as it is.

It holds two crawls of a small site on loopback, between which one document changed, one went and
a malformed one came. Its records follow a user's profile, a shipped one and an inferred one.
"""

import shutil
from datetime import datetime
from pathlib import Path

import pytest
from shelf import Shelf, answers

from xmlseek.pipeline import compact, verify
from xmlseek.query import Index
from xmlseek.store.snapshot import read_snapshot

STORE = Path(__file__).with_name("format-2")
WATER = ("books", "On H2O in Hawaiʻi")


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path, shutil.copytree(STORE, tmp_path / "store"))


def found(index, text):
    return [(hit["profile"], hit["title"]) for hit in index.find(text)]


def check(shelf, first_indexed):
    with Index.open(shelf.store) as index:
        now = [("books", "Final Text"), WATER, ("repaired", "R & D")]
        assert answers(index, "collection('shelf')//book/title") == now
        assert answers(index, "//title[. contains text 'h2o' ftand 'hawaii']") == [WATER]
        assert answers(index, 'document("books.xml").*.book.@sequel.title') == [WATER]
        assert found(index, "author:علی year:2004") == [("shelf", WATER[1])]
        assert found(index, '"swarms return"') == [("rss", "Krill counted")]
        assert found(index, "lamp") == [("minutes", "Street lamps")]
        assert found(index, "draft") == []
    with Index.open(shelf.store, as_of=first_indexed) as index:
        then = [("books", "First Draft"), WATER, ("gone", "Soon Gone")]
        assert answers(index, "//book/title") == then
        assert found(index, "draft") == [("shelf", "First Draft")]
    assert "repaired" in [problem["outcome"] for problem in shelf.status["problems"]]
    assert verify(shelf.store).damage == ()


@pytest.fixture
def first_indexed(shelf):
    return datetime.fromisoformat(read_snapshot(shelf.place, 1).created_at)


def test_it_is_read(shelf, first_indexed):
    assert shelf.snapshot.format == 2
    check(shelf, first_indexed)


def test_it_is_added_to_compacted_and_rebuilt(shelf, first_indexed):
    assert shelf.put(new="word").index().indexed == 1
    assert compact(shelf.store).segments == 1
    check(shelf, first_indexed)
    shelf.index(rebuild=True)
    check(shelf, first_indexed)
    assert shelf.words() == {"new": "word"}
