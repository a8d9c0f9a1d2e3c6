"""Documents and a web site for the program. They need nothing of xmlseek that is not public."""

from http.server import BaseHTTPRequestHandler
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from xmlseek.query import Index

BOOKS = """<library>
<book id="b1"><title>Tidal Rivers</title><year>1999</year>
  <author>Park</author><author>Chen</author></book>
<book id="b2"><title>Salt and Silt</title><year>1987</year><author>Chen</author></book>
<book id="b3"><title>Moss</title><year>2005</year><author>Ode</author></book>
</library>"""

PAGES = {
    "/robots.txt": "User-agent: *\nDisallow: /barred",
    "/": "<html><body>"
    + "".join(f'<a href="{name}">x</a>' for name in ("a.xml", "b.xml", "c.rdf", "barred.xml")),
    "/a.xml": "<a>one</a>",
    "/b.xml": "<b>two</b>",
    "/c.rdf": "<c>three</c>",
    "/barred.xml": "<barred/>",
    "/oai": """<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">
        <responseDate>2024-05-06T07:08:09Z</responseDate><ListRecords><record>
        <header><identifier>oai:x:1</identifier></header><metadata><map/></metadata>
        </record></ListRecords></OAI-PMH>""",
}


@pytest.fixture(scope="session")
def library(once, write_files, build_store):
    """A `store` of one document at `url` whose text is `xml`, with a `table` and a `thesaurus`."""
    files = {
        "books/library.xml": BOOKS,
        "staff.csv": "name,room\nOde,12\n",
        "thesaurus.txt": "scribe = author\n",
    }
    folder = once(
        "compatibility", lambda at: build_store(write_files(files, at) / "books", at / "store")
    )
    return SimpleNamespace(
        store=str(folder / "store"),
        url=(folder / "books/library.xml").as_uri(),
        xml=BOOKS,
        table=str(folder / "staff.csv"),
        thesaurus=str(folder / "thesaurus.txt"),
    )


@pytest.fixture
def index(library):
    with Index.open(library.store) as index:
        yield index


@pytest.fixture
def site(serve, monkeypatch):
    """`PAGES` at `url`, which is also a proxy for itself. `requests` has targets and headers."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append((self.path, self.headers))
            page = PAGES.get(urlsplit(self.path).path, "")
            self.send_response(200 if page else 404)
            self.send_header("Content-Length", str(len(page)))
            self.end_headers()
            self.wfile.write(page.encode())

        def log_message(self, *arguments):
            pass

    return SimpleNamespace(url=serve(Handler), requests=requests)
