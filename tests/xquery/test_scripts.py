"""What scripts need around the query: modules, declared output, tables from maps, and Saxon."""

import json

import pyarrow.parquet
import pytest

from xmlseek.query import Index, LimitError, Limits, QueryError

LIBRARY = """module namespace b = "urn:b";
import module namespace c = "urn:c" at "inner/c.xqm";
declare variable $b:mark := "!";
declare %private function b:hidden() { 1 };
declare function b:shout($s) { c:upper($s) || $b:mark };
declare function b:depth($n) { 1 + max((0, $n/* ! b:depth(.))) };
declare function b:foreign() { db:open("x") };
"""
INNER = 'module namespace c = "urn:c"; declare function c:upper($s) { upper-case($s) };'
IMPORT = 'import module namespace b = "urn:b"'


def values(results):
    return [result.get("value", result.get("xml")) for result in results]


@pytest.fixture
def folder(write_files):
    return write_files({"lib/b.xqm": LIBRARY, "lib/inner/c.xqm": INNER, "other/notes.xq": "1 +"})


def test_modules_come_from_named_files_or_folders(index, folder):
    query = f"{IMPORT}; b:shout((//title)[3])"
    files = [folder / "lib/inner/c.xqm", folder / "lib/b.xqm"]
    for modules in (files, [folder / "other", folder / "lib"]):
        assert values(index.query(query, modules=modules)) == ["MOSS!"]


def test_a_query_cannot_choose_a_file(index, folder):
    for place in (folder / "lib/b.xqm", "../lib/b.xqm"):
        for modules in ([], [folder / "other"]):
            with pytest.raises(QueryError, match="not among the files given"):
                index.query(f'{IMPORT} at "{place}"; 1', modules=modules)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("b:hidden()", "`b:hidden` is not supported"),
        ("b:depth(/*)", "line 6.*in the module b.xqm, recursive functions.*--transform"),
        ("b:foreign()", "line 7.*in the module b.xqm.*`db:open`"),
    ],
)
def test_faults_in_a_module_show_when_it_is_called(index, folder, call, message):
    with pytest.raises(QueryError, match=message):
        index.query(f"{IMPORT}; {call}", modules=[folder / "lib"])


@pytest.mark.parametrize(
    ("options", "body", "wanted"),
    [
        ({"method": "text", "item-separator": "|"}, "//price[. > 50], 1 < 2", "65.95|129.95|true"),
        (
            {"method": "json"},
            'map {"a": [1.5, (), "x"], 2: <b/>}',
            '{"a":[1.5,null,"x"],"2":"<b\\/>"}',
        ),
        (
            {"indent": "yes"},
            "<a><b><c/></b><p>x <i/></p></a>",
            "<a>\n  <b>\n    <c/>\n  </b>\n  <p>x <i/></p>\n</a>",
        ),
        ({"doctype-system": "a.dtd"}, "<a/>", '<!DOCTYPE a SYSTEM "a.dtd">\n<a/>'),
    ],
)
def test_declared_output(index, options, body, wanted):
    prolog = "".join(f'declare option output:{name} "{value}"; ' for name, value in options.items())
    assert "".join(index.query(prolog + body).serialized()) == wanted


def test_a_script_beside_its_library(cli, shelf_store, folder):
    script = folder / "lib/report.xq"
    script.write_text(f"""{IMPORT};
        declare option output:method "text"; declare option db:chop "false";
        (1 to 30) ! b:shout("a")""")
    done = cli("query", "-f", script, "--store", shelf_store)
    assert done.stdout == " ".join(["A!"] * 30) + "\n"
    assert "`db:chop` is for another processor" in done.stderr
    listed = cli("query", "-f", script, "--store", shelf_store, "--format", "json", "-n", "1")
    assert json.loads(listed.stdout) == [{"type": "value", "value": "A!"}]


def test_maps_are_rows_of_a_table(cli, shelf_store, tmp_path):
    query = '//book ! map {"title": title, "n": count(author), "by": array {author/last}}'
    cli("query", query, "--store", shelf_store, "--output", tmp_path / "books.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "books.parquet").to_pylist()[2:] == [
        {"title": "Moss", "n": 2, "by": ["Chen", "Ode"]},
        {"title": "Fens", "n": 0, "by": []},
    ]


@pytest.fixture
def transformed(index, tmp_path):
    pytest.importorskip("saxonche")

    def run(program, query="//book", index=index, **options):
        (tmp_path / "program").write_text(program, "utf-8")
        return values(index.query(query, transform=tmp_path / "program", **options))

    return run


def test_a_stylesheet(transformed):
    stylesheet = """<xsl:transform version="3.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
      <xsl:param name="mark"/><xsl:template match="/">
      <xsl:if test="book/editor"><h1><xsl:value-of select="$mark || book/title"/></h1></xsl:if>
      </xsl:template></xsl:transform>"""
    assert transformed(stylesheet, variables={"mark": "é "}, limit=1) == ["<h1>é Fens</h1>"]


def test_a_recursive_query(transformed):
    program = (
        "declare function local:d($n) { 1 + max((0, $n/* ! local:d(.))) }; local:d(*), //first"
    )
    assert transformed(program, "//book[1]") == [3, "<first>J.</first>"]
    with pytest.raises(QueryError, match="takes elements"):
        transformed(program, "//@year")


def test_a_transform_opens_no_file(transformed, tmp_path):
    secret = tmp_path / "secret.txt"
    secret.write_text("hidden")
    entity = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{secret.as_uri()}">]><a>&amp;e;</a>'
    for program in (f'unparsed-text("{secret.as_uri()}")', f"parse-xml('{entity}')"):
        with pytest.raises(QueryError, match="in program: "):
            transformed(program)


def test_a_transform_has_the_time_limit(transformed, shelf_store):
    endless = "declare function local:f($n) { if ($n < 0) then 0 else local:f($n + 1) }; local:f(1)"
    hurried = Index.open(shelf_store, limits=Limits(seconds=1))
    with hurried, pytest.raises(LimitError, match="time limit"):
        transformed(endless, index=hurried)


def test_a_fresh_process_has_all_that_a_function_value_needs(cli, shelf_store):
    """Families of functions are imported on first use, which other tests have long since made."""
    query = "for $f in (abs#1, floor#1) return $f(-1.5)"
    assert cli("query", query, "--store", shelf_store).stdout == "1.5\n-2\n"
