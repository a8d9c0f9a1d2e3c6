import subprocess
import sys
import unicodedata

import pytest
from segment_tables import Indexed

from xmlseek.indexer.scanning.joining import REACH
from xmlseek.indexer.tokenizer import spans, words


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("It's low-resource_NLP, v2.0", "it s low resource nlp v2 0"),
        ("MÜLLER Straße ẞ Søren", "muller strasse ss soren"),
        ("Łódź Œuvre İstanbul ılık", "lodz oeuvre istanbul ilik"),
        ("ΟΔΌΣ οδός Ёлка", "οδοσ οδοσ елка"),
        ("ﬁne Ｗｉｄｅ ſo m² ½ Frei\u00adheit", "fine wide so m2 ½ freiheit"),
        ("שָׁלוֹם كَتَبَ كـتب", "שלום كتب كتب"),
        ("हिन्दी कम काम தமிழ்", "हिन्दी कम काम தமிழ்"),
        ("XML文書はがかｶﾞ", "xml 文 書 は が か ガ"),
        ("한국어 ㅋㅋ", "한 국 어 ㅋ ㅋ"),
        ("ไม้", "ไ ม ้"),
        ("❤\ufe0f a😀b \u0301x ≠", "a b x"),
    ],
)
def test_words(text, expected):
    assert words(text) == expected.split()
    assert words(unicodedata.normalize("NFD", text)) == expected.split()


def test_spans_are_offsets_into_the_text():
    assert list(spans("😀 Maße, 東")) == [(2, 6, "masse"), (8, 9, "東")]


@pytest.fixture(scope="module")
def characters():
    codes = [*range(0xA0, 0x3500), *range(0xA000, 0xAD00), *range(0xF900, 0x1F700), 0x20000]
    return [chr(c) for c in codes if unicodedata.category(chr(c)) not in ("Cn", "Cs", "Co")]


def test_every_character_is_found_in_any_normal_form_and_case(characters):
    text = " ".join(f"a{character}b" for character in characters)
    found = words(text)
    assert all(found)
    for form in "NFC", "NFD":
        assert words(unicodedata.normalize(form, text)) == found
    assert words(text.lower()) == found
    assert words(" ".join(found)) == found


def test_the_index_holds_exactly_the_words_of_a_query(characters):
    text = " ".join(f"{character}a{character}" for character in characters)
    assert Indexed([f"<a>{text}</a>"]).words() == words(text)


def test_long_words_that_begin_alike_stay_apart():
    text = " ".join("x" * length + end for length in range(5, 20) for end in "ab")
    assert Indexed([f"<a>{text}</a>"] * 3, window=100).words() == text.split() * 3


@pytest.mark.parametrize("window", [1, 1000])
@pytest.mark.parametrize(
    ("xml", "whole"),
    [
        ("<p>H<sub>2</sub>O is wet</p>", ["h2o"]),
        ("<p><b>B</b><i>ERT</i><br/> and more</p>", ["bert"]),
        ("<author><first>Ada</first><last>King</last> </author>", []),
        ("<p>see <name><first>Ada</first><last>King</last></name></p>", []),
        (f"<p><b>A</b><i>B</i><!--{' ' * REACH}--> far</p>", []),
        ("<p>東<b>京</b>x</p>", []),
    ],
    ids=lambda value: str(value)[:30],
)
def test_words_that_tags_cut_are_joined_in_mixed_content_only(xml, whole, window):
    rows = Indexed([xml, xml], window=window).rows("words")
    assert [row["word"] for row in rows if row["span"]] == whole * 2


def test_the_query_side_imports_no_array_library():
    modules = "import sys, xmlseek.indexer.tokenizer, xmlseek.store.content; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", modules], text=True).split()
    assert not {"numpy", "pyarrow", "lxml"} & set(loaded)
