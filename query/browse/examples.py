"""Questions to try, made from the titles and authors of the store's own records."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise
from typing import TypedDict

from ..engine.quoting import quote
from ..engine.records import Record
from ..engine.session import Session
from ..records.language import stop_words
from ..results.citations import name_parts

_KINDS, _SAMPLE = 4, 200
_WORD = re.compile(r"(?<![\w'’-])[^\W\d_]+(?![\w'’-])")
_START_TAG = re.compile(rb"<(?:[^\s/>:]+:)?([^\s/>]+)")


class Example(TypedDict):
    """`mode` is the way of asking: find, lines, search, query or explore."""

    mode: str
    about: str
    q: str


ANY_STORE = [
    Example(mode="query", about="The root element of each document", q="/*"),
    Example(mode="query", about="How many elements there are", q="count(//*)"),
]


class _Sample:
    """Some titled records of one vocabulary, and the words that their titles share most."""

    def __init__(self, session: Session, profile: str) -> None:
        chosen = (
            f"SELECT record FROM records WHERE {_titled(session)} AND profile = {quote(profile)} "
            f"ORDER BY hash(title), record LIMIT {_SAMPLE}"
        )
        self.records = session.records.where(f"record IN ({chosen}) ORDER BY record")
        stops = set[str]().union(*stop_words().values())
        words, pairs = Counter[str](), Counter[str]()
        for title in dict.fromkeys((record.title or "").lower() for record in self.records):
            found = [w for w in _WORD.findall(title) if len(w) > 2 and w not in stops]
            words.update(list(dict.fromkeys(word for word in found if len(word) > 3)))
            pairs.update(p for p in map(" ".join, pairwise(found)) if p in title)
        self.words = [word for word, _ in words.most_common(4)]
        self.pairs = [pair for pair, _ in pairs.most_common(2)]

    def with_word(self, word: str) -> list[Record]:
        return [r for r in self.records if word in _WORD.findall((r.title or "").lower())]


def examples(session: Session) -> list[Example]:
    """The everyday searches take turns among the commonest vocabularies."""
    kinds = session.look_up(
        f"SELECT profile FROM records WHERE {_titled(session)} GROUP BY ALL "
        f"ORDER BY count(*) FILTER (len(authors) > 0) DESC, count(*) DESC, profile LIMIT {_KINDS}"
    )
    samples = [sample for (name,) in kinds if (sample := _Sample(session, name)).words]
    if not samples:
        return ANY_STORE
    found = []
    for turn, make in enumerate((_words, _phrase, _author, _years, _either, _lines)):
        tried = (make(samples[(turn + n) % len(samples)]) for n in range(len(samples)))
        found.append(next(filter(None, tried), None))
    return [*filter(None, found), *(_structured(session, samples[0]) or ANY_STORE)]


def _titled(session: Session) -> str:
    return f"is_record AND title IS NOT NULL AND {session.visible('doc')}"


def _find(about: str, text: str) -> Example:
    return Example(mode="find", about=about, q=text)


def _words(sample: _Sample) -> Example:
    return _find("Some words, in any of their forms", (sample.pairs or sample.words)[0])


def _phrase(sample: _Sample) -> Example | None:
    return _find("An exact phrase", f'"{sample.pairs[-1]}"') if sample.pairs else None


def _author(sample: _Sample) -> Example | None:
    parts = (name_parts(name) for record in sample.records for name in record.authors[:3])
    families = Counter(
        part[0] for part in parts if part and part[0].istitle() and part[0].isalpha()
    )
    return (
        _find("An author", f"author:{max(families, key=families.__getitem__)}")
        if families
        else None
    )


def _years(sample: _Sample) -> Example | None:
    word = sample.words[-1]
    years = sorted(record.year for record in sample.with_word(word) if record.year)
    if not years:
        return None
    return _find("In the title, from a year on", f"title:{word} year:{years[len(years) // 2]}..")


def _either(sample: _Sample) -> Example | None:
    for pair in sample.pairs:
        first, second = pair.split()
        if other := next((word for word in sample.words if word not in (first, second)), None):
            return _find("As in a catalogue", f"({first} OR {other}) AND {second}")
    return None


def _lines(sample: _Sample) -> Example:
    return Example(mode="lines", about="Each use of a word, in its context", q=sample.words[0])


def _structured(session: Session, sample: _Sample) -> list[Example]:
    word = sample.words[0]
    record = max(sample.with_word(word), key=lambda record: bool(record.authors))
    title, author = (_steps_to(session, record, field) for field in ("title", "author"))
    if not title:
        return []
    name = session.summary[record.path].name
    chosen = f'$r/{"/".join(title)} contains text "{word}"'
    tree = f"for $r in //{name}, $title in $r/{'/'.join(title)}"
    tree += f", $author in $r/{'/'.join(author)}" if author else ""
    dotted = ".".join(map(_in_oql, title))
    questions = (
        ("search", "The fragments that have a word", f"{title[-1]}::{word}"),
        ("query", "XPath, with words", f"//{name}[{chosen.removeprefix('$r/')}]"),
        (
            "query",
            "A table, in XML-OQL",
            f'select r.{dotted} from r in document("*").*.{_in_oql(name)} '
            f'where contains(r, "{word}")',
        ),
        ("explore", "All answers as one picture", f'{tree} where $title contains text "{word}"'),
    )
    return [Example(mode=mode, about=about, q=q) for mode, about, q in questions]


def _in_oql(name: str) -> str:
    return f'"{name}"' if "." in name else name


def _steps_to(session: Session, record: Record, field: str) -> list[str]:
    """The names from a record down to the first element of a field, if that lies within it."""
    size = record.end - record.begin
    begin = next((b for name, b, _ in record.spans if name == field and 0 < b < size), None)
    tag = begin and _START_TAG.match(session.records.read(record, begin, min(begin + 200, size)))
    if not begin or not tag:
        return []
    found = session.look_up(
        f"SELECT path FROM tags WHERE kind = 1 AND name = {quote(tag[1].decode(errors='ignore'))} "
        f"AND begin = {record.begin + begin}"
    )
    summary = session.summary
    below = summary.label(found[0][0]).removeprefix(summary.label(record.path)) if found else ""
    return [step.rpartition(":")[2] for step in below.split("/")[1:]]
