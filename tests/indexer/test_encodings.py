"""Whatever its encoding and labels, a document gives the text that it would in UTF-8."""

import codecs

import pytest
from lxml import etree
from segment_tables import SITE, Indexed, source

from xmlseek.indexer.reading import reader

GERMAN = "Jürgen Müller grüßt"
RUSSIAN = "Все счастливые семьи похожи друг на друга, каждая несчастна по-своему. "
JAPANESE = "東京の天気は晴れです。明日は雨が降るでしょう。"


def document(text, declared=None):
    declaration = f'<?xml version="1.0" encoding="{declared}"?>\n' if declared else ""
    return f"{declaration}<a>{text}</a>"


def read(data, charset=None, **options):
    """The text and the row in `documents`."""
    indexed = Indexed([source(SITE, data, charset)], **options)
    (row,) = indexed.rows("documents")
    parser = etree.XMLParser(encoding="utf-8")
    return etree.fromstring(indexed.stored()[0], parser).xpath("string()"), row


@pytest.mark.parametrize(
    ("declared", "codec", "text"),
    [
        ("ISO-8859-1", "latin-1", "äöüß"),
        ("ISO-8859-1", "cp1252", "“quoted” – 5 €"),
        ("ISO-8859-1", "latin-1", "\x81 is no letter of windows-1252"),
        ("iso-8859-15", "iso8859-15", "œuvre"),
        ("windows-1250", "cp1250", "Łódź"),
        ("windows-1251", "cp1251", RUSSIAN),
        ("KOI8-R", "koi8-r", RUSSIAN),
        ("x-mac-cyrillic", "mac-cyrillic", RUSSIAN),
        ("Shift_JIS", "shift_jis", JAPANESE + "〜表"),
        ("Shift_JIS", "cp932", JAPANESE + "①"),
        ("EUC-JP", "euc_jp", JAPANESE),
        ("ISO-2022-JP", "iso2022_jp", JAPANESE),
        ("EUC-KR", "cp949", "똠방각하"),
        ("Big5", "big5", "中文搜尋"),
        ("GB2312", "gbk", "朱镕基"),
        ("TIS-620", "tis-620", "ภาษาไทย"),
        ("UTF-16", "utf-16-le", GERMAN + "😀"),
        ("UTF-16", "utf-16-be", GERMAN),
        ("UTF-16", "utf-16-le", "plain"),
        ("UTF-32", "utf-32-be", GERMAN),
        ("IBM037", "cp037", GERMAN),
    ],
)
def test_declared_encodings(declared, codec, text):
    found, row = read(document(text, declared).encode(codec), strict=True)
    assert found == text
    assert (row["encoding_source"], row["verbatim"]) == ("declaration", False)


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_a_byte_order_mark_overrules_every_label(codec):
    data = ("\ufeff" + document(GERMAN, "KOI8-R")).encode(codec)
    found, row = read(data, charset="windows-1251")
    assert (found, row["encoding_source"], row["repairs"]) == (GERMAN, "bom", [])
    assert row["verbatim"] == (codec == "utf-8")


@pytest.mark.parametrize(
    ("charset", "declared", "codec", "text", "encoding", "told_by"),
    [
        ("koi8-r", "windows-1251", "koi8-r", RUSSIAN, "koi8-r", "charset"),
        ("ISO-8859-1", "UTF-8", "latin-1", GERMAN, "windows-1252", "charset"),
        ("utf-8", "ISO-8859-1", "utf-8", GERMAN, "utf-8", "charset"),
        ("utf-8", "ISO-8859-1", "latin-1", GERMAN, "windows-1252", "declaration"),
        ("ISO-8859-1", "UTF-8", "utf-8", GERMAN, "utf-8", "declaration"),
        ("ISO-8859-1", "windows-1251", "cp1251", RUSSIAN, "windows-1251", "declaration"),
        ("us-ascii", "Shift_JIS", "shift_jis", JAPANESE, "shift_jis", "declaration"),
        ("rot13", "EUC-JP", "euc_jp", JAPANESE, "euc-jp", "declaration"),
        ("unicode_escape", None, "utf-8", r"\u0041", "utf-8", "default"),
        (None, None, "utf-8", GERMAN, "utf-8", "default"),
    ],
)
def test_the_first_label_that_fits_wins(charset, declared, codec, text, encoding, told_by):
    found, row = read(document(text, declared).encode(codec), charset, strict=True)
    assert (found, row["encoding"], row["encoding_source"]) == (text, encoding, told_by)


@pytest.mark.parametrize(
    ("declared", "codec", "text"),
    [
        ("UTF-16", "utf-8", GERMAN),
        ("ISO-8859-1", "utf-8", GERMAN),
        ("Shift_JIS", "utf-8", JAPANESE),
        ("no-such-encoding", "utf-8", GERMAN),
        ("UTF-8", "cp1252", "Muñoz"),
        ("UTF-8", "cp1251", RUSSIAN),
        ("ISO-8859-1", "cp1251", RUSSIAN * 5),
        (None, "cp1252", GERMAN),
        (None, "cp1250", "Zażółć gęślą jaźń, powiedział żołnierz z Łodzi"),
        (None, "koi8-r", RUSSIAN),
        (None, "shift_jis", JAPANESE),
        (None, "iso2022_jp", JAPANESE),
    ],
)
def test_wrong_or_missing_labels_are_a_repair(declared, codec, text):
    data = document(text, declared).encode(codec)
    found, row = read(data)
    assert found == text
    assert "read as" in row["repairs"][0]
    assert Indexed([data], strict=True).built.problems[0].outcome == "rejected"


def test_ascii_under_another_label_is_stored_byte_for_byte():
    _, row = read(document("plain", "ISO-8859-1").encode())
    assert row["verbatim"]


@pytest.mark.parametrize(
    ("declared", "text"), [("utf-8", GERMAN), ("utf-8", "plain"), ("euc-jp", JAPANESE)]
)
def test_only_the_bad_bytes_are_replaced(declared, text):
    data = document(f"{text}\n@ {text}", declared).encode(declared).replace(b"@", b"\xff")
    found, row = read(data)
    assert found == f"{text}\n\ufffd {text}"
    assert row["repairs"] == [f"line 3: bytes that are not {declared} (replaced with U+FFFD)"]


def test_a_document_cut_inside_a_character():
    found, _ = read(codecs.BOM_UTF16_LE + "<a>whole 😀".encode("utf-16-le")[:-1])
    assert found == "whole \ufffd"


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "shift_jis", "iso2022_jp"])
@pytest.mark.parametrize("chunk", [1, 5, 64])
def test_the_stored_form_does_not_depend_on_chunks(monkeypatch, codec, chunk):
    record = f"<b c='&e;'>{JAPANESE}&e;&nbsp;<![CDATA[<&e;]]><!-- <&e; --><br></b>\r\n"
    prolog = f"<?xml version='1.0' encoding='{codec}'?><!DOCTYPE a [<!ENTITY e 'E'>]>"
    data = f"{prolog}<a>{' ' * 400}{record * 9}<cut".encode(codec)
    whole = Indexed([data])
    for name, size in ("CHUNK", chunk), ("IN_MEMORY", 10), ("PROLOG", 200):
        monkeypatch.setattr(reader, name, size)
    chunked = Indexed([data])
    assert chunked.stored() == whole.stored()
    assert len(chunked.built.problems) == 1
    assert sorted(chunked.rows("documents")[0]["repairs"]) == sorted(
        whole.rows("documents")[0]["repairs"]
    )
