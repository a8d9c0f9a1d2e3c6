"""Broken documents are repaired without losing text, and each repair is told."""

import random
from collections import Counter

import pytest
from lxml import etree
from random_xml import RandomDocument
from segment_tables import Indexed

DECLARATION = '<?xml version="1.0"?>'
UNDECLARED = 'xmlns:dc="urn:xmlseek:undeclared:dc"'

CASES = {
    "blank lines first": (f"\n\n{DECLARATION}<a/>", "<a/>", "line 1: white space precedes"),
    "a warning first": (f"<br />\n<b>Warning</b>: x<br />\n{DECLARATION}<a/>", "<a/>", "Warning"),
    "text first": ("Notice: undefined\n<a/>", "<a/>", "line 1"),
    "a bad declaration": ('<?xml encoding="utf-8"?><a/>', "<a/>", "declaration is malformed"),
    "a declaration inside": (f"<a>x{DECLARATION}<b/></a>", "<a>x<b/></a>", "line 1"),
    "a bad DOCTYPE": ("<!doctype a>\n<a/>", "<a/>", "DOCTYPE is malformed"),
    "a DOCTYPE inside": ("<a><!DOCTYPE html><b/></a>", "<a><b/></a>", "line 1"),
    "HTML entities": ("<a>\n&nbsp;&uuml;&LT;</a>", "<a>\n\xa0ü&lt;</a>", "line 2: the entity"),
    "bare ampersands": (
        '<a href="?x=1&copy=2">AT&T & &#;</a>',
        '<a href="?x=1&amp;copy=2">AT&amp;T &amp; &amp;#;</a>',
        "a bare `&`",
    ),
    "controls": ("<a b='\x01'>x\x0cy&#8;z<![CDATA[\0]]></a>\x1a", "<a b=' '>x y z </a>", "U+0001"),
    "surrogate references": ("<a>&#55357;&#56832;&#xD83D;&#X41;</a>", "<a>😀 A</a>", "&#55357;"),
    "cut in text": ("<a><b>one</b>\n<b>tw", "<a><b>one</b>\n<b>tw</b></a>", "line 2"),
    "cut in a tag": ("<a><b>one</b><b c='", "<a><b>one</b></a>", "line 1"),
    "cut in CDATA": ("<a><![CDATA[x <y", "<a>x &lt;y</a>", "line 1"),
    "an unclosed element": (
        "<a>\n\n<b>x<br>y</b>z</a>",
        "<a>\n\n<b>x<br>y</br></b>z</a>",
        "line 3",
    ),
    "a stray end tag": ("<a>x</p>y</a>", "<a>xy</a>", "line 1"),
    "an endless instruction": ("<a><?o:p /><b/></a>", "<a>&lt;?o:p /><b/></a>", "line 1"),
    "another case": ("<a><B>x</b>y</a>", "<a><B>x</B>y</a>", "line 1"),
    "stray brackets": (
        "<a>1 < 2, a<b and c>d, <me@x.test> ]]></a>",
        "<a>1 &lt; 2, a&lt;b and c>d, &lt;me@x.test> ]]&gt;</a>",
        "line 1",
    ),
    "loose attributes": (
        '<a b=1 c="x<y"d="2" e d="3"><f g=h/></a>',
        '<a b="1" c="x&lt;y" d="2" e="" d_="3"><f g="h"/></a>',
        "line 1",
    ),
    "a name thrice": (
        '<a b="1" b="2" b_3="3" b="4"/>',
        '<a b="1" b_="2" b_3="3" b_4="4"/>',
        "line 1",
    ),
    "undeclared prefixes": (
        "<a><dc:b><dc:c/></dc:b><d dc:e='1'/></a>",
        f"<a><dc:b {UNDECLARED}><dc:c/></dc:b><d {UNDECLARED} dc:e='1'/></a>",
        "dc",
    ),
    "two colons": ("<a:b:c>x</a:b:c>", "<a_b_c>x</a_b_c>", "a:b:c"),
    "dashes in a comment": ("<a><!-- x -- y ---></a>", "<a><!-- x - - y - --></a>", "line 1"),
    "an advertisement after": ("<a>x</a>\n<script>y</script>z", "<a>x</a>", "line 2"),
    "several roots": (
        f"{DECLARATION}<e>1</e>\n{DECLARATION}<e>2</e>",
        "<documents><e>1</e>\n<e>2</e></documents>",
        "line 2",
    ),
}


def canonical(data):
    return etree.tostring(etree.fromstring(data), method="c14n")


@pytest.mark.parametrize(("broken", "repaired", "told"), CASES.values(), ids=CASES)
def test_each_kind_of_fault(broken, repaired, told):
    indexed = Indexed([broken])
    assert canonical(indexed.stored()[0]) == canonical(repaired.encode())
    (problem,) = indexed.built.problems
    assert problem.outcome == "repaired"
    assert told in problem.reason
    assert not indexed.rows("documents")[0]["verbatim"]

    (problem,) = Indexed([broken], strict=True).built.problems
    assert problem.outcome == "rejected"
    assert told in problem.reason


@pytest.mark.parametrize("rest", ["</a>junk", "</a></b>", "</a><a/>", "<p:b/></a>"])
def test_namespaces_that_are_no_uris_hide_no_fault(rest):
    start = "<a>" + '<b xmlns:x="no URI" xmlns="é &amp;"/>' * 200
    problems = Indexed([start + "</a>", start + rest]).built.problems
    assert [(problem.source, problem.outcome) for problem in problems] == [(1, "repaired")]


def test_repairs_of_one_kind_are_counted():
    (problem,) = Indexed(["<a>\n& &\n&</a>"]).built.problems
    assert problem.reason == "line 2: a bare `&` (escaped, 3 times)"


@pytest.mark.parametrize(
    "data", [b"", b" \n", b"just text", b"<!-- -->", b"<!DOCTYPE a [", b"\0\1"]
)
def test_what_has_no_element_is_rejected(data):
    built = Indexed([data]).built
    assert [problem.outcome for problem in built.problems] == ["rejected"]
    assert (built.segment.documents, built.segment.files) == (0, ())


def damaged(generator):
    data = bytearray(RandomDocument(generator, 6).data)
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(data) + 1)
        insert = generator.choice([b"", b"", bytes([generator.choice(b"<>&\"'/:= !?-]\0\xff")])])
        data[at : at + generator.choice([0, 1, 1, 9, 9999])] = insert
    return bytes(data)


@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_damage_the_index_agrees_with_the_stored_form(seed):
    generator = random.Random(seed)
    indexed = Indexed([damaged(generator) for _ in range(400)])
    assert indexed.built.segment.documents > 300
    parser = etree.XMLParser(encoding="utf-8", recover=True, collect_ids=False)
    expected = [
        (element.xpath("local-name()"), len(element.attrib))
        for data in indexed.stored()
        for element in etree.fromstring(data, parser).iter("*")
    ]
    rows = sorted(indexed.rows("tags"), key=lambda row: row["begin"])
    attributes = Counter(row["parent"] for row in rows if row["kind"] == 2)
    assert [(r["name"], attributes[r["begin"]]) for r in rows if r["kind"] == 1] == expected
