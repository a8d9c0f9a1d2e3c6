"""Every value of the source is at its place in the export, and the export has no other."""

import csv
import gzip
import json
import os
import random
import shutil
from collections import defaultdict
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from export_oracle import Oracle, as_written, leaves, linked_rows, read_cell, without_places
from lxml import etree

from xmlseek.query import Index
from xmlseek.query.export import pieces, selection

MORE_FILES = int(os.environ.get("XMLSEEK_TEST_MORE", 1))
"""A factor on the numbers of real files and of seeds. With 1,000 no file is left out."""

SEEDS = min(8 * MORE_FILES, 200)
FILES = {"dblp": 9, "feeds": 10, "oai": 9, "w3c/qt3": 12, "judged/cf": 1, "judged/cranfield": 9}
FILES |= {"vocabularies/science": 6}
REAL = {
    "acl": "paper",
    "elife": "article",
    "gerdracor": "TEI",
    "dblp": "dblp/*",
    "feeds": "item | entry",
    "oai": "OAI-PMH",
    "w3c/qt3": "test-case",
    "judged/cf": "RECORD",
    "judged/cranfield": "doc",
    "vocabularies/pubmed": "PubmedArticleSet/*",
    "vocabularies/pmc": "sec",
    "vocabularies/ead": "ead",
    "vocabularies/marc": "record",
    "vocabularies/uslm": "pLaw | bill",
    "vocabularies/science": "BlastOutput | pathway | nexml | datablock | phyloxml | uniprot",
}
WITHOUT_MIXED_CONTENT = ("judged/cf", "judged/cranfield", "vocabularies/science", "oai")


def in_lxml(what):
    """Names match in any namespace."""
    paths = (path.strip().split("/") for path in what.split("|"))
    tests = ([s if s == "*" else f"*[local-name() = '{s}']" for s in steps] for steps in paths)
    return " | ".join("//" + "/".join(steps) for steps in tests)


def source(index, url):
    """Where lxml cannot read a file as xmlseek does, the stored form stands in."""
    path, document = Path(unquote(urlsplit(url).path)), index.document(url)
    if document.verbatim and path.is_file():
        data = path.read_bytes()
        return etree.fromstring(gzip.decompress(data) if path.suffix == ".gz" else data)
    if path.parent.name == "dblp":
        return etree.parse(path, etree.XMLParser(load_dtd=True, resolve_entities=True)).getroot()
    return etree.fromstring(document.read())


def compare(index, what, xpath, schema_file, **options):
    table = index.export(what, write_schema=schema_file, **options).read_all()
    table.validate(full=True)
    oracle, urls = Oracle(schema_file), [node["value"] for node in index.query("/ ! base-uri()")]
    found = table.to_pylist()
    expected = [(url, e) for url in urls for e in source(index, url).xpath(xpath)]
    assert len(found) == len(expected)
    for row, (url, element) in zip(sorted(found, key=lambda r: r["_url"]), expected, strict=True):
        assert row["_url"] == url
        assert oracle.row(element) == without_places(row)
    return table


@pytest.mark.parametrize("name", REAL)
def test_real_data(name, shared_data, build_store, tmp_path):
    folder = shared_data(name)
    files = sorted(path for path in folder.rglob("*") if path.is_file() and "quer" not in path.name)
    wanted = MORE_FILES * FILES.get(name, 2)
    files = files[len(files) // wanted // 2 :: max(1, len(files) // wanted)]
    for path in files:
        copy = tmp_path / folder.name / path.relative_to(folder)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    with Index.open(build_store(tmp_path / folder.name)) as index:
        for mixed in ["columns"] if name in WITHOUT_MIXED_CONTENT else ["columns", "text"]:
            what = REAL[name]
            assert len(compare(index, what, in_lxml(what), tmp_path / "s.toml", mixed=mixed))


NAMES = ["a", "b", "c", "A", "p:a", "q:a", "p:d", "_text", "a.b", "é"]
VALUES = [
    ["1", "-20", " 3 ", ""],
    ["1.5", "2", "-0.25"],
    ["true", "false"],
    ["2024-02-29", "1999-12-31"],
    ["2024-02-29T10:00:00Z", "2024-03-01T00:30:00+02:00"],
    ["007", "12"],
    [
        "x",
        "a; b",
        "&quot;q&quot;",
        "=1",
        "a&amp;b&#10;c",
        "\\",
        "&#x1F600;\u2028",
        "two\r\nlines",
        "",
    ],
]


def random_element(rng, name, depth):
    """What kind of value a name has, and whether it may be mixed content, is a matter of chance
    for each document's seed but the same throughout it."""
    habit = random.Random(f"{name}{depth}{rng.habit}")
    values, is_mixed = habit.choice(VALUES), habit.random() < 0.25
    attributes = "".join(
        f" {key}{rng.choice(['=', ' = '])}'{rng.choice(random.Random(key).choice(VALUES))}'"
        for key in rng.sample(NAMES[:6], rng.choice([0, 0, 0, 1, 2]) * (habit.random() < 0.5))
    )
    attributes += rng.choice(
        ["", *[' xmlns="urn:other"', ' xmlns:p="urn:q2"'] * (rng.random() < 0.03)]
    )
    if depth > 3 or habit.random() < 0.2 * depth:
        content = rng.choice(values) + rng.choice(["", "", "<!--c-->", "<![CDATA[]]>"])
        content += "<?pi x?><![CDATA[<&>]]>" * (values is VALUES[-1] and rng.random() < 0.3)
    else:
        parts = [
            random_element(rng, rng.choice([*NAMES, "row"]), depth + 1)
            for _ in range(rng.randrange(5))
        ]
        gaps = ["", "\n  ", *["word", " and "] * is_mixed]
        content = "".join(rng.choice(gaps) + part for part in parts) + rng.choice(gaps)
    return f"<{name}{attributes}>{content}</{name}>" if content else f"<{name}{attributes}/>"


@pytest.fixture(scope="module")
def generated(build_store):
    """Each seed has a root of its own, in three documents that lie in two segments."""
    store = None
    for part in range(2):
        files = {}
        for seed in range(SEEDS):
            rng = random.Random(seed * 2 + part)
            rng.habit = seed
            for number in range(part + 1):
                body = "".join(random_element(rng, "row", 0) for _ in range(rng.randrange(1, 6)))
                root = f'<set{seed} xmlns:p="urn:p" xmlns:q="urn:q">{body}</set{seed}>'
                files[f"{seed}-{part}-{number}.xml"] = root
        store = build_store(files, store)
    return store


@pytest.mark.parametrize("seed", range(SEEDS))
def test_generated_documents(seed, generated, command, tmp_path, monkeypatch):
    for module in pieces, selection:
        monkeypatch.setattr(module, "PIECE_BYTES", [1500, 1 << 22][seed % 2])
    step = ["/row", "//row", "/row[*]", "//row[not(@a)]"][seed // 2 % 4]
    what, mixed = f"/set{seed}{step}", ["text", "columns", "xml"][seed % 3]
    xpath = what.replace("row", "*[local-name() = 'row']").replace("@a", "@*[local-name() = 'a']")
    schema = tmp_path / "schema.toml"
    with Index.open(generated) as index:
        nested = compare(index, what, xpath, schema, mixed=mixed)
        flat = index.export(what, schema=schema, flat=True).read_all()
    rows = nested.to_pylist()
    expected = [[cell for _, cell in leaves(row, nested.schema)] for row in rows]
    assert [list(row.values()) for row in flat.to_pylist()] == expected

    def written(*options):
        return command("export", what, "--schema", schema, *options, store=generated).out

    assert list(map(json.loads, written().splitlines())) == as_written(rows)
    written("-o", tmp_path / "flat.csv")
    with open(tmp_path / "flat.csv", newline="", encoding="utf-8") as file:
        header, *lines = csv.reader(file)
    assert header == flat.column_names
    for line, cells in zip(lines, as_written(expected), strict=True):
        for text, cell, field in zip(line, cells, flat.schema, strict=True):
            is_json = cell is not None and str(field.type).count("list<") > 1
            assert (json.loads(text) if is_json else read_cell(text, cell)) == cell
    written("--tables", "-o", tmp_path / "tables")
    assert_linked(tmp_path / "tables", nested)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_index_alone_gives_the_schema_that_the_rows_do(seed, generated, tmp_path):
    """With a predicate, even one that leaves nothing out, every row is looked at."""
    what = f"/set{seed}" + ["/row", "/row", "//row", ""][seed % 4]
    with Index.open(generated) as index:
        index.export(what, write_schema=tmp_path / "index.toml")
        index.export(f"{what}[not(@absent) or *]", write_schema=tmp_path / "rows.toml")
    assert (tmp_path / "index.toml").read_text() == (tmp_path / "rows.toml").read_text()


@pytest.mark.parametrize("gap", [" ", " " * 40, "&#32;" * 9])
@pytest.mark.parametrize("with_text", [1, 2])
def test_blank_text_does_not_make_content_mixed(gap, with_text, build_store):
    """A tenth of the elements with children must have text too."""
    texts = ["a few words", "so many words that the index does not repeat them"][:with_text]
    cells = [f"<c>{text}<i>x</i></c>" for text in texts + [gap] * (20 - with_text)]
    store = build_store({"a.xml": f"<t>{''.join(f'<row>{cell}</row>' for cell in cells)}</t>"})
    with Index.open(store) as index:
        assert (index.export("row").schema.field("c").type == pa.string()) == (with_text == 2)


def assert_linked(folder, nested):
    """Each row of each table is an item of the nested form, and `_parent` leads to its holder."""
    expected = defaultdict(list)
    for row in nested.to_pylist():
        linked_rows(row, pa.struct(nested.schema), ("row",), None, expected)
    tables = {file.stem: pq.read_table(file).to_pylist() for file in folder.iterdir()}
    assert len(tables) == len(expected)
    ids = {}
    for path, wanted in expected.items():
        ids[path] = next(
            [row["_id"] for row in tables.pop(name)]
            for name, rows in list(tables.items())
            if [(row.get("_parent"), _values(row)) for row in rows]
            == [
                (up and ids[up[0]][up[1]], [v if v != "" else None for v in values])
                for up, values in wanted
            ]
        )
        assert len(set(ids[path])) == len(wanted)


def _values(row):
    """The `_text` of an empty element is null."""
    return [cell if cell != "" else None for n, cell in row.items() if n not in ("_id", "_parent")]
