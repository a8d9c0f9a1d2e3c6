"""Files that are several documents, documents that are several files, and XML 1.1."""

from dataclasses import replace

import pytest
from lxml import etree
from segment_tables import SITE, Indexed, source

from xmlseek.indexer.reading import reader

XI = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
DECLARATION = '<?xml version="1.0"?>\n'


def patent(number):
    return f"""{DECLARATION}<!DOCTYPE p [
<!ENTITY D{number} SYSTEM "D{number}.TIF" NDATA TIF> <!-- it's ]> -->
<!ENTITY co "Firm{number}">
]>
<p>&co;</p>
"""


@pytest.mark.parametrize("chunk", [7, reader.CHUNK])
def test_each_part_of_a_concatenated_file_has_its_own_dtd(chunk, monkeypatch):
    monkeypatch.setattr(reader, "CHUNK", chunk)
    defaults = '<!DOCTYPE p [<!ATTLIST p k ID "a">]><p/>'
    indexed = Indexed([f"{patent(1)}\ufeff{patent(2)}{defaults}{DECLARATION}<p>&co;</p>"])
    root = etree.fromstring(indexed.stored()[0])
    assert [(p.text, p.get("k")) for p in root] == [
        ("Firm1", None),
        ("Firm2", None),
        (None, "a"),
        ("&co;", None),
    ]
    assert not "".join(root.xpath("text()")).strip()
    assert [row["value"] for row in indexed.rows("ids")] == ["a"]


def test_a_concatenated_file_is_one_repair():
    (problem,) = Indexed([patent(1) + patent(2)]).built.problems
    assert problem.reason == "line 12: there is more than one root element (wrapped in `documents`)"
    (problem,) = Indexed([patent(1) + patent(2)], strict=True).built.problems
    assert problem.outcome == "rejected"


def test_a_doctype_inside_an_element_adds_to_the_outer_one():
    xml = f'<!DOCTYPE a [<!ENTITY o "outer">]><a>{patent(1)}<q>&o;</q></a>'
    assert Indexed([xml]).words() == ["firm1", "outer"]


@pytest.mark.parametrize(
    ("body", "encoding", "value", "verbatim"),
    [
        ("<log>&#x1b;[31mred</log>", "utf-8", "\x1b[31mred", True),
        ("<log>é&#1;<![CDATA[&#1;]]></log>", "utf-16", "é\x01&#1;", False),
        ("<log>a\x85b\r\x85c\u2028d&#x85;</log>", "utf-8", "a\nb\nc\nd\x85", False),
        ('<log xmlns:p="u"><q xmlns:p="">x</q></log>', "utf-8", "x", False),
    ],
)
def test_xml_1_1_is_well_formed(body, encoding, value, verbatim):
    indexed = Indexed([f'<?xml version="1.1"?>{body}'.encode(encoding)], strict=True)
    assert indexed.built.problems == ()
    assert [row["value"] for row in indexed.rows("tags") if row["kind"] == 3] == [value]
    assert indexed.rows("documents")[0]["verbatim"] == verbatim


@pytest.mark.parametrize("xml", ['<?xml version="1.1"?><a>&#0;</a>', "<a>&#x1b;</a>"])
def test_other_references_to_controls_are_still_faults(xml):
    assert Indexed([xml], strict=True).built.problems[0].outcome == "rejected"


FILES = {
    "s1.xml": f"{DECLARATION}<TEI><u>tariffs</u></TEI>",
    "latin.xml": '<?xml version="1.0" encoding="latin1"?><!DOCTYPE u [<!ENTITY e "é">]><u>&e;</u>',
    "part/all.xml": f'<all {XI}><xi:include href="one.xml"/>tail</all>',
    "part/one.xml": '<n:one xmlns:n="urn:n"><b xml:id="b"><c/><d/></b><b k="2"/></n:one>',
    "code.txt": "a < b && c",
    "broken.xml": "<u>R & D",
    "loop.xml": f'<a {XI}><xi:include href="loop.xml"/></a>',
}


def including(body, files=FILES, **options):
    archive = {SITE + name: text.encode("latin-1") for name, text in files.items()}
    document = source(f"{SITE}corpus.xml", f"<r {XI}>{body}</r>", resolve=archive.get)
    return Indexed([replace(document, xinclude=True)], **options)


@pytest.mark.parametrize(
    "body",
    [
        'a<xi:include href="s1.xml"/>b<xi:include href="latin.xml"/>',
        '<p xmlns="urn:p"><xi:include href="code.txt" parse="text"/></p>',
        '<xi:include href="part/all.xml"/>',
        '<p xml:base="part/"><xi:include href="one.xml" xpointer="b"/></p>',
        '<xi:include href="part/one.xml" xpointer="element(b/2)"/>',
        '<xi:include href="part/one.xml" xpointer="element(nil) element(/1/2)"/>',
        '<xi:include href="part/one.xml" xpointer="xmlns(m=urn:n)xpointer(/m:one/b[@k=\'2\'])"/>',
        '<xi:include href="no.xml"><xi:fallback>x<xi:include href="s1.xml"/>y</xi:fallback>'
        "</xi:include>",
        '<xi:include href="s1.xml"><xi:fallback><xi:include href="no"/></xi:fallback></xi:include>',
        '<a xml:id="a">again</a><xi:include xpointer="xpointer(id(\'a\'))"/>',
    ],
)
def test_includes_give_what_libxml2_gives(body, tmp_path):
    for name, text in {**FILES, "corpus.xml": f"<r {XI}>{body}</r>"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, "latin-1")
    expected = etree.parse(tmp_path / "corpus.xml")
    expected.xinclude()
    indexed = including(body, strict=True)
    found = etree.fromstring(indexed.stored()[0], etree.XMLParser(collect_ids=False))
    for tree in expected, found:
        etree.strip_attributes(tree, "{http://www.w3.org/XML/1998/namespace}base")
    written = [etree.tostring(tree, method="c14n", exclusive=True) for tree in (found, expected)]
    assert written[0] == written[1]


def test_an_included_element_keeps_out_of_the_default_namespace():
    indexed = including('<p xmlns="urn:p"><xi:include href="s1.xml"/></p>')
    assert [row["namespace"] for row in indexed.rows("tags") if row["name"] == "TEI"] == [""]


@pytest.mark.parametrize(
    ("attributes", "outcome", "told"),
    [
        ('href="no.xml"', "repaired", "line 1: the included file `no.xml` is not in the archive"),
        ('href="code.txt"', "repaired", "`code.txt` cannot be read"),
        ('href="s1.xml" xpointer="xpointer(//*[//*])"', "repaired", "by the pointer"),
        ('href="broken.xml"', "repaired", "broken.xml, line 1: a bare `&`"),
        ('href="loop.xml"', "rejected", "loop.xml includes itself"),
        ('href=""', "rejected", "corpus.xml includes itself"),
    ],
)
def test_what_goes_wrong_with_an_include_is_told(attributes, outcome, told):
    (problem,) = including(f"<xi:include {attributes}/>").built.problems
    assert problem.outcome == outcome and told in problem.reason
    (problem,) = including(f"<xi:include {attributes}/>", strict=True).built.problems
    assert problem.outcome == "rejected"


def test_includes_that_multiply_meet_the_expansion_limit():
    tenfold = {
        f"{n}": f"<a {XI}>" + f'<xi:include href="{n + 1}"/>' * 10 + "</a>" for n in range(9)
    }
    files = tenfold | {"9": f"<a>{'lol ' * 10_000}</a>"}
    (problem,) = including('<xi:include href="0"/>', files).built.problems
    assert problem.outcome == "rejected" and "includes exceed" in problem.reason


def test_a_fetched_document_includes_no_local_file():
    xml = f'<r {XI}><xi:include href="file:///private.txt" parse="text"/></r>'
    document = source(f"{SITE}a.xml", xml, resolve=lambda url: b"secret")
    assert Indexed([replace(document, xinclude=True)]).words() == []
