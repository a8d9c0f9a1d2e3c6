"""A browser, and a small library of records that several files of tests read."""

import shutil
from xml.sax.saxutils import escape

import pytest
from playwright.sync_api import expect, sync_playwright
from serving import serving

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--disable-background-networking"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
HOSTILE = '=1+1 <img src=x onerror=alert(1)> "}} \\input{x} @misc{a, ]]> & trapdoor'

expect.set_options(timeout=20_000)


def article(number, year, authors, title, body):
    names = "".join(
        f'<contrib contrib-type="author"><name><surname>{family}</surname>'
        f"<given-names>{given}</given-names></name></contrib>"
        for given, family in authors
    )
    return f"""<article><front>
    <journal-meta><journal-title>Firn</journal-title></journal-meta>
    <article-meta><article-id pub-id-type="doi">10.5555/firn_{number}</article-id>
    <title-group><article-title>{title}</article-title></title-group>
    <contrib-group>{names}</contrib-group><pub-date><year>{year}</year></pub-date>
    <fpage>5678</fpage>
    <abstract><p>A report on a glacier.</p></abstract><kwd-group><kwd>ice</kwd></kwd-group>
    </article-meta></front><body>{body}</body>
    <back><ref-list><ref><mixed-citation>Okafor, Melt ponds, 2001</mixed-citation></ref></ref-list>
    </back></article>"""


def floods(minutes, ending):
    filler = "".join(f"<p>Reading {n} of the gauge showed nothing new.</p>" for n in range(30))
    body = f"""<sec><title>Sensors</title><p>We buried geophones.<fn><p>Twelve.</p></fn></p>{filler}
    <list><list-item><p>A siren</p></list-item><list-item><p>A radio</p></list-item></list></sec>
    <sec><title>Results</title>{filler}<p>The geophones gave {minutes} minutes of warning.</p>
    <table-wrap><table><tr><td>GLOF-2020-0113/b</td><td>{"overtopping " * 9}</td></tr></table>
    </table-wrap>{filler}</sec><sec><title>Outlook</title><p>More geophones.</p>{ending}</sec>"""
    authors = [("Lucía", "Quispe"), ("Jan", "van der Berg")]
    return article(0, 2021, authors, "Floods from glacier lakes", body)


def play():
    """Over a megabyte, so that it is read in parts. Only the second and last have the unicorn."""

    def scene(number):
        word = "unicorn" if number in (130, 239) else "evening"
        return f"""<div><head>Scene {number}</head><stage>Enter Ada.</stage>
        <sp><speaker>ADA</speaker><l>The {word} came in scene {number}</l><l>and left.</l></sp>
        <!--{" " * 6500}--></div>"""

    return f"""<TEI xmlns="http://www.tei-c.org/ns/1.0"><teiHeader><fileDesc><titleStmt>
    <title>The Long Wait</title><author>Ada Roy</author></titleStmt></fileDesc></teiHeader>
    <text><body>{"".join(map(scene, range(240)))}</body></text></TEI>"""


def feed(*titles):
    items = "".join(f"<item><title>{t}</title><guid>{t[:5]}</guid></item>" for t in titles)
    return f'<rss version="2.0"><channel><title>Cold News</title>{items}</channel></rss>'


def hostile():
    text = escape(HOSTILE)
    link = '<ext-link href="javascript:alert(2)">javascript:alert(2)</ext-link>'
    cell = f"<table-wrap><table><tr><td>{text}</td></tr></table></table-wrap>"
    body = f"<sec><title>{text}</title><p>{text} {link}<script>alert(3)</script></p>{cell}</sec>"
    xml = article(99, 1999, [("@SUM(1)", text)], text, body)
    return xml.replace(">Firn<", f">{text}<").replace(">ice<", f">{text}&#10;ER  - <")


@pytest.fixture(scope="session")
def hostile_text():
    return HOSTILE


@pytest.fixture(scope="session")
def library(build_store, write_files):
    """Twelve articles on glaciers from 2010 to 2021, a play, a feed and a hostile record. The
    article on floods and the feed have two versions."""
    files = {
        f"survey-{n}.xml": article(
            n, 2009 + n, [("Yuki", "Tanaka" if n % 3 else "Ito")], f"Glacier survey {n}", ""
        )
        for n in range(1, 12)
    }
    files |= {"play.xml": play(), "hostile.xml": hostile()}
    first = {"floods.xml": floods("nine", "<p>Nobody was hurt.</p>"), "news.xml": feed("Sirens")}
    store = build_store(folder := write_files(files | first))
    second = {"floods.xml": floods("eleven", ""), "news.xml": feed("Icebreaker back", "Sirens")}
    return build_store(write_files(second, folder), store)


@pytest.fixture(scope="module")
def service(library):
    with serving(library) as service:
        yield service


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def page(browser, service):
    """Any error in its console, any dialog and any request to another host fails the test."""
    faults = []
    with browser.new_context(base_url=service.url) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("console", lambda line: _harmless(line) or faults.append(line.text))
        page.on("request", lambda r: "//127.0.0.1:" in r.url or faults.append(r.url))
        yield page
    assert faults == []


def _harmless(line):
    return line.type != "error" or "status of 40" in line.text
