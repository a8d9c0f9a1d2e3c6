"""Saved schemas, and following a store with --since."""

import random
import re
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal

import duckdb
import polars
import pyarrow.parquet as pq
import pytest
from export_oracle import without_places

from xmlseek.pipeline import remove
from xmlseek.query import Index

LINES = """[columns]
"@id" = "integer"
"title" = "text"
"price" = "struct"
"price/text()" = "double"
"tag" = { type = "text", list = true }
"""
MISFITS = {
    "<title>A</title><title>B</title>": ("title (byte 28)", '`list = true` to the line "title"'),
    "<price>n/a</price>": ("price", "'n/a' is not of the type double"),
    "<isbn>1</isbn>": ("isbn", 'Add the line `"isbn" = { type = "text" }`'),
    '<x:title xmlns:x="urn:x"/>': ("x:title", '"x:title" = { type = "text", namespace = "urn:x" }'),
    '<price tax="7">1</price>': ("price/@tax", '"price/@tax"'),
    '<tag kind="a"/>': ("tag/@kind", "Make that xml or struct"),
    "<tag>a <b>b</b></tag>": ("tag/b", "Make that mixed, xml or struct"),
    "stray": ("", 'Add the line `"text()" = "text"`'),
}


@pytest.fixture(scope="module")
def store(build_store):
    files = {f"bad{n}.xml": f"<bad{n}><book>{xml}</book></bad{n}>" for n, xml in enumerate(MISFITS)}
    book = (
        '<book id="007"><title>Ice <b>Age</b></title><price cur="EUR">9.50</price><é>1</é></book>'
    )
    return build_store({**files, "good.xml": f"<good>{book}</good>"})


@pytest.mark.parametrize(("number", "xml"), list(enumerate(MISFITS)))
def test_data_that_does_not_fit_names_document_and_path(number, xml, command, store, tmp_path):
    (schema := tmp_path / "s.toml").write_text(LINES)
    (output := tmp_path / "old.parquet").write_text("as before")
    arguments = "export", f"bad{number}/book", "--schema", schema, "-o", output
    error = command(*arguments, store=store, code=1).err
    path, advice = MISFITS[xml]
    assert (
        f"bad{number}.xml does not fit the schema, at /bad{number}/book/{path}".strip("/") in error
    )
    assert advice in error
    assert output.read_text() == "as before" and len(list(tmp_path.iterdir())) == 2


def test_a_person_can_drop_rename_and_retype(command, store, tmp_path):
    schema = tmp_path / "s.toml"
    assert command("export", "good/book", "--write-schema", schema, store=store).out == ""
    edits = {
        'name = "id", type = "text"': 'name = "number", type = "integer"',
        'name = "title", type = "mixed"': 'name = "title", type = "xml"',
        'name = "cur", type = "text"': 'name = "cur", type = "drop"',
        'type = "double"': 'type = "decimal(6, 2)"',
        '"é" ': '"*" = "other"\n#',
    }
    text = schema.read_text("utf-8")
    for old, new in edits.items():
        text = text.replace(old, new)
    schema.write_text(text, "utf-16", newline="\r\n")
    with Index.open(store) as index:
        [row] = index.export("good/book", schema=schema).read_all().to_pylist()
    assert without_places(row) == {
        "number": 7,
        "title": "<title>Ice <b>Age</b></title>",
        "price": {"_text": Decimal("9.50")},
        "_other": [{"name": "é", "value": "1"}],
    }


def test_a_schema_may_be_json(rows, store, tmp_path):
    schema = tmp_path / "s.json"
    first = rows("export", "book", "--write-schema", schema, "--format", "jsonl", store=store)
    assert schema.read_text("utf-8").startswith('{"columns"')
    assert rows("export", "book", "--schema", schema, store=store) == first


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('"x" = "integr"', "did you mean `integer`"),
        ('"x" = { typ = "text" }', "no setting `typ`"),
        ('"x" = { name = "title", type = "text" }', "two columns are named `title`"),
        ('"x/y" = "text"', "needs a line for `x`"),
        ('"x" = "struct"', "no column is left under `x`"),
        ('"x" = "other"', "only `*`"),
        ('"@x" = "struct"\n"@x/y" = "text"', "only an element can be a struct"),
        ('"title" = ', "line 7"),
    ],
)
def test_a_wrong_schema_says_what_is_wrong(line, message, command, store, tmp_path):
    (schema := tmp_path / "s.toml").write_text(LINES + line + "\n")
    assert message in command("export", "good/book", "--schema", schema, store=store, code=2).err


def shelf(books):
    items = (f'<book id="{i}"><title>{t}</title>{"<tag>x</tag>" * len(t)}</book>' for i, t in books)
    return f"<shelf>{''.join(items)}</shelf>"


@pytest.fixture(scope="module")
def history(build_store, write_files):
    """A store, the time between its two states, and the books of each by file."""
    rng, ids = random.Random(4), iter(range(1000))
    old = {f"{n}.xml": [(next(ids), "old") for _ in range(rng.randrange(1, 7))] for n in range(12)}
    new = dict(old)
    for name in rng.sample(sorted(old), 7):
        books = [(i, rng.choice([t, t, "newer"])) for i, t in old[name] if rng.random() < 0.8]
        new[name] = rng.sample([*books, (next(ids), "n")], len(books) + 1)
    old |= {"gone.xml": [(next(ids), "g")], "one.xml": [(999, "a")]}
    new |= {"fresh.xml": [(next(ids), "")], "one.xml": [(999, "b")]}
    folder = write_files({name: shelf(books) for name, books in old.items()})
    store = build_store(folder)
    between = datetime.now(UTC).isoformat()
    (folder / "gone.xml").unlink()
    build_store(write_files({name: shelf(books) for name, books in new.items()}, folder), store)
    remove(["gone.xml"], store=str(store))
    return store, between, old, new


@pytest.mark.parametrize("what", ["book", "book[@id >= 0]"])
def test_applying_the_changes_gives_the_new_state(what, history, command, tmp_path):
    store, between, old, new = history
    schema, first, second, changes = (
        tmp_path / name for name in ("s.toml", "1.parquet", "2.parquet", "changes.parquet")
    )
    command("export", what, "--as-of", between, "--write-schema", schema, "-o", first, store=store)
    command("export", what, "--schema", schema, "-o", second, store=store)
    command("export", what, "--schema", schema, "--since", between, "-o", changes, store=store)
    total = sum(map(len, [*old.values(), *new.values()]))
    assert len(pq.read_table([first, second])) == len(polars.read_parquet([first, second])) == total
    with duckdb.connect() as db:
        db.sql(f"""CREATE TABLE books AS FROM '{first}';
            DELETE FROM books WHERE _url IN (SELECT _url FROM '{changes}');
            INSERT INTO books SELECT * EXCLUDE _change FROM '{changes}'
            WHERE _change != 'removed'""")
        applied = db.sql("FROM books ORDER BY id").fetchall()
        assert applied == db.sql(f"FROM '{second}' ORDER BY id").fetchall()
    before, after = (
        {i for name, books in a.items() if books != b.get(name) for i, _ in books}
        for a, b in ((old, new), (new, old))
    )
    found = [(row["_change"], row["id"]) for row in pq.read_table(changes).to_pylist()]
    expected = {"removed": before - after, "added": after - before, "changed": before & after}
    assert Counter(found) == Counter((change, i) for change, ids in expected.items() for i in ids)
    assert [change for change, _ in found[: len(before - after)]] == ["removed"] * len(
        before - after
    )


def test_a_key_leaves_out_the_rows_that_stayed(history, rows, command):
    store, between, *states = history
    old, new = (dict(book for books in state.values() for book in books) for state in states)
    found = rows("export", "book", "--since", between, "--key", "id", store=store)
    assert {row["id"]: (row["_change"], row["title"]) for row in found} == {
        i: ("removed", old[i]) if i not in new else ("changed" if i in old else "added", new[i])
        for i in old | new
        if old.get(i) != new.get(i)
    }
    error = command("export", "book", "--since", between, "--key", "title", store=store, code=1).err
    assert re.search(r'several rows of \S+ have the key "\w+"', error)
    error = command("export", "book", "--since", between, "--key", "idd", store=store, code=2).err
    assert "Did you mean `id`" in error


def test_a_document_that_is_one_row_changes_as_a_whole(history, rows):
    store, between, old, new = history
    found = rows("export", "shelf", "--since", between, store=store)
    assert {row["_url"].rpartition("/")[2]: row["_change"] for row in found} == {
        name: "removed" if name not in new else "changed" if name in old else "added"
        for name in old | new
        if old.get(name) != new.get(name)
    }


def test_since_before_and_after_all(history, rows, command, tmp_path):
    store, between, _, new = history
    found = rows("export", "book", "--since", "2000-01-01", store=store)
    assert [row["_change"] for row in found] == ["added"] * sum(map(len, new.values()))
    assert rows("export", "book", "--since", datetime.now(UTC).isoformat(), store=store) == []
    command("export", "book", "--since", between, "--tables", "-o", tmp_path, store=store)
    books, tags = (pq.read_table(tmp_path / f"{name}.parquet") for name in ("book", "tag"))
    assert Counter(tags["_parent"].to_pylist()) == Counter(
        {row["_id"]: len(row["title"]) for row in books.to_pylist()}
    )
