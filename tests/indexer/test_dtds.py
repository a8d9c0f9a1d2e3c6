"""Entities, default attributes and IDs, and the guards on them."""

import pytest
from lxml import etree
from segment_tables import SITE, Indexed, source

from xmlseek.indexer.reading import pieces, reader


def with_files(xml, files, url=f"{SITE}in/doc.xml"):
    asked = []

    def resolve(wanted):
        asked.append(wanted)
        found = files.get(wanted.removeprefix(SITE))
        return found.encode() if isinstance(found, str) else found

    return source(url, xml, resolve=resolve), asked


def canonical(data, **options):
    return etree.tostring(etree.fromstring(data, etree.XMLParser(**options)), method="c14n")


@pytest.mark.parametrize(
    ("subset", "root"),
    [
        ('<!ENTITY e "M&#252;ller">', '<a b="&e;">&e;<![CDATA[&e;]]><!--&e;--><?p &e;?></a>'),
        ('<!ENTITY e "<b c=\'&f;\'>&f;</b>"><!ENTITY f "x\ty">', "<a>1&e;2&e;</a>"),
        ("<!ENTITY e '\"&#39;&#38;#60;&amp;>'>", "<a b='&e;' c=\"&e;\">&e;</a>"),
        ('<!ENTITY e "1&#10;2&#38;#10;3">', '<a b="&e;">&e;</a>'),
        ('<!ENTITY e "first"><!ENTITY e "second"><!ENTITY % e "other">', "<a>&e;</a>"),
        ("<!ENTITY % p \"<!ENTITY e 'late'>\">%p;", "<a>&e;</a>"),
        ('<!ENTITY ü "">', "<a>x&ü;y</a>"),
        ('<!ATTLIST a b CDATA "1 &lt; &#9;2" c CDATA #FIXED "f">', "<a><a b='own'/><ab/></a>"),
        ('<!ATTLIST a b CDATA "default">', "<a c=' b=\"x\" >'><!--<a>--></a>"),
        ('<!ATTLIST a xmlns CDATA #FIXED "urn:n" xmlns:p CDATA "urn:p">', "<a><p:b/></a>"),
        ("<!ATTLIST a b NMTOKENS #IMPLIED c CDATA #IMPLIED>", '<a b=" x \n y " c=" x  y "/>'),
        ('<!ATTLIST a b NMTOKENS " x  y ">', "<a><a b='&#32;x&#9;y'/></a>"),
    ],
)
def test_the_internal_subset_means_what_it_does_to_lxml(subset, root):
    data = f"<!DOCTYPE a [{subset}]>{root}".encode()
    indexed = Indexed([data], strict=True)
    assert indexed.built.problems == ()
    expected = canonical(data, attribute_defaults=True, resolve_entities=True)
    assert canonical(indexed.stored()[0]) == expected


def test_a_document_that_needs_nothing_from_its_dtd_is_stored_byte_for_byte():
    subset = '<!ENTITY e "x"><!ATTLIST a b CDATA "x" c NMTOKENS #IMPLIED>'
    data = f'<!DOCTYPE a SYSTEM "absent.dtd" [{subset}]><a b="" c="x y"/>'.encode()
    assert Indexed([data]).stored() == [data]


def test_an_external_dtd_with_modules_in_other_encodings():
    files = {
        "dtd/main.dtd": '<!ENTITY % m SYSTEM "m/more.ent">%m;<![IGNORE[<!ENTITY e "no">]]>'
        '<!ENTITY e "yes"><!ENTITY part SYSTEM "part.xml">',
        "dtd/m/more.ent": "<?xml encoding='latin1'?><!ENTITY uuml 'ü'>".encode("latin-1"),
        "dtd/part.xml": "<?xml version='1.0' encoding='utf-16'?><b>&e;</b>".encode("utf-16"),
    }
    xml = '<!DOCTYPE a SYSTEM "../dtd/main.dtd"><a>M&uuml;ller &part;</a>'
    indexed = Indexed([with_files(xml, files)[0]], strict=True)
    assert indexed.words() == ["muller", "yes"]


def test_documents_with_one_doctype_each_get_their_own_dtd():
    xml = '<!DOCTYPE a SYSTEM "a.dtd"><a>&e;</a>'
    versions = [with_files(xml, {"in/a.dtd": f'<!ENTITY e "{text}">'})[0] for text in "xyy"]
    assert Indexed(versions).words() == ["x", "y", "y"]


@pytest.mark.parametrize("files", [{}, {"in/dblp.dtd": "<html><body>Not found</body></html>"}])
def test_without_its_dtd_a_document_is_read_with_the_entities_of_html(files):
    xml = '<!DOCTYPE a SYSTEM "dblp.dtd">\n<a>M&uuml;ller &odd;</a>'
    indexed = Indexed([with_files(xml, files)[0]])
    assert indexed.words() == ["muller", "odd"]
    assert indexed.rows("documents")[0]["repairs"] == [
        "line 2: the entity `&uuml;` is not declared (read as in HTML)",
        "line 2: the entity `&odd;` is not declared (kept as text)",
    ]


@pytest.mark.parametrize("window", [8, 1000])
def test_declared_ids_count_only_in_their_own_document(window):
    root = '<a key="root"><b key="k1"/><c key="no"/><b key=" k2 " id="k2"/></a>'
    declared = f"<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED>]>{root}"
    indexed = Indexed([root, declared, root], window=window)
    first, second, third = indexed.built.positions
    found = [(row["value"], row["doc"]) for row in indexed.rows("ids")]
    assert found == [("k1", second), ("k2", first), ("k2", second), ("k2", third)]


def test_honest_references_are_not_counted():
    count = 300_000
    indexed = Indexed([f'<!DOCTYPE a [<!ENTITY e "{"long " * 6}">]><a>{"&e; " * count}</a>'])
    assert indexed.built.problems == ()
    assert indexed.snapshot.files("words")[0].rows == 6 * count


LAUGHS = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
CHAIN = '<!ENTITY e0 "x">' + "".join(f'<!ENTITY e{n + 1} "&e{n};">' for n in range(500))


@pytest.mark.parametrize(
    ("subset", "root", "limit"),
    [
        (LAUGHS, "<a>&e12;</a>", "entity expansion limit"),
        (LAUGHS, '<a b="&e12;"/>', "entity expansion limit"),
        (LAUGHS + '<!ATTLIST a b CDATA "&e12;">', "<a/>", "entity expansion limit"),
        (f'<!ENTITY e "{"x" * 50_000}">', f"<a>{'&e;' * 50_000}</a>", "entity expansion limit"),
        (f'<!ATTLIST b c CDATA "{"x" * 50_000}">', f"<a>{'<b/>' * 9000}</a>", "expansion limit"),
        ('<!ENTITY e "&f;"><!ENTITY f "<b>&e;</b>">', "<a>&e;</a>", "contains itself"),
        (CHAIN, "<a>&e500;</a>", "limit of 40 levels"),
        ("", "<a>" * 3000 + "</a>" * 3000, "depth limit of 2048"),
        ("", "<a>&<b x=1>" + "<a>" * 100_000, "depth limit of 2048"),
    ],
    ids=lambda value: value[:20],
)
def test_past_a_limit_comes_a_refusal_that_names_it(subset, root, limit):
    indexed = Indexed(["<a>one</a>", f"<!DOCTYPE a [{subset}]>{root}", "<a>two</a>"])
    (problem,) = indexed.built.problems
    assert (problem.outcome, problem.source) == ("rejected", 1)
    assert limit in problem.reason
    assert indexed.built.positions[1] is None
    assert indexed.words() == ["one", "two"]


@pytest.mark.parametrize("node", ["{}", "<![CDATA[<{}]]>", "<b c='{}'/>", "&nbsp;{}"])
def test_one_node_has_a_size_limit(monkeypatch, node):
    for module, name in (pieces, "NODE"), (reader, "NODE"), (reader, "CHUNK"), (reader, "PROLOG"):
        monkeypatch.setattr(module, name, 1000)
    indexed = Indexed([f"<a>{node.format('x' * 5000)}</a>", f"<a>{'<b>x</b>' * 5000}</a>"])
    (problem,) = indexed.built.problems
    assert (problem.outcome, problem.source) == ("rejected", 0)
    assert "size limit" in problem.reason


def test_the_deepest_document_that_is_allowed():
    indexed = Indexed(["<a>" * 2048 + "x" + "</a>" * 2048])
    assert max(row["level"] for row in indexed.rows("tags")) == 2049


@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE a [<!ENTITY e SYSTEM "{url}">]>',
        '<!DOCTYPE a SYSTEM "{url}.dtd">',
        '<!DOCTYPE a [<!ENTITY % p SYSTEM "{url}.dtd">%p;]>',
    ],
)
def test_nothing_is_opened_but_through_the_resolver(tmp_path, doctype):
    (tmp_path / "private").write_text("secret")
    (tmp_path / "private.dtd").write_text('<!ENTITY e "secret">')
    xml = doctype.format(url=(tmp_path / "private").as_uri()) + "<a>&e;</a>"
    fetched, asked = with_files(xml, {})
    local = source((tmp_path / "doc.xml").as_uri(), xml)
    indexed = Indexed([local, fetched])
    assert indexed.words() == ["e", "e"]
    assert asked == []
    assert [problem.outcome for problem in indexed.built.problems] == ["repaired"] * 2
