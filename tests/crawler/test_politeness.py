import base64
import gzip
import time
from email.utils import formatdate
from itertools import pairwise

import pytest
from websites import Answer, documents, failed, in_turn, page, redirect

from xmlseek.crawler import crawl, limits
from xmlseek.crawler.web.pacing import retry_after
from xmlseek.store.errors import UsageError, XmlseekError

XML = b"<a/>"
LISTING = {"/": page("a.xml", "b.xml", "private/c.xml"), "*": XML}
RULES = "\ufeffUser-agent: other\nDisallow: /\n\nUser-agent: *\nDisallow: /private/\n"


def gaps(server):
    return [b.time - a.time for a, b in pairwise(server.log)]


def all_bytes(store):
    files = (path for path in store.rglob("*") if path.is_file())
    return b"".join(
        gzip.decompress(p.read_bytes()) if p.suffix == ".gz" else p.read_bytes() for p in files
    )


@pytest.mark.parametrize(("redirects", "obeyed"), [(0, True), (5, True), (6, False)])
def test_robots_txt_is_obeyed_behind_five_redirects(store, site, redirects, obeyed):
    steps = ["/robots.txt", *(f"/r{n}" for n in range(redirects))]
    server = site(LISTING | {a: redirect(b) for a, b in pairwise(steps)} | {steps[-1]: RULES})
    report = crawl(server.url, store, delay=0)
    assert ("/private/c.xml" not in server.paths) == obeyed
    assert report.skipped == ({"disallowed by robots.txt": 1} if obeyed else {})


def test_robots_5xx_keeps_us_off_and_4xx_allows_all(store, site):
    server = site(LISTING | {"/robots.txt": Answer(status=500)})
    with pytest.raises(XmlseekError, match="robots.txt answered HTTP 500"):
        crawl(server.url, store, delay=0)
    assert not server.paths
    server.routes["/robots.txt"] = Answer(RULES, 403)
    assert crawl(server.url, store, delay=0).new == 3 and not failed(store)


def test_the_user_agent_is_honest_settable_and_the_one_that_robots_txt_addresses(store, site):
    server = site(LISTING | {"/robots.txt": RULES})
    crawl(server.url, store, delay=0)
    assert all(asked.headers["User-Agent"].startswith("xmlseek/") for asked in server.log)
    with pytest.raises(XmlseekError, match="disallowed by robots.txt"):
        crawl(server.url, store, delay=0, user_agent="Other/2 (me@example.org)")
    assert server.log[-1].headers["User-Agent"] == "Other/2 (me@example.org)"
    assert crawl(server.url, store, delay=0, ignore_robots=True).new == 1


@pytest.mark.parametrize(("rules", "delay"), [("User-agent: *\nCrawl-delay: 0.15", 0), ("", 0.15)])
def test_delays_are_kept(store, site, rules, delay):
    server = site(LISTING | {"/robots.txt": rules})
    assert crawl(server.url, store, delay=delay).new == 3
    assert min(gaps(server)) >= 0.15


def test_a_slow_host_gets_longer_rests(store, site):
    server = site(LISTING | {"*": lambda asked: time.sleep(0.1) or XML})
    crawl(server.url, store, delay=0.001)
    assert gaps(server)[-1] >= 0.1 + 0.07


def test_a_host_never_gets_more_than_its_connections(store, site):
    busy, most = [], []

    def answer(asked):
        busy.append(asked)
        most.append(len(busy))
        time.sleep(0.03)
        busy.pop()
        return XML

    crawl(site({"/": page(*range(30)), "*": answer}).url, store, delay=0)
    assert 1 < max(most) <= limits.CONNECTIONS


@pytest.mark.parametrize("status", [429, 503, 500])
def test_retry_after_pauses_the_whole_host_and_no_other(store, site, status):
    busy = Answer(status=status, headers={"Retry-After": "0.4"})
    server, other = site(LISTING | {"/a.xml": in_turn(busy, XML)}), site(LISTING)
    assert crawl([server.url, other.url], store, delay=0.001).new == 6
    assert server.log[2].path == "/a.xml" and gaps(server)[2] >= 0.4
    assert other.log[-1].time < server.log[3].time


def test_retry_after_as_a_date_counts_by_the_servers_clock():
    assert retry_after(formatdate(1090, usegmt=True), formatdate(1000, usegmt=True)) == 90
    assert 85 < retry_after(formatdate(time.time() + 90, usegmt=True), None) <= 90
    assert retry_after("soon", None) is None and retry_after("-5", None) is None


def test_a_pause_past_the_cap_leaves_the_host_for_this_run(store, site):
    server = site(LISTING | {"/a.xml": Answer(status=429, headers={"Retry-After": "86400"})})
    crawl(server.url, store, delay=0.001)
    assert server.paths == ["/", "/a.xml"]
    assert len(failed(store)) == 3 and "limit of 600 s" in failed(store, server.url)["/b.xml"]


def test_errors_empty_bodies_and_cut_transfers_are_retried_with_growing_gaps(store, site):
    cut = Answer(b"<a>", headers={"Content-Length": 99})
    troubles = {"/500.xml": Answer(status=500), "/empty.xml": b"", "/cut.xml": cut}
    server = site({"/": page(*troubles, "404.xml")} | troubles)
    crawl(server.url, store, delay=0)
    assert failed(store, server.url) == {
        "/500.xml": "HTTP 500 Internal Server Error",
        "/empty.xml": "empty",
        "/cut.xml": "the answer was cut short",
        "/404.xml": "HTTP 404 Not Found",
    }
    times = [asked.time for asked in server.log if asked.path == "/500.xml"]
    assert all(b - a >= 0.01 * 2**n for n, (a, b) in enumerate(pairwise(times))) and len(times) == 4
    server.routes |= {path: in_turn(trouble, XML) for path, trouble in troubles.items()}
    assert crawl(server.url, store, delay=0).new == 3 and len(failed(store)) == 1


def test_credentials_go_to_their_host_only_and_are_never_kept(store, site, cli):
    other = site({"*": XML})
    server = site(
        {"/": page("a.xml", "away", f"{other.url}/b.xml"), "/away": redirect(other.url + "/c")}
    )
    server.routes["/a.xml"] = Answer(XML, headers={"Set-Cookie": "id=s3cret3"})
    source = server.url.replace("//", "//me:s3cret%401@")
    headers = ["--header", "X-Key: s3cret2", "--header", f"{other.url[7:]}=X-Other: s3cret4"]
    options = ["--store", store, "--delay", 0, "--allow", f"{other.url}/*", *headers]
    done = cli("crawl", source, *options, env={"XMLSEEK_DEBUG": "1"})
    basic = base64.b64encode(b"me:s3cret@1").decode()
    for asked in server.log:
        assert asked.headers["Authorization"] == f"Basic {basic}"
        assert asked.headers["X-Key"] == "s3cret2" and "X-Other" not in asked.headers
    for asked in other.log:
        assert {"Authorization", "X-Key", "X-Other"} & set(asked.headers) == {"X-Other"}
    kept = all_bytes(store) + done.stderr.encode() + repr(documents(store)).encode()
    assert len(documents(store)) == 3 and b"s3cret" not in kept and basic.encode() not in kept


def test_a_refresh_does_not_spread_a_header_over_all_known_hosts(store, site):
    crawl([site({"*": XML}).url, site({"*": XML}).url], store, delay=0)
    with pytest.raises(UsageError, match="several hosts"):
        crawl(store=store, refresh=True, headers={"X-Key": "secret"})


@pytest.mark.parametrize("from_environment", [False, True])
def test_proxies(store, site, monkeypatch, from_environment):
    behind = site()
    proxy = site({f"{behind.url}/a.xml": XML})
    address = proxy.url.replace("//", "//me:s3cret@")
    if from_environment:
        monkeypatch.setenv("http_proxy", address)
    report = crawl(
        f"{behind.url}/a.xml", store, delay=0, proxy=None if from_environment else address
    )
    assert report.new == 1 and not behind.log and b"s3cret" not in all_bytes(store)
    assert proxy.log[-1].headers["Proxy-Authorization"] == "Basic bWU6czNjcmV0"


def test_https_goes_through_a_proxy_by_a_tunnel(store, site):
    behind, proxy = site(), site({"*": Answer(status=403)})
    with pytest.raises(XmlseekError, match="the proxy answered HTTP 403"):
        address = proxy.url.replace("//", "//me:s3cret@")
        crawl(behind.url.replace("http", "https"), store, proxy=address, headers={"X-Key": "k"})
    assert proxy.paths == [behind.url[7:]] and "X-Key" not in proxy.log[0].headers
    assert proxy.log[0].headers["Proxy-Authorization"] == "Basic bWU6czNjcmV0"


@pytest.mark.parametrize(
    ("agent", "group", "applies"),
    [
        ("MyLibrary/1 (me@example.org)", "example.org", False),
        ("MyLibrary/1 (me@example.org)", "My", False),
        ("MyLibrary/1 (me@example.org)", "mylibrary # us", True),
        ("Mozilla/5.0 (compatible; Foobot/1.0)", "FooBot", True),
        (None, "xml", False),
        (None, "us", False),
        (None, "other\rUser-agent: XMLSEEK/0.1", True),
    ],
)
def test_a_group_of_robots_txt_must_name_the_product_token(store, site, agent, group, applies):
    rules = f"User-agent: {group}\nDisallow: /a\n\nUser-agent: *\nDisallow: /b"
    server = site(LISTING | {"/robots.txt": rules})
    crawl(server.url, store, delay=0, user_agent=agent)
    assert ("/a.xml" not in server.paths, "/b.xml" in server.paths) == (applies, applies)


def test_no_proxy_holds_after_a_redirect(store, site, monkeypatch):
    behind, direct = site(), site({"/a.xml": XML})
    target = f"http://localhost:{direct.server_port}/a.xml"
    proxy = site({f"{behind.url}/a": redirect(target, 301)})
    monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//me:s3cret@"))
    monkeypatch.setenv("no_proxy", "localhost")
    assert crawl(f"{behind.url}/a", store, delay=0).new == 1
    assert direct.paths == ["/a.xml"] and "Proxy-Authorization" not in direct.log[-1].headers
