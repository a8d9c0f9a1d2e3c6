"""The project as a newcomer meets it: the demo, the wheel and the manual."""

import os
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import click
import pytest

from xmlseek.cli.demo import TOUR
from xmlseek.cli.main import COMMANDS, xmlseek

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ("cli", "crawler", "indexer", "pipeline", "query", "store")


def test_the_demo_answers_every_question_and_can_be_run_again(cli, tmp_path):
    first, second = (cli("demo", cwd=tmp_path) for _ in range(2))
    assert first.stdout.count("$ xmlseek") == len(TOUR) + 1
    assert "<author>Ingrid «MÜLLER»</author>" in first.stdout
    for done in (first, second):
        assert "1 disallowed by robots.txt" in done.stderr and "holds 8 documents" in done.stderr
        assert not re.search("No results|Hint|Warning", done.stderr)
    assert os.listdir(tmp_path) == ["xmlseek-demo"]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_documented(name):
    command = xmlseek.get_command(click.Context(xmlseek), name)
    assert f"xmlseek {name}" in command.help, "the help should show an example"
    manual = (ROOT / "docs/commands.md").read_text("utf-8")
    sections = dict(re.findall(r"^## `?(.*?)`?\n(.*?)(?=^## |\Z)", manual, re.M | re.S))
    text = sections[name] + sections["Shared options"]
    if name == "add":
        text += sections["crawl"] + sections["index"]
    for option in command.params:
        if isinstance(option, click.Option) and not option.hidden:
            assert option.help and re.search(f"`{max(option.opts, key=len)}[ `]", text), option.opts


def test_links_in_the_manual_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    for page in pages:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
        for target in re.findall(r"\]\((?!\w+:)([^)#]+)", prose):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    readme = pages[0].read_text("utf-8")
    assert [page.name for page in pages[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_wheel_holds_every_file_of_the_product(tmp_path):
    files = [
        path.relative_to(ROOT)
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    for file in (*files, "pyproject.toml", "README.md", "LICENSE"):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_bytes((ROOT / file).read_bytes())
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {f"xmlseek/{file.as_posix()}" for file in files}


def test_the_import_check_finds_each_kind_of_fault(write_files):
    source = "from ..store import a\nfrom ..crawler import b\nimport scrapy\nimport xmlseek.store"
    faults = runpy.run_path(str(ROOT / ".ci/check_imports.py"))["faults"]
    assert list(faults(write_files({"query/x.py": source}))) == [
        "query/x.py:2: query/ may not import crawler.b",
        "query/x.py:3: scrapy belongs in crawler",
        "query/x.py:4: import xmlseek.store relatively",
    ]
