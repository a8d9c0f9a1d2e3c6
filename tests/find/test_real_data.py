"""`find` on real records: those that a person half remembers, and judged questions."""

from statistics import mean

import pytest
from known_items import by_title_words, by_two_authors

from benchmarks.judged import collections
from benchmarks.relevance import with_xmlseek
from xmlseek.query import Index


def test_title_words_and_two_authors_find_their_pubmed_record(shared_data, build_store):
    with Index.open(build_store(shared_data("vocabularies/pubmed"))) as index:
        records = list(index.find("*"))
        assert mean(is_first for _, is_first in by_title_words(index, records, 40)) >= 0.9
        assert [text for text, is_found in by_two_authors(index, records, 40) if not is_found] == []


@pytest.mark.parametrize("place, least", [(0, 0.50), (1, 0.41)])
def test_judged_questions_are_answered_well(shared_data, build_store, tmp_path, place, least):
    judged = collections(shared_data("judged"))[place]
    for file in judged.files:
        (tmp_path / file.name).write_bytes(file.read_bytes())
    with Index.open(build_store(tmp_path)) as index:
        assert mean(with_xmlseek(judged, index)) >= least
