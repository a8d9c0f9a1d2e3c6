"""What the reading view is made of: parts, changes, and the limits on them."""

import random
import time

import pytest
from awkward_documents import SHAPES
from serving import serving

from xmlseek.query.browse import parts
from xmlseek.query.browse.changes import changes, edits
from xmlseek.query.browsing import BrowsingIndex
from xmlseek.query.records.reader import Block


def side(pieces, without):
    return "".join(text for text, mark in pieces if mark != without)


def test_edits_hold_both_versions():
    assert edits("a red old fox.", "a grey young fox.") == [
        ("a ", False),
        ("red old", "del"),
        ("grey young", "ins"),
        (" fox.", False),
    ]
    chance = random.Random(1)
    for _ in range(300):
        old, new = ("".join(chance.choices("ab é.", k=chance.randrange(40))) for _ in "12")
        assert (side(pieces := edits(old, new), "ins"), side(pieces, "del")) == (old, new)


def test_changes_lead_from_the_old_blocks_to_the_new():
    chance = random.Random(2)

    def text():
        return " ".join(chance.choices("abcd", k=chance.randint(1, 4)))

    for _ in range(300):
        old = [text() for _ in range(chance.randrange(15))]
        new = [text() if chance.random() < 0.2 else t for t in old * 2 if chance.random() < 0.6]
        blocks = ([Block("paragraph", each, 0, 0) for each in texts] for texts in (old, new))
        rebuilt, rest = [], list(old)
        for change in changes(*blocks):
            rebuilt, rest = rebuilt + rest[: change.skipped], rest[change.skipped :]
            if before := side(change.pieces, "ins"):
                assert rest.pop(0) == before
            rebuilt += filter(None, [side(change.pieces, "del")])
        assert rebuilt + rest == new


@pytest.mark.parametrize("name", ["play.xml", "floods.xml"])
def test_parts_of_any_size_hold_the_same_words(library, monkeypatch, name):
    def words(index):
        found = index.reading(name, None, 0).parts
        texts = [block.text for part in range(len(found)) for block in found.blocks(part)]
        return len(found), sorted(" ".join(texts).replace("·", " ").split())

    with BrowsingIndex.open(library) as index:
        monkeypatch.setattr(parts, "PART_BYTES", 10**7)
        _, whole = words(index)
        monkeypatch.setattr(parts, "PART_BYTES", index.document(name).size // 7)
        count, cut = words(index)
    assert count >= 3 and cut == whole


def test_a_place_between_records_leads_to_the_document_s_own_text(library):
    with BrowsingIndex.open(library) as index:
        about = index.reading("news.xml", None, 0).about()
        assert (about["title"], about["is_record"]) == ("Cold News", False)
        end = index.document("floods.xml").size
        assert index.reading("floods.xml", None, end).reference["year"] == 2021


def test_long_work_ends_at_the_time_limit_and_frees_its_worker(build_store):
    lines = "".join(f"<p>ice {number}</p>" for number in range(60_000))
    store = build_store(
        {"deep.xml": SHAPES["deep-names"](2000), "long.xml": f"<TEI><text>{lines}</text></TEI>"}
    )
    with serving(store, "--timeout", 0.1, "--workers", 1) as service:
        for path, parameters in (
            ("/api/paths", {"limit": 0}),
            ("/api/page/lines", {"q": "ice", "limit": 0}),
            ("/api/page/record", {"url": "long.xml", "q": "ice", "part": 0}),
        ):
            assert "time limit" in service.json(path, 422, **parameters)["error"]
            deadline = time.monotonic() + 20
            while b"xmlseek_requests_running 0.0" not in service.get("/metrics").body:
                assert time.monotonic() < deadline, path
                time.sleep(0.05)
