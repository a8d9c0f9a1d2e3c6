"""The page's views of records, in headless Chromium."""

import re
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from browsing import settle, visit
from playwright.sync_api import expect
from serving import serving

TREE = "for $a in //article, $who in $a//surname"
VIEWS = [
    ("", {}),
    ("", {"q": "glaicer year:2011..2021"}),
    ("", {"q": "geophones", "view": "lines"}),
    ("read", {"url": "floods.xml", "q": "geophones"}),
    ("document", {"url": "floods.xml", "begin": 9, "end": 16}),
    ("", {"q": "geophones", "mode": "search"}),
    ("", {"q": 'select a.*.year, a.*.surname from a in document("*").article'}),
    ("explore", {"q": TREE}),
    ("paths", {}),
    ("status", {}),
]


def box(page):
    return page.get_by_label("Keywords or a query")


def titles(page):
    return page.locator(".records h2")


def total(page):
    return page.get_by_role("status").locator("strong")


def tab_to(page, target):
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    raise AssertionError(f"Tab does not reach {target}")


def press(page, key):
    page.keyboard.press(key)
    settle(page)


def test_find_filter_read_see_the_xml_and_go_back_by_mouse(page):
    visit(page)
    expect(page.locator(".home header")).to_contain_text("16 records in 15 documents")
    box(page).fill("(glacier OR iceberg) AND report -trapdoor")
    page.get_by_role("button", name="Search").click()
    expect(total(page)).to_have_text("12 records")
    page.get_by_role("link", name="Next").click()
    expect(titles(page)).to_have_count(2)

    visit(page, q="geophones survey")
    page.get_by_role("link", name="Lucía Quispe 1").click()
    expect(box(page)).to_have_value('geophones survey author="Lucía Quispe"')
    expect(page.locator(".records li")).to_contain_text(
        [re.compile("Floods from glacier lakes.*Lucía Quispe, Jan van der Berg.*2021.*Firn", re.S)]
    )
    titles(page).get_by_role("link").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Floods from glacier lakes")
    expect(page.locator(".items li")).to_have_text(["A siren", "A radio"])
    expect(page.locator(".note")).to_have_text("Twelve.")
    expect(page.locator(".references li")).to_have_text(["Okafor, Melt ponds, 2001"])
    expect(page.locator(".details")).to_contain_text("5678")
    page.get_by_label("Next match").click()
    expect(page.locator("p:has(mark.current)")).to_contain_text("eleven minutes")

    page.get_by_role("button", name="XML").click()
    expect(page.locator(".fragment")).to_have_text(re.compile("^<p>The geophones gave .*</p>$"))
    expect(page.locator(".fragment mark")).to_be_in_viewport()
    page.get_by_role("button", name="Back").click()
    expect(page.get_by_text("eleven minutes")).to_be_in_viewport()
    page.get_by_label("Contents").get_by_role("button", name="Outlook").click()
    expect(page.get_by_text("More geophones")).to_be_in_viewport()
    page.get_by_role("button", name="Back").click()
    page.get_by_label("Remove Author: Lucía Quispe").click()
    expect(box(page)).to_have_value("geophones survey")
    expect(total(page)).to_have_text("12 records")


def test_the_same_by_keyboard_alone(page):
    visit(page)
    page.keyboard.type("geophones survey")
    press(page, "Enter")
    tab_to(page, page.get_by_label("2021: 1 record"))
    for key in ("Shift+ArrowLeft", "Shift+ArrowLeft", "Enter"):
        page.keyboard.press(key)
    expect(box(page)).to_have_value("geophones survey year:2019..2021")
    expect(titles(page)).to_have_count(3)
    tab_to(page, facet := page.get_by_role("link", name="Lucía Quispe 1"))
    press(page, "Enter")
    expect(titles(page)).to_have_count(1)
    expect(facet).to_be_focused()

    press(page, "/")
    tab_to(page, page.get_by_role("link", name="Concordance"))
    press(page, "Enter")
    tab_to(page, line := page.locator(".lines a").nth(1))
    press(page, "Enter")
    counter = page.get_by_role("status")
    for key, place in (("Shift", 2), ("n", 3), ("n", 1), ("p", 3)):
        press(page, key)
        expect(counter).to_have_text(f"{place} / 3")
        expect(page.locator("mark.current")).to_be_in_viewport()
    press(page, "x")
    expect(page.locator(".fragment")).to_have_text("<p>More geophones.</p>")
    press(page, "x")
    expect(page.locator("p:has(mark.current)")).to_have_text("More geophones.")
    expect(page.locator("mark.current")).to_be_in_viewport()
    for _ in range(3):
        page.go_back()
    expect(line).to_be_focused()


def test_the_histogram_takes_a_click_and_a_drag(page):
    visit(page, q="glacier -trapdoor")
    bars = [bar.bounding_box() for bar in page.locator(".bars button").all()]
    page.mouse.move(bars[7]["x"] + 3, bars[7]["y"] + 9)
    page.mouse.down()
    page.mouse.move(bars[2]["x"] + 3, bars[2]["y"] + 200, steps=3)
    expect(page.locator(".axis")).to_contain_text("2012–2017: 6 records")
    page.mouse.up()
    expect(box(page)).to_have_value("glacier -trapdoor year:2012..2017")
    page.get_by_role("button", name="Sort").click()
    page.get_by_role("menuitem", name="Newest first").click()
    expect(titles(page)).to_have_text([f"Glacier survey {n}" for n in range(8, 2, -1)])
    page.get_by_label("2013: 1 record").click()
    expect(box(page)).to_have_value("glacier -trapdoor year:2013")
    expect(titles(page)).to_have_text(["Glacier survey 4"])


def test_a_concordance_and_a_correction_that_is_undone(page):
    visit(page, q="geophnes", view="lines")
    expect(page.locator(".lines .left")).to_have_text(["We buried", "The", "More"])
    expect(page.locator(".notice")).to_contain_text("Showing results for geophones")
    page.get_by_role("link", name="Search for geophnes instead").click()
    expect(total(page)).to_have_text("0 records")


def test_a_long_play_opens_at_the_hit_and_keys_lead_through_its_parts(page):
    visit(page, q="unicorn")
    titles(page).get_by_role("link").click()
    for scene in (130, 239, 130):
        expect(page.locator(".verse:has(.current)")).to_contain_text(f"in scene {scene}")
        expect(page.locator(".current")).to_be_in_viewport()
        assert page.locator(".speaker").count() == page.locator(".direction").count() < 120
        press(page, "n")


def test_an_earlier_version_and_what_changed(page):
    visit(page, "read", url="floods.xml")
    page.get_by_role("button", name="2 versions").click()
    page.get_by_role("menuitem").last.click()
    expect(page.locator(".reading")).to_contain_text("nine minutes")
    page.get_by_role("link", name="What changed since").click()
    expect(page.locator("del")).to_have_text(["nine", "Nobody was hurt."])
    expect(page.locator("ins")).to_have_text(["eleven"])
    # This item has moved within its feed, and the other is new.
    visit(page, q="title:Sirens")
    titles(page).get_by_role("link").click()
    page.get_by_role("link", name="What changed").click()
    expect(page.locator(".empty")).to_contain_text("No change")
    page.get_by_role("link", name="Icebreaker back").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Icebreaker back")
    page.get_by_role("link", name="What changed").click()
    expect(page.locator(".versions")).to_contain_text("does not have this record")


def test_what_is_typed_goes_to_the_right_way_of_asking(page):
    expected = {
        "find": [
            *("(malaria OR tuberculosis) AND vaccine", "title:(sea OR ice)", "poly(A) tail", "*"),
            *("NOT(krill)", "for whom the bell tolls", "$100 laptop", "O(n) sorting", "C++"),
            *("id:oai:arXiv.org:1", 'author="Lee: a::b"', "doi:10.1/a:b", '("sea ice" OR x)', "<5"),
            *("vitamin (B12)", "protein(s)", "1984", "(1984)", "interleukin(6) levels"),
        ],
        "search": ["title::ice", "+book:year:2020 krill", "::ice", ":id:a1", "author::"],
        "query": [
            *("//book", "(//book)[1]", "count(//a)", "sum((1, 2))", "(1, 2)", "(: a :) 1", "<a/>"),
            *('doc("a.xml")/b', "count(records())", "(for $a in //b return $a)", "count (//a)"),
            *('select b from b in document("*")', "if (1) then 2 else 3", "max(1 to 3)", "$x"),
        ],
        "explore": [TREE],
    }
    visit(page, "status")
    detect = "texts => import('./page/modes.js').then(m => texts.map(m.detect))"
    for mode, texts in expected.items():
        assert dict(zip(texts, page.evaluate(detect, texts), strict=True)) == dict.fromkeys(
            texts, mode
        )
    # Bookmarks of the fragment search have no `mode`.
    visit(page, q="Quispe", kind="surname")
    expect(page.locator(".hits .tag")).to_have_text(["surname"])


def test_a_filter_keeps_the_meaning_of_what_was_typed(page):
    visit(page, "status")
    years = "text => import('./page/filters.js').then(f => f.withYears(text, 2001, 2002))"
    for typed, kept in {
        "a year:1999 b": "a b ",
        "year:1999": "",
        '"sea ice': "sea ice ",
        "a OR": "a or ",
        "a NOT year:1999": "a NOT year:1999 ",
        '(year:1999 b) "year:1999"': '(year:1999 b) "year:1999" ',
    }.items():
        assert page.evaluate(years, typed) == f"{kept}year:2001..2002"


def test_a_hostile_record_stays_text_in_every_view(page, hostile_text):
    def check():
        expect(page.locator("main")).to_contain_text("onerror=alert(1)")
        assert page.locator("main :is(img, script, [onerror], [href^='javascript'])").count() == 0

    for parameters in ({}, {"q": "trapdoor onerror", "view": "lines"}, {"q": "trapdoor"}):
        visit(page, **parameters)
        check()
    for facet in ("Author", "Source", "Subject"):
        page.get_by_role("region", name=facet).get_by_role("link").click()
        expect(page.get_by_label(f"Remove {facet}")).to_be_visible()
        expect(titles(page)).to_have_text([hostile_text])
    titles(page).get_by_role("link").click()
    expect(page.locator(".reading :is(h1, td)")).to_have_text([hostile_text] * 2)
    check()
    page.get_by_role("button", name="XML").click()
    expect(page.locator(".source")).to_be_visible()
    check()


def test_every_view_fits_a_phone_and_axe_finds_no_serious_fault(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for number, (view, parameters) in enumerate(VIEWS):
        page.emulate_media(color_scheme="dark" if number % 2 else "light")
        visit(page, view, **parameters)
        if page.locator(".fold").count():
            page.get_by_role("button", name="Filters").click()
            expect(page.locator(".bars")).to_be_visible()
        assert page.get_by_role("alert").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360, view
        violations = Axe().run(page).response["violations"]
        serious = (v for v in violations if v["impact"] in ("serious", "critical"))
        assert {v["id"]: v["nodes"][0]["html"] for v in serious} == {}, (view, parameters)


def test_on_a_phone_back_stays_in_view_and_tables_break_no_word(page):
    page.set_viewport_size({"width": 360, "height": 700})
    visit(page, "read", url="floods.xml", q="overtopping")
    lines = page.get_by_text("GLOF-2020-0113/b").evaluate("span => span.getClientRects().length")
    assert lines == 1
    page.get_by_role("button", name="XML").click()
    expect(page.locator(".fragment")).to_be_in_viewport()
    assert page.evaluate("scrollY") > 700
    expect(page.get_by_role("button", name="Back")).to_be_in_viewport(ratio=1)


def test_the_page_works_under_a_prefix_with_a_token(page, library):
    with serving(library, "--root-path", "/stacks/xml", "--token", "s3cret") as service:
        page.goto(f"{service.url.rstrip('/')}?q=geophones")
        page.get_by_label("Token").fill("s3cret")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Export").click()
        with page.expect_download() as saved:
            page.get_by_role("menuitem", name="RIS").click()
        address = re.search("UR  - (.*)", Path(saved.value.path()).read_text("utf-8"))[1]
        assert address.startswith(f"{service.url}read?")
        page.goto(address)
        page.get_by_role("button", name="Cite").click()
        with page.expect_download() as saved:
            page.get_by_role("menuitem", name="BibTeX").click()
        assert Path(saved.value.path()).read_text("utf-8").startswith("@article{quispe2021floods,")
