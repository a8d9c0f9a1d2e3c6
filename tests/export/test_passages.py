"""Records as rows, and as passages of Markdown."""

import os
import random
import re
import shutil
from collections import Counter, defaultdict
from datetime import UTC, datetime
from html import unescape

import pytest
from lxml import etree

from xmlseek.query import Index
from xmlseek.query.records.reader import Block
from xmlseek.query.results.cutting import cut
from xmlseek.query.results.markdown import markdown, squared
from xmlseek.query.results.passages import with_headings

ARTICLES = 3 * int(os.environ.get("XMLSEEK_TEST_MORE", 1))
ROWS = "".join(f"<tr><td>Lake {n}</td><td>{n}|0</td></tr>" for n in range(12))
DIET = "<sec><title>Diet</title><p>Krill eat under ice floods.</p></sec>"
LONG = " ".join(f"Sentence {n} tells of <italic>m&#233;lt</italic>water." for n in range(20))


def article(title, body):
    return f"""<article><front><article-meta><volume>12</volume>
      <title-group><article-title>{title}</article-title></title-group>
      <contrib-group><contrib contrib-type="author">
        <name><surname>Quispe</surname><given-names>Ana</given-names></name>
      </contrib><aff>Institute of Ice and Snow, 12 Long Street, Huaraz, Peru</aff></contrib-group>
      <pub-date><year>2024</year></pub-date>
      <abstract><p>H<sub>2</sub>O freezes.</p></abstract></article-meta></front><body>{body}</body>
      <back><ref-list><title>References</title><ref>Park, Tides.</ref></ref-list></back>
    </article>"""


FILES = {
    "lakes.xml": article(
        "Glacier lakes",
        f"""<sec><title>Results</title>
          <sec><title>Depth</title><table><tr><th>Lake</th><th>m</th></tr>{ROWS}</table></sec>
          <p>Floods follow:</p><list><list-item><p># of &lt;b&gt;dams</p></list-item></list></sec>
        <sec><title>Methods</title><p>{LONG}</p></sec>""",
    ),
    "krill.xml": article(
        "Krill", "<sec><title>Diet</title><p>Krill eat under ice floods.</p></sec>"
    ),
}


@pytest.fixture(scope="module")
def store(build_store):
    return build_store(FILES)


@pytest.fixture(scope="module")
def index(store):
    with Index.open(store) as index:
        yield index


def passages(index, what=None, **options):
    return index.export(what, passages=True, **options).read_all().to_pylist()


def words(text):
    return Counter(re.findall(r"[^\W_]+", text))


def test_a_row_is_a_record(index):
    krill, _ = index.export().read_all().to_pylist()
    [hit] = index.find("krill")
    shared = hit.keys() - {"type", "score", "snippet", "marks"}
    assert krill == {name: hit[name] for name in shared} | {"text": krill["text"]}
    assert "H2O freezes.\nDiet\nKrill eat under ice floods." in krill["text"]


def test_a_field_names_its_column(index):
    query = 'select field(r, "title"), field(r, "year") from r in records()'
    assert index.query(query).to_arrow().column_names == ["title", "year"]


def test_passages_are_cut_at_headings(index):
    found = [p for p in passages(index) if p["title"] == "Glacier lakes"]
    assert [(p["headings"], p["text"][:70]) for p in found] == [
        ([], "# Glacier lakes\n\nH2O freezes."),
        (
            ["Results", "Depth"],
            "## Results\n\n### Depth\n\n| Lake | m |\n|---|---|\n| Lake 0 | 0\\|0 |\n| Lake",
        ),
        (["Results"], "Floods follow:\n\n- \\# of \\<b>dams"),
        (["Methods"], "## Methods\n\nSentence 0 tells of méltwater. Sentence 1 tells of méltwat"),
    ]
    assert (found[0]["authors"], found[0]["year"]) == (["Ana Quispe"], 2024)
    assert passages(index, references=True)[-1]["text"].endswith("References\n\n- Park, Tides.")


def test_long_tables_and_paragraphs_are_cut_with_their_bytes(index):
    table = passages(index, "sec/sec", max_chars=120)
    assert len(table) > 2 and all("| Lake | m |\n|---|---|\n| Lake " in p["text"] for p in table)
    assert all(p["headings"] == ["Results", "Depth"] for p in table)
    parts = passages(index, "sec[title = 'Methods']/p", max_chars=100)
    assert len(parts) == 7
    for part in parts:
        xml = index.document(part["url"], part["version"]).read(part["begin"], part["end"])
        assert unescape(re.sub("<.*?>", "", xml.decode())) == part["text"]


@pytest.mark.parametrize("seed", range(40))
def test_any_blocks_fit_and_keep_their_letters(seed):
    rng = random.Random(seed)

    def text():
        choices = ["a", "Word.", "é" * rng.randrange(1, 60), "<b", "|", "```", "#", "雪。"]
        return " ".join(rng.choices(choices, k=rng.choice([1, 3, 40])))

    kinds = ["paragraph", "heading", "item", "row", "row", "speaker", "line", "quote", "code"]
    blocks = []
    for kind in rng.choices(kinds, k=25):
        cells = tuple(text() for _ in range(rng.randrange(1, 4))) if kind == "row" else ()
        level = rng.randrange(1, 8)
        blocks.append(Block(kind, " ".join(cells) or text(), 0, 0, level=level, cells=cells))
    most = rng.choice([20, 21, 50, 200, 2000])
    found = cut(with_headings(squared(blocks)), most, lambda begin, end: b"")
    assert all(0 < len(passage.text) <= most for passage in found)
    letters = iter(re.findall(r"\w", "".join(passage.text for passage in found)))
    assert all(letter in letters for letter in re.findall(r"\w", markdown(blocks)))


def test_records_and_passages_follow_a_source(build_store, write_files, rows, tmp_path):
    folder = write_files(FILES)
    store, since = build_store(folder), datetime.now(UTC).isoformat()
    build_store(write_files({"krill.xml": article("Winter krill", "")}, folder), store)
    (schema := tmp_path / "s.toml").write_text(
        '[columns]\ntitle = "text"\nurl = "text"\n"*" = "drop"'
    )
    [row] = rows("export", "--since", since, "--schema", schema, store=store)
    assert row == {"title": "Winter krill", "url": row["url"], "_change": "changed"}
    found = rows("export", "--passages", "--since", since, store=store)
    assert [(p["_change"], p["text"][:8]) for p in found] == [
        ("removed", "# Krill\n"),
        ("removed", "## Diet\n"),
        ("added", "# Winter"),
    ]


def test_find_ranks_passages(rows, command, store):
    found = rows(
        "find", "what follows a lake flood?", "--passages", "--format", "jsonl", store=store
    )
    assert found[0]["text"].startswith("Floods follow") and found[0]["headings"] == ["Results"]
    assert sorted(found, key=lambda passage: -passage["score"]) == found
    assert all(re.search("flood|lake", passage["text"], re.I) for passage in found)
    printed = command("find", "author:Quispe eat", "--passages", "-n", 1, store=store).out
    assert printed.startswith("1. Krill › Diet\n   ## Diet\n\n   Krill «eat» under ice")


def test_figures_and_cited_data_keep_their_words(build_store):
    rights = "<permissions><copyright-holder>Icehouse</copyright-holder></permissions>"
    cited = (
        "<related-object>Data: <comment>oxalate</comment><ext-link>http</ext-link></related-object>"
    )
    reply = "<p>See this.<fig><label>Image 1</label><graphic/></fig></p>"
    xml = article("Ice", f"<p>Melt.<fig>{rights}</fig></p><p>{cited}</p>").replace(
        "</article>", f"<sub-article><body>{reply}</body></sub-article></article>"
    )
    with Index.open(build_store({"ice.xml": xml})) as index:
        given = words(" ".join(passage["text"] for passage in passages(index)))
    assert {"Icehouse", "oxalate", "http", "Image"} <= given.keys()


_NOT_READ = "self::ref-list or self::tex-math or self::object-id or self::alt-text"
_INLINE = {"italic", "bold", "sub", "sup", "sc", "underline", "monospace", "xref", "ext-link"}
_INLINE |= {"named-content", "styled-content", "inline-formula", "uri", "email", "roman"}


def spaced(element):
    """The text, with a space at each tag that is not inline. Formulas are the reader's affair."""
    if not isinstance(element.tag, str) or element.xpath(f"boolean({_NOT_READ})"):
        return ""
    inner = (element.text or "") + "".join(spaced(e) + (e.tail or "") for e in element)
    return inner if element.tag in _INLINE else f" {inner} "


def test_elife_articles_keep_every_word_apart(shared_data, build_store, tmp_path):
    files = sorted(shared_data("elife").rglob("*.xml"))
    files = files[:: max(1, len(files) // ARTICLES)]
    for file in files:
        shutil.copy(file, tmp_path)
    found = defaultdict(list)
    with Index.open(build_store(tmp_path)) as index:
        for passage in passages(index, max_chars=900):
            assert len(passage["text"]) <= 900
            found[passage["url"].rpartition("/")[2]].append(passage)
    for file in files:
        root, data = etree.parse(file).getroot(), file.read_bytes()
        given = words(" ".join(passage["text"] for passage in found[file.name]))
        paragraphs = root.xpath(f"//p[not(ancestor::*[{_NOT_READ}] or ancestor::p)]")
        plain = [p for p in paragraphs if not p.xpath(".//*[local-name() = 'math']")]
        assert not words(" ".join(map(spaced, plain))) - given, file.name
        letters = "".join(given.elements())
        for paragraph in set(paragraphs) - set(plain):
            assert not Counter("".join(words(spaced(paragraph)).elements())) - Counter(letters)
        for passage in found[file.name]:
            source = unescape(
                re.sub("<[^>]*>", "", data[passage["begin"] : passage["end"]].decode())
            )
            assert all(word in source for word in words(passage["text"])), passage
