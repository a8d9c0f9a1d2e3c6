"""The page's views of fragments, queries, aggregates and paths, in headless Chromium."""

import re
from pathlib import Path

import pytest
from browsing import settle, visit
from playwright.sync_api import expect
from serving import serving

SITE = Path(__file__).resolve().parents[2] / "cli" / "site"
FORMAT_1 = Path(__file__).resolve().parents[1] / "pipeline" / "format-1"
HOSTILE = """<html xmlns="http://www.w3.org/1999/xhtml"><trap id="&quot;>&lt;img src=x>">
<title>&lt;img src=x onerror=alert(1)></title><script>alert(2)</script> gotcha</trap></html>"""
TREE = "for $a in //article, $who in $a//surname, $what in $a//kwd"


@pytest.fixture(scope="module")
def store(browser, build_store):
    files = {str(path.relative_to(SITE)): path.read_bytes() for path in SITE.glob("*/*.xml")}
    many = "<r>" + "".join(f"<n>{n}</n>" for n in range(45)) + "</r>"
    titles = ["planktno", *["plankton"] * 2100]
    items = "".join(f"<item><title>{title}</title></item>" for title in titles)
    files["long-feed.xml"] = f"<rss><channel>{items}</channel></rss>"
    return build_store(files | {"<img src=x>.xml": f"<w>{HOSTILE}</w>", "many.xml": many})


@pytest.fixture(scope="module")
def service(store):
    with serving(store) as service:
        yield service


def candidates(page, slot):
    return page.get_by_label(f"Slot {slot}", exact=True).locator(".candidate .clip")


def operate(page, slot, item):
    page.get_by_label(f"Operations on {slot}", exact=True).click()
    page.get_by_role("menuitem", name=item, exact=True).click()
    settle(page)


def test_search_open_a_fragment_and_go_back_by_keyboard(page):
    visit(page)
    page.get_by_label("How to read it").select_option("Fragments")
    page.get_by_label("Keywords or a query").press_sequentially("geophones")
    page.keyboard.press("Enter")
    expect(page.locator(".hits mark")).to_have_text(["geophones"])
    expect(page.locator(".hits .title")).to_have_text("Early warning of floods from glacier lakes")
    page.locator(".hits a").first.press("Enter")
    expect(page.locator(".fragment")).to_have_text(re.compile("^<abstract>.*</abstract>$", re.S))
    expect(page.locator(".fragment mark")).to_be_in_viewport()
    assert page.locator(".source").text_content() == (SITE / "journal/glacier-lakes.xml").read_text(
        "utf-8"
    )
    page.go_back()
    expect(page.get_by_label("Keywords or a query")).to_have_value("geophones")
    expect(page.locator(".hits > li")).to_have_count(1)


def test_every_example_finds_something(page):
    visit(page)
    assert (count := page.locator(".examples a").count()) >= 6
    for at in range(count):
        page.locator(".examples a").nth(at).click()
        expect(page.locator(".hits, table, .candidate").first).to_be_visible()
        page.go_back()


def test_completion_counts_sql_and_export(page):
    visit(page)
    page.keyboard.type("//author | //surn")
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_text(["surname8"])
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("14 results")
    page.get_by_role("link", name="author 6").click()
    expect(page.locator(".hits .tag")).to_have_text(["author"] * 6)
    page.get_by_role("link", name="SQL").click()
    expect(page.locator(".sql")).to_contain_text("read_parquet")
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as saved:
        page.get_by_role("menuitem", name="CSV").click()
    assert Path(saved.value.path()).read_text("utf-8").count("<author>") == 6


def test_pages_meet_and_a_wrong_query(page):
    visit(page, q="//n/string()")
    page.get_by_role("link", name="Next page").click()
    expect(page.locator(".hits .value")).to_have_text([str(n) for n in range(20, 40)])
    visit(page, q='Quispe "tropical glacier"', mode="meet")
    expect(page.locator(".hits .tag")).to_have_text(["record"])
    visit(page, q="//book[year = ]")
    expect(page.get_by_role("alert")).to_contain_text("Line 1, column 15")
    expect(page.get_by_role("alert").locator("mark")).to_have_text("]")


def test_a_correction_word_forms_and_counts_of_keywords_and_meets(page):
    visit(page, q="glaicer", mode="search")
    page.locator(".notice").get_by_role("link", name="glacier", exact=True).click()
    expect(page.get_by_label("Keywords or a query")).to_have_value("glacier")
    visit(page, q="lakes", mode="search")
    expect(page.locator(".hits mark")).to_have_text(["lakes"])
    page.get_by_role("button", name="Word forms").click()
    page.get_by_role("menuitem", name="English").click()
    expect(page.locator(".hits mark").get_by_text("lake", exact=True).first).to_be_visible()
    for parameters, kind in (
        ({"q": "Quispe", "mode": "search"}, "surname"),
        ({"q": "sea ice", "mode": "meet"}, "abstract"),
    ):
        visit(page, **parameters)
        count = int(
            (facet := page.locator(".facets a", has_text=kind)).locator(".number").inner_text()
        )
        expect(page.get_by_role("status")).to_contain_text(
            f"{page.locator('.hits > li').count()} results"
        )
        facet.click()
        expect(page.locator(".hits .tag")).to_have_text([kind] * count)
        page.locator(".facets a", has_text="local files").click()
        expect(page.locator(".facets [aria-current]")).to_have_count(2)
        expect(page.locator(".hits .tag")).to_have_text([kind] * count)


def test_a_commoner_spelling_is_offered_as_a_link(page):
    visit(page, q="planktno")
    page.locator(".notice").get_by_role("link", name="plankton").click()
    expect(page.get_by_role("status")).to_have_text("2,100 records")


def test_a_store_of_format_1_gives_fragments_for_words(page):
    with serving(FORMAT_1) as service:
        page.goto(service.url)
        page.locator(".examples a").first.click()
        word = page.locator(".hits > li > p").last.inner_text().split()[0]
        page.get_by_label("Keywords or a query").fill(f'"{word}"')
        page.keyboard.press("Enter")
        expect(page.locator(".notice").first).to_contain_text("xmlseek index")
        page.locator(".hits a").first.click()
        page.get_by_role("link", name="Read", exact=True).click()
        expect(page.locator(".reading")).to_be_visible()


def test_explore_group_restrict_and_go_back(page):
    visit(page, "explore", q=TREE)
    expect(page.get_by_role("status")).to_have_text("18 answers")
    expect(page.locator("path.link")).to_have_count(8 + 9)
    operate(page, "who", "Group by value")
    expect(candidates(page, "who")).to_have_count(4)
    page.get_by_role("button", name="Tanaka 1").click()
    page.get_by_role("menuitem", name="Keep only this").click()
    expect(page.get_by_role("status")).to_have_text("2 answers")
    page.reload()
    expect(candidates(page, "what")).to_have_text(["Antarctic", "climate"])
    page.get_by_role("link", name="List answers").click()
    expect(page.locator("tbody tr")).to_have_count(2)
    page.go_back()
    page.go_back()
    expect(page.get_by_role("status")).to_have_text("18 answers")
    expect(candidates(page, "who")).to_have_count(4)


def test_the_other_operations(page):
    visit(page, "explore", q=TREE)
    operate(page, "who", "Group by value")
    operate(page, "who", "Sort by value, descending")
    expect(candidates(page, "who")).to_have_text(["Tanaka", "Quispe", "Okafor", "Müller"])
    page.get_by_role("button", name="Müller 2").click()
    page.get_by_role("menuitem", name="List the answers through this").click()
    expect(page.locator("tbody tr")).to_have_count(5)
    operate(page, "a", "Replace by $who")
    expect(page.locator(".variable")).to_have_text(["$who", "$what"])
    page.get_by_label("Operations on what").click()
    page.get_by_label("Keep those with the words").fill("andes")
    page.keyboard.press("Enter")
    expect(candidates(page, "who")).to_have_text(["Quispe", "Müller"])
    operate(page, "what", "Show only the count")
    expect(candidates(page, "what")).to_have_count(0)
    operate(page, "what", "Hide this slot")
    page.get_by_label("Undo: $what hidden").click()
    expect(page.locator(".slot")).to_have_count(2)


def test_a_large_slot_is_paged(page):
    visit(page, "explore", q="for $r in /r, $n in $r/n")
    page.get_by_label("Next candidates of n").click()
    expect(candidates(page, "n")).to_have_text([str(n) for n in range(12, 24)])
    expect(page.get_by_label("Next candidates of n")).to_be_focused()


def test_links_are_untangled(page):
    visit(page)
    three = [{}, {}, {}]
    slots = {
        "a": {"parent": None, "candidates": three, "links": []},
        "b": {"parent": "a", "candidates": three, "links": [[0, 2], [1, 1], [2, 0], [2, 1]]},
    }
    count = "s => import('./page/layout.js').then(l => l.crossings(s, l.untangle(s)))"
    assert page.evaluate(count, slots) == 0


def test_a_tree_query_is_put_together_by_clicking(page):
    visit(page, "paths")
    for path in ("/catalogue", "/catalogue/book"):
        page.get_by_label(f"Paths below {path}", exact=True).click()
    for path in ("/catalogue/book/author", "/catalogue/book/@year"):
        page.get_by_label(f"Pick {path}").click()
    page.get_by_label("Words in author").fill("tanaka")
    page.reload()
    page.get_by_label("Tree query").get_by_role("link", name="Explore").click()
    expect(candidates(page, "year")).to_have_text(["2019", "2024"])


def test_crawled_content_is_only_ever_text(page):
    for view, parameters in (
        ("", {"q": "gotcha", "mode": "search"}),
        ("", {"q": "//trap, //trap/@id, <a>{//trap}</a>, string(//trap)"}),
        ("explore", {"q": "for $t in //trap, $i in $t/@id", "listed": 0}),
        ("paths", {"name": "title"}),
        ("document", {"url": "<img src=x>.xml"}),
    ):
        visit(page, view, **parameters)
        expect(page.locator("main")).to_contain_text("img src=x")
        assert page.locator("main img, main script").count() == 0


def test_no_view_is_wider_than_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for view, parameters in (
        ("", {}),
        ("", {"q": "glacier", "sql": 1}),
        ("explore", {"q": TREE, "listed": 0}),
        ("paths", {"open": ["/article", "/article/front"], "pick": "/article/front/kwd"}),
        ("document", {"url": "krill.xml"}),
        ("status", {}),
    ):
        visit(page, view, **parameters)
        assert page.get_by_role("alert").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360, view


def test_the_page_asks_for_the_token(page, store):
    with serving(store, "--token", "s3cret") as service:
        page.goto(f"{service.url}?q=count(//book)")
        page.get_by_label("Token").fill("s3cret")
        page.keyboard.press("Enter")
        expect(page.locator(".hits .value")).to_have_text("4")
        page.get_by_role("button", name="Export").click()
        with page.expect_download() as saved:
            page.get_by_role("menuitem", name="XML").click()
        assert Path(saved.value.path()).read_text() == "4\n"
