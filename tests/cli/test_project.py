"""The project as a newcomer meets it: the demo, the wheel and the manual."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import click
import pytest

from xmlseek.cli.demo import TOUR
from xmlseek.cli.main import COMMANDS, xmlseek

ROOT = Path(__file__).resolve().parents[2]
OVERVIEW = ROOT / "docs/commands.md"
FOLDERS = ("cli", "crawler", "indexer", "pipeline", "query", "store")


def test_the_demo_answers_every_question_and_can_be_run_again(cli, tmp_path):
    first, second = (cli("demo", cwd=tmp_path) for _ in range(2))
    assert first.stdout.count("$ xmlseek") == len(TOUR) + 1
    assert "<author>Ingrid «MÜLLER»</author>" in first.stdout
    for done in (first, second):
        assert "1 disallowed by robots.txt" in done.stderr and "holds 8 documents" in done.stderr
        assert not re.search("No results|Hint|Warning", done.stderr)
    assert os.listdir(tmp_path) == ["xmlseek-demo"]


def read(page):
    return page.read_text("utf-8")


def pages_on(name):
    """The pages that the overview links to for this command, and for the shared options."""
    entry = re.search(rf"^- \[?`xmlseek {name}\b.*(?:\n  .*)*", read(OVERVIEW), re.M)
    assert entry, f"{OVERVIEW.name} does not list {name}"
    shared = read(OVERVIEW).partition("## Shared options")[2].partition("\n## ")[0]
    links = re.findall(r"\]\((\S+?\.md)\)", entry[0] + shared)
    pages = set(map(OVERVIEW.with_name, links))
    return pages | pages_on("crawl") | pages_on("index") if name == "add" else pages


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_documented(name):
    command = xmlseek.get_command(click.Context(xmlseek), name)
    assert f"xmlseek {name}" in command.help, "the help should show an example"
    text = "".join(map(read, [OVERVIEW, *pages_on(name)]))
    options = [
        each for each in command.params if isinstance(each, click.Option) and not each.hidden
    ]
    assert all(option.help for option in options)
    flags = [flag for each in options for flag in (max(each.opts, key=len), *each.secondary_opts)]
    assert [flag for flag in flags if not re.search(f"[` ]{flag}[ `]", text)] == []


def prose(page):
    return re.sub(r"```.*?```", "", read(page), flags=re.S)


def anchors(page):
    """The headings, as GitHub turns them into the ends of links."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_in_the_manual_lead_somewhere():
    readme, *manual = pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    dead = []
    for page in pages:
        text = re.sub(r"`[^`\n]*`", "", prose(page))
        for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                dead.append(f"{page.name} links to {file}#{anchor}")
    assert dead == []
    assert [page.name for page in manual if f"(docs/{page.name})" not in read(readme)] == []


def test_every_benchmark_can_be_imported():
    names = [f"benchmarks.{path.stem}" for path in ROOT.glob("benchmarks/*.py")]
    subprocess.run([sys.executable, "-c", f"import {', '.join(names)}"], cwd=ROOT, check=True)


@pytest.mark.parametrize("has_compiler", [True, False])
def test_the_wheel_holds_every_file_of_the_product(tmp_path, monkeypatch, has_compiler):
    if not has_compiler:
        monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    elif not shutil.which("gcc"):
        pytest.skip("there is no C compiler")
    files = [
        path.relative_to(ROOT)
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and path.suffix != ".so"
    ]
    for file in (*files, "pyproject.toml", "setup.py", "README.md", "LICENSE"):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_bytes((ROOT / file).read_bytes())
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    built = ["indexer/kernel/_compiled.abi3.so"] if has_compiler else []
    assert packed == {f"xmlseek/{Path(file).as_posix()}" for file in (*files, *built)}


def test_the_import_check_finds_each_kind_of_fault(write_files):
    source = "from ..store import a\nfrom ..crawler import b\nimport scrapy\nimport xmlseek.store"
    faults = runpy.run_path(str(ROOT / ".ci/check_imports.py"))["faults"]
    assert list(faults(write_files({"query/x.py": source}))) == [
        "query/x.py:2: query/ may not import crawler.b",
        "query/x.py:3: scrapy belongs in crawler",
        "query/x.py:4: import xmlseek.store relatively",
    ]
