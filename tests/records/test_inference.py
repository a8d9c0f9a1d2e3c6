"""Inference, on vocabularies that have no profile and on awkward samples."""

import base64
import random
import re
import tomllib

import pytest
from lxml import etree
from record_cases import files_of, load_cases, outcome, records_of

from xmlseek.query.records.inference import infer_profile
from xmlseek.query.records.inference.names import meanings
from xmlseek.query.records.profile import load_profile

CASES = load_cases("inferred.toml")


def inferred(*samples):
    text = infer_profile([s if isinstance(s, bytes) else s.encode() for s in samples], "mine")
    assert load_profile(text, "mine.toml").name == "mine"
    return tomllib.loads(text)


def claims(profile, xml):
    """By XPath, which reads the paths of a profile the same way where there is no namespace."""
    detect = profile["detect"]
    root = etree.fromstring(xml, etree.XMLParser(huge_tree=True))
    return any(root.xpath(path) for path in (detect if isinstance(detect, list) else [detect]))


@pytest.fixture(scope="module")
def records(build_store):
    return records_of(build_store(files_of(CASES)))


@pytest.mark.parametrize("name", CASES)
def test_an_unknown_vocabulary_gives_its_records(records, name):
    found, own = outcome(CASES, name, records)
    assert found == CASES[name]
    assert {record["entry"].origin for record in own} == {"inferred"}


@pytest.mark.parametrize(
    "name, meaning",
    [
        ("ArticleTitle", "title"),
        ("Buchtitel", "title"),
        ("TÍTULO", "title"),
        ("pub_date", "published"),
        ("Erscheinungsjahr", "year"),
        ("trefwoorden", "title"),
        ("categories", "subject"),
        ("docno", "number"),
        ("автор", "author"),
    ],
)
def test_names_are_understood_in_compounds_plurals_and_other_languages(name, meaning):
    assert meaning in meanings(name)


def test_a_profile_holds_no_text_of_its_samples():
    rows = "".join(
        f'<row kind="zebra{n}"><f name="title">Zebra {n} dies</f><f name="zebra title">Zebra</f>'
        f'<note type="Zebra">zebra@example.org</note></row>'
        for n in range(5)
    )
    text = infer_profile([f"<rows><title>Zebras</title>{rows}</rows>".encode()], "mine")
    assert 'f[@name="title"]' in text and "zebra" not in text.lower()


def test_a_stranger_with_the_same_root_is_left_for_another_profile():
    book = "<book><title>One two</title><author>Ann Lee</author><isbn/></book>"
    film = "<film><name>Three four</name><cast>Bo Chen</cast><reel/></film>"
    books, films = (f"<response><result>{item * 2}</result></response>" for item in (book, film))
    profile = inferred(books, films)
    assert claims(profile, books) and not claims(profile, films)


def test_an_empty_first_list_shares_the_profile_of_the_full_ones():
    empty = "<news><about>Daily</about></news>"
    story = "<story><title>Rain {0}</title><date>2020-01-0{0}</date></story>"
    full = f"<news><about>Daily</about>{story.format(1)}{story.format(2)}</news>"
    profile = inferred(empty, full)
    assert claims(profile, empty) and claims(profile, full) and profile["record"] == "story"


def test_kinds_of_entry_that_the_samples_lack_are_records_too():
    paper = "<paper><title>On {0}</title><year>2001</year></paper>"
    profile = inferred(f"<bib>{paper.format('ice')}{paper.format('fire')}</bib>")
    later = etree.fromstring("<bib><thesis><title>On air</title></thesis></bib>")
    assert [element.tag for element in later.xpath(profile["record"])] == ["thesis"]


def test_encoded_data_is_no_field():
    data = base64.encodebytes(random.Random(0).randbytes(3000)).decode()
    assert "binary" not in str(inferred(f"<r><w>a</w><binary>{data}</binary></r>")["fields"])


def test_a_long_table_under_a_title_is_a_list_of_records():
    rows = "".join(f"<pos><a>Bolt, size {n}</a><b>{n}</b></pos>" for n in range(100))
    assert inferred(f"<stock><title>Our store</title>{rows}</stock>")["record"] == "pos"


def test_a_sample_may_be_cut_off_anywhere():
    item = (
        "<item n='a>b'><!-- <x> --><title>Café {}</title><text><![CDATA[<y>z</y>]]></text></item>"
    )
    xml = f"<list>{item.format(1)}{item.format(2)}{item.format(3)}</list>".encode()
    for size in range(len("<list>"), len(xml)):
        profile = inferred(xml[:size])
        assert claims(profile, xml), size
        assert not re.search(r"\b[xy]\b", str(profile)), size
    assert profile["record"].startswith("item")


AWKWARD = {
    "empty": "<a/>",
    "only text": "<a>words</a>",
    "deep": "<a><b>x</b>" * 240 + "</a>" * 240,
    "deep lists": "<a><b>x y</b><a><b>z w</b></a>" * 200 + "</a>" * 200,
    "many names": "<a>" + "".join(f"<n{n}><t>x {n}</t><u/></n{n}>" for n in range(5000)) + "</a>",
    "many attributes": "<a><b " + " ".join(f'n{n}="x y"' for n in range(5000)) + "/></a>",
    "one long word": f"<a><title>{'x' * 500_000}</title></a>",
    "odd names": "<a.b><_><ü-1>x y</ü-1></_><_><ü-1>z w</ü-1></_></a.b>",
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_document_gets_a_short_profile_that_claims_it(name):
    profile = inferred(AWKWARD[name])
    assert claims(profile, AWKWARD[name]) and len(str(profile)) < 10_000


@pytest.mark.parametrize("seed", range(4))
def test_any_documents_get_a_valid_profile_that_claims_the_first(seed):
    chance = random.Random(seed)
    names = ["title", "author", "item", "p", "sec", "ref", "name", "date", "id", "law", "article"]
    names += ["num", "field", "first", "last", "x"]
    texts = ["", "", "Ann Lee", "1999", "§ 3", "A tale of two &amp; more", "Long text. " * 9]

    def element(name, depth):
        attribute = chance.choice(["", "", f' {chance.choice(names)}="{chance.choice(names)}"'])
        count = chance.randrange(5) if depth else 0
        inside = (
            element(chance.choice(names), depth - 1) * chance.choice([1, 1, 3])
            for _ in range(count)
        )
        text = chance.choice(texts) if not count or chance.random() < 0.1 else ""
        return f"<{name}{attribute}>{text}{''.join(inside)}</{name}>"

    for _ in range(30):
        root = chance.choice(names)
        samples = [element(root, chance.randrange(4)) for _ in range(chance.randrange(1, 4))]
        assert claims(inferred(*samples), samples[0]), samples
        assert inferred(*samples) == inferred(*samples)
