"""Reading the terms of a search."""

import pytest

from xmlseek.query.errors import QueryError
from xmlseek.query.search.terms import parse


def read(text):
    return [
        (term.element, term.field, term.label, " ".join(word.text for word in term.phrase))
        for term in parse(text)[0]
    ]


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("e:a:k", ("e", "a", "", "k")),
        ("e:a:", ("e", "a", "", "")),
        (":a:k", ("", "a", "", "k")),
        ("e::k", ("e", "", "", "k")),
        ("e::", ("e", "", "", "")),
        (":a:", ("", "a", "", "")),
        ("::k", ("", "", "", "k")),
        ("l:k", ("", "", "l", "k")),
        ("l:", ("", "", "l", "")),
        (":k", ("", "", "", "k")),
        ("Müller", ("", "", "", "muller")),
        ("low-resource", ("", "", "", "low resource")),
        ('+pub-date:"a: b, c"', ("", "", "pub-date", "a b c")),
        ("“sea ice”", ("", "", "", "sea ice")),
        ('"dc:title"::k', ("dc:title", "", "", "k")),
        ("名前:東京", ("", "", "名前", "東 京")),
        ("C++", ("", "", "", "c")),
    ],
)
def test_forms(text, term):
    assert read(text) == [term]


def test_commas_part_terms_and_plus_requires_one():
    terms, strays = parse("lecturer::,+Mathematics & logic")
    assert [term.required for term in terms] == [False, True, False]
    assert strays == ["&"]


def test_prefixes_and_typos():
    [term], _ = parse('"ice~ glacier~ sheet~2 melt*"')
    assert [(word.typos, word.is_prefix) for word in term.phrase] == [
        (1, False),
        (2, False),
        (2, False),
        (0, True),
    ]


@pytest.mark.parametrize(
    "term",
    [":", "::", ":::", "+", "++a", '""', '"open', 'a"b"', "a:b:c:d", "*", "*a", "a*b", "a~7", "-a"]
    + ["12:30", "a:!", "a/b:c", "a~*"],
)
def test_a_malformed_term_is_pointed_at_and_the_forms_are_shown(term):
    with pytest.raises(QueryError, match="element:field:word") as raised:
        parse(f"fine {term}")
    assert (raised.value.line, raised.value.column) == (1, 6)


@pytest.mark.parametrize("text", ["", "  ", ",", "?!"])
def test_an_empty_search(text):
    with pytest.raises(QueryError, match="element:field:word"):
        parse(text)
