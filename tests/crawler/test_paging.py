"""Bucket listings, SRU and OpenSearch, and what the crawl says when it cannot go on."""

from urllib.parse import parse_qsl, quote
from xml.sax.saxutils import escape

import pytest
from lxml import etree
from websites import Answer, documents, failed, page, tagged

from xmlseek.crawler import crawl
from xmlseek.crawler.web.links import in_xml
from xmlseek.store.errors import XmlseekError

XML = b"<a/>"
KEYS = ["a b+c.xml", "d/", "d/e&f.xml", "d/g/h.xml", "d/picture.png", "ü?#%.xml", "z.xml"]


def arguments(asked):
    return dict(parse_qsl(asked.path.partition("?")[2]))


def numbers(store, name):
    trees = map(etree.fromstring, documents(store).values())
    return sorted(int(each.text) for tree in trees for each in tree.iter(f"{{*}}{name}"))


def bucket(asked):
    """Two entries a page, as S3 gives them."""
    if asked.path.partition("?")[0] not in ("/bucket", "/bucket/"):
        return f"<a>{escape(asked.path)}</a>"
    given = arguments(asked)
    prefix, second = given.get("prefix", ""), given.get("list-type") == "2"
    after = bytes.fromhex(given.get("continuation-token", "")).decode() or given.get("marker", "")
    names = {key: "Contents" for key in KEYS if key.startswith(prefix)}
    for key in list(names) if "delimiter" in given else ():
        if "/" in key[len(prefix) :]:
            del names[key]
            names[key[: key.index("/", len(prefix)) + 1]] = "CommonPrefixes"
    rest = sorted(name for name in names if name > after)
    spell = quote if "encoding-type" in given else escape
    parts = ["<EncodingType>url</EncodingType>"] if "encoding-type" in given else []
    for name in rest[:2]:
        field = "Key" if names[name] == "Contents" else "Prefix"
        date = "<LastModified>2020-01-01T00:00:00.000Z</LastModified>"
        parts.append(f"<{names[name]}><{field}>{spell(name)}</{field}>{date}</{names[name]}>")
    parts.append(f"<IsTruncated>{str(len(rest) > 2).lower()}</IsTruncated>")
    if len(rest) > 2 and second:
        parts.append(f"<NextContinuationToken>{rest[1].encode().hex()}</NextContinuationToken>")
    namespace = "http://s3.amazonaws.com/doc/2006-03-01/"
    return f'<ListBucketResult xmlns="{namespace}">{"".join(parts)}</ListBucketResult>'


@pytest.mark.parametrize(
    "start", ["", "/?list-type=2", "?delimiter=/", "?list-type=2&delimiter=/&encoding-type=url"]
)
def test_a_bucket_listing_is_read_like_a_folder(store, site, start):
    server = site({"*": bucket})
    report = crawl(f"{server.url}/bucket{start}", store, delay=0)
    wanted = {f"/bucket/{quote(key)}" for key in KEYS if key.endswith(".xml")}
    assert set(documents(store, server.url)) == wanted and not report.failures and not report.notes
    server.log.clear()
    assert crawl(store=store, refresh=True).unchanged == 5 and not wanted & set(server.paths)


def sru(version, total, says_next=True, pages=True):
    space = {
        1: "http://www.loc.gov/zing/srw/",
        2: "http://docs.oasis-open.org/ns/search-ws/sruResponse",
    }[version]

    def answer(asked):
        first = int(arguments(asked).get("startRecord", 1)) if pages else 1
        found = range(first, min(first + 3, total + 1))
        records = "".join(
            f"<s:record><s:recordData><n>{n}</n></s:recordData>"
            f"<s:recordPosition>{n}</s:recordPosition></s:record>"
            for n in found
        )
        more = f"<s:nextRecordPosition>{first + 3}</s:nextRecordPosition>"
        return tagged(
            f'<s:searchRetrieveResponse xmlns:s="{space}">'
            f"<s:numberOfRecords>{total}</s:numberOfRecords><s:records>{records}</s:records>"
            f"{more if says_next and first + 3 <= total else ''}</s:searchRetrieveResponse>"
        )(asked)

    return answer


@pytest.mark.parametrize(("version", "says_next"), [(1, True), (2, True), (1, False)])
def test_sru_pages_are_followed_also_when_unchanged_or_fewer(store, site, version, says_next):
    server = site({"*": sru(version, 7, says_next)})
    source = server.url + "/sru?query=dc.title%3Dmaps"
    assert not crawl(source, store, delay=0).notes and len(server.paths) == 3
    assert numbers(store, "n") == list(range(1, 8))
    assert crawl(source, store, delay=0).unchanged == 3
    server.routes["*"] = sru(version, 5, says_next)
    assert crawl(store=store, refresh=True).gone == 1 and numbers(store, "n") == [1, 2, 3, 4, 5]


def test_an_sru_server_that_refuses_or_does_not_page_is_reported(store, site):
    refusal = "<diagnostics><diagnostic><message>Bad index</message></diagnostic></diagnostics>"
    server = site({"*": f"<searchRetrieveResponse>{refusal}</searchRetrieveResponse>"})
    with pytest.raises(XmlseekError, match="SRU server answered: Bad index"):
        crawl(server.url + "/sru?query=x", store, delay=0)
    server.routes["*"] = sru(1, 7, pages=False)
    (note,) = crawl(server.url + "/sru?query=x", store, delay=0).notes
    assert "earlier page" in note and numbers(store, "n") == [1, 2, 3]


def opensearch(parameter, base, total, head=""):
    def answer(asked):
        if asked.path == "/about":
            template = f"/q?q={{searchTerms}}&amp;{parameter}={{startIndex?}}"
            return f'<OpenSearchDescription><Url template="{template}"/></OpenSearchDescription>'
        given = int(arguments(asked).get(parameter, base))
        skipped = (given - base) * (3 if parameter == "page" else 1)
        found = "".join(f"<entry><n>{n}</n></entry>" for n in range(total)[skipped : skipped + 3])
        first = skipped + (1 if parameter == "page" else base)
        return (
            '<feed xmlns="http://www.w3.org/2005/Atom"'
            f' xmlns:o="http://a9.com/-/spec/opensearch/1.1/">{head}'
            f"<o:totalResults>{total}</o:totalResults><o:startIndex>{first}</o:startIndex>"
            f"<o:itemsPerPage>3</o:itemsPerPage>{found}</feed>"
        )

    return answer


@pytest.mark.parametrize("total", [6, 7])
@pytest.mark.parametrize(
    ("parameter", "base", "described"),
    [("start", 0, False), ("startIndex", 1, False), ("page", 1, False), ("von", 1, True)],
)
def test_opensearch_pages_are_followed(store, site, parameter, base, described, total):
    head = '<link rel="search" type="application/opensearchdescription+xml" href="/about"/>'
    server = site({"*": opensearch(parameter, base, total, head if described else "")})
    query = "" if described else f"&{parameter}={base}"
    report = crawl(f"{server.url}/q?q=ice{query}", store, delay=0)
    assert numbers(store, "n") == list(range(total)) and not report.notes
    assert report.new == -(-total // 3)


OAI = "<OAI-PMH><ListRecords><resumptionToken>2</resumptionToken></ListRecords></OAI-PMH>"
NEXT = '<feed xmlns="http://www.w3.org/2005/Atom"><link rel="next" href="{}"/></feed>'


@pytest.mark.parametrize(
    ("answer", "options", "advice"),
    [
        (OAI, {}, "Give --oai"),
        ("<hits><nextCursorMark>x</nextCursorMark></hits>", {}, "<nextCursorMark>"),
        (opensearch("start", 0, 9), {}, "such as start=0"),
        (NEXT.format("http://other.invalid/p/2"), {}, "--allow 'http://other.invalid/p/*'"),
        (NEXT.format("?p=2"), {"depth": 0}, "beyond --depth"),
        (page(head='<link rel="next" href="/elsewhere/2">'), {}, "outside the crawl"),
        (
            "<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>",
            {},
            "no new marker",
        ),
    ],
    ids=["oai", "cursor", "opensearch", "other host", "depth", "html", "bucket"],
)
def test_a_crawl_that_stops_where_there_is_more_says_so(store, site, answer, options, advice):
    source = site({"*": answer}).url + "/list/?q=1"
    note = crawl(source, store, delay=0, **options).notes[-1]
    assert note.startswith(f"{source} says that there is more") and advice in note


@pytest.mark.parametrize(
    ("answer", "options", "said"),
    [
        (page("a.pdf", "b.pdf"), {}, "saw 2 .pdf files, 1 HTML page"),
        (page("http://cdn.invalid/x/a.xml"), {}, "--allow 'http://cdn.invalid/x/*'"),
        (page(head="<script src='app.js'></script>"), {}, "with scripts"),
        (page(head="<input type='password'>"), {}, "asks for a login"),
        (page("data"), {}, "answers in JSON"),
        (page("a.xml"), {"depth": 0}, "Raise --depth"),
        (page("a.xml"), {"allow": "*.tei"}, "Loosen --allow"),
        (page("barred.xml"), {}, "--ignore-robots"),
    ],
    ids=["pdf", "outside", "scripts", "login", "json", "depth", "allow", "robots"],
)
def test_a_crawl_that_stores_nothing_says_why(store, site, caplog, answer, options, said):
    json = Answer("{}", headers={"Content-Type": "application/json"})
    server = site({"/": answer, "/data": json, "/robots.txt": "User-agent: *\nDisallow: /barred"})
    (note,) = crawl(server.url, store, delay=0, **options).notes
    assert note.startswith("No XML was found.") and said in note and caplog.messages == [note]


def test_so_does_a_crawl_of_a_folder(store, write_files):
    (note,) = crawl(write_files({"a.json": "{}", "b.json": "{}", ".x/c.xml": XML}), store).notes
    assert "saw 2 .json files" in note and "hidden folder" in note


def test_urls_in_cdata_are_fetched_as_written(store, site):
    server = site({"*": XML})
    entries = f"<url><loc><![CDATA[{server.url}/a?x=1&y=2]]></loc></url>"
    server.routes["/s.xml"] = f"<urlset>{entries}<url><loc>{server.url}/b?x&y</loc></url></urlset>"
    item = f"<item><link><![CDATA[{server.url}/c.xml?x=1&y=2]]></link></item>"
    server.routes["/feed"] = f"<rss><channel>{item}</channel></rss>"
    crawl([server.url + "/s.xml", server.url + "/feed"], store, delay=0)
    assert set(documents(store, server.url)) == {"/a?x=1&y=2", "/b?x&y", "/feed", "/c.xml?x=1&y=2"}
    assert not failed(store)


def test_ampersands_do_not_depend_on_where_chunks_end():
    written = ["<![CDATA[http://h/{}.xml?a&b]]>", "http://h/{}.xml?a&b", "http://h/{}.xml?a&amp;b"]
    items = (
        f"<item><!-- <![CDATA[ --><link>{written[n % 3].format(n)}</link></item>" for n in range(9)
    )
    text = f"<rss><channel>{''.join(items)}</channel></rss>".encode()
    for size in range(1, 130):
        chunks = (text[at : at + size] for at in range(0, len(text), size))
        urls = [link.url for link in in_xml(chunks, "http://h/", "rss")]
        assert urls == [f"http://h/{n}.xml?a&b" for n in range(9)]
