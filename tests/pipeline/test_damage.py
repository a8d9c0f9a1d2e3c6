"""What a query makes of files that are damaged, deleted or oddly named."""

import os
import random
import shutil
import time
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from shelf import Shelf

from xmlseek.pipeline import compact, remove, verify
from xmlseek.query import Index
from xmlseek.query.service.indexes import Indexes
from xmlseek.query.service.settings import Settings
from xmlseek.store import damage
from xmlseek.store.errors import StoreError
from xmlseek.store.location import Store
from xmlseek.store.snapshot import read_snapshot

NUMBERS = random.Random(1).sample(range(10**9), 300)


@pytest.fixture(scope="module")
def sound(build_store):
    return build_store({"n.xml": f"<r>{''.join(f'<n>{n}</n>' for n in NUMBERS)}</r>"})


@pytest.fixture
def store(sound, tmp_path):
    return Store.at(shutil.copytree(sound, tmp_path / "store"))


def file_of(store, table):
    return Path(store.path(read_snapshot(store).files(table)[0].path))


def flip(path, place):
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)


def wait_until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def total(store):
    with Index.open(store.url) as index:
        return [result["value"] for result in index.query("sum(//n)")]


def test_duckdb_itself_notices_a_flipped_bit_in_a_page(store, monkeypatch):
    monkeypatch.setattr(damage, "SMALL_TABLE", 0)
    assert total(store) == [sum(NUMBERS)]
    path = file_of(store, "tags")
    values = pq.read_metadata(path).row_group(0).column(10)
    assert values.path_in_schema == "value"
    for place in range(values.dictionary_page_offset + 50, values.data_page_offset, 300):
        flip(path, place)
        with pytest.raises(StoreError, match="xmlseek verify"):
            total(store)
        flip(path, place)


@pytest.mark.parametrize("table", ["tags", "paths"])
def test_a_small_table_is_checked_whole_before_it_is_read(store, table):
    flip(file_of(store, table), -20)
    with pytest.raises(StoreError, match=f"{table}.*wrong checksum.*xmlseek verify"):
        total(store)


def test_the_service_refuses_while_its_check_in_the_background_finds_damage(store, monkeypatch):
    def refusal():
        try:
            with indexes.lease(None, None):
                return ""
        except StoreError as error:
            return str(error)

    monkeypatch.setattr(damage, "RETRY_SECONDS", 0.01)
    flip(file_of(store, "content"), -20)
    indexes = Indexes(Settings(store))
    wait_until(refusal)
    assert f"{file_of(store, 'content')}: wrong checksum" in refusal()
    flip(file_of(store, "content"), -20)
    wait_until(lambda: not refusal())


def test_a_query_that_a_purge_cuts_off_says_so(tmp_path):
    shelf = Shelf(tmp_path).put(a="one " * 50, b="two " * 50)
    shelf.index()
    with Index.open(shelf.store) as cold, Index.open(shelf.store) as warm:
        list(warm.query("count(//word)"))
        remove("a.xml", shelf.store, purge=True)
        for index in cold, warm:
            for query in "/doc/word", "//word[. contains text 'two']", "//word/string()":
                with pytest.raises(StoreError, match="^a purge .* opened anew.$"):
                    list(index.query(query))


@pytest.mark.parametrize(
    "name", ["store [1]", "st*re?", "it's {a,b}", "a\\b[", os.fsdecode(b"caf\xe9")]
)
def test_a_store_may_have_any_name(sound, tmp_path, name):
    shutil.copytree(sound, tmp_path / "store 1")
    shelf = Shelf(tmp_path, tmp_path / name)
    shelf.put(a="one", b="<doc xmlns:p='u'><word>two</word></doc>").index()
    remove("a.xml", shelf.store, purge=True)
    compact(shelf.store)
    assert shelf.words() == {"b": "two"} and verify(shelf.store).damage == ()
