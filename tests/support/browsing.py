"""Steps of the browser tests."""

from urllib.parse import urlencode


def visit(page, view="", /, **parameters):
    page.goto(f"./{view}?{urlencode(parameters, True)}")
    settle(page)


def settle(page):
    page.wait_for_selector("main:not([aria-busy]) > div > *", state="attached")
