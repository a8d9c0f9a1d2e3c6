"""The service under 16 clients while `xmlseek add` commits new snapshots.

Ten ledger documents are rewritten together for each snapshot, so an answer that mixes two
generations, or is older than the last finished commit, is wrong. The ACL corpus lies beside them,
and its workload queries must keep their known answers. Exits with 1 on any fault.
"""

import argparse
import json
import random
import statistics
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from threading import Thread
from urllib.parse import urlencode, urlsplit

import psutil

from . import corpora

XMLSEEK = [sys.executable, "-m", "xmlseek.cli"]
DOCUMENTS, ENTRIES = 10, 20


class Ledger:
    def __init__(self, folder: Path, store: Path) -> None:
        self.folder, self.store, self.committed = folder, store, 0
        folder.mkdir()

    def commit(self, *others: Path) -> None:
        generation = self.committed + 1
        entry = f"<posting><mark>zzledger</mark><era>{generation}</era></posting>"
        for number in range(DOCUMENTS):
            (self.folder / f"{number}.xml").write_text(f"<ledger>{entry * ENTRIES}</ledger>")
        command = [*XMLSEEK, "add", self.folder, *others, "--store", self.store]
        subprocess.run(command, check=True, capture_output=True)
        self.committed = generation


class Refused(Exception):
    pass


class Client:
    """Each `check_` method asks something, and returns whether the answer is right."""

    def __init__(self, address: str, ledger: Ledger, cases: list[dict], seed: int) -> None:
        self.connection = HTTPConnection(address, timeout=120)
        self.ledger, self.cases, self.random = ledger, cases, random.Random(seed)
        self.outcomes, self.seconds = Counter(), []

    def run(self, until: float) -> None:
        checks = [getattr(self, name) for name in dir(self) if name.startswith("check_")]
        while time.monotonic() < until:
            check, self.oldest = self.random.choice(checks), self.ledger.committed
            try:
                self.outcomes["right" if check() else f"wrong {check.__name__}"] += 1
            except Refused as refusal:
                self.outcomes[str(refusal)] += 1

    def get(self, route: str, **parameters) -> bytes:
        started = time.monotonic()
        self.connection.request("GET", f"/api/{route}?{urlencode(parameters, True)}")
        response = self.connection.getresponse()
        body = response.read()
        self.seconds.append(time.monotonic() - started)
        if response.status != 200:
            raise Refused(f"{response.status} {json.loads(body)['error']}")
        return body

    def items(self, route: str, **parameters) -> list[dict]:
        found, cursor = [], ""
        while cursor is not None:
            page = json.loads(self.get(route, cursor=cursor, **parameters))
            found, cursor = found + page["items"], page["next"]
        return found

    def one_generation(self, nodes: list[dict]) -> bool:
        eras = {int(node["text"].removeprefix("zzledger")) for node in nodes}
        return len(nodes) == DOCUMENTS * ENTRIES and len(eras) == 1 and min(eras) >= self.oldest

    def check_pages(self) -> bool:
        return self.one_generation(self.items("query", q="//posting/era", limit=70))

    def check_search(self) -> bool:
        answers = self.items("search", q="zzledger", limit=0, **{"as": "posting"})
        return self.one_generation([answer["root"] for answer in answers])

    def check_explore(self) -> bool:
        found = json.loads(self.get("explore", q="for $l in /ledger, $e in $l/posting/era"))
        return self.one_generation(found["slots"]["e"]["candidates"])

    def check_fragment(self) -> bool:
        node = self.random.choice(self.items("query", q="/ledger/posting[last()]"))
        place = {key: node[key] for key in ("url", "version", "begin", "end")}
        return self.get("document", **place).decode() == node["xml"]

    def check_workload(self) -> bool:
        case = self.random.choice(self.cases)
        records = self.items("query", q=case["xquery"], limit=0)
        found = {"nodes": len(records), "values": [record.get("value") for record in records]}
        return all(found[key] == expected for key, expected in case["expect"].items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--clients", type=int, default=16)
    parser.add_argument("--ledger-only", action="store_true", help="do without the ACL corpus")
    options = parser.parse_args()
    ledger = Ledger(corpora.emptied("load-ledger"), corpora.emptied("load-store"))
    if options.ledger_only:
        cases = [{"xquery": "count(//posting)", "expect": {"values": [DOCUMENTS * ENTRIES]}}]
        ledger.commit()
    else:
        cases = [case for case in corpora.workload() if case["corpus"] == "acl"]
        ledger.commit(corpora.corpora() / "acl")

    command = [*XMLSEEK, "serve", "--port", "0", "--store", ledger.store]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = urlsplit(server.stderr.readline().split()[-1]).netloc
            # A full pipe would stop the server.
            Thread(target=sys.stderr.writelines, args=[server.stderr], daemon=True).start()
            clients = [Client(address, ledger, cases, seed) for seed in range(options.clients)]
            memory = load(clients, ledger, psutil.Process(server.pid), options.seconds)
        finally:
            server.terminate()
            server.wait()

    outcomes = sum((client.outcomes for client in clients), Counter())
    seconds = [each for client in clients for each in client.seconds]
    cuts = statistics.quantiles(seconds, n=100)
    print(f"{len(seconds):,} requests in {options.seconds:g} s, over {ledger.committed} snapshots")
    print(f"Latency: median {cuts[49] * 1000:.0f} ms, 99th percentile {cuts[98] * 1000:.0f} ms")
    periods = (memory[at * len(memory) // 6 : (at + 1) * len(memory) // 6] for at in range(6))
    print("Peak MB of the server in each sixth of the run:", *(max(part) >> 20 for part in periods))
    for outcome, count in outcomes.most_common():
        print(f"{count:8,} {outcome}")
    corpora.emptied("load-store")
    return int(set(outcomes) != {"right"})


def load(
    clients: list[Client], ledger: Ledger, server: psutil.Process, seconds: float
) -> list[int]:
    """Runs the clients and the writer. Returns samples of the server's resident memory."""
    until, memory = time.monotonic() + seconds, []

    def write() -> None:
        while time.monotonic() < until:
            ledger.commit()

    with ThreadPoolExecutor(len(clients) + 1) as pool:
        jobs = [pool.submit(write), *(pool.submit(client.run, until) for client in clients)]
        while time.monotonic() < until:
            memory.append(server.memory_info().rss)
            time.sleep(0.1)
        for job in jobs:
            job.result()
    return memory


if __name__ == "__main__":
    sys.exit(main())
