"""The data and the questions of `schemafree_quality`."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from lxml import etree
from lxml.builder import E

from . import corpora
from .build import store_of


class Field(NamedTuple):
    """An element's name, and the way to it from a record."""

    name: str
    path: str


class Markup(NamedTuple):
    label: str
    record: str
    fields: dict[str, Field]

    def with_paths(self, **paths: str) -> "Markup":
        changed = {name: self.fields[name]._replace(path=path) for name, path in paths.items()}
        return self._replace(fields=self.fields | changed)


class Question(NamedTuple):
    wanted: str
    given: tuple[tuple[str, str], ...]

    def __str__(self) -> str:
        return f"{self.wanted} where " + " and ".join(f"{f} has {w}" for f, w in self.given)


def markup(label: str, record: str, **paths: str) -> Markup:
    names = {field: path.split("/")[-1].split("[")[0] for field, path in paths.items()}
    return Markup(label, record, {field: Field(names[field], paths[field]) for field in paths})


def ask(wanted: str, *given: str) -> Question:
    """`ask("title", "author Ada", "year 1843")`"""
    return Question(wanted, tuple(tuple(each.split(" ", 1)) for each in given))


PAPERS = [
    ask("title", "author Barbara Plank"),
    ask("title", "author Barbara Plank", "year 2021"),
    ask("title", "author Barbara Plank", "author Rob van der Goot"),
    ask("title", "venue nodalida", "year 2023"),
    ask("author", "title sarcasm"),
    ask("author", "title parsing", "year 2020"),
    ask("author", "author Barbara Plank"),
    ask("author", "venue conll", "year 2022"),
    ask("year", "author Tiedemann"),
    ask("venue", "title dialect"),
    ask("publisher", "author Tiedemann"),
    ask("doi", "author Barbara Plank"),
]
VENUES = ("conll", "eacl", "nodalida", "vardial", "wnut")


class Paper(NamedTuple):
    year: str
    venue: str
    publisher: str
    title: str
    authors: list[tuple[str, str]]
    doi: list[str]


def papers() -> list[Paper]:
    """Those of five venues of the ACL corpus. Some lack a DOI, and some have a single author."""
    found = []
    for file in corpora.documents(corpora.corpora() / "acl"):
        if (venue := file.stem.partition(".")[2]) not in VENUES:
            continue
        for paper in etree.parse(file).iterfind("volume/paper[author]"):
            year, publisher = (paper.findtext(f"../meta/{n}", "") for n in ("year", "publisher"))
            people = paper.iterfind("author")
            authors = [(a.findtext("first", ""), a.findtext("last")) for a in people]
            title, doi = str(paper.xpath("string(title)")), paper.xpath("doi/text()")
            found.append(Paper(year, venue, publisher, title, authors, list(map(str, doi))))
    return sorted(found)


def flat(listed: list[Paper]) -> etree._Element:
    def record(p: Paper) -> etree._Element:
        authors = (E.author(" ".join(name)) for name in p.authors)
        source = E.booktitle(p.venue), E.year(p.year), E.publisher(p.publisher)
        return E.inproceedings(*authors, E.title(p.title), *source, *map(E.doi, p.doi))

    return E.dblp(*map(record, listed))


def by_year(listed: list[Paper]) -> etree._Element:
    def record(p: Paper) -> etree._Element:
        authors = (E.contrib(E.first(first), " ", E.last(last)) for first, last in p.authors)
        return E.paper(E("article-title", p.title), E.people(*authors), *map(E.doi, p.doi))

    def volumes(of_year: Iterator[Paper]) -> Iterator[etree._Element]:
        for (venue, publisher), group in groupby(of_year, lambda p: (p.venue, p.publisher)):
            about = E.about(E.venue(venue), E("publisher-name", publisher))
            yield E.volume(about, *map(record, group))

    years = groupby(listed, lambda p: p.year)
    return E.library(*(E.shelf(E.year(year), *volumes(group)) for year, group in years))


def by_first_author(listed: list[Paper]) -> etree._Element:
    def record(p: Paper) -> etree._Element:
        others = (E.creator(" ".join(name)) for name in p.authors[1:])
        source = E.source(E.journal(p.venue), E.year(p.year), E.publisher(p.publisher))
        return E.work(E.headline(p.title), *others, source, *map(E.doi, p.doi))

    people = groupby(sorted(listed, key=lambda p: p.authors[0]), lambda p: p.authors[0])
    return E.staff(*(E.member(E.creator(" ".join(n)), *map(record, g)) for n, g in people))


WRITTEN = {
    flat: markup(
        "One flat list",
        "/dblp/inproceedings",
        **{name: name for name in ("author", "title", "year", "publisher", "doi")},
        venue="booktitle",
    ),
    by_year: markup(
        "Grouped by year and venue",
        "/library/shelf/volume/paper",
        author="people/contrib",
        title="article-title",
        year="../../year",
        venue="../about/venue",
        publisher="../about/publisher-name",
        doi="doi",
    ),
    by_first_author: markup(
        "Grouped by first author",
        "/staff/member/work",
        author="(. | ..)/creator",
        title="headline",
        year="source/year",
        venue="source/journal",
        publisher="source/publisher",
        doi="doi",
    ),
}

ACL = markup(
    "ACL Anthology",
    "/collection/volume/paper",
    **{name: name for name in ("author", "title", "doi")},
    **{name: f"../meta/{name}" for name in ("year", "venue", "publisher")},
)
ELIFE = markup(
    "eLife (JATS)",
    "/article/front/article-meta",
    author='contrib-group/contrib[@contrib-type = "author"]',
    title="title-group/article-title",
    keyword="kwd-group/kwd",
    abstract="abstract",
)
GERDRACOR = markup(
    "GerDraCor (TEI)",
    "/TEI",
    author="teiHeader/fileDesc/titleStmt/author",
    title="teiHeader/fileDesc/titleStmt/title",
    speaker="text//sp/speaker",
    castItem="text//castItem",
)
AS_RECORDS = {
    ACL.label: ACL.with_paths(venue="../meta/booktitle"),
    GERDRACOR.label: GERDRACOR.with_paths(title="teiHeader/fileDesc/titleStmt/title[1]"),
}
"""The right answers for `field`, where a record's field is another thing than the question's: its
source is the volume's title and not a venue's code, and its title has no subtitle."""

REAL = {
    "acl": (ACL, PAPERS),
    "elife": (
        ELIFE,
        [
            ask("title", "author Wang"),
            ask("title", "keyword zebrafish"),
            ask("title", "abstract mitochondria"),
            ask("author", "title Drosophila"),
            ask("keyword", "title cortex"),
            ask("abstract", "author Chen", "keyword mouse"),
        ],
    ),
    "gerdracor": (
        GERDRACOR,
        [
            ask("title", "author Goethe"),
            ask("author", "title Lustspiel"),
            ask("title", "castItem König"),
            ask("castItem", "author Goethe"),
            ask("author", "speaker Mephistopheles"),
        ],
    ),
}


def collections() -> Iterator[tuple[Path, Markup, list[Question]]]:
    listed = papers()
    for write, described in WRITTEN.items():
        file = corpora.emptied(f"{write.__name__}.xml")
        file.write_bytes(etree.tostring(write(listed), encoding="utf-8"))
        yield store_of(write.__name__, file), described, PAPERS
    for name, (described, questions) in REAL.items():
        yield store_of(name, corpora.corpora() / name), described, questions
