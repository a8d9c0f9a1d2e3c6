"""Shapes that once took time or memory out of all proportion. A benchmark has the figures."""

import resource
import sys

import pytest
from awkward_documents import SHAPES, prose
from segment_tables import Indexed

from xmlseek.indexer import arrays
from xmlseek.query import Index


def cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
def test_they_are_indexed_under_a_cap_on_memory(cli, write_files, tmp_path):
    sizes = {"text": 7000, "repeated-attribute": 10_000, "stray-ends": 200_000}
    folder = write_files({f"{shape}.xml": SHAPES[shape](size) for shape, size in sizes.items()})
    cli("add", folder, "--store", tmp_path, "--", "--direct_num_workers=1", preexec_fn=cap_memory)
    ending = " ".join(prose(7000).split()[-3:])
    query = f"count(/r/@*), count(//a), count(/r[. contains text '{ending}'])"
    with Index.open(tmp_path) as index:
        assert [result["value"] for result in index.query(query)] == [10_000, 2000, 1]


@pytest.mark.parametrize("unit", ["Hawaiʻi  é\u0301 ", "東京\u3099", "x" * 5000 + "."], ids=len)
def test_a_long_text_gives_the_same_rows_in_batches_as_at_once(unit, monkeypatch):
    long = unit * (12_000 // len(unit))
    xml = f'<p k="{long}">a<b>b{long}c</b>d<i>e</i></p>'
    at_once = Indexed([xml])
    monkeypatch.setenv("XMLSEEK_KERNEL", "off")  # It has no batches.
    monkeypatch.setattr(arrays, "BLOCK", 1001)
    in_batches = Indexed([xml], window=700, run=30_000)
    for table in "words", "tags", "paths":
        assert sorted(map(repr, in_batches.rows(table))) == sorted(map(repr, at_once.rows(table)))
