"""The workload on stores built by the local runner, by Dask, and in a bucket (moto, on loopback).

The answers must be the same. For the bucket, the requests and bytes of each query are counted.

python -m benchmarks.elsewhere [dask] [bucket]
"""

import argparse

from tests.support.servers import dask_cluster, moto_bucket
from xmlseek.query import Index

from . import corpora
from .answers import answer, answers
from .processes import xmlseek


def add(label: str, store: object, *beam_options: str) -> None:
    cost = xmlseek("add", corpora.corpora(), "--store", store, "--", *beam_options)
    print(f"{label}: added in {cost.seconds:.1f} s", flush=True)


def on_dask(expected: dict) -> None:
    store = corpora.emptied("dask-store")
    with dask_cluster() as address:
        add("Dask", store, "--runner=DaskRunner", f"--dask_client_address={address}")
    assert answers(store) == expected, "the answers differ"
    print(f"Dask: all {len(expected)} answers are the same")


def in_bucket(expected: dict) -> None:
    with moto_bucket() as bucket:
        store = f"{bucket.url}/store"
        add("Bucket", store)
        for case in corpora.workload():
            bucket.requests.clear()
            with Index.open(store) as index:
                same = answer(index, case["xquery"]) == expected[case["name"]]
            assert same, f"the answers to {case['name']} differ"
            read = sum(request[3] for request in bucket.requests) / 1e6
            print(f"  {case['name']:24}{len(bucket.requests):6} requests{read:8.1f} MB", flush=True)
    print(f"Bucket: all {len(expected)} answers are the same")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["dask", "bucket"])
    parts = parser.parse_args().parts
    local = corpora.emptied("local-store")
    add("Local", local)
    print(f"The index has {corpora.size(local / 'index') / 1e6:.0f} MB")
    expected = answers(local)
    if "dask" in parts:
        on_dask(expected)
    if "bucket" in parts:
        in_bucket(expected)
