"""`similar`, as a condition and as a join."""

import random
from fractions import Fraction

import pytest

from xmlseek.query import Index, QueryError

WORDS = ["of", "the", "a", "xml", "query", "index", "trees", "1999", "data", "join", "fast"]
_random = random.Random(6)
TITLES = [" ".join(_random.choices(WORDS, k=_random.randint(1, 9))) for _ in range(120)]


@pytest.fixture(scope="module")
def index(build_store):
    pairs = zip(TITLES[::2], TITLES[1::2], strict=True)
    xml = "".join(f"<book><title>{a}</title><title>{b}</title></book>" for a, b in pairs)
    with Index.open(build_store({"books.xml": f"<books>{xml}</books>"})) as index:
        yield index


def values(index, query, **options):
    return [record.get("text", record.get("value")) for record in index.query(query, **options)]


def alike(a, b, share="0.6"):
    a, b = set(a.split()), set(b.split())
    return Fraction(len(a & b), len(a | b)) >= Fraction(share)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ('"Querying XML Documents", "querying XML document."', True),
        ('"Müller, Jörg", "Jorg Muller"', True),
        ('"XML", "XML Streaming"', False),
        ('"XML", "XML Streaming", 0.5', True),
        ('"123456", "123457"', False),
        ('1999, ("2000", "1999")', True),
        ('"?", "?"', True),
        ('"?", "!"', False),
        ('"XML", ()', False),
    ],
)
def test_values(index, arguments, expected):
    assert values(index, f"similar({arguments})") == [expected]


@pytest.mark.parametrize("share", ["0.2", "0.5", "0.6", "0.75", "1"])
def test_the_join_misses_nothing(index, share):
    query = "for $a in //title, $b in //title where similar($a, $b, $share) return $b"
    expected = [b for a in TITLES for b in TITLES if alike(a, b, share)]
    assert values(index, query, variables={"share": share}) == expected


def test_some_pair_of_items_is_enough(index):
    books = list(zip(TITLES[::2], TITLES[1::2], strict=True))
    count = sum(any(alike(a, b) for a in x for b in y) for x in books for y in books)
    query = "count(for $x in //book, $y in //book where {}similar($x/title, $y/title){} return 1)"
    assert values(index, query.format("", "")) == [count]
    assert values(index, query.format("not(", ")")) == [len(books) ** 2 - count]


@pytest.mark.parametrize("share", ["0", "2", '"most"', "count(//book)"])
def test_a_wrong_share(index, share):
    with pytest.raises(QueryError, match="third argument"):
        index.query(f'similar("a", "b", {share})')
