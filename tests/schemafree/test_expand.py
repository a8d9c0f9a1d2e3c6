"""`expand(name)` and its thesaurus."""

import pytest
from serving import serving

from xmlseek.query import Index, QueryError
from xmlseek.store.errors import UsageError

DC = 'xmlns:dc="http://purl.org/dc/elements/1.1/"'
DOCUMENTS = {
    "atom.xml": """<feed xmlns="http://www.w3.org/2005/Atom"><title>Feed</title>
        <entry><title>Atom</title><author><name>Ada</name></author></entry></feed>""",
    "dblp.xml": """<dblp><inproceedings><author>Ada</author><title>dblp</title></inproceedings>
        <book><author>Bo</author><title>Other</title></book></dblp>""",
    "dc.xml": f"<record {DC}><dc:title>Dublin Core</dc:title><dc:creator>Ada</dc:creator></record>",
    "jats.xml": """<article><front><article-meta>
        <title-group><article-title>JATS</article-title></title-group>
        <contrib-group><contrib><name><surname>Ada</surname></name></contrib></contrib-group>
        </article-meta></front><body><sec><title>Methods</title></sec></body></article>""",
    "own.xml": '<list><thing Writer="Cy"><scribe>Di</scribe><label>Own</label></thing></list>',
    "rss.xml": f"""<rss {DC}><channel><title>Channel</title>
        <item><title>RSS</title><dc:creator>Ada</dc:creator></item></channel></rss>""",
    "tei.xml": """<TEI xmlns="http://www.tei-c.org/ns/1.0"><teiHeader><fileDesc><titleStmt>
        <title>TEI</title><author>Ada</author></titleStmt></fileDesc></teiHeader></TEI>""",
}


@pytest.fixture(scope="module")
def index(build_store):
    with Index.open(build_store(DOCUMENTS)) as index:
        yield index


def texts(index, query, **options):
    return [record.get("text", record.get("value")) for record in index.query(query, **options)]


@pytest.mark.parametrize(
    "query",
    [
        """for $a in mlcas //expand(author), $t in mlcas //expand(title)
        where $a contains text "Ada" return $t""",
        """select t from a in mlcas document("*").*.expand(author),
        t in mlcas document("*").*.expand(title) where contains(a, "Ada")""",
    ],
)
def test_one_query_for_the_common_vocabularies(index, query):
    assert texts(index, query) == ["Atom", "dblp", "Dublin Core", "JATS", "RSS", "TEI"]


def test_narrower_terms_lead_one_way(index):
    assert texts(index, "/dblp/expand(publication)/name()") == ["inproceedings", "book"]
    assert texts(index, "/dblp/expand(book)/name()") == ["book"]


def test_it_is_a_step_like_any_other(index):
    assert texts(index, '/dblp/expand("Publication")[2]/title') == ["Other"]
    assert texts(index, '//title[. = "RSS"]/ancestor::expand(feed)/name()') == ["channel"]
    assert texts(index, "<a><creator>x</creator><b>y</b></a>/expand(author)") == ["x"]
    assert texts(index, "count(//expand)") == [0]


def test_a_changed_file_counts_at_once(index, tmp_path):
    file = tmp_path / "thesaurus.txt"
    query = "//thing/(@expand(author), expand(author)), /record/expand(author)"
    file.write_text("author = writer  # no more")
    assert texts(index, query, thesaurus=file) == ["Cy"]
    file.write_text("author = writer\nwriter > scribe\n\ninclude default\n")
    assert texts(index, query, thesaurus=file) == ["Cy", "Di", "Ada"]
    assert texts(index, query) == ["Ada"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(index, tmp_path, encoding):
    file = tmp_path / "thesaurus.txt"
    file.write_bytes('sep=;\r\n"größe"; label;\r\n;;\r\n'.encode(encoding))
    assert texts(index, "//expand(größe)", thesaurus=file) == ["Own"]


@pytest.mark.parametrize(
    "line", ["author", "author writer", "a = dc:creator", "> book", "a >", "a > b > c", "{"]
)
def test_a_wrong_line_is_named(index, tmp_path, line):
    file = tmp_path / "thesaurus.txt"
    file.write_text(f"a = b\n{line}\n")
    with pytest.raises(UsageError, match="line 2: .* Write `author = "):
        index.query("1", thesaurus=file)


def test_other_faults(index, tmp_path):
    with pytest.raises(UsageError, match="cannot read the thesaurus"):
        index.query("1", thesaurus=tmp_path / "absent")
    for query in ("//expand(dc:creator)", 'document("*").expand(_)'):
        with pytest.raises(QueryError, match="one name without a prefix"):
            index.query(query)
    (hint,) = index.query("//expand(autor)").hints
    assert "--thesaurus" in hint and "author" in hint


def test_a_thesaurus_reaches_explore_as_a_command_and_a_route(build_store, cli, tmp_path):
    store, thesaurus = build_store({"own.xml": DOCUMENTS["own.xml"]}), tmp_path / "names.txt"
    thesaurus.write_text("author = scribe\ntitle = label")
    tree = 'for $t in //thing, $a in $t/expand(author) where $t/expand(title) = "Own"'
    assert "--thesaurus" in cli("explore", tree, "--store", store).stderr
    restricted = "--then", 'restrict t where expand(author) = "Di"'
    done = cli("explore", tree, *restricted, "--thesaurus", thesaurus, "--store", store)
    assert done.stdout.startswith("1 answer\n")
    with serving(store, "--thesaurus", thesaurus) as service:
        assert service.json("/api/explore", q=tree)["answers"] == 1
        assert len(service.json("/api/answers", q=tree)["items"]) == 1
