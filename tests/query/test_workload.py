import json

import pytest

from xmlseek.query import Index


@pytest.mark.parametrize("corpus", ["acl", "elife", "gerdracor"])
def test_the_workload_in_both_languages_cold_and_warm(corpus, shared_data, corpus_store):
    cases = json.loads(shared_data("workload.json").read_text("utf-8"))
    with Index.open(corpus_store(corpus)) as index:
        for case in [case for case in cases if case["corpus"] == corpus] * 2:
            for language in {"xquery", "oql"} & set(case):
                records = list(index.query(case[language]))
                found = {"nodes": len(records), "values": [r.get("value") for r in records]}
                assert case["expect"].items() <= found.items(), (case["name"], language)
