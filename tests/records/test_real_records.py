"""Titles, authors and years in one mixed store of real data, against lxml.

`XMLSEEK_TEST_ALL_RECORDS=1` takes every file, and not a few of each corpus.
"""

import os
import shutil

import pytest
from record_cases import records_of
from record_oracles import CORPORA, disagreements, is_readable

from xmlseek.pipeline.profiles import remove_profile
from xmlseek.pipeline.settings import Settings
from xmlseek.query.records.profile_set import FOLDER
from xmlseek.query.records.shipped import shipped_texts
from xmlseek.store.location import Store

MOST_FILES = {"feeds": 200, "pubmed": 3, "uslm": 5}


@pytest.fixture(scope="module")
def files(shared_data):
    chosen = {}
    for name, (folder, pattern, _) in CORPORA.items():
        every = sorted(shared_data(folder).glob(pattern))
        most = len(every) if os.environ.get("XMLSEEK_TEST_ALL_RECORDS") else MOST_FILES.get(name, 8)
        chosen[name] = list(filter(is_readable, every[:: -(-len(every) // most)]))
    return chosen


@pytest.fixture(scope="module")
def stores(files, shared_data, once, build_store):
    """The same documents with the shipped profiles, and without."""

    def fill(folder):
        for file in [*sum(files.values(), []), shared_data("dblp") / "dblp.dtd"]:
            (folder / "in" / file.parent.name).mkdir(parents=True, exist_ok=True)
            shutil.copy(file, folder / "in" / file.parent.name)
        inferred = shutil.copytree(
            build_store(folder / "in", folder / "shipped"), folder / "inferred"
        )
        (inferred / FOLDER).mkdir(exist_ok=True)
        for name in shipped_texts().keys() - {"jats"}:
            (inferred / FOLDER / f"{name}.off").touch()
        remove_profile("jats", Store.at(str(inferred)), Settings())

    folder = once("real-records", fill)
    return {name: records_of(folder / name) for name in ("shipped", "inferred")}


@pytest.mark.parametrize("name", CORPORA)
def test_records_have_the_title_authors_and_year_that_lxml_finds(files, stores, name):
    count, wrong = disagreements(CORPORA[name][2], files[name], stores["shipped"])
    print(f"{name}: {count - len(wrong)} of {count} agree", *wrong[:5], sep="\n")
    assert count and len(wrong) <= 0.01 * count, wrong[:5]


@pytest.mark.parametrize("name", ["pubmed", "jats", "tei", "dblp", "acl", "feeds"])
def test_inference_finds_the_same_records_and_titles(files, stores, name):
    assert {record["entry"].origin for record in stores["inferred"]} == {"inferred"}
    count, wrong = disagreements(CORPORA[name][2], files[name], stores["inferred"], fields=1)
    print(f"{name}: {count - len(wrong)} of {count} agree", *wrong[:5], sep="\n")
    assert count and len(wrong) <= 0.05 * count, wrong[:5]
