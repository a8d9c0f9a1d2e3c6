"""The service under load: 16 clients while snapshots are committed, then 8 that search and read.

Ten ledger documents are rewritten together for each snapshot, so an answer that mixes two
generations, or is older than the last finished commit, is wrong. The ACL corpus lies beside them,
and its workload queries must keep their known answers. The readers have all three corpora.
Exits with 1 on any fault.
"""

import argparse
import random
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Thread
from urllib.parse import urlsplit

import psutil

from . import corpora, service_readers
from .service_readers import Connection, Refused
from .targets import summarise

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


class Client(Connection):
    """Each `check_` method asks something, and returns whether the answer is right."""

    def __init__(self, address: str, ledger: Ledger, cases: list[dict], seed: int) -> None:
        super().__init__(address)
        self.ledger, self.cases, self.random = ledger, cases, random.Random(seed)
        self.outcomes = Counter()

    def run(self, until: float) -> None:
        checks = [getattr(self, name) for name in dir(self) if name.startswith("check_")]
        while time.monotonic() < until:
            check, self.oldest = self.random.choice(checks), self.ledger.committed
            try:
                self.outcomes["right" if check() else f"wrong {check.__name__}"] += 1
            except Refused as refusal:
                self.outcomes[str(refusal)] += 1

    def items(self, route: str, **parameters) -> list[dict]:
        found, cursor = [], ""
        while cursor is not None:
            page = self.json(route, cursor=cursor, **parameters)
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
        found = self.json("explore", q="for $l in /ledger, $e in $l/posting/era")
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
    parser.add_argument("--seconds", type=float, default=45, help="of each half")
    parser.add_argument("--clients", type=int, default=16)
    parser.add_argument("--readers", type=int, default=8)
    parser.add_argument("--ledger-only", action="store_true", help="do without the corpora")
    parser.add_argument("--store", type=Path, help="run only the readers, on this store")
    options = parser.parse_args()
    outcomes, store = Counter(), options.store
    if not store:
        ledger = Ledger(corpora.emptied("load-ledger"), store := corpora.emptied("load-store"))
        outcomes += during_commits(ledger, options)
        if not options.ledger_only:
            ledger.commit(corpora.corpora())
    with serving(store) as (address, _):
        read, ratios = service_readers.measure(address, store, options.readers, options.seconds)
    summarise(ratios)
    print()
    for outcome, count in (outcomes := outcomes + read).most_common():
        print(f"{count:8,} {outcome}")
    corpora.emptied("load-store")
    return int(set(outcomes) != {"right"})


@contextmanager
def serving(store: Path) -> Iterator[tuple[str, psutil.Process]]:
    command = [*XMLSEEK, "serve", "--port", "0", "--store", store]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = urlsplit(server.stderr.readline().split()[-1]).netloc
            # A full pipe would stop the server.
            Thread(target=sys.stderr.writelines, args=[server.stderr], daemon=True).start()
            yield address, psutil.Process(server.pid)
        finally:
            server.terminate()
            server.wait()


def during_commits(ledger: Ledger, options: argparse.Namespace) -> Counter:
    if options.ledger_only:
        cases = [{"xquery": "count(//posting)", "expect": {"values": [DOCUMENTS * ENTRIES]}}]
        ledger.commit()
    else:
        cases = [case for case in corpora.workload() if case["corpus"] == "acl"]
        ledger.commit(corpora.corpora() / "acl")
    with serving(ledger.store) as (address, server):
        clients = [Client(address, ledger, cases, seed) for seed in range(options.clients)]
        memory = load(clients, ledger, server, options.seconds)

    seconds = [each for client in clients for route in client.seconds.values() for each in route]
    cuts = statistics.quantiles(seconds, n=100)
    print(f"{len(seconds):,} requests in {options.seconds:g} s, over {ledger.committed} snapshots")
    print(f"Latency: median {cuts[49] * 1000:.0f} ms, 99th percentile {cuts[98] * 1000:.0f} ms")
    periods = (memory[at * len(memory) // 6 : (at + 1) * len(memory) // 6] for at in range(6))
    print("Peak MB of the server in each sixth of the run:", *(max(part) >> 20 for part in periods))
    return sum((client.outcomes for client in clients), Counter())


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
