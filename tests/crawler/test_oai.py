from urllib.parse import parse_qsl

import pytest
from lxml import etree
from websites import Answer, current, documents, failed, page

from xmlseek.crawler import crawl
from xmlseek.store.errors import XmlseekError

LONG = "a/b+c&d=" + "x" * 3000


def envelope(content, day="2024-05-06"):
    return (
        '<?xml version="1.0"?><OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"'
        ' xmlns:dc="urn:dc">'
        f"<responseDate>{day}T07:08:09Z</responseDate>{content}</OAI-PMH>"
    )


def record(name, title="title", status=""):
    header = f"<header {status}><identifier>oai:x:{name}</identifier></header>"
    metadata = f"<metadata><record><dc:title>{title}</dc:title></record></metadata>"
    return f"<record>{header}{metadata}</record>"


def listing(*records, token=None, **options):
    ending = (
        "" if token is None else f"<resumptionToken>{token.replace('&', '&amp;')}</resumptionToken>"
    )
    return envelope(f"<ListRecords>{''.join(records)}{ending}</ListRecords>", **options)


def error(code):
    return envelope(f'<error code="{code}">no</error>')


@pytest.fixture
def repository(site):
    """`repository({token or None: answer or list of answers})`; its `asked` has the arguments."""

    def start(pages):
        def answer(asked):
            server.asked.append(dict(parse_qsl(asked.path.partition("?")[2])))
            found = pages[server.asked[-1].get("resumptionToken")]
            if isinstance(found, list):
                return found.pop(0) if len(found) > 1 else found[0]
            return found

        server = site({"*": answer})
        server.asked, server.pages = [], pages
        return server

    return start


def harvest(server, store, **options):
    return crawl(server.url + "/oai", store, oai=True, delay=0, **options)


def names(store):
    return sorted(url.rpartition(":")[2] for url in current(store))


def test_a_record_is_a_document_and_a_token_goes_with_the_verb_alone(store, repository):
    server = repository(
        {None: listing(record("a"), token=LONG), LONG: listing(record("b"), token=" ")}
    )
    assert harvest(server, store, oai_prefix="marc", oai_set="s:1").new == 2
    assert server.asked == [
        {"verb": "ListRecords", "metadataPrefix": "marc", "set": "s:1"},
        {"verb": "ListRecords", "resumptionToken": LONG},
    ]
    data = documents(store, server.url)[
        "/oai?verb=GetRecord&metadataPrefix=marc&identifier=oai:x:a"
    ]
    assert etree.fromstring(data).findtext(".//{urn:dc}title") == "title"


def test_later_runs_ask_for_changes_and_apply_deletions(store, repository):
    server = repository({None: listing(record("a"), record("b"), record("c"))})
    harvest(server, store)
    changes = record("a", "new"), record("b", status='status="deleted"'), record("c")
    server.pages[None] = listing(*changes, day="2024-06-01")
    report = crawl(store=store, refresh=True)
    assert (report.changed, report.gone, report.unchanged) == (1, 1, 1)
    for status in (200, 422):
        server.pages[None] = Answer(error("noRecordsMatch"), status)
        assert not harvest(server, store).failures
    assert [asked.get("from") for asked in server.asked[:3]] == [None, "2024-05-06", "2024-06-01"]
    assert names(store) == ["a", "c"] and len(server.asked) == 4


def test_an_expired_token_restarts_the_window(store, repository):
    second = [error("badResumptionToken"), listing(record("b"))]
    server = repository({None: listing(record("a"), token="2"), "2": second})
    report = harvest(server, store)
    assert (report.new, report.unchanged, report.failures) == (2, 0, {})


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (listing(token="2"), "repeated a resumption token"),
        (error("badResumptionToken"), "limit of 3 restarts"),
        (listing(record("b"))[:-20], "cut short"),
    ],
    ids=["repeated", "expiring", "cut"],
)
def test_a_broken_list_keeps_its_records_and_does_not_move_the_window(
    store, repository, second, reason
):
    server = repository({None: listing(record("a"), token="2"), "2": second})
    harvest(server, store)
    assert names(store) == ["a"] and reason in failed(store, server.url)["/oai"]
    server.pages["2"] = listing(record("b"))
    harvest(server, store)
    assert names(store) == ["a", "b"] and not failed(store)
    assert not any("from" in asked for asked in server.asked)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [(error("cannotDisseminateFormat"), "cannotDisseminateFormat"), (page(), "not OAI-PMH")],
    ids=["error", "page"],
)
def test_a_refusal_is_passed_on(store, repository, answer, reason):
    with pytest.raises(XmlseekError, match=reason):
        harvest(repository({None: answer}), store)


def test_bad_characters_do_not_end_a_harvest(store, repository):
    harvest(repository({None: listing(record("a", "M&uuml;ller \x0b & <![CDATA[a&b]]>"))}), store)
    (data,) = documents(store).values()
    assert etree.fromstring(data).findtext(".//{urn:dc}title") == "Müller \ufffd & a&b"
    assert "not well-formed" in next(iter(current(store).values())).reason


@pytest.mark.parametrize(
    ("title", "text"), [("one<br>two", "onetwo"), ("1 < 2", "1 < 2"), ("one</i>", "one")]
)
def test_a_broken_record_harms_neither_its_neighbours_nor_the_token(store, repository, title, text):
    first = listing(record("a"), record("b", title), record("c"), record("d", title), token="2")
    harvest(repository({None: first, "2": listing(record("e"))}), store)
    texts = {url[-1]: "".join(etree.XML(xml).itertext()) for url, xml in documents(store).items()}
    assert texts == {n: f"oai:x:{n}{text if n in 'bd' else 'title'}" for n in "abcde"}
    assert [url[-1] for url, entry in current(store).items() if entry.reason] == ["b", "d"]


def test_the_real_four_pages_across_a_503_a_cut_page_and_a_restart(store, repository, shared_data):
    pages = [p.read_bytes() for p in sorted(shared_data("oai").glob("GoodResponseFourPage_*"))]
    trees = [etree.fromstring(data) for data in pages]
    tokens = [tree.findtext(".//{*}resumptionToken") for tree in trees]
    server = repository(
        {
            None: pages[0],
            tokens[0]: [Answer(status=503, headers={"Retry-After": "0"}), pages[1]],
            tokens[1]: [pages[2][:20_000], pages[2]],
            tokens[2]: [error("badResumptionToken"), pages[3]],
        }
    )
    assert harvest(server, store, max_pages=2).new == 400
    server.asked.clear()
    assert harvest(server, store).new == 333 and server.asked[0]["resumptionToken"] == tokens[1]
    wanted = {element.text for tree in trees for element in tree.iter("{*}identifier")}
    assert {url.partition("identifier=")[2] for url in current(store)} == wanted


def test_a_real_list_of_records(store, repository, shared_data):
    data = (shared_data("oai") / "sample_arxiv_response_listrecords_cs.xml").read_bytes()
    assert harvest(repository({None: data}), store, oai_prefix="arXiv").new == 46


def test_a_record_with_over_10_mb_of_text_is_whole_and_identity_is_accepted(store, repository):
    server = repository({None: listing(record("a", "x" * (11 << 20)), record("b"))})
    assert harvest(server, store).new == 2 and not any(e.reason for e in current(store).values())
    assert max(map(len, documents(store).values())) > 11 << 20
    assert "identity" in server.log[-1].headers["Accept-Encoding"]


def identifiers(letters, token=""):
    headers = "".join(f"<header><identifier>oai:x:{n}</identifier></header>" for n in letters)
    return envelope(f"<ListIdentifiers>{headers}{token}</ListIdentifiers>")


@pytest.fixture
def forgetful(store, site):
    """Harvests a, b and c, and then has the repository give these pages of identifiers."""

    def start(policy, first, second=None):
        def answer(asked):
            given = dict(parse_qsl(asked.path.partition("?")[2]))
            if given["verb"] == "Identify":
                return envelope(f"<Identify><deletedRecord>{policy}</deletedRecord></Identify>")
            if given["verb"] == "ListIdentifiers":
                return server.lists["resumptionToken" in given]
            return error("noRecordsMatch") if "from" in given else listing(*map(record, "abc"))

        server = site({"*": answer})
        server.lists = [first, second]
        harvest(server, store)
        return server

    return start


TOKEN = "<resumptionToken>2</resumptionToken>"


@pytest.mark.parametrize(
    ("policy", "left"), [("no", "ac"), ("transient", "ac"), ("persistent", "abc")]
)
def test_a_refresh_ends_records_that_were_withdrawn_in_silence(store, forgetful, policy, left):
    forgetful(policy, identifiers("a", TOKEN), identifiers("c"))
    assert not crawl(store=store, refresh=True).notes and names(store) == list(left)


@pytest.mark.parametrize(
    "second",
    [
        Answer(status=500),
        identifiers("c")[:-30],
        identifiers("c", TOKEN),
        identifiers("c", '<resumptionToken completeListSize="3"/>'),
        identifiers("c").replace("<header>", "<header><b>"),
        error("badResumptionToken"),
        error("noRecordsMatch"),
        page(),
    ],
    ids=["500", "cut", "repeated", "short", "damaged", "expired", "no match", "page"],
)
def test_an_incomplete_list_of_identifiers_ends_nothing(store, forgetful, second):
    forgetful("no", identifiers("a", TOKEN), second)
    (note,) = crawl(store=store, refresh=True).notes
    assert "incomplete" in note and names(store) == ["a", "b", "c"]


def test_a_withdrawn_record_that_returns_with_its_old_date_is_harvested(store, forgetful):
    server = forgetful("no", identifiers("ac"))
    crawl(store=store, refresh=True)
    server.lists[0] = identifiers("abc")
    for _ in range(2):
        crawl(store=store, refresh=True)
    assert names(store) == ["a", "b", "c"]
