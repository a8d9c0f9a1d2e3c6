"""The shipped profiles, on small samples of each vocabulary."""

import io
import zipfile

import pytest
from record_cases import files_of, load_cases, outcome, records_of

from xmlseek.query import Index
from xmlseek.query.records.shipped import shipped_profile, shipped_texts

CASES = load_cases("shipped.toml")


def docx(xml):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as package:
        package.writestr("word/document.xml", xml)
    return data.getvalue()


RULE = """<rule><head><book>Harbour Rules</book><part><part-title>General</part-title></part>
<no>Rule {0}</no><caption>{1}</caption></head><wording><p>What a master must know about {2} is
posted at quay {0}.</p><p>The harbour office may ask for proof.</p></wording></rule>"""
RULES = enumerate(["Mooring", "Fees", "Night lights", "Waste", "Speed"], 1)
REPORTED = {
    "marc.xml": """<collection xmlns="http://www.loc.gov/MARC21/slim"><record>
        <datafield tag="100"><subfield code="a">Doe</subfield></datafield>
        <datafield tag="245"><subfield code="a">Desert wells</subfield></datafield>
        </record></collection>""",
    "alto.xml": """<alto xmlns="http://www.loc.gov/standards/alto/ns-v4#"><Layout><Page ID="p1">
        <PrintSpace><TextBlock><TextLine><String HPOS="10" CONTENT="harbour"/><SP/>
        <String HPOS="90" CONTENT="fire"/></TextLine><TextLine><String CONTENT="warehouse"/>
        </TextLine></TextBlock></PrintSpace></Page></Layout></alto>""",
    "runs.docx": docx(
        '<w:document xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">'
        "<w:p><w:r><w:t>b</w:t></w:r><w:r><w:t>udget</w:t></w:r></w:p></w:document>"
    ),
    "choice.xml": """<TEI xmlns="http://www.tei-c.org/ns/1.0"><text><body><p>my
        <choice><sic>deer</sic><corr>dear</corr></choice> friend</p></body></text></TEI>""",
    "escaped-html.xml": """<posts>
        <row Body="How to &lt;b&gt;sort&lt;/b&gt; vectors in a caf&amp;eacute;"/></posts>""",
    "rules.xml": f"<rules>{''.join(RULE.format(n, t, t.lower()) for n, t in RULES)}</rules>",
}


@pytest.fixture(scope="module")
def records(build_store):
    return records_of(build_store(files_of(CASES)))


@pytest.fixture(scope="module")
def reported(build_store):
    with Index.open(build_store(REPORTED)) as index:
        yield index


def test_every_profile_loads_under_its_own_name_and_has_a_sample():
    assert {name.split(",")[0] for name in CASES} == set(shipped_texts())
    for name in shipped_texts():
        assert shipped_profile(name).name == name and shipped_profile(name).description


@pytest.mark.parametrize("name", CASES)
def test_a_sample_gives_its_records(records, name):
    found, own = outcome(CASES, name, records)
    assert found == CASES[name]
    assert {record["profile"] for record in own} == {name.split(",")[0]}


@pytest.mark.parametrize(
    "typed, file, element, shown",
    [
        ("+Doe +wells", "marc.xml", "record", "Desert wells"),
        ("author:Doe", "marc.xml", "record", "Desert wells"),
        ('"harbour fire"', "alto.xml", "Page", "harbour fire"),
        ("+harbour +warehouse", "alto.xml", "Page", "warehouse"),
        ("budget", "runs.docx", "document", "budget"),
        ('"my dear friend"', "choice.xml", "TEI", "my dear friend"),
        ("deer", "choice.xml", "TEI", ""),
        ('"sort vectors"', "escaped-html.xml", "row", "sort vectors in a café"),
        ("café", "escaped-html.xml", "row", "café"),
        ("fees quay", "rules.xml", "rule", "Rule 2 Fees"),
    ],
)
def test_what_users_of_other_tools_missed_is_found(reported, typed, file, element, shown):
    hit = next(iter(reported.find(typed)))
    assert file in hit["url"] and hit["name"].rpartition(":")[2] == element
    assert shown in f"{hit['title']} {hit['snippet']}"


@pytest.mark.parametrize("typed", ["90", "b", "eacute"])
def test_coordinates_and_escaped_markup_are_no_words(reported, typed):
    assert not list(reported.find(typed, exact=True))
