"""The main job on real data: from a web server to the known answers."""

import json

import pytest

from xmlseek.query import Index


@pytest.mark.parametrize("corpus", ["acl", "elife", "gerdracor"])
def test_a_served_corpus_gives_the_known_answers(corpus, shared_data, serve, cli, tmp_path):
    cli("add", serve(shared_data(corpus)), "--delay", 0, "--store", tmp_path)
    workload = json.loads(shared_data("workload.json").read_text("utf-8"))
    cases = [case for case in workload if case["corpus"] == corpus]
    assert cases
    with Index.open(tmp_path) as index:
        for case in cases * 2:  # Cold, then warm.
            for language in sorted({"xquery", "oql"} & set(case)):
                records = list(index.query(case[language]))
                found = {
                    "nodes": sum(record["type"] == "node" for record in records),
                    "values": [record.get("value") for record in records],
                }
                assert case["expect"].items() <= found.items(), (case["name"], language)
