"""What is fuzzed. A target takes any bytes, and may raise only an `XmlseekError`.

`run.py` feeds the targets, and `test_fuzz_targets.py` replays their seeds and past finds.
"""

import io
import re
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import NamedTuple

from xmlseek.indexer import kernel
from xmlseek.indexer.compiled.rows import CompiledRows
from xmlseek.indexer.reading.reader import Reader
from xmlseek.indexer.scanning.labels import Labels
from xmlseek.indexer.scanning.scanner import Scanner
from xmlseek.indexer.sources import Source
from xmlseek.indexer.threads import Lanes
from xmlseek.query.find import syntax
from xmlseek.query.records.profile import load_profile
from xmlseek.query.sql.patterns import dates, decimals, integers, regexes
from xmlseek.store.errors import XmlseekError
from xmlseek.store.patterns import url_matcher

ROOT = Path(__file__).parents[2]
DOCUMENTS = ROOT / "cli" / "site"
"""What the store holds that the queries are put to."""

_XI = 'xmlns:xi="http://www.w3.org/2001/XInclude"'


class Target(NamedTuple):
    run: Callable[[bytes, object], None]
    """Is given the input and an open `Index`."""
    seeds: Callable[[], list[str]]
    longest: int


class _NoFiles:
    """Takes a segment's rows, and writes none."""

    def write(self, table, groups):
        list(groups)


def _text(data):
    return data.decode(errors="ignore")


def _index_document(data, attached=b""):
    """Reads and scans a document, for which every URL gives `attached`."""
    when, opener = datetime.now(UTC), partial(io.BytesIO, data)
    source = Source(
        "http://site.test/a.xml",
        when,
        "",
        len(data),
        opener,
        resolve=lambda url: attached,
        xinclude=b"XInclude" in data,
    )
    with closing(Reader(strict=False).read(source)) as stored:
        stream = b"\0" + b"".join(stored.plain())
        scanners = [Scanner(0, Labels(), lambda findings: None, 1 << 20)]
        if kernel.is_on():
            scanners.append(CompiledRows(_NoFiles(), 0, 1 << 20, 1 << 26, Lanes()))
        for scanner in scanners:
            scanner.declare_ids(0, stored.ids)
            scanner.feed(stream)
            scanner.finish()


def xml(data, index):
    _index_document(*data.split(b"%%", 1))


def xml_seeds():
    return [
        '<?xml version="1.0" encoding="latin1"?><a b=1 c="x<y"d d="3"><p:f g=h/>R & D</b></a>',
        "<br/>Warning<?xml version='1.0'?><a><![CDATA[x]]><!-- a -- b --><?p q?>&#xD83D;&uuml;<b",
        '<?xml version="1.1"?><a xmlns="u" xmlns:p="v"><p:b xmlns:p="">&#x1b;\x85</p:b></a>',
        "<e>H<sub>2</sub>O Hawaiʻi 東京</e>\n<?xml version='1.0'?><!DOCTYPE e []><e/><script/>",
        f'<a {_XI} xml:base="b/"><xi:include href="b" xpointer="element(i/1)"><xi:fallback>x'
        '<xi:include href="c" parse="text"/></xi:fallback></xi:include></a>%%<b id="i"><c/></b>',
        f"<a {_XI}><xi:include href='b' xpointer='xmlns(p=u)xpointer(//p:c[1])'/></a>%%<b/>",
    ]


def dtd(data, index):
    internal, _, external = data.partition(b"%%")
    body = b'<a i=" x " j="&e;">&e;&f;<b/></a>'
    _index_document(b'<!DOCTYPE a SYSTEM "a.dtd" [%s]>%s' % (internal, body), external)


def dtd_seeds():
    return [
        '<!ENTITY e "x&f;"><!ENTITY f "<b k=\'&#38;#60;\'>y</b>">%%<!ATTLIST b k CDATA "d">',
        '<!ENTITY % p SYSTEM "p.ent">%p;<!ENTITY f SYSTEM "f.xml">%%<!ENTITY e "z">',
        '<!ATTLIST a i ID #IMPLIED xmlns:p CDATA #FIXED "u" p:k (x|y) "x"><!-- c --><?p?>',
        '<!NOTATION n PUBLIC "n"><!ENTITY e SYSTEM "e" NDATA n><!ELEMENT a (#PCDATA|b)*>',
        '%%<?xml encoding="latin1"?><!ENTITY % i "INCLUDE"><![%i;[<!ENTITY e "&#x41;">]]>',
    ]


def _compile(language, data, index):
    """Parses, rewrites and writes the SQL, which is not run."""
    index.query(_text(data), language=language)


def xquery_seeds():
    files = sorted(ROOT.glob("tests/xquery/cases/*.txt"))
    lines = [line for file in files for line in file.read_text("utf-8").splitlines()]
    return [line.split("  ->  ")[0] for line in lines[::3]]


def _examples(page, pattern):
    return re.findall(pattern, (ROOT / "docs" / page).read_text("utf-8"))


def oql_seeds():
    return _examples("oql.md", r"`(select [^`…]+)`")


def patterns(data, index):
    """The first byte chooses the kind of pattern, and a line feed parts it from what it meets."""
    pattern, _, subject = _text(data[1:]).partition("\n")
    kind = data[:1]
    if kind == b"d":
        dates.format_moment(1_070_000_000_000_000, 60, "dateTime", pattern)
    elif kind == b"n":
        decimals.format_number(Decimal("-1234.5678"), pattern, {})
    elif kind == b"i":
        integers.format_integer(len(subject) ** 3, pattern)
    elif kind == b"u":
        url_matcher(pattern)(subject)
    else:
        flags = _text(kind).strip()
        regex = regexes.translate(pattern, flags)
        regexes.replacement(subject.replace("\\", "\\\\"), flags, regex.groups)
        list(regexes.matches(regex, subject))


def pattern_seeds():
    return [
        " ^(a|b)+?\\1[a-z-[aeiou]]{2,3}$\naab$1",
        "i\\p{IsGreek}\\P{Lu}[^\\i\\c-]\\d*(?:x)?\nαx",
        "x a [ ] . \\s\na b",
        "qa.b\na.b",
        "d[FNn,3-4], [D1o] [MNn] [Y0001] [h]:[m01]:[s].[f001] [PN] [ZZ] [z] [[[W]]]",
        "n#,##0.00%;(0.0e0)",
        "i#,##0;o\nabcdefghijk",
        "iWw\nabcdefg",
        "uhttps://*.org/*/Müller 1.xml\nhttps://a.org/b/M%C3%BCller%201.xml",
    ]


def find(data, index):
    """Nothing that is typed is an error, so not even an `XmlseekError` may come of it."""
    try:
        syntax.parse(_text(data))
    except XmlseekError as error:
        raise AssertionError(error) from error
    if len(data) % 16 == 0:  # Searching is a hundred times slower than parsing.
        list(index.find(_text(data), limit=2))


def find_seeds():
    return [
        'glacier lake "sea ice" +krill glac* glaicer~1 -breast',
        "(ice OR melt) AND NOT (author:Quispe title:“melt ponds”)",
        "year:2010..2013 year:[2010 TO 2013] year:>=1900 doi:10.1000/a(b):c host:a.org *",
        'subject="Sea ice" profile:jats collection:c id:978-3-16 C++ Hawaiʻi 東京',
    ]


def profile(data, index):
    load_profile(_text(data), "profile.toml", "profile")


def profile_seeds():
    files = sorted(ROOT.glob("query/records/shipped/*.toml"))
    return [re.sub(r"(?m)^#.*\n", "", file.read_text("utf-8")) for file in files]


def service_values():
    """Sound values for the service's parameters, by their names."""
    words = ["ice", "glac*", '"melt ponds"', "krill"]
    trees = ["for $a in //article, $t in $a//title", "for $i in //item, $c in $i/* where $c = 1"]
    queries = ["//title", "//@*", "count(//*)", "<a>{/*}</a>", 'select t from t in document("*")._']
    return {
        "q": 5 * [*words, *trees, *queries, *find_seeds()] + xquery_seeds()[::10],
        "url": [file.as_uri() for file in sorted(DOCUMENTS.resolve().rglob("*.xml"))],
    }


TARGETS = {
    "xml": Target(xml, xml_seeds, 512),
    "dtd": Target(dtd, dtd_seeds, 512),
    "xquery": Target(partial(_compile, "xquery"), xquery_seeds, 256),
    "oql": Target(partial(_compile, "oql"), oql_seeds, 256),
    "patterns": Target(patterns, pattern_seeds, 96),
    "find": Target(find, find_seeds, 128),
    "profile": Target(profile, profile_seeds, 2048),
}
