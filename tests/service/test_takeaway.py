"""Citations, feeds and OpenSearch."""

import csv
import io
import re
from urllib.parse import urlsplit

import pytest
from lxml import etree

from xmlseek.query.results.citations import name_parts

ATOM = {"a": "http://www.w3.org/2005/Atom"}


def cited(service, style, **parameters):
    return service.get("/api/citations", format=style, **parameters).body.decode()


def test_ris_and_bibtex_have_the_whole_citation(service):
    *lines, address, end = cited(service, "ris", q="geophones").strip("\r\n").split("\r\n")
    assert lines == [
        *("TY  - JOUR", "TI  - Floods from glacier lakes", "AU  - Quispe, Lucía"),
        *("AU  - van der Berg, Jan", "PY  - 2021", "T2  - Firn", "DO  - 10.5555/firn_0"),
        *("KW  - ice", "AB  - A report on a glacier."),
    ]
    assert address.startswith(f"UR  - {service.url}read?url=") and end == "ER  - "
    entry = cited(service, "bibtex", q="geophones")
    assert "author = {Quispe, Lucía and van der Berg, Jan},\n" in entry
    assert "journal = {Firn},\n  doi = {10.5555/firn_0},\n" in entry
    years = re.findall(r"PY  - (\d+)", cited(service, "ris", q="survey", sort="-year", limit=3))
    assert years == ["2020", "2019", "2018"]
    keys = re.findall(r"^@\w+\{(.*),$", cited(service, "bibtex", q="*"), re.M)
    assert len(set(keys)) == len(keys) == 16


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("Achim von Arnim", ["von Arnim", "Achim"]),
        ("Martin Luther King Jr.", ["King", "Martin Luther", "Jr."]),
        ("Okafor, Chidi", ["Okafor", "Chidi"]),
        ("Homer", ["Homer"]),
        ("Polar Ice Consortium", None),
        ("Smith and Sons", None),
    ],
)
def test_names_are_cut_for_reference_managers(name, parts):
    assert name_parts(name) == parts


def test_a_hostile_record_stays_text_in_every_export(service, hostile_text):
    for path in ("/api/find", "/api/page/lines"):
        body = service.get(path, q="trapdoor", format="csv").body.decode()
        rows = list(csv.DictReader(io.StringIO(body)))
        assert rows[0]["title"] == f"'{hostile_text}"
        assert not [cell for row in rows for cell in row.values() if cell.startswith(("=", "@"))]

    tags = [line[:6] for line in cited(service, "ris", q="trapdoor").splitlines() if line]
    assert all(re.fullmatch(r"\w\w  - ", tag) for tag in tags) and tags.count("ER  - ") == 1

    first, *fields, last = cited(service, "bibtex", q="trapdoor").strip().splitlines()
    assert first.startswith("@article{") and last == "}"
    for field in fields:
        bare = re.sub(r"\\text\w+\{\}|\\[#$%&_]", "", field)
        assert re.fullmatch(r"  \w+ = (\{[^\\{}]*\}|\{\{[^\\{}]*\}\}),", bare)

    response = service.get("/api/feed", q="+trapdoor <b> \x01")
    [title] = etree.fromstring(response.body).xpath("a:entry/a:title", namespaces=ATOM)
    assert (title.text, title.get("type"), len(title)) == (hostile_text, "text", 0)
    assert "sandbox" in response.headers["Content-Security-Policy"]


def test_opensearch_leads_to_a_feed_of_the_newest_hits(service):
    description = etree.fromstring(service.get("/opensearch.xml").body)
    templates = {url.get("type"): url.get("template") for url in description.iter("{*}Url")}
    assert templates["text/html"] == f"{service.url}?q={{searchTerms}}"
    response = service.get(urlsplit(templates["application/atom+xml"]).path, q="glacier")
    assert response.headers.get_content_type() == "application/atom+xml"
    feed = etree.fromstring(response.body)
    titles = feed.xpath("a:entry/a:title/text()", namespaces=ATOM)
    assert titles[:3] == ["Floods from glacier lakes", "Glacier survey 11", "Glacier survey 10"]
    assert len(set(feed.xpath("a:entry/a:id/text()", namespaces=ATOM))) == 13
    empty = etree.fromstring(service.get("/api/feed", q="qqqzzz").body)
    for name in ("id", "title", "updated"):
        assert empty.findtext(f"a:{name}", namespaces=ATOM)


@pytest.mark.parametrize(
    ("path", "parameters", "status"),
    [
        ("/api/find", {"q": "a", "language": "Klingon"}, 400),
        ("/api/find", {"q": "a", "sort": "title"}, 400),
        ("/api/citations", {"q": "a", "format": "csv"}, 400),
        ("/api/page/record", {"url": "missing.xml"}, 404),
        ("/api/page/record", {"url": "play.xml", "begin": 10**12}, 400),
        ("/api/page/record", {"url": "play.xml", "compare": "never"}, 404),
    ],
)
def test_wrong_requests_are_told_why(service, path, parameters, status):
    assert service.json(path, status, **parameters)["error"]
