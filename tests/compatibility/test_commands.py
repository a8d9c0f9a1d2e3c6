"""A script that uses every released command, with every one of its flags."""

import csv
import json
import shlex
from contextlib import contextmanager
from pathlib import Path

import pyarrow.parquet
import pytest
from public_interface import broken, commands, released

from xmlseek.cli.main import run
from xmlseek.query import Index

TREE = "'for $b in //book, $a in $b/author where $b/year > $since' --var since=1900"


@pytest.fixture
def xmlseek(capsys, tmp_path, monkeypatch):
    """`xmlseek("query //a")` runs in an empty folder, and returns the standard output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("XMLSEEK_STORE", raising=False)

    def call(line, code=0):
        found = run(shlex.split(line))
        output, errors = capsys.readouterr()
        assert found == code, errors
        return output

    return call


@pytest.fixture
def using_every_flag(xmlseek):
    """Gives a function that runs one command, and fails if the block leaves out a flag."""

    @contextmanager
    def block(name, store):
        unused = set(released("commands")[name])

        def call(arguments="", code=0):
            line = f"{name} --store {store} {arguments}"
            unused.difference_update(shlex.split(line))
            return xmlseek(line, code)

        yield call
        assert not unused

    return block


def results(output):
    return [json.loads(line) for line in output.splitlines()]


def names_in(store):
    with Index.open(store) as index:
        return [root["name"] for root in index.query("/*")]


def use_the_options_of_results(command, question):
    """`question` must have at least two results."""
    limits = "--timeout 60 --memory 256"
    assert command(f"{question} --format text {limits}").strip()
    every = results(command(f"{question} --format jsonl --limit 0"))
    assert len(every) > 1 and json.loads(command(f"{question} --format json")) == every
    assert results(command(f"{question} --format jsonl -n 1 --as-of 2999-01-01")) == every[:1]
    assert command(f"{question} --format xml").strip()
    assert command(f"{question} -o out.csv") == command(f"{question} --output out.parquet") == ""
    with open("out.csv", newline="") as file:
        assert len(list(csv.DictReader(file))) == len(every)
    assert pyarrow.parquet.read_table("out.parquet").num_rows == len(every)


def use_the_options_of_a_crawl(command, site):
    """Stores `a`, `barred` and an OAI-PMH record."""
    Path("seeds").write_text(site.url)
    command(
        "--seeds seeds --depth 1 --max-pages 20 --allow '*.xml' --deny /b.xml --shard 0/1"
        f" --collection web --delay 0 --user-agent Tester/1 --header 'X-Key: k' --proxy {site.url}"
        " --ignore-robots --allow-private --max-size 1MB --max-inflation 10 --timeout 30"
    )
    headers = dict(site.requests)[f"{site.url}a.xml"]
    assert (headers["User-Agent"], headers["X-Key"]) == ("Tester/1", "k")
    command(f"{site.url}oai --oai --oai-prefix marc --oai-set maps --delay 0")
    assert any("metadataPrefix=marc" in path and "set=maps" in path for path, _ in site.requests)
    site.requests.clear()
    command("--refresh")
    assert any(path.endswith("/a.xml") for path, _ in site.requests)


def test_every_flag_keeps_its_form():
    assert list(broken(released("commands"), commands())) == []


def test_every_command_has_a_test():
    """`serve` has its own file."""
    tested = {word for name in globals() if name.startswith("test_") for word in name.split("_")}
    assert released("commands").keys() - tested == {"serve"}


def test_exit_codes_and_variables(xmlseek, library, monkeypatch, cli):
    assert xmlseek("--version").startswith("xmlseek")
    assert "--explain" in xmlseek("query --help") == xmlseek("query -h")
    xmlseek("query 1", code=1)
    monkeypatch.setenv("XMLSEEK_STORE", library.store)
    assert xmlseek("query 'count(//book)' --format xml").strip() == "3"
    xmlseek("query '//book['", code=2)
    xmlseek("query 1 --no-such-option", code=2)
    monkeypatch.setenv("XMLSEEK_DEBUG", "1")
    with pytest.raises(Exception, match="column"):
        xmlseek("query '//book['")
    assert "complete" in cli(env={"_XMLSEEK_COMPLETE": "bash_source"}).stdout


def test_demo(using_every_flag, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with using_every_flag("demo", "sample") as demo:
        assert "$ xmlseek query" in demo() and "article" in names_in("sample")


def test_add(using_every_flag, site, write_files):
    with using_every_flag("add", "store") as add:
        use_the_options_of_a_crawl(add, site)
        folder = write_files({"bad.xml": "<bad>R & D</bad>", "good.xml": "<good/>"})
        add(f"{folder} --strict --wait 5 --segment-size 1 -- --direct_num_workers=1")
    assert names_in("store") == ["good", "a", "barred", "record"]


def test_crawl_and_index(using_every_flag, site):
    with using_every_flag("crawl", "store") as crawl, using_every_flag("index", "store") as index:
        use_the_options_of_a_crawl(crawl, site)
        index("--rebuild --strict --wait 5 --segment-size 1 -- --direct_num_workers=1")
    assert names_in("store") == ["a", "barred", "record"]


def test_query(using_every_flag, library):
    Path("query.xq").write_text("//book[year > $since]/expand(scribe)/string()")
    given = f"--var since=2000 --thesaurus {library.thesaurus} --language xquery --format xml"
    join = f"'select s.room from s in S' --table S={library.table} --language oql --format jsonl"
    with using_every_flag("query", library.store) as query:
        use_the_options_of_results(query, "//title")
        assert query(f"-f query.xq {given}").strip() == "Ode"
        assert query(f"--file query.xq {given}").strip() == "Ode"
        assert results(query(join)) == [{"type": "value", "value": 12}]
        assert "SELECT" in query("//title --explain")
        assert results(query("//title --live --format jsonl"))[0]["live"] == "current"


def test_search(using_every_flag, library):
    with using_every_flag("search", library.store) as search:
        use_the_options_of_results(search, "chen")
        (answer,) = results(search("river --stem --as book --format jsonl"))
        assert answer["root"]["name"] == "book"
        assert "«Rivers»" in search("river --language english")
        assert len(results(search("author:: --group --format jsonl"))) == 3
        assert len(results(search("author:: --no-group --format jsonl"))) == 4
        assert "SELECT" in search("chen --explain")


def test_meet(using_every_flag, library):
    with using_every_flag("meet", library.store) as meet:
        use_the_options_of_results(meet, "Chen '19*'")
        assert meet("Park Moss --within 3 --format jsonl") == ""
        assert meet("Park Moss --exclude library --format jsonl") == ""
        assert results(meet("Park 1999 absent --any --format jsonl"))[0]["matches"][2] is None
        assert "/library/book" in meet("Chen 1987 --types")
        assert "SELECT" in meet("Chen 1987 --explain")


def test_explore(using_every_flag, library):
    operations = (
        "restrict b where year < 2000",
        'hide a where . = "Park"',
        "group a",
        "sort b by year descending",
        "detail b count",
        "replace b with a",
    )
    with using_every_flag("explore", library.store) as explore:
        use_the_options_of_results(explore, f"{TREE} --answers")
        whole = json.loads(explore(f"{TREE} --detail links --format json"))
        assert whole["answers"] == 4
        assert whole["slots"]["a"].keys() >= {"parent", "count", "candidates", "links"}
        then = " ".join(f"--then '{operation}'" for operation in operations)
        assert "2 answers" in explore(f"{TREE} {then}")
        assert list(json.loads(explore(f"{TREE} --then 'hide a' --format json"))["slots"]) == ["b"]
        assert "SELECT" in explore(f"{TREE} --explain")


def test_paths(using_every_flag, library):
    with using_every_flag("paths", library.store) as paths:
        use_the_options_of_results(paths, "")
        assert results(paths("'//book/@*' --format jsonl"))[0]["path"] == "/library/book/@id"


def test_show(using_every_flag, library, index):
    (node,) = index.query("//book[3]/title")
    with using_every_flag("show", library.store) as show:
        part = f"--bytes {node['begin']}-{node['end']} --version {node['version']}"
        assert show(f"{library.url} {part}").strip() == node["xml"]
        show(f"library.xml --version {node['fetched_at']} -o one.xml")
        show("library.xml --as-of 2999-01-01 --output two.xml")
    assert Path("one.xml").read_text() == Path("two.xml").read_text() == library.xml


def test_status_and_verify(using_every_flag, library):
    with using_every_flag("status", library.store) as status:
        status("-o one.json -n 1")
        status("--format jsonl --output two.jsonl --limit 1")
        assert "document" in status("--format text").lower()
    expected = {"documents": 1, "versions": 1, "segments": 1, "problems": []}
    for name in ("one.json", "two.jsonl"):
        assert json.loads(Path(name).read_text()).items() >= expected.items()
    with using_every_flag("verify", library.store) as verify:
        verify("--quick -o one.json")
        verify("--format jsonl --output two.jsonl")
    assert all(
        json.loads(Path(name).read_text())["damage"] == [] for name in ("one.json", "two.jsonl")
    )


def test_remove_and_compact(using_every_flag, build_store):
    store = build_store({"a.xml": "<a/>", "b.xml": "<b/>", "c.xml": "<c/>"})
    with using_every_flag("remove", store) as remove, using_every_flag("compact", store) as compact:
        assert "a.xml" in remove("a.xml --dry-run") and names_in(store) == ["a", "b", "c"]
        remove("a.xml --wait 5")
        compact(
            "--keep 0 --purge --full --grace 0 --wait 5 --segment-size 1 -- --direct_num_workers=1"
        )
        remove("b.xml --purge")
        remove("--damaged")
    assert names_in(store) == ["c"]
