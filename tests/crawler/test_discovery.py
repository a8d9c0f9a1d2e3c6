import asyncio
import gzip
import random

import pytest
from websites import Answer, current, documents, entries, failed, page, redirect, tagged

from xmlseek.crawler import crawl, limits
from xmlseek.crawler.urls import normalise
from xmlseek.crawler.web.links import in_xml
from xmlseek.store.archive import Attachments
from xmlseek.store.location import Store

XML = b"<a/>"


def sitemap(*urls, root="urlset"):
    item = "url" if root == "urlset" else "sitemap"
    listed = "".join(f"<{item}><loc> {url} </loc></{item}>" for url in urls)
    return f'<{root} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">{listed}</{root}>'.encode()


def feed(following):
    return f'<feed xmlns="http://www.w3.org/2005/Atom"><link rel="next" href="{following}"/></feed>'


def found(store, server):
    return set(documents(store, server.url))


@pytest.mark.parametrize(
    ("written", "spelled"),
    [
        ("HTTP://User:pw@Example.ORG:80", "http://example.org/"),
        ("https://h:443/a/./b/../../../c#top", "https://h/c"),
        ("http://h/%7eme/ü %2f%c3%bc?q=a b&r=%", "http://h/~me/%C3%BC%20%2F%C3%BC?q=a%20b&r=%25"),
        ("http://h/pub/%2e%2e/private", "http://h/private"),
        ("http://bücher.example:81/", "http://xn--bcher-kva.example:81/"),
        ("http://[::1]:81/a", "http://[::1]:81/a"),
    ],
)
def test_a_url_has_one_spelling(written, spelled):
    assert normalise(written) == normalise(spelled) == spelled


@pytest.mark.parametrize("seed", ["pub", "pub/"])
def test_a_plain_file_server(store, serve, seed):
    names = ["a.xml", "sub dir/Müller 1.XML", "sub dir/deep/no-ending", "100%#?.rss"]
    files = {f"pub/{name}": f"<a>{name}</a>".encode() for name in names}
    url = serve(files | {"pub/notes.txt": "text", "public.xml": XML, "other/b.xml": XML})
    assert not crawl(url + seed, store, delay=0).failures
    assert sorted(documents(store).values()) == sorted(files.values())


def test_links_stay_within_the_host_and_folder(store, site):
    other = site({"*": XML})
    outside = [
        "../up.xml",
        "/pubs/x.xml",
        f"{other.url}/pub/x.xml",
        "mailto:a@b",
        "http://[",
        "a.png",
    ]
    server = site({"*": XML, "/pub/index.html": page("a.xml#top", "a.xml", "s/", *outside)})
    server.routes["/pub/s/"] = page("b.xml", head='<base href="/pub/base/">')
    crawl(server.url + "/pub/index.html", store, delay=0)
    assert sorted(server.paths) == ["/pub/a.xml", "/pub/base/b.xml", "/pub/index.html", "/pub/s/"]
    assert not other.log


def test_the_media_type_does_not_decide_but_its_charset_is_kept(store, site):
    types = ["text/plain", "text/html", "application/octet-stream", 'text/xml; charset="KOI8-R"']
    routes = {f"/{n}": Answer("<rss/>", headers={"Content-Type": t}) for n, t in enumerate(types)}
    server = site(routes | {"/": page(*routes, "gz", "video"), "/gz": gzip.compress(XML)})
    server.routes["/video"] = lambda asked: Answer(iter(lambda: bytes(1 << 16), None))
    assert crawl(server.url, store, delay=0).skipped == {"not XML": 1}
    charsets = {url.removeprefix(server.url): e.charset for url, e in current(store).items()}
    assert charsets == {"/0": None, "/1": None, "/2": None, "/3": "koi8-r", "/gz": None}


def test_only_the_sort_links_of_a_listing_are_skipped(store, site):
    sorts = ["?C=M;O=D", "?C=N&O=A", "?N=D", "?sort=size&order=desc"]
    server = site({"/": page(*sorts, "?dir=sub"), "/a.xml": XML})
    server.routes["/?dir=sub"] = page("?dir=sub&C=S&O=A", "a.xml")
    crawl(server.url, store, delay=0)
    assert server.paths == ["/", "/?dir=sub", "/a.xml"]


def test_sitemaps_from_robots_gzipped_and_cyclic_are_followed_once(store, site):
    server = site({"*": XML, "/pub/": Answer(status=403)})
    url = server.url
    server.routes |= {
        "/robots.txt": f"Sitemap: {url}/index.xml\nSitemap: /list.txt",
        "/index.xml": sitemap(
            f"{url}/one.gz", f"{url}/alias", f"{url}/index.xml", root="sitemapindex"
        ),
        "/alias": redirect("/one.gz"),
        "/one.gz": gzip.compress(b"\n" + sitemap(f"{url}/pub/a?x=1&y=2", f"{url}/out.xml")),
        "/list.txt": f"{url}/pub/b.xml\r\n",
    }
    crawl(url + "/pub/", store, delay=0)
    assert found(store, server) == {"/pub/a?x=1&y=2", "/pub/b.xml"}
    assert len(server.paths) == len(set(server.paths))


def test_a_sitemap_as_source_covers_its_host_and_a_document_does_not(store, site):
    server = site({"*": XML, "/robots.txt": "Sitemap: /maps/s.xml"})
    server.routes["/maps/s.xml"] = sitemap(f"{server.url}/docs/a.xml")
    crawl(server.url + "/one.xml", store, delay=0)
    assert server.paths == ["/one.xml"]
    crawl(server.url + "/maps/s.xml", store, delay=0)
    assert found(store, server) == {"/one.xml", "/docs/a.xml"}


def test_feeds_are_discovered_and_paged(store, site):
    head = '<link rel="alternate" type="application/atom+xml" href="/feed">'
    server = site({"/blog/": page(head=head + '<link rel="stylesheet" href="style">')})
    server.routes |= {"/feed": feed("?p=2"), "/feed?p=2": feed("?p=3"), "/feed?p=3": feed("/feed")}
    assert not crawl(server.url + "/blog/", store, delay=0, depth=1).failures
    assert found(store, server) == {"/feed", "/feed?p=2", "/feed?p=3"}


def test_xlink_and_xinclude_also_from_an_unchanged_document(store, site):
    book = """<b xmlns:l="http://www.w3.org/1999/xlink" xmlns:x="http://www.w3.org/2001/XInclude">
        <x:include href="one.xml"/><s xml:base="sub/"><see l:href="two#id"/></s>
        <see l:href="../out.xml"/><!-- <x:include href="no.xml"/> -->
        <x:include parse="text" href="t"/><graphic l:href="figure1"/>
        <ext-link l:href="10.1234/doi"/></b>"""
    server = site({"*": XML, "/d/book.xml": tagged(book)})
    for _ in range(2):
        server.log.clear()
        crawl(server.url + "/d/book.xml", store, delay=0)
        assert sorted(server.paths) == ["/d/book.xml", "/d/one.xml", "/d/sub/two"]


def test_links_do_not_depend_on_where_chunks_end():
    rng, urls = random.Random(3), [f"http://h/{n}?a&b" for n in range(60)]
    escaped = [url.replace("&", "&amp;") for url in urls]
    nested = "".join(
        f"<s>text<p l:href='{url}'/>" + "</s>" * (n % 2) for n, url in enumerate(escaped)
    )
    texts = {
        "urlset": sitemap(*escaped),
        "a": f"<a xmlns:l='http://www.w3.org/1999/xlink'>{nested}{'</s>' * 30}</a>".encode(),
    }
    for root, text in texts.items():
        for size in rng.sample(range(5, 400), 20):
            chunks = (text[at : at + size] for at in range(0, len(text), size))
            assert [link.url for link in in_xml(chunks, "http://h/", root)] == urls


def test_dtds_in_scope_are_fetched_once_and_no_local_file_ever(store, site, write_files):
    secret, other = write_files({"s": "secret"}) / "s", site({"*": "secret"})
    subset = f'<!ENTITY s SYSTEM "{secret.as_uri()}"><!ENTITY o SYSTEM "{other.url}/o.ent">'
    document = tagged(f'<!DOCTYPE a SYSTEM "a.dtd" [{subset}]><a/>')
    server = site({"/": page("1", "2", "a.dtd"), "/1": document, "/2": document})
    server.routes |= {"/a.dtd": '<!ENTITY % m SYSTEM "m.ent">', "/m.ent": "<!ENTITY x 'y'>"}

    def given(url):
        attachments = Attachments(Store.at(store), entries(store))
        return attachments.resolver(current(store)[server.url + "/1"])(url)

    crawl(server.url, store, delay=0)
    assert sorted(server.paths) == ["/", "/1", "/2", "/a.dtd", "/m.ent"] and not other.log
    assert given(server.url + "/m.ent") == b"<!ENTITY x 'y'>" and given(secret.as_uri()) is None
    server.routes["/a.dtd"] = Answer(status=500)
    assert crawl(store=store, refresh=True).unchanged == 2
    server.routes["/m.ent"] = "<!ENTITY x 'z'>"
    assert crawl(store=store, refresh=True).changed == 2
    assert given(server.url + "/m.ent") == b"<!ENTITY x 'z'>"


def test_depth_and_max_pages(store, site):
    server = site({"*": XML, "/": page("1.xml", "a/"), "/a/": page("2.xml", "3.xml")})
    assert crawl(server.url, store, delay=0, depth=0).new == 0 and server.paths == ["/"]
    report = crawl(server.url, store, delay=0, depth=1)
    assert found(store, server) == {"/1.xml"} and report.skipped == {"beyond --depth": 2}
    server.log.clear()
    report = crawl(server.url, store, delay=0, max_pages=4)
    assert len(server.paths) == 4 and report.skipped == {"beyond --max-pages": 1}


def test_allow_narrows_or_adds_a_site_and_deny_wins(store, site):
    other = site({"*": XML})
    links = ["a.xml", "tei/", "old/", f"{other.url}/x/b.xml", f"{other.url}/y/c.xml"]
    server = site(
        {"*": XML, "/": page(*links), "/tei/": page("d.tei.xml"), "/old/": page("e.tei.xml")}
    )
    crawl(server.url, store, delay=0, allow="*.tei.xml", deny="/old/")
    assert server.paths == ["/", "/tei/", "/tei/d.tei.xml"] and not other.log
    crawl(server.url, store, delay=0, allow=f"{other.url}/x/*")
    assert other.paths == ["/x/b.xml"] and "/a.xml" in found(store, server)


def test_a_source_may_redirect_anywhere_and_a_link_only_within_the_crawl(store, site):
    stranger = site({"*": XML})
    new = site({"/v2/": page("a", "b"), "/v2/a": redirect("/files/a.xml"), "/files/a.xml": XML})
    new.routes["/v2/b"] = redirect(stranger.url + "/b.xml")
    crawl(site({"/": redirect(new.url + "/v2/", 301)}).url, store, delay=0)
    assert found(store, new) == {"/v2/a"} and not stranger.log
    assert "--allow" in failed(store, new.url)["/v2/b"]


def test_redirects_without_end_are_reported(store, site):
    server = site({"/": page("a", "b", "self", "n", "file"), "/self": redirect("/self")})
    server.routes |= {
        "/a": redirect("/b"),
        "/b": redirect("/a"),
        "/file": redirect("file:///x.xml"),
    }
    server.routes["*"] = lambda asked: redirect(asked.path + "n")
    crawl(server.url, store, delay=0)
    reasons = failed(store, server.url)
    assert reasons["/self"] == "redirect loop" in (reasons.get("/a"), reasons.get("/b"))
    assert "limit of 10 redirects" in reasons["/n"] and "not an http URL" in reasons["/file"]


def test_session_ids_do_not_multiply_pages(store, site):
    def answer(asked):
        session = f"{random.getrandbits(128):032x}"
        if asked.path == "/a.xml":
            return redirect(f"/a.xml;jsessionid={session}")
        links = (f"/?PHPSESSID={session}", f"/a.xml?sid={session}")
        return XML if "a.xml" in asked.path else page(*links)

    server = site({"*": answer})
    assert not crawl(server.url, store, delay=0).failures
    assert found(store, server) == {"/a.xml"} and len(server.paths) == 3


@pytest.mark.parametrize(
    ("answer", "limit"),
    [
        (lambda asked: page(f"/{int(asked.path[1:] or 0) + 1}"), "100 links from a source"),
        (lambda asked: page("again/"), "8 equal steps"),
        (lambda asked: page(asked.path + "x" * 999), "8,000 characters"),
        (lambda asked: page(asked.path + "0", asked.path + "1"), "150 pages in a row without XML"),
        (lambda asked: feed(f"/{int(asked.path[1:] or 0) + 1}"), "150 pages of one feed"),
    ],
)
def test_traps_are_bounded_and_reported(store, site, monkeypatch, answer, limit):
    monkeypatch.setattr(limits, "BARREN_PAGES", 150)
    monkeypatch.setattr(limits, "FEED_PAGES", 150)
    server = site({"*": answer})
    crawl(server.url, store, delay=0)
    reasons = list(failed(store).values())
    assert len(server.paths) < 170 and 0 < len(reasons) <= 20 and limit in reasons[0]


def test_a_caller_may_have_an_event_loop_running(store, site):
    async def notebook_cell():
        return crawl(site({"/a": XML}).url + "/a", store, delay=0)

    assert asyncio.run(notebook_cell()).new == 1
