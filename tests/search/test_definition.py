"""`search` against a brute-force reading of its definition, on seeded random trees."""

import random
from collections import defaultdict

import pytest
import search_oracle
from lxml import etree

from xmlseek.crawler import crawl
from xmlseek.pipeline import build_index
from xmlseek.query import Index
from xmlseek.query.search import bounds, cached_skeleton, candidates, postings, ranking

NAMES, WORDS = "abcdef", ["x", "y", "z", "w", "wy", "v"]


def document(dice):
    def text():
        return f" {' '.join(dice.choices(WORDS, k=dice.randint(1, 3)))} " * (dice.random() < 0.45)

    def element(depth, names):
        name = dice.choice(names)
        attributes = "".join(f' {n}="{text()}"' for n in NAMES[2:] if dice.random() < 0.1)
        count = dice.randint(2, 4) if depth == 0 else dice.randint(0, max(0, 4 - depth))
        below = dice.sample(NAMES, dice.randint(1, 4))
        inside = "".join(
            element(depth + 1, below) + text() * (dice.random() < 0.3) for _ in range(count)
        )
        return f"<{name}{attributes}>{text()}{inside}</{name}>"

    return element(0, "ra")


def term(dice):
    word, other = dice.choices(WORDS, k=2)
    k = dice.choice([word, word, word, word, "w*", f'"{word} {other}"'])
    e, a = dice.choices(NAMES, k=2)
    forms = [f"{e}:{a}:{k}", f"{e}:{a}:", f":{a}:{k}", f"{e}::{k}", f"{e}::", f":{a}:", f"::{k}"]
    forms += [f"{a}:{k}", f"{a}:", f":{k}", k, k, k, k]
    return "+" * (dice.random() < 0.25) + dice.choice(forms)


def searches(seed, count):
    dice = random.Random(seed)
    return [[term(dice) for _ in range(dice.choice([1, 2, 2, 3, 3, 4]))] for _ in range(count)]


@pytest.fixture(scope="module", params=["one segment", "segments and superseded versions"])
def corpus(request, write_files, tmp_path_factory):
    dice, store = random.Random(request.param), str(tmp_path_factory.mktemp("store"))
    documents = {f"{number}.xml": document(dice) for number in range(2, 8)}
    folder = write_files(documents)
    crawl([str(folder)], store=store)
    build_index(store=store)
    if request.param != "one segment":
        documents |= {f"{number}.xml": document(dice) for number in (1, 3, 6)}
        write_files(documents, folder)
        (folder / "4.xml").unlink()
        del documents["4.xml"]
        crawl([str(folder)], store=store, refresh=True)
        build_index(store=store)
    with Index.open(store) as index, pytest.MonkeyPatch.context() as patch:
        patch.setattr(cached_skeleton, "_PROSE", 20)
        yield index, documents


def offset(element, xml):
    """An element's place in its document, where every `<` but those of end tags begins one."""
    begins = [at for at, c in enumerate(xml) if c == "<" and xml[at + 1] != "/"]
    return begins[list(element.getroottree().iter()).index(element)]


def expected(documents, terms):
    """The score of each answer, which is its document's name and the places of its elements."""
    return {
        (name, *(e if e is None else offset(e, documents[name]) for e in (root, *matches))): score
        for name, root, matches, score in search_oracle.search(documents, terms)
    }


def identity(answer):
    nodes = answer["root"], *answer["matches"]
    return answer["root"]["url"].rpartition("/")[2], *(node and node["begin"] for node in nodes)


def check(index, documents, terms, ordered=True):
    answers, wanted = list(index.search(" ".join(terms))), expected(documents, terms)
    assert len(answers) == len(wanted), terms
    assert {identity(a): a["score"] for a in answers} == pytest.approx(wanted, abs=1e-5), terms
    ranks = [(sum(map(bool, answer["matches"])), answer["score"]) for answer in answers]
    assert not ordered or ranks == sorted(ranks, reverse=True), terms
    return answers


@pytest.fixture(params=["in memory", "from Parquet"])
def either_skeleton(request, monkeypatch):
    if request.param == "from Parquet":
        monkeypatch.setattr(postings, "cached_skeleton", lambda session: None)


def test_answers_scores_and_order(corpus, either_skeleton):
    index, documents = corpus
    sizes = set()
    for terms in searches(1, 30) + [["x", "y", "z", "w*"], ["x"], ["y", "v"]]:
        answers = check(index, documents, terms)
        sizes.update(answer["terms"] for answer in answers)
    assert sizes == {1, 2, 3, 4}


def test_a_page_is_a_slice_of_the_whole(corpus):
    index, _ = corpus
    for text in "x y z", "a: w*":
        whole = list(index.search(text))
        assert len(whole) > 25
        assert list(index.search(text, limit=3)) == whole[:3]
        assert list(index.search(text, limit=7, offset=18)) == whole[18:25]


@pytest.mark.parametrize("words_per_byte", [1e-3, 1e9], ids=["common words", "all words"])
def test_tighter_bounds_change_nothing(corpus, either_skeleton, monkeypatch, words_per_byte):
    index, _ = corpus
    texts = [" ".join(terms) for terms in searches(2, 5)]
    before = [list(index.search(text)) for text in texts]
    monkeypatch.setattr(candidates, "GLANCE", 30)
    monkeypatch.setattr(candidates, "WORDS_PER_BYTE", words_per_byte)
    assert [list(index.search(text)) for text in texts] == before
    assert any(before)


def test_bounds_for_wide_roots_lose_nothing(corpus, monkeypatch):
    monkeypatch.setattr(bounds, "MANY_CHOICES", 0)
    lists = [["x", "y", "z"], ["+v", "w*", "b:"], ["a:", "c:"], *searches(4, 6)]
    assert sum(len(check(*corpus, terms)) for terms in lists) > 100


def test_a_greedy_search_loses_no_answer_and_says_that_it_is_one(corpus, monkeypatch, caplog):
    for name, value in {"PATIENCE": 1, "EASY_STEPS": 0, "TURN": 2, "ROUND": 9}.items():
        monkeypatch.setattr(ranking, name, value)
    for terms in ["x", "y", "z"], ["+v", "w*", "b:"]:
        assert check(*corpus, terms, ordered=False)[-1]["approximate"]
    assert "approximate" in caplog.text


def test_as_gives_the_best_answer_in_each_element(corpus):
    index, documents = corpus
    dice, seen = random.Random(3), 0
    for terms in searches(3, 12):
        kind, found = dice.choice(NAMES), defaultdict(list)
        for name, root, matches, score in search_oracle.search(documents, terms, kind):
            for unit in root.xpath(f"ancestor-or-self::{kind}[1]"):
                size = sum(match is not None for match in matches)
                found[name, offset(unit, documents[name])].append(1000 * size + score)
        answers = list(index.search(" ".join(terms), as_=kind))
        ranks = {identity(a)[:2]: 1000 * a["terms"] + a["score"] for a in answers}
        best = {unit: max(scores) for unit, scores in found.items()}
        assert len(answers) == len(best) and ranks == pytest.approx(best, abs=1e-5), (terms, kind)
        assert all(etree.fromstring(answer["root"]["xml"]).tag == kind for answer in answers)
        seen += len(answers)
    assert seen > 20
