"""The title, authors and year of each record in the real data, by lxml paths of its own."""

import gzip
import re
import unicodedata

from lxml import etree

_PARSER = etree.XMLParser(recover=True, load_dtd=True, no_network=True, resolve_entities=True)


def letters(text):
    """Spaces and punctuation are a matter of taste."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text or "")).casefold()


def _root(file):
    if file.suffix == ".gz":
        root = etree.fromstring(gzip.decompress(file.read_bytes()), _PARSER)
    else:
        root = etree.parse(file, _PARSER).getroot()
    for element in root.iter(etree.Element):
        element.tag = element.tag.rpartition("}")[2].rpartition(":")[2]
    return root


def _text(node, *paths):
    return next(filter(None, (node.xpath(f"normalize-space({path})") for path in paths)), "")


def _year(node, *paths):
    years = (re.search(r"(?<!\d)(1\d|20)\d\d(?!\d)", _text(node, path)) for path in paths)
    return next((int(year[0]) for year in years if year), None)


def _names(nodes, *parts):
    return [
        " ".join(_text(node, part) for part in parts).strip() or _text(node, ".") for node in nodes
    ]


def jats(root):
    meta = root.find("front/article-meta")
    etree.strip_elements(meta.find("title-group"), "xref", with_tail=False)
    people = meta.xpath(
        "contrib-group/contrib[@contrib-type='author']/*[self::name or self::collab]"
    )
    authors = _names(people, "given-names", "surname", "suffix", "self::collab/text()")
    yield _text(meta, "title-group/article-title"), authors, _year(meta, "pub-date/year")


def pubmed(root):
    for article in root.iterfind("PubmedArticle/MedlineCitation/Article"):
        people = article.findall("AuthorList/Author")
        authors = _names(people, "ForeName", "LastName", "Suffix", "CollectiveName")
        title = _text(article, "ArticleTitle[. != '[Not Available].']", "VernacularTitle")
        yield title, authors, _year(article, "Journal/JournalIssue/PubDate/*")


def tei(root):
    statement = root.find("teiHeader/fileDesc/titleStmt")
    people = statement.xpath("author/persName[1] | author[not(persName)]")
    dates = (f"standOff//event[@type='{kind}']/@when" for kind in ("print", "premiere", "written"))
    authors = [" ".join(person.itertext()) for person in people]
    yield _text(statement, "title"), authors, _year(root, *dates)


def dblp(root):
    for work in root.iterchildren(etree.Element):
        people = work.findall("author") or work.findall("editor")
        yield _text(work, "title"), _names(people), _year(work, "year")


def acl(root):
    for paper in root.iterfind("volume/paper"):
        authors = _names(paper.findall("author"), "first", "last")
        yield _text(paper, "title"), authors, _year(paper, "../meta/year")


def feed(root):
    for item in root.iter("item", "entry"):
        if item.tag == "entry":
            people = item.findall("author/name") or root.findall("author/name")
        else:
            people = item.findall("creator") or item.findall("author")
        authors = [re.sub(r"^\S+@\S+ \((.+)\)$", r"\1", name) for name in _names(people) if name]
        title = _text(item, "title")
        if "&" in title or "<" in title:  # Feeds escape HTML in titles too.
            title = _text(etree.HTML(f"<p>{title}</p>"), ".")
        dates = "pubDate", "published", "issued", "date", "updated"
        yield title, authors, _year(item, *dates)


def marc(root):
    for record in root.iter("record"):
        parts = record.xpath("datafield[@tag='245']/subfield[contains('abnp', @code)]/text()")
        people = record.xpath("datafield[@tag='100' or @tag='700']/subfield[@code='a']")
        yield " ".join(parts), _names(people), int(_text(record, "controlfield[@tag='008']")[7:11])


def ead(root):
    did = root.find("archdesc/did")
    authors = _names(did.xpath("origination[not(@label = 'source')]/*"))
    yield _text(did, "unittitle"), authors, _year(did, ".//unitdate/@normal", ".//unitdate")


def uslm(root):
    etree.strip_elements(root, "sidenote", "footnote", "page", with_tail=False)
    year = _year(root, "main/action", "preface/action/date", "preface/enrolledDateline")
    leaves = "//appropriations[content and not(section or appropriations)]"
    for part in root.xpath(f"(//section | {leaves})[not(ancestor::section)]"):
        own = f"{_text(part, 'num')} {_text(part, 'heading')}".strip()
        yield own or _text(root, "meta/title"), [], year


def arxiv(root):
    for work in root.iter("arXiv"):
        authors = _names(work.findall("authors/author"), "forenames", "keyname", "suffix")
        yield _text(work, "title"), authors, _year(work, "created")


# The folder of the real data, its files, and the oracle.
CORPORA = {
    "jats": ("elife", "*.xml", jats),
    "nlm": ("vocabularies/pmc", "*.nxml", jats),
    "pubmed": ("vocabularies/pubmed", "*.gz", pubmed),
    "tei": ("gerdracor", "*.xml", tei),
    "dblp": ("dblp", "*.xml", dblp),
    "acl": ("acl", "*.xml", acl),
    "feeds": ("feeds", "*/*.xml", feed),
    "marc": ("vocabularies/marc", "*.xml", marc),
    "ead": ("vocabularies/ead", "*.xml", ead),
    "uslm": ("vocabularies/uslm", "*.[xX][mM][lL]", uslm),
    "arxiv": ("oai", "*arxiv*.xml", arxiv),
}


def is_readable(file):
    """Whether lxml can be the oracle: it knows the encoding, and need not repair."""
    try:
        return _root(file) is not None and not _PARSER.error_log.filter_from_fatals()
    except (etree.XMLSyntaxError, AttributeError):
        return False


def disagreements(oracle, files, records, fields=3):
    """The number of records, and the pairs in which the first so many fields differ."""
    by_file = {}
    for record in records:
        by_file.setdefault("/".join(record["url"].split("/")[-2:]), []).append(record)
    count, wrong = 0, []
    for file in files:
        expected = list(oracle(_root(file)))
        rows = by_file.get("/".join(file.parts[-2:]), [])
        found = [(row["title"], row["authors"], row["year"]) for row in rows]
        count += max(len(expected), len(found))
        if len(expected) != len(found):
            wrong += [(file.name, len(expected), len(found))] * max(len(expected), len(found))
            continue
        for pair in zip(expected, found, strict=True):
            one, other = ((letters(t), list(map(letters, a)), y)[:fields] for t, a, y in pair)
            if one != other:
                wrong.append((file.name, *pair))
    return count, wrong
