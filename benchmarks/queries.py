"""The workload and XMark beside BaseX and an lxml loop, with the answers checked."""

from pathlib import Path
from statistics import geometric_mean, median

import duckdb
from lxml import etree

from xmlseek.query import Index

from . import corpora, xmark
from .basex import TIMEOUT, Database
from .build import store_of
from .lxml_loop import LOOPS
from .processes import xmlseek
from .targets import Ratio
from .timing import REPEATS, timed, warm


def basex_warm(database: Database, query: str) -> tuple[float, str | None]:
    """BaseX's warm seconds and its answer, or the timeout and None."""
    seconds, answer = timed(lambda: database.answer(query))
    if answer is None:
        return TIMEOUT, None
    return database.warm(query, max(2, min(REPEATS, 2 * int(10 / seconds)))), answer


def word_look_up(store: Path) -> float:
    """What DuckDB alone takes to find one word in the index's files."""
    connection = duckdb.connect()
    words = f"read_parquet('{store}/index/words/*/*.parquet')"
    sql = f"SELECT node FROM {words} WHERE word = 'treebank'"
    return warm(lambda: connection.execute(sql).fetchall())[0]


def check_answer(case: dict, who: str, items: list) -> None:
    expect = case["expect"]
    found = len(items) if "nodes" in expect else list(map(str, items))
    if found != expect.get("nodes", [str(value) for value in expect.get("values", ())]):
        raise SystemExit(f"{case['name']}: {who} gives {found}, not {expect}")


def print_table(title: str, peers: list[str], rows: dict[str, list[float]]) -> list[float]:
    """Prints times, and each peer's over ours. Returns the geometric means of those ratios."""
    print(f"\n| {title} | xmlseek, ms | " + " | ".join(f"{p}, ms | Ratio" for p in peers) + " |")
    print("|---" + "|--:" * (1 + 2 * len(peers)) + "|")
    means = list(map(geometric_mean, zip(*rows.values(), strict=True)))
    for name, (ours, *others) in {**rows, "**Geometric mean**": means}.items():
        cells = "".join(f" {other * 1000:,.1f} | {other / ours:,.2f} |" for other in others)
        print(f"| {name} | {ours * 1000:,.1f} |{cells}", flush=True)
    return [other / means[0] for other in means[1:]]


def prepared_corpora():
    """For each corpus: its folder, its store, its BaseX database and its part of the workload."""
    for corpus in corpora.CORPORA:
        source = corpora.corpora() / corpus
        store, database = store_of(corpus, source), Database(corpus, source)
        yield source, store, database, [c for c in corpora.workload() if c["corpus"] == corpus]


def workload() -> list[Ratio]:
    rows, any_depth = {}, {}
    for source, store, database, chosen in prepared_corpora():
        with Index.open(store) as index:
            for case in chosen:
                ours, records = warm(lambda c=case, i=index: list(i.query(c["xquery"])))
                check_answer(case, "xmlseek", [record.get("value") for record in records])
                theirs, answer = basex_warm(database, case["basex"])
                nodes = "nodes" in case["expect"]
                items = etree.fromstring(f"<a>{answer}</a>") if nodes else answer.splitlines()
                check_answer(case, "BaseX", list(items))
                loops = [timed(lambda c=case, s=source: LOOPS[c["name"]](s)) for _ in range(2)]
                check_answer(case, "lxml", loops[0][1])
                rows[case["name"]] = [ours, theirs, min(seconds for seconds, _ in loops)]
                if "text() contains" in case["basex"] and "values" in case["expect"]:
                    ours, records = warm(lambda c=case, i=index: list(i.query(c["basex"])))
                    check_answer(case, "xmlseek", [record["value"] for record in records])
                    any_depth[case["name"]] = [ours, theirs]
    to_basex, to_lxml = print_table("Workload, warm", ["BaseX", "lxml loop"], rows)
    print_table("The same with //text(), as BaseX is asked", ["BaseX"], any_depth)
    bare = word_look_up(store_of("acl", corpora.corpora() / "acl"))
    print(f"\nA bare DuckDB look-up of one word takes {bare * 1000:.1f} ms.")
    pairs = [times[:2] for times in (*rows.values(), *any_depth.values())]
    worst = max(ours / max(3 * theirs, 1.5 * bare) for ours, theirs in pairs)
    return [
        Ratio("Workload, warm: BaseX's time over ours", to_basex, least=5),
        Ratio("Workload, warm: the lxml loop's time over ours", to_lxml, least=50),
        Ratio("The worst query over 3 times BaseX's time or 1.5 bare look-ups", worst, most=1),
    ]


def command() -> list[Ratio]:
    rows = {}
    for _, store, database, chosen in prepared_corpora():
        for case in chosen:
            ours = "query", case["xquery"], "--store", store, "--format", "xml"
            runs = [(xmlseek(*ours), database.process(case["basex"])) for _ in range(3)]
            rows[case["name"]] = [median(run[side].seconds for run in runs) for side in (0, 1)]
    (ratio,) = print_table("Workload, whole process", ["BaseX"], rows)
    return [Ratio("Workload, whole process: BaseX's time over ours", ratio, least=2)]


def xmark_queries() -> list[Ratio]:
    source, rows = xmark.document(), {}
    database = Database("xmark", source)
    parser = etree.XMLParser(huge_tree=True)
    with Index.open(store_of("xmark", source)) as index:
        for name, query in xmark.queries().items():
            ours, (record,) = warm(lambda query=query: list(index.query(query)))
            theirs, answer = basex_warm(database, query)
            rows[name + " (BaseX stopped)" * (answer is None)] = [ours, theirs]
            if answer is None:
                continue
            trees = [etree.fromstring(xml.encode(), parser) for xml in (record["xml"], answer)]
            if len({etree.tostring(tree, method="c14n") for tree in trees}) > 1:
                raise SystemExit(f"{name}: xmlseek and BaseX disagree")
    (ratio,) = print_table(f"XMark, {corpora.size(source) / 1e6:.0f} MB, warm", ["BaseX"], rows)
    finished = [theirs / ours for ours, theirs in rows.values() if theirs < TIMEOUT]
    return [
        Ratio("XMark, warm: BaseX's time over ours", ratio, least=1),
        Ratio("The same, for the queries that BaseX finishes", geometric_mean(finished), least=1),
    ]
