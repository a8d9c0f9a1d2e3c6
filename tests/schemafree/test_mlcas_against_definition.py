"""`mlcas` on random trees, beside the definition. Each family of documents is asked on its own,
since what the path summary can prove decides which plan is taken."""

import random
from itertools import groupby, product

import pytest
from related_nodes import common_ancestor, place, related, structures

SETS = [*"abcdabcd", "@k", "#", "a b", "c d @k"]


class Family:
    def __init__(self, index, documents, seed):
        self.index, self.documents = index, documents
        self.root = documents[0].children[0].name
        self.random = random.Random(f"{seed} {self.root}")

    def pick(self, count):
        """Some sets that are not empty, each as a path and as its nodes."""
        found = []
        for names in self.random.choices(SETS, k=50):
            steps = [f"/{self.root}//{name.replace('#', 'text()')}" for name in names.split()]
            if nodes := [n for d in self.documents for n in d.below(*names.split())]:
                found.append((f"({' | '.join(steps)})", nodes))
        return found[:count]

    def check(self, query, expected):
        places = list(map(place, self.index.query(query)))
        assert places == [node.place for nodes in expected for node in nodes], query
        return len(places)


@pytest.fixture
def families(forest, request):
    index, documents = forest
    grouped = groupby(documents, lambda document: document.children[0].name)
    found = [Family(index, list(group), request.node.name) for _, group in grouped]
    return [family for family in found if family.pick(1)]


def has_word(node):
    return not {"ant", "bee", "cat"}.isdisjoint(node.text.split())


HAS_WORD = 'contains text ("ant" ftor "bee" ftor "cat")'


def test_pairs(families):
    found = 0
    for family in families * 2:
        (a, a_set), (b, b_set) = family.pick(2)
        query = f"for $a in mlcas {a}, $b in mlcas {b} return ($a, $b)"
        # The second time, the nearest ancestors may be read from memory.
        for expected in [structures(a_set, b_set)] * 2:
            found += family.check(query, expected)
    assert found > 100


def test_a_condition_on_the_second_variable(families):
    for family in families:
        (a, a_set), (b, b_set) = family.pick(2)
        family.check(
            f"for $a in mlcas {a}, $b in mlcas {b} where $b {HAS_WORD} return ($a, $b)",
            [pair for pair in structures(a_set, b_set) if has_word(pair[1])],
        )


def test_where_does_not_change_the_sets(families):
    for family in families:
        (a, a_set), (b, b_set), (c, c_set) = family.pick(3)
        asked = family.random.randrange(3)
        family.check(
            f"for $a in mlcas {a}, $b in mlcas {b}, $c in mlcas {c} "
            f"where ${'abc'[asked]} {HAS_WORD} return ($a, $b, $c)",
            [nodes for nodes in structures(a_set, b_set, c_set) if has_word(nodes[asked])],
        )


def test_a_predicate_does(families):
    for family in families:
        (a, a_set), (b, b_set) = family.pick(2)
        family.check(
            f"for $a in mlcas {a}, $b in mlcas {b}[. {HAS_WORD}] return ($a, $b)",
            structures(a_set, list(filter(has_word, b_set))),
        )


def test_the_function_gives_the_root(families):
    for family in families[::2] + families[1::4]:
        (a, a_set), (b, b_set) = family.pick(2)
        family.check(
            f"for $a in {a}, $b in {b} let $m := mlcas($a, $b) "
            f"where $b {HAS_WORD} and exists $m return $m",
            [[common_ancestor(*pair)] for pair in structures(a_set, b_set) if has_word(pair[1])],
        )


def test_as_a_plain_condition(families):
    for family in families:
        (a, a_set), (b, b_set) = family.pick(2)
        family.check(
            f"for $a in {a}, $b in {b} where not(mlcas($b, $a)) return ($a, $b)",
            [(x, y) for x, y in product(a_set, b_set) if not related(x, a_set, y, b_set)],
        )


def test_in_a_quantifier(families):
    for family in families:
        (a, a_set), (b, b_set) = family.pick(2)
        family.check(
            f"for $a in {a} where some $b in {b} "
            f"satisfies ($b {HAS_WORD} and exists mlcas($a, $b)) return $a",
            dict.fromkeys((x,) for x, y in structures(a_set, b_set) if has_word(y)),
        )


def test_sets_that_depend_on_an_outer_variable(families):
    for family in families:
        (outer, outer_set), (b, b_set) = family.pick(2)
        name, other = family.random.choices("abcd", k=2)
        own = family.random.random() < 0.5
        family.check(
            f"for $r in {outer}, $a in mlcas $r//{name}, "
            f"$b in mlcas {f'$r//{other}' if own else b} return ($r, $a, $b)",
            [
                (r, *pair)
                for r in outer_set
                for pair in structures(r.below(name), r.below(other) if own else b_set)
            ],
        )


def test_oql(families):
    for family in families:
        names = family.random.choices("abcd", k=2)
        sets = [[n for d in family.documents for n in d.below(name)] for name in names]
        a, b = (f'document("*").{family.root}.*.{name}' for name in names)
        query = family.random.choice(
            [
                f"select list(x, y) from x in mlcas {a}, y in mlcas {b}",
                f"select list(x, y) from x in {a}, y in {b} where exists mlcas(x, y)",
            ]
        )
        family.check(query, structures(*sets))
