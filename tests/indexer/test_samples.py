"""Documents as found in the wild, and those of the W3C's conformance suite."""

import html
import re

from lxml import etree
from segment_tables import Indexed, file_source

WIDER = {
    "Big5": "cp950",
    "EUC-KR": "cp949",
    "GB2312": "gb18030",
    "MacCyrillic": "mac-cyrillic",
    "TIS-620": "cp874",
    "iso-8859-9": "cp1254",
}


def indexed_files(paths, **options):
    return Indexed([file_source(path) for path in paths], **options)


def test_every_feed_is_indexed_with_all_of_its_letters(shared_data):
    paths = sorted(shared_data("feeds").glob("*/*.xml"))
    indexed = indexed_files(paths)
    assert indexed.built.segment.documents == len(paths) > 100
    for path, stored in zip(paths, indexed.stored(), strict=True):
        # The folder names the true encoding, and often the language after it.
        label = re.sub("-[a-z]{5,}$", "", path.parent.name)
        if label == "miniflux":
            named = re.search(r"(ISO|WINDOWS)[\d-]+", path.name)
            label = named[0] if named else "utf-8"
        text = path.read_bytes().decode(WIDER.get(label, label), "ignore")
        texts = text, stored.decode()
        expected, found = (re.findall(r"[^\W\0-\x7f]", html.unescape(text)) for text in texts)
        assert found == expected, path


def test_the_mullers_of_dblp_with_and_without_its_dtd(shared_data):
    path = shared_data("dblp") / "dblp-soc-papers.xml"
    tree = etree.parse(path, etree.XMLParser(load_dtd=True, resolve_entities=True))
    expected = len(re.findall(r"\bM[uü]ller\b", " ".join(tree.getroot().itertext())))
    assert expected > 0
    for indexed in indexed_files([path], strict=True), Indexed([path.read_bytes()]):
        words = indexed.files("words")[0].read(["word"])["word"].to_pylist()
        assert words.count("muller") == expected


def test_six_japanese_encodings_give_the_same_words(shared_data):
    def different_readings(pattern):
        paths = list(shared_data("w3c/xmlconf/japanese").glob(pattern))
        return len(paths), len({tuple(indexed_files([p], strict=True).words()) for p in paths})

    assert different_readings("weekly-*.xml") == (6, 1)
    # The two UTF-16 copies of this one hold another text: their bytes 0D have become 0A.
    assert different_readings("pr-xml-*.xml") == (6, 2)


def test_valid_documents_have_their_canonical_text_and_attributes(shared_data):
    folder = shared_data("w3c/xmlconf/sun/valid")
    # The entities of ext02.xml lie in a folder that is not among the samples.
    outputs = [path for path in sorted(folder.glob("out/*.xml")) if path.name != "ext02.xml"]
    indexed = indexed_files([folder / path.name for path in outputs], strict=True)
    assert len(outputs) > 20
    for path, stored in zip(outputs, indexed.stored(), strict=True):
        expected, found = (
            etree.tostring(etree.fromstring(data), method="c14n", with_comments=False)
            for data in (path.read_bytes(), stored)
        )
        assert found == expected, path
