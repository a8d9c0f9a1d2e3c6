"""The word rules through every way of asking, also where a store has segments of both versions."""

import base64
import random
import shutil
from pathlib import Path

import pytest
from shelf import name_of

from xmlseek.pipeline import build_index
from xmlseek.query import Index
from xmlseek.store.location import Store
from xmlseek.store.status import read_status

PICTURE = base64.encodebytes(b"\x11\x4f\xbf" + random.Random(1).randbytes(1500)).decode()
WORDS = ["Hawaiʻi", "Gorʹkiĭ", "Qurʼān", "ʻĀmir", "donʼt", "علي", "كتاب", "ٱلرحمن", "۱۴۰۲"]
XML = f"<r>{''.join(f'<w>{word}</w>' for word in WORDS)}<binary>{PICTURE}</binary></r>"
TYPED = {
    "Hawaii": "Hawaiʻi",
    "Hawai'i": "Hawaiʻi",
    "Gorkii": "Gorʹkiĭ",
    "Quran": "Qurʼān",
    "Amir": "ʻĀmir",
    "don't": "donʼt",
    "علی": "علي",
    "کتاب": "كتاب",
    "الرحمن": "ٱلرحمن",
    "1402": "۱۴۰۲",
}

OLD_STORE = Path(__file__).with_name("word-rules-1")
"""The first release made it of `XML`, served on loopback as `old.xml`. Never remake it."""


@pytest.fixture(scope="module")
def store(build_store, tmp_path_factory):
    return build_store(
        {"new.xml": XML}, shutil.copytree(OLD_STORE, tmp_path_factory.mktemp("s") / "s")
    )


@pytest.fixture(scope="module")
def index(store):
    with Index.open(store) as opened:
        yield opened


def found(index, typed):
    """The documents, which all ways of asking that the first release had must agree on."""
    asked = {"variables": {"typed": typed}, "language": "xquery"}
    ways = [
        index.query("/r/*[. contains text {$typed}]", **asked),
        index.query(f'select w from w in document("*").r._ where contains(w, "{typed}")'),
        (answer["root"] for answer in index.search(f'"{typed}"')),
    ]
    names = [sorted(name_of(result["url"]) for result in way) for way in ways]
    assert names == names[:1] * len(ways)
    return names[0]


@pytest.mark.parametrize("typed", TYPED)
def test_another_keyboard_finds_the_word_under_the_new_rules_alone(index, typed):
    assert found(index, typed) == ["new"]
    (node,) = index.query(f'//w[. contains text "{typed}"]')
    assert node["text"] == TYPED[typed]


@pytest.mark.parametrize("word", WORDS)
def test_a_word_as_written_is_found_under_both(index, word):
    assert found(index, word) == ["new", "old"]


def test_base64_has_words_under_the_old_rules_alone(index):
    assert PICTURE.startswith("EU+") and found(index, "EU") == ["old"]
    assert [node["text"] for node in index.query("//binary")] == [PICTURE, PICTURE]


def test_status_says_what_a_rebuild_gains(store, tmp_path):
    copy = Store.at(shutil.copytree(store, tmp_path / "store"))
    (gain,) = read_status(copy)["rebuild"]
    assert gain["segments"] == 1 and "word rules" in gain["gain"]
    build_index(copy.url, rebuild=True)
    assert read_status(copy)["rebuild"] == []
    with Index.open(copy.url) as index:
        assert found(index, "Hawaii") == ["new", "old"]


@pytest.mark.parametrize("typed", [*TYPED, *WORDS])
def test_find_follows_the_new_rules_in_all_segments(index, typed):
    assert sorted(name_of(hit["url"]) for hit in index.find(typed)) == ["new", "old"]


def test_find_has_no_hit_in_base64(index):
    assert "new" not in [name_of(hit["url"]) for hit in index.find("EU")]
