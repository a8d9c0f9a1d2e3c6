import base64
import random
import subprocess
import sys
import unicodedata

import pytest
from segment_tables import START, Indexed

from xmlseek.indexer.scanning.joining import REACH
from xmlseek.indexer.tokenizer import spans, whole_words, words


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


@pytest.mark.parametrize(
    "alike",
    [
        "Hawaiʻi Hawai'i Hawai‘i",
        "мʼясо м'ясо м’ясо",
        "ʻĀmir ʿAmir Amir",
        "علي علی على",
        "كتاب کتاب",
        "ٱلرحمن الرحمن",
        "مدرسة مدرسه مدرسہ",
        "خانۀ خانه",
        "1402 ۱۴۰۲ ١٤٠٢ १४०२ ১৪০২ ๑๔๐๒ ၁၄၀၂",
        "ज़रूर जरूर",
        "हूँ हूं",
        "അവൻ അവന്\u200d",
        "װאס וואס",
        "ինչո՞ւ ինչու",
    ],
)
def test_what_keyboards_write_differently_is_one_word(alike):
    assert len({tuple(words(text)) for text in alike.split()}) == 1
    assert len({tuple(words(text, 1)) for text in alike.split()}) > 1


def test_version_1_keeps_its_rules():
    assert words("Hawaiʻi علی ۱۲ ๑๒ ज़", 1) == ["hawaiʻi", "علی", "۱۲", "๑", "๒", "ज़"]
    assert len(words(PICTURE, 1)) > 20


@pytest.mark.parametrize(("window", "run"), [(1, 1), (1 << 20, 1 << 20)])
def test_words_that_modifier_letters_cut_are_indexed_whole_too(window, run):
    rng = random.Random(1)
    texts = ["".join(rng.choices("aÉbʻʹ\u0301 '東", k=rng.randint(1, 9))) for _ in range(100)]
    xml = "".join(f'<p k="{text}">{text}</p><p>x<i>y</i></p>' for text in texts)
    indexed = Indexed([f"<r>{xml}</r>"], window=window, run=run)
    expected = [
        (word, words(text[start:end])) for text in texts for start, end, word in whole_words(text)
    ]
    assert len(expected) > 10
    for attribute in False, True:
        pieces = indexed.words(attribute)
        rows = [r for r in indexed.rows("words") if r["span"] and r["attribute"] == attribute]
        rows = sorted((row["number"] - START, row["span"], row["word"]) for row in rows)
        found = [(word, pieces[at : at + span]) for at, span, word in rows if word != "xy"]
        assert found == expected


BYTES = random.Random(1).randbytes(1500)
PICTURE = base64.encodebytes(BYTES).decode()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PICTURE, ""),
        (PICTURE.replace("\n", "\n" + " " * 12), ""),
        (base64.encodebytes(BYTES[:-1]).decode() + "A heron", "a heron"),
        (base64.urlsafe_b64encode(BYTES).decode() + " caption", "caption"),
        (f"É data:image/png;base64,{base64.b64encode(BYTES).decode()}", "e data image png base64"),
        (BYTES.hex(), ""),
        (BYTES.hex("\n", -32).upper(), ""),
    ],
    ids=["base64", "indented", "padded", "for URLs", "data URI", "hex", "hex in lines"],
)
def test_long_base64_and_hex_have_no_words(text, expected):
    indexed = Indexed([f'<r k="{text}">{text}</r>'])
    assert indexed.words() == indexed.words(attribute=True) == words(text) == expected.split()
    assert [word for _, _, word in spans(text)] == expected.split()
    assert len(indexed.rows("tags")) == 4


@pytest.mark.parametrize(
    "text",
    [
        PICTURE[:900],
        "prose with no stop for 2 pages " * 50,
        "words-joined-by-2-signs/" * 50,
        BYTES.hex(" ", 20),
        "ACGT" * 500,
        "31415" * 500,
    ],
    ids=["short", "prose", "path", "digests", "DNA", "number"],
)
def test_other_long_values_keep_their_words(text):
    assert Indexed([f"<r>{text}</r>"]).words() == words(text) == words(text, 1) != []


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
