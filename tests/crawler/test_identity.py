"""Under which URL a document is filed: redirects, cookies, session ids and host names."""

import shutil
import socket
from itertools import count

import pytest
from websites import Answer, current, documents, entries, failed, page, redirect, tagged, zipped

from xmlseek.crawler import crawl
from xmlseek.crawler.urls import normalise

XML = b"<a/>"


def signing(pattern, status=302):
    numbers = count(1000)
    return lambda asked: redirect(pattern.format(next(numbers)), status)


@pytest.mark.parametrize("status", [302, 303, 307])
def test_a_signed_link_is_never_stored(store, site, status):
    files = site({"*": tagged(XML)})
    server = site({"/a.xml": signing(files.url + "/a.xml?sig=s3cret{}", status)})
    assert crawl(server.url + "/a.xml", store, delay=0).new == 1
    before = entries(store)
    assert crawl(store=store, refresh=True).unchanged == 1 and entries(store) == before
    assert "If-None-Match" in files.log[-1].headers
    files.routes["*"] = tagged(b"<b/>")
    assert crawl(store=store, refresh=True).changed == 1
    assert documents(store, server.url) == {"/a.xml": b"<b/>"}
    assert "s3cret" not in repr(entries(store))


def test_only_the_permanent_redirects_at_the_start_of_a_chain_move_a_document(store, site):
    server = site({"*": XML, "/": page("1", "5")})
    crawl(server.url, store, delay=0)
    server.routes |= {"/1": redirect("/2", 308), "/2": redirect("/3"), "/3": redirect("/4", 301)}
    server.routes["/5"] = redirect("/6", 301)
    assert crawl(store=store, refresh=True).gone == 2
    assert set(documents(store, server.url)) == {"/2", "/6"}


def test_links_and_dtds_start_from_where_a_temporary_redirect_ends(store, site):
    server = site({"/start/": redirect("/en/"), "/en/": page("a.xml"), "/v2/a.dtd": "<!-- -->"})
    server.routes |= {"/en/a.xml": redirect("/v2/a"), "/v2/a": '<!DOCTYPE a SYSTEM "a.dtd"><a/>'}
    crawl(server.url + "/start/", store, delay=0)
    ((url, entry),) = current(store).items()
    assert url == server.url + "/en/a.xml" and entry.dtds[0].startswith("sha256:")


@pytest.mark.parametrize(
    ("pattern", "old_links", "changes"),
    [
        ("/files/a.xml?X-Amz-Signature={}&id=1", "work", True),
        ("/files/a.xml?X-Amz-Signature={}&id=1", "expire", True),
        ("/files/{}/a.xml", "work", False),
        ("/files/{}/a.xml", "expire", True),
        ("/files/a.zip?k={}", "work", False),
        ("/files/a.xml", "work", True),
    ],
)
def test_copies_under_old_targets_end_at_a_refresh(store, site, pattern, old_links, changes):
    def body(text):
        return zipped({"a.xml": text}) if ".zip" in pattern else text

    server = site({"*": body("<old/>"), "/files/b.xml?X-Amz-Signature=1&id=2": "<other/>"})
    old = [pattern.format(n) for n in (1, 2)]
    crawl([server.url + p for p in (*old, "/files/b.xml?X-Amz-Signature=1&id=2")], store, delay=0)
    shutil.rmtree(store / "crawls")  # As if redirects had led there.
    today = b"<new/>" if changes else b"<old/>"
    server.routes |= dict.fromkeys(old, Answer(status=403)) if old_links == "expire" else {}
    server.routes |= {"*": body(today), "/get": signing(pattern)}
    assert not crawl(server.url + "/get", store, delay=0, refresh=True).failures
    held = {url.partition("!")[0]: data for url, data in documents(store, server.url).items()}
    assert held == {"/get": today, "/files/b.xml?X-Amz-Signature=1&id=2": b"<other/>"}
    assert not failed(store)


def test_cookies_last_for_one_crawl_and_stay_with_their_host(store, site):
    def gate(asked):
        if "id=s3cret" in asked.headers.get("Cookie", ""):
            return page("a.xml", "away", f"{other.url}/b.xml")
        return Answer(status=302, headers={"Location": "/", "Set-Cookie": "id=s3cret; Path=/"})

    other = site({"*": XML})
    server = site({"/": gate, "/a.xml": XML, "/away": redirect(other.url + "/c.xml")})
    options = {"delay": 0, "allow": f"{other.url}/*", "headers": {"Cookie": "mine=1"}}
    for _ in range(2):
        server.log.clear()
        assert not crawl(server.url, store, **options).failures
        sent = [asked.headers.get("Cookie") for asked in server.log]
        assert sent == ["mine=1"] * 2 + ["mine=1; id=s3cret"] * 3
    assert len(current(store)) == 3 and not any("Cookie" in asked.headers for asked in other.log)
    assert not any(b"s3cret" in p.read_bytes() for p in store.rglob("*") if p.is_file())


@pytest.fixture
def looked_up(monkeypatch):
    """Every name leads to loopback. Gives the names that were asked for."""
    names, real = [], socket.getaddrinfo

    def resolve(host, *arguments, **options):
        names.append(host)
        return real("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    return names


def test_a_cookie_for_a_domain_needs_no_list_of_public_suffixes(store, site, looked_up):
    cookie = {"Set-Cookie": "id=1; Domain=library.example", "Content-Type": "text/html"}
    server = site({"/": Answer(page("a.xml").body, headers=cookie), "/a.xml": XML})
    crawl(f"http://www.library.example:{server.server_port}/", store, delay=0)
    assert server.log[-1].headers["Cookie"] == "id=1" and set(looked_up) == {"www.library.example"}


@pytest.mark.parametrize(
    ("name", "spelled"),
    [
        ("straße.example", "xn--strae-oqa.example"),
        ("BÜCHER。example", "xn--bcher-kva.example"),
        ("βόλος.example", "xn--nxasmm1c.example"),
        ("ΒΌΛΟΣ", "xn--nxasmq6b"),
        ("a_b.ü.example", "a_b.xn--tda.example"),
    ],
)
def test_host_names_are_spelled_as_browsers_do(name, spelled):
    assert normalise(f"http://{name}:81/") == f"http://{spelled}:81/"


def test_a_redirect_to_a_name_with_a_sharp_s_reaches_that_host(store, site, looked_up):
    server = site({"/b.xml": XML})
    target = f"http://straße.example:{server.server_port}/b.xml".encode().decode("latin-1")
    server.routes["/a"] = redirect(target, 301)
    crawl(server.url + "/a", store, delay=0)
    assert list(current(store)) == [f"http://xn--strae-oqa.example:{server.server_port}/b.xml"]
    assert set(looked_up) - {"127.0.0.1"} == {"xn--strae-oqa.example"}


def test_short_session_numbers_stay_and_the_rest_on_request(store, site):
    short = ["/a?session_id=41", "/a?session_id=42"]
    long = [f"/b?session_id={n:032x}" for n in (1, 2)]
    server = site({"*": XML, "/": page(*short, *long)})
    crawl(server.url, store, delay=0)
    assert set(documents(store, server.url)) == {*short, "/b"}
    crawl(server.url, store.with_name("kept"), delay=0, keep_session_ids=True)
    assert set(documents(store.with_name("kept"), server.url)) == {*short, *long}


def test_a_document_that_leads_to_a_known_page_is_listed_as_failed(store, site):
    server = site({"/": page("login", "a.xml"), "/login": page(), "/a.xml": redirect("/login")})
    crawl(server.url, store, delay=0)
    assert failed(store, server.url) == {"/a.xml": "HTML, not XML"}


def test_permanent_redirects_may_lead_back_once_a_cookie_is_set(store, site):
    back = Answer(status=301, headers={"Location": "/a", "Set-Cookie": "seen=1"})
    server = site({"/": page("a"), "/gate": back})
    server.routes["/a"] = lambda asked: XML if "Cookie" in asked.headers else redirect("/gate", 301)
    for _ in range(2):
        crawl(server.url, store, delay=0)
    assert [(e.url, e.outcome) for e in entries(store)] == [(server.url + "/a", "stored")]


def test_a_home_page_is_not_taken_for_a_dtd(store, site):
    server = site({"/a.xml": '<!DOCTYPE a SYSTEM "a.dtd"><a/>', "*": page()})
    crawl(server.url + "/a.xml", store, delay=0)
    assert [entry.dtds for entry in entries(store)] == [(f"- {server.url}/a.dtd",)]
