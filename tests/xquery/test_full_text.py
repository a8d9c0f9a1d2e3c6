"""Full-text options. Stored nodes are found in the index, and their copies are read: both must
give the answer that is written here."""

import pytest

from xmlseek.query import Index, QueryError

TEXTS = [
    "The river runs to the sea",
    "Rivers and running water: H<sub>2</sub>O",
    "New York and York, new and old",
    "New York",
    "Müller met MULLER and Miller",
    "sea sea sea <i>ice</i>",
    "Die Häuser am Fluss",
]


@pytest.fixture(scope="module")
def texts(build_store):
    paragraphs = "".join(f'<p n="{n}">{text}</p>' for n, text in enumerate(TEXTS))
    with Index.open(build_store({"texts.xml": f"<texts>{paragraphs}</texts>"})) as opened:
        yield opened


def found(index, query):
    return "".join(str(result["value"]) for result in index.query(query, language="xquery"))


@pytest.mark.parametrize(
    ("selection", "wanted"),
    [
        ('"river run" using stemming', "0"),
        ('"rivers" ftand "run" using stemming', "1"),
        ('("rivers" ftand "run") using stemming', "01"),
        ('("rivers" using no stemming ftand "run") using stemming', "1"),
        ('"Haus" using stemming using language "de-AT"', "6"),
        ('"r.{2,4}s" using wildcards', "01"),
        ('".*ork" using wildcards', "23"),
        ('"h.o" using wildcards', "1"),
        ('"se.+" using wildcards', "05"),
        ('"watre" using fuzzy', "1"),
        ('"see" using fuzzy', ""),
        ('"see" using fuzzy 1 errors', "05"),
        ('"H2O" using case sensitive', "1"),
        ('"new york" using case sensitive', ""),
        ('"muller" using uppercase', "4"),
        ('"Riv*" using case sensitive', "1"),
        ('"hauser" using diacritics sensitive', ""),
        ('"häuser" using diacritics sensitive', "6"),
        ('"runs of the sea" using stop words ("of")', "0"),
        ('"york the" using stop words default', "2"),
        ('"sea" occurs exactly 3 times', "5"),
        ('"york" occurs at most 1 times', "013456"),
        ('"New" occurs from 1 to 1 times using case sensitive', "23"),
        ('"york" not in "new york"', "2"),
        ('"new" at start', "23"),
        ('"ice" at end', "5"),
        ('"new york" entire content', "3"),
        ('"york" ftand "new" ordered', "2"),
        ('"river sea" all words distance exactly 3 words', "0"),
        ('"river sea" all words distance at least 4 words', ""),
        ('("river" ftand "water") using stemming window 4 words', "1"),
        ("{$computed} using stemming", "01"),
        ('{$computed, "sea"} all using stemming', "0"),
    ],
)
def test_stored_nodes_and_their_copies_agree(texts, selection, wanted):
    for node in (".", "<p>{node()}</p>"):
        query = f"""for $computed in lower-case(tokenize("RIVERS"))
            return //p[{node} contains text {selection}]/string(@n)"""
        assert found(texts, query) == wanted, node


def test_options_for_a_whole_query(texts):
    query = 'declare ft-option using stemming; //p[. contains text "rivers"]/string(@n)'
    assert found(texts, query) == "01"


def test_the_forms_that_were_found_are_marked(texts):
    assert texts.query('//p[. contains text "run" using stemming]').words == [
        (("running", "runs"),)
    ]


def test_scores_rank_by_frequency_length_and_weight(texts):
    def ranked(selection):
        return found(
            texts,
            f"""for $p score $s in //p[. contains text {selection}] where $s > 0 and $s < 1
            order by $s descending return string($p/@n)""",
        )

    assert ranked('"sea"') == "50"
    assert ranked('"fluss" weight {9} ftor "ice"') == "65"
    assert ranked('"fluss" ftor "ice" weight {9}') == "56"
    unmatched = 'let score $s := //p contains text "sea" ftand "york" return $s'
    assert found(texts, unmatched) == "0"


@pytest.mark.parametrize(
    "query",
    [
        '//p[. contains text "a" using stemming using case sensitive]',
        '//p[. contains text "a" ftand "b" same sentence]',
        '//p[. contains text "a" using stop words at "list.txt"]',
        '//p[. contains text "a" using language "Klingon"]',
        "for $p score $s in //p return $s",
    ],
)
def test_what_is_refused(texts, query):
    with pytest.raises(QueryError, match="not supported"):
        list(texts.query(query))
