"""End to end, 127.0.0.2 plays the public host, so that even a broken guard reaches only us."""

import datetime
import gzip
import ssl
import time
import zlib

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from websites import Answer, documents, failed, page, redirect

from xmlseek.crawler import crawl, limits
from xmlseek.crawler.web import addresses
from xmlseek.store.errors import XmlseekError

XML = b"<a/>"
PRIVATE = """127.0.0.1 127.9.9.9 0.0.0.0 10.0.0.1 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1
    224.0.0.1 255.255.255.255 ::1 :: fe80::1%eth0 fc00::1 fec0::1 ff02::1 ::ffff:127.0.0.1
    ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 2002:a00:1::"""
PUBLIC = "93.184.216.34 172.32.0.1 2606:2800:220:1::1 ::ffff:93.184.216.34 64:ff9b::5db8:d822"


@pytest.fixture
def public_site(site, monkeypatch):
    monkeypatch.setattr(addresses, "is_public", lambda address: address == "127.0.0.2")
    try:
        return site(address="127.0.0.2")
    except OSError:
        pytest.skip("this system has only one loopback address")


@pytest.mark.parametrize("address", PRIVATE.split() + PUBLIC.split())
def test_the_rule(address):
    assert addresses.may_connect(address, led_by_public_host=True) == (address in PUBLIC.split())
    assert addresses.may_connect(address, led_by_public_host=False)


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_a_public_host_does_not_lead_to_a_private_one(store, site, public_site, name):
    private = site({"*": XML})
    inside = f"http://{name}:{private.server_port}"
    public_site.routes |= {
        "/": page(f"{inside}/link.xml", "hop", "a.xml"),
        "/hop": redirect(f"{inside}/hop.xml"),
        "/seed": redirect(f"{inside}/seed.xml"),
        "/a.xml": f'<!DOCTYPE a SYSTEM "{inside}/a.dtd"><a/>',
    }
    sources = [public_site.url, public_site.url + "/seed"]
    crawl(sources, store, delay=0, allow=f"{inside}/*")
    assert len(failed(store)) == 3 and all("--allow-private" in r for r in failed(store).values())
    public_site.routes["/"] = page()
    crawl(store=store, refresh=True)
    assert not private.log
    crawl(store=store, refresh=True, allow_private=True)
    assert {"/link.xml", "/seed.xml", "/a.dtd"} <= set(private.paths)


def test_nor_does_its_robots_txt(store, site, public_site):
    private = site()
    public_site.routes["/robots.txt"] = redirect(private.url)
    with pytest.raises(XmlseekError, match="private address"):
        crawl(public_site.url, store, delay=0)
    assert not private.log


def test_nor_through_a_proxy(store, site, public_site):
    private = site()
    proxy = site({f"{public_site.url}/": redirect(private.url)})
    with pytest.raises(XmlseekError, match="private address"):
        crawl(public_site.url, store, delay=0, proxy=proxy.url)
    assert not [path for path in proxy.paths if path.startswith(private.url)]


def test_size_inflation_and_time_limits_are_named(store, site, monkeypatch):
    monkeypatch.setattr(limits, "FREE_INFLATION", 1 << 20)

    def endless(piece, pause):
        yield b"<a>"
        while True:
            time.sleep(pause)
            yield piece

    routes = {
        "/endless": lambda asked: Answer(endless(b"<b/>" * 9999, 0)),
        "/declared": Answer(b"<a>" * 99_999, headers={"Content-Length": 1 << 40}),
        "/bomb": Answer(
            gzip.compress(b"<a>" + b" " * (9 << 20)), headers={"Content-Encoding": "gzip"}
        ),
        "/drip": lambda asked: Answer(endless(b" ", 0.02)),
        "/silent": lambda asked: time.sleep(2) or XML,
        "/stalls": lambda asked: Answer(endless(b" ", 2)),
    }
    server = site(routes | {"/": page(*routes, "good"), "/good": XML})
    crawl(server.url, store, delay=0, timeout=0.6, max_size=4 << 20)
    options = {
        url: r.partition("(")[2].partition(")")[0] for url, r in failed(store, server.url).items()
    }
    assert options == {
        **dict.fromkeys(["/endless", "/declared"], "--max-size"),
        **dict.fromkeys(["/drip", "/silent", "/stalls"], "--timeout"),
        "/bomb": "--max-inflation",
    }
    assert documents(store, server.url) == {"/good": XML}


def test_odd_bytes_in_headers_harm_nothing(store, site):
    odd = {"ETag": '"caf\xe9"', "Content-Type": "text/xml; charset=\xff", "Last-Modified": "\xe9"}
    server = site({"/": page("a", "b"), "/a": Answer(XML, headers=odd), "/b": redirect("/caf\xe9")})
    server.routes["/caf%E9"] = XML
    crawl(server.url, store, delay=0)
    assert crawl(store=store, refresh=True).unchanged == 2


def test_the_crawler_opens_no_port(store, site):
    process = pytest.importorskip("psutil").Process()
    during = []

    def listening():
        return {c.laddr for c in process.net_connections() if c.status == "LISTEN"}

    server = site({"/a": lambda asked: during.append(listening()) or XML})
    before = listening()
    crawl(server.url + "/a", store, delay=0)
    assert during == [before]


def test_certificates_are_checked(store, site, tmp_path, cli):
    key, today = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=localhost"), datetime.timedelta(1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, today - day, today + day)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
        .sign(key, hashes.SHA256())
    )
    pem, encoding = tmp_path / "own.pem", serialization.Encoding.PEM
    secret = key.private_bytes(
        encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    pem.write_bytes(certificate.public_bytes(encoding) + secret)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    url = f"https://localhost:{site({'/a': XML}, tls=context).server_port}/a"
    with pytest.raises(XmlseekError, match="TLS failed: self.signed"):
        crawl(url, store, delay=0)
    cli("crawl", url, "--store", store, "--delay", 0, env={"SSL_CERT_FILE": str(pem)})
    assert documents(store) == {url: XML}


def test_unusual_answers_are_read_or_named(store, site):
    coded = {"Content-Encoding": "deflate"}
    routes = {
        "/cached": Answer(XML, 203),
        "/zlib": Answer(zlib.compress(XML), headers=coded),
        "/plain": Answer(XML, headers=coded),
        "/raw": Answer(zlib.compress(XML, wbits=-15), headers=coded),
    }
    server = site(routes | {"/": page(*routes)})
    crawl(server.url, store, delay=0)
    assert documents(store, server.url) == dict.fromkeys(["/cached", "/zlib", "/plain"], XML)
    assert "Content-Encoding deflate" in failed(store, server.url)["/raw"]
