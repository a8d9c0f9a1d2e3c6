"""`meet` on random trees, beside the definition."""

import random
from itertools import combinations, product

import pytest
from related_nodes import NAMES, WORDS, edges, holders, meets, place

TERMS = [*WORDS, "c*", "ant bee", "cat cat", "dog c*"]


def distance(held, any_two):
    if any_two:
        return min(map(edges, combinations(sum(held, []), 2)))
    if len(held) <= 4:
        return min(map(edges, product(*map(set, held))))
    return edges([min(each, key=lambda n: (len(n.upward()), n.place)) for each in held])


@pytest.mark.parametrize("any_two", [False, True])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 6])
def test_terms(forest, count, any_two):
    index, documents = forest
    rng = random.Random(count)
    for choices in (WORDS, TERMS):
        terms = rng.sample(choices, count)
        used = {
            meet: held
            for document in documents
            for meet, held in meets(
                document, [holders(document, t) for t in terms], any_two
            ).items()
        }
        expected = sorted((distance(held, any_two), meet.place) for meet, held in used.items())
        answers = list(index.meet(terms, any_=any_two))
        assert [(a["distance"], place(a["root"])) for a in answers] == expected, terms
        assert expected or choices is TERMS

        by_place = {meet.place: held for meet, held in used.items()}
        for answer in answers:
            shown = []
            for match, held in zip(answer["matches"], by_place[place(answer["root"])], strict=True):
                shown += {node for node in held if node.place == place(match)}
                assert place(match) in ([node.place for node in held] or [None])
            assert any_two or edges(shown) == answer["distance"]


def test_options_only_filter_and_page(forest):
    index, _ = forest
    everything = list(index.meet(["ant", "dog"]))
    kept = [a for a in everything if a["distance"] <= 2 and a["root"]["name"] not in "ab"]
    assert 5 < len(kept) < len(everything)
    chosen = index.meet(["ant", "dog"], within=2, exclude=["a", "b"], limit=3, offset=2)
    assert list(chosen) == kept[2:5]
    assert list(index.meet(["ant", "dog"], offset=4)) == everything[4:]
    paths = [a["root"]["path"] for a in kept]
    assert {t["path"]: t["count"] for t in chosen.types()} == {p: paths.count(p) for p in paths}


def holding(nodes):
    return [node if node.is_element else node.parent for node in nodes]


@pytest.mark.parametrize("names", ["a b", "a a", "a b c", "d @k", "# b"])
def test_sets(forest, names):
    index, documents = forest
    names = names.split()
    expected = [
        meet.place
        for document in documents
        for meet in meets(document, [holding(document.below(name)) for name in names])
    ]
    paths = ", ".join("//" + name.replace("#", "text()") for name in names)
    assert expected and list(map(place, index.query(f"meet({paths})"))) == sorted(expected)


@pytest.mark.parametrize(
    "query",
    [
        "for $x in //{0} return meet($x//{1}, $x//{2})",
        'select meet(x._.*.{1} union x.{1}, x.*.{2}) from x in document("*").*.{0}',
    ],
)
def test_sets_in_each_iteration(forest, query):
    index, documents = forest
    for outer, *names in random.Random(query).sample(list(product(NAMES, repeat=3)), 3):
        expected = [
            where
            for document in documents
            for x in document.below(outer)
            for where in sorted(m.place for m in meets(x, [x.below(name) for name in names]))
        ]
        assert list(map(place, index.query(query.format(outer, *names)))) == expected
