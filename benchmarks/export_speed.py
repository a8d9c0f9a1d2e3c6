"""`xmlseek export` to nested Parquet, beside xmltodict with pyarrow and Spark's XML reader.

python -m benchmarks.export_speed [--megabytes 100] [--runs 3] [--spark PYTHON_WITH_PYSPARK]

All are whole processes on the same cores, and xmlseek starts from a built store. xmltodict is
told beforehand which names repeat and which have parts, or pyarrow would refuse its rows. Spark
is timed twice: whole, and without the start of its session. The PubMed records are those of the
sample files again and again, with other long words.
"""

import argparse
import gzip
import json
import re
import shutil
import sys
import tarfile
from collections import Counter
from functools import partial
from itertools import cycle
from pathlib import Path
from statistics import median

import pyarrow.dataset as ds
from lxml import etree

from . import corpora
from .processes import Cost, measure, xmlseek
from .targets import Ratio, summarise

_XMLTODICT = """
import json, sys, pyarrow as pa, pyarrow.parquet as pq, xmltodict
files, name, depth, lists, structs, output = json.loads(sys.argv[1])
rows = []
def keep(path, item):
    if path[-1][0] == name:
        rows.append(item)
    return True
for file in files:
    with open(file, "rb") as source:
        xmltodict.parse(source, item_depth=depth, item_callback=keep,
                        force_list=set(lists), force_cdata=set(structs))
pq.write_table(pa.Table.from_struct_array(pa.array(rows)), output, compression="zstd")
"""

_SPARK = """
import sys, time
from pyspark.sql import SparkSession
folder, name, output, clock = sys.argv[1:]
spark = (SparkSession.builder.master("local[*]").config("spark.driver.memory", "4g")
         .config("spark.driver.host", "127.0.0.1").config("spark.ui.enabled", "false")
         .config("spark.sql.caseSensitive", "true").getOrCreate())
start = time.perf_counter()
spark.read.option("rowTag", name).xml(folder).write.option("compression", "zstd").parquet(output)
open(clock, "w").write(str(time.perf_counter() - start))
spark.stop()
"""


def pubmed(megabytes: int, files: int) -> Path:
    """A folder of so many files, which hold that much together."""

    def write(folder: Path) -> None:
        with tarfile.open(corpora.DATA / "vocabularies.tar.xz") as tar:
            samples = (tar.extractfile(each) for each in tar if each.name.endswith(".xml.gz"))
            text = b"".join(gzip.decompress(sample.read()) for sample in samples)
        records = b"\n".join(re.findall(rb"<PubmedArticle>.*?</PubmedArticle>", text, re.S))
        copies = cycle(corpora.variations(records, 26))
        folder.mkdir()
        for number in range(files):
            with open(folder / f"{number}.xml", "wb") as file:
                file.write(b"<PubmedArticleSet>\n")
                while file.tell() + len(records) / 2 < megabytes * 1e6 / files:
                    file.write(next(copies))
                file.write(b"</PubmedArticleSet>\n")

    return corpora.once(f"pubmed-{megabytes}-{files}", write)


def built(source: Path) -> Path:
    return corpora.once(f"store-of-{source.name}", lambda s: xmlseek("add", source, "--store", s))


def shapes(source: Path, name: str) -> tuple[int, list[str], list[str]]:
    """The depth of the rows, the names that repeat, and those that have parts somewhere."""
    depth, lists, structs = 0, set(), set()
    for file in corpora.documents(source):
        for row in etree.parse(file).iter(name):
            depth = depth or len(list(row.iterancestors())) + 1
            for element in row.iter("*"):
                if len(element) > 1:
                    counts = Counter(child.tag for child in element.iterchildren("*"))
                    lists.update(tag for tag, count in counts.items() if count > 1)
                if len(element) or element.attrib:
                    structs.add(element.tag)
    return depth, sorted(lists), sorted(structs)


def rows_in(output: Path) -> int:
    return ds.dataset(output).count_rows()


def export(store: Path, name: str, output: Path) -> Cost:
    return xmlseek("export", name, "--store", store, "-o", output)


def compare(label: str, source: Path, name: str, runs: int, spark: str | None) -> list[Ratio]:
    folder = corpora.emptied("exports")
    folder.mkdir()
    ours, theirs = folder / "xmlseek.parquet", folder / "xmltodict.parquet"
    given = [list(map(str, corpora.documents(source))), name, *shapes(source, name), str(theirs)]
    tools = {
        "xmlseek": partial(export, built(source), name, ours),
        "xmltodict": partial(measure, sys.executable, "-c", _XMLTODICT, json.dumps(given)),
    }
    rounds = [[run() for run in tools.values()] for _ in range(runs)]
    costs = {
        tool: Cost(*map(median, zip(*column, strict=True)))
        for tool, column in zip(tools, zip(*rounds, strict=True), strict=True)
    }
    assert rows_in(ours) == rows_in(theirs)
    seconds = costs["xmlseek"].seconds
    ratios = [Ratio(f"{label}: xmltodict / xmlseek", costs["xmltodict"].seconds / seconds, least=5)]
    if spark:
        arguments = source, name, folder / "spark", folder / "clock"
        local = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": spark}
        costs["Spark"] = measure(spark, "-c", _SPARK, *arguments, env=local)
        assert rows_in(ours) == rows_in(folder / "spark")
        work = float((folder / "clock").read_text())
        ratios.append(Ratio(f"{label}: Spark / xmlseek", costs["Spark"].seconds / seconds, least=1))
        ratios.append(Ratio(f"{label}: Spark once started / xmlseek", work / seconds, least=1))
    print(f"\n{label}: {rows_in(ours):,} rows from {corpora.size(source) / 1e6:.0f} MB")
    for tool, cost in costs.items():
        # Spark works in a JVM, whose cost the Python process does not see.
        rest = f"{cost.cpu_seconds:8.2f} s CPU{cost.peak_mb:6.0f} MB" if tool != "Spark" else ""
        print(f"  {tool:10}{cost.seconds:8.2f} s{rest}", flush=True)
    return ratios


def tenth(source: Path) -> Path:
    """A folder of every tenth document."""

    def copy(folder: Path) -> None:
        folder.mkdir()
        for file in corpora.documents(source)[::10]:
            shutil.copy(file, folder)

    return corpora.once(f"{source.name}-tenth", copy)


def memory(label: str, name: str, small: Path, large: Path, runs: int) -> Ratio:
    output, peaks = corpora.SCRATCH / "memory.parquet", []
    print(f"\n{label}: peak memory")
    for store in built(small), built(large):
        peaks.append(median(export(store, name, output).peak_mb for _ in range(runs)))
        print(f"  {rows_in(output):7,} rows{peaks[-1]:6.0f} MB", flush=True)
    return Ratio(f"{label}: memory for ten times the rows", peaks[1] / peaks[0], most=1.3)


def main(megabytes: int = 100, runs: int = 3, spark: str | None = None) -> list[Ratio]:
    acl = corpora.corpora() / "acl"
    # PubMed's memory is measured on one document of each size.
    return [
        *compare("ACL", acl, "paper", runs, spark),
        *compare("PubMed", pubmed(megabytes, 4), "PubmedArticle", runs, spark),
        memory("ACL", "paper", tenth(acl), acl, runs),
        memory("PubMed", "PubmedArticle", pubmed(megabytes // 10, 1), pubmed(megabytes, 1), runs),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=100, help="of PubMed records; at least 20")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--spark", help="a Python that has pyspark 4; without it Spark is left out")
    summarise(main(**vars(parser.parse_args())))
