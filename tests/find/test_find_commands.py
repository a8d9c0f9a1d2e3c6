"""`find` and `profiles` as commands."""

import csv
import io
import json

import pyarrow.parquet as pq
import pytest

from xmlseek.cli.main import COMMANDS, SECTIONS, run


@pytest.fixture
def xmlseek(capfd):
    def call(*arguments, code=0):
        status = run(list(map(str, arguments)))
        printed = capfd.readouterr()
        assert status == code, printed.err
        return printed

    return call


def test_the_text_form_is_for_reading(xmlseek, library):
    printed = xmlseek("find", "winter", "krill", "-diary", "--facets", "--store", library).out
    assert printed.splitlines()[:5] == [
        "2 records, 1 with all the words",
        "",
        "1. Sea ice and krill",
        "   Lucía Quispe, Jo Müller · 2012 · Polar Notes",
        "   «Krill» graze under the sea ice in «winter».",
    ]
    assert (
        "ice.xml  /journal/paper  " in printed and "\nSource\n        2  Polar Notes\n" in printed
    )


def test_a_correction_a_cut_and_no_result_are_told(xmlseek, library):
    printed = xmlseek("find", "pengiuns", "--store", library)
    assert "(searched penguins for pengiuns)" in printed.out and "occurs nowhere" in printed.err
    assert xmlseek("find", "zzzz", "--store", library) == (
        "",
        "No results.\nHint: No record has 'zzzz'.\n",
    )
    assert "These are the first 40" in xmlseek("find", "station", "--kwic", "--store", library).err


def test_control_characters_are_shown_and_not_obeyed(xmlseek, library):
    for more in ([], ["--kwic"], ["--explain"]):
        printed = xmlseek("find", "flooding", *more, "--store", library).out
        assert "\\u202e" in printed and "\u202e" not in printed


def test_tables_have_one_small_row_a_record(xmlseek, library, tmp_path):
    rows = csv.DictReader(
        io.StringIO(xmlseek("find", "winter", "--format", "csv", "--store", library).out)
    )
    assert [(row["authors"], row["year"]) for row in rows] == [("Lucía Quispe; Jo Müller", "2012")]
    for text in ("*", "zzzz"):
        xmlseek("find", text, "-o", tmp_path / "hits.parquet", "--store", library)
        types = {field.name: str(field.type) for field in pq.read_schema(tmp_path / "hits.parquet")}
        assert (types["year"], types["authors"], types["title"]) == (
            "int64",
            "list<element: string>",
            "string",
        )


def test_facets_the_concordance_and_the_explanation(xmlseek, library):
    def find(*options):
        return xmlseek("find", "krill", *options, "--store", library).out

    whole = json.loads(find("--facets", "--format", "json", "-n", "1"))
    assert (len(whole["items"]), whole["total"], whole["facets"]["profile"][0]["count"]) == (
        1,
        3,
        3,
    )
    assert "year,1899,1" in find("--facets", "--format", "csv")
    assert len({line.index("«") for line in find("--kwic").splitlines()}) == 1
    assert find("--kwic", "--format", "csv").startswith("left,match,right,title")
    assert "FROM terms" in (explained := find("--explain")) and "%  krill" in explained


def test_an_inferred_profile_is_shown_corrected_and_added_back(xmlseek, write_files, tmp_path):
    books = "".join(f"<b><title>Title {n}</title><x>Other {n}</x></b>" for n in "ABC")
    store = "--store", tmp_path / "store"
    added = xmlseek(
        "add", write_files({"a.xml": f"<list>{books}</list>"}), "--format", "json", *store
    )
    assert "3 records by the profile list (inferred; record: b" in added.err
    report = json.loads(added.out)
    assert (report["crawl"]["new"], report["index"]["profiles"][0]["records"]) == (1, 3)
    shown = xmlseek("profiles", "show", "list", *store).out
    (file := tmp_path / "list.toml").write_text(
        shown.replace('title = "title"', 'title = "x"'), "utf-16"
    )
    assert "It gives 3 records" in xmlseek("profiles", *store, "add", file).err
    assert "1. Other B" in xmlseek("find", "b", *store).out
    (listed,) = json.loads(xmlseek("profiles", "--format", "json", *store).out)
    assert (listed["name"], listed["origin"], listed["title"]) == ("list", "user", "x")
    assert "Did you mean `list`?" in xmlseek("profiles", "remove", "lst", *store, code=2).err
    assert json.loads(xmlseek("index", "--format", "json", *store).out)["indexed"] == 0


def test_the_help_lists_every_command_and_leads_with_find(xmlseek):
    assert set(COMMANDS) <= {name for names in SECTIONS.values() for name in names}
    printed = xmlseek("--help").out
    assert printed.index("Start here:") < printed.index("\n  find ") < printed.index("\n  query ")
