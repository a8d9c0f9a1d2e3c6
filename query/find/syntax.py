"""What is typed into the search box. Nothing is an error: what is no operator is text.

NOT binds tightest, then AND, then OR. Clauses that merely stand side by side form a `Group`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...indexer import tokenizer
from ..records.identifiers import signed_names
from ..sql.phrases import phrase_words

_FIELDS = {
    **{
        name: name for name in ("title", "author", "source", "subject", "abstract", "body", "cited")
    },
    **{"authors": "author", "journal": "source", "keyword": "subject"},
}
_FILTERS = {
    **{name: name for name in ("year", "profile", "collection", "host", "language")},
    **dict.fromkeys(("id", "identifier", "doi", "isbn", "pmid"), "id"),
}
_EQUALITIES = ("author", "source", "subject")
_QUOTED = r'"[^"]*"|“[^”]*”|„[^“”]*[“”]|«[^»]*»'
_TOKEN = re.compile(
    rf"""(?P<operator>AND|OR|NOT)(?=[\s("“]|$)
    | (?P<sign>[+-](?=[\w"“„«(]))?
      (?:(?P<field>(?i:{"|".join([*_FIELDS, *_FILTERS])}))(?P<how>:|=(?="))(?=[^\s)]))?
      (?:(?P<open>\() | (?P<close>\)) | (?P<quoted>(?:"[^"]*")+(?<!"")|{_QUOTED})
        | (?P<bare>\[\d*\sTO\s\d*\] | (?:[^\s()]++|\([^\s()]*+\))+))""",
    re.X,
)
_YEARS = re.compile(r"\[?(\d{1,4})?(?:\.\.\.?|[-–:]| TO )(\d{1,4})?\]?|([<>]?)(=?)(\d{1,4})", re.A)
_TYPOS = re.compile(r"~([0-2]?)$")
_DEEPEST, _LONGEST_PHRASE, _MOST_PAIRS = 30, 100, 12
LAST_YEAR = 9999


@dataclass(frozen=True)
class Word:
    """`text` is folded. `typos` is the number of edits allowed, or -1 for as many as suit it."""

    text: str
    typed: str
    field: str | None = None
    is_prefix: bool = False
    typos: int = 0
    is_exact: bool = False


@dataclass(frozen=True)
class Phrase:
    """A prefix among the folded `words` ends in `*`. Without quotes it is a compound, such as
    `COVID-19` or a DOI, which also matches as one word or as an identifier."""

    words: tuple[str, ...]
    typed: str
    field: str | None = None
    is_quoted: bool = True


@dataclass(frozen=True)
class Filter:
    """Of `year`, `value` is the first and the last. Of a field, it is one whole value."""

    name: str
    value: str | tuple[int, int]


@dataclass(frozen=True)
class Everything:
    pass


@dataclass(frozen=True)
class Not:
    clause: Clause


@dataclass(frozen=True)
class Either:
    clauses: tuple[Clause, ...]


@dataclass(frozen=True)
class Group:
    """A record must have all of `required` and pass all of `limits`. Where nothing is required,
    it must have one of `optional` too. `extra` only adds to the score."""

    optional: tuple[Clause, ...] = ()
    required: tuple[Clause, ...] = ()
    limits: tuple[Clause, ...] = ()
    extra: tuple[Clause, ...] = ()


Clause = Word | Phrase | Filter | Everything | Not | Either | Group


class _Part(NamedTuple):
    """A clause, and the attribute of the group around it to which it belongs."""

    clause: Clause
    need: str


def parse(text: str) -> Group:
    return _Parser(text).group(None)


class _Parser:
    def __init__(self, text: str) -> None:
        text = re.sub("[\0\ud800-\udfff]", " ", text)
        self._tokens = _balanced(list(_TOKEN.finditer(text)))[::-1]

    def group(self, field: str | None) -> Group:
        needs: dict[str, list[Clause]] = {"optional": [], "required": [], "limits": [], "extra": []}
        while self._tokens and not self._tokens[-1]["close"]:
            clause, need = self._either(field)
            if (
                isinstance(clause, Group)
                and need == "optional"
                and not (clause.required or clause.limits)
            ):
                needs["optional"] += clause.optional
                needs["extra"] += clause.extra
            else:
                needs[need].append(clause)
        return Group(**{need: tuple(clauses) for need, clauses in needs.items()})

    def _either(self, field: str | None) -> _Part:
        parts = [self._both(field)]
        while self._take("OR"):
            parts.append(self._both(field))
        if len(parts) == 1:
            return parts[0]
        needs = {need for _, need in parts}
        need = next(need for need in ("optional", "required", "limits") if need in needs)
        return _Part(Either(tuple(clause for clause, _ in parts)), need)

    def _both(self, field: str | None) -> _Part:
        parts = [self._negated(field)]
        while self._take("AND"):
            parts.append(self._negated(field))
        if len(parts) == 1:
            return parts[0]
        limits = tuple(clause for clause, need in parts if need == "limits")
        required = tuple(_whole(clause) for clause, need in parts if need != "limits")
        return _Part(Group(required=required, limits=limits), "required" if required else "limits")

    def _negated(self, field: str | None) -> _Part:
        negations = 0
        while self._take("NOT"):
            negations += 1
        part = self._clause(field)
        return _Part(Not(_whole(part.clause)), "limits") if negations % 2 else part

    def _take(self, operator: str) -> bool:
        """An operator with nothing after it is a word."""
        tokens = self._tokens
        if len(tokens) < 2 or tokens[-1]["operator"] != operator or tokens[-2]["close"]:
            return False
        tokens.pop()
        return True

    def _clause(self, outer_field: str | None) -> _Part:
        token = self._tokens.pop()
        named = (token["field"] or "").lower() or outer_field
        if token["open"]:
            group = self.group(named)
            self._tokens.pop()
            need = "required" if group.required else "optional" if group.optional else "limits"
            part = _Part(group, need if group != Group() else "optional")
        else:
            part = _simple(token, named, is_whole=bool(token["sign"]))
        if part.clause == Group() or not token["sign"]:
            return part
        if token["sign"] == "-":
            return _Part(Not(part.clause), "limits")
        return part if part.need == "limits" else _Part(part.clause, "required")


def _balanced(tokens: list[re.Match[str]]) -> list[re.Match[str]]:
    """Without the brackets that have no partner or lie too deep."""
    opened, dropped = list[int](), set[int]()
    for place, token in enumerate(tokens):
        if token["open"]:
            opened.append(place)
        elif token["close"] and len(opened) > _DEEPEST:
            dropped |= {opened.pop(), place}
        elif token["close"] and opened:
            opened.pop()
        elif token["close"]:
            dropped.add(place)
    dropped.update(opened)
    return [token for place, token in enumerate(tokens) if place not in dropped]


def _whole(clause: Clause) -> Clause:
    """Beside AND or NOT, `low-resource` is one thing and not either of two words."""
    if isinstance(clause, Group) and clause.extra and isinstance(clause.extra[-1], Word):
        words = tuple(word.text for word in clause.optional if isinstance(word, Word))
        if "".join(words) == clause.extra[-1].text:
            return Phrase(words, clause.extra[-1].typed, clause.extra[-1].field, is_quoted=False)
    return clause


def _simple(token: re.Match[str], named: str | None, is_whole: bool) -> _Part:
    quoted, field = token["quoted"], _FIELDS.get(named or "")
    text = quoted[1:-1].replace('""', '"') if quoted else token["bare"] or token["operator"]
    if token["how"] == "=" and field in _EQUALITIES:
        return _Part(Filter(field, text), "limits")
    if named in _FILTERS:
        if value := _years(text) if named == "year" else text:
            return _Part(Filter(_FILTERS[named], value), "limits")
        return _Part(_unquoted(token[0], None, is_whole=False), "optional")
    if text == "*" and not field:
        return _Part(Everything(), "limits")
    clause = _quoted(text, field) if quoted else _unquoted(text, field, is_whole or bool(field))
    is_empty = clause == Group()
    return _Part(
        clause,
        "optional" if is_empty else "limits" if field else "required" if quoted else "optional",
    )


def _years(text: str) -> tuple[int, int] | None:
    found = _YEARS.fullmatch(text.rstrip(",;"))
    if not found or not any(found.groups()):
        return None
    first, last, sign, or_equal, year = found.groups()
    if not year:
        low, high = sorted((int(first or 0), int(last or LAST_YEAR)))
        return low, high
    if sign == ">":
        return int(year) + (not or_equal), LAST_YEAR
    return (0, int(year) - (not or_equal)) if sign else (int(year), int(year))


def _quoted(text: str, field: str | None) -> Clause:
    words = phrase_words(text)
    if signed_names(text) == [text.lower()]:
        return _unquoted(text, field, is_whole=True)
    if len(words) == 1:
        return Word(words[0].rstrip("*"), text, field, words[0].endswith("*"), is_exact=True)
    starts = range(0, len(words), _LONGEST_PHRASE)
    phrases = tuple(Phrase(tuple(words[at : at + _LONGEST_PHRASE]), text, field) for at in starts)
    return phrases[0] if len(phrases) == 1 else Group(required=phrases)


def _unquoted(typed: str, field: str | None, is_whole: bool) -> Clause:
    """What stands between two spaces. With `is_whole`, all its words must occur together."""
    typed, typos = typed.rstrip(".,;:!?"), 0
    if marked := _TYPOS.search(typed):
        typed, typos = typed[: marked.start()], int(marked[1] or -1)
    spans = list(tokenizer.spans(typed))
    words = tuple(Word(w, typed[a:b], field, typed.startswith("*", b), typos) for a, b, w in spans)
    if len(words) == 1 and (names := signed_names(typed)):
        return Group(optional=words, extra=(Word(names[0], typed, field, is_exact=True),))
    if len(words) < 2:
        return words[0] if words else Group()
    whole = Phrase(tuple(phrase_words(typed)[:_LONGEST_PHRASE]), typed, field, is_quoted=False)
    is_unspaced = any(
        tokenizer.role(ord(word.text[0])) == tokenizer.SINGLE for word in words if word.text
    )
    if is_whole or (is_unspaced and len(words) < 3):
        return whole
    if is_unspaced:
        return Group(optional=tuple(_pairs(words)), extra=(whole,))
    if any(character.isdigit() for character in typed):
        return whole
    return Group(
        optional=words,
        extra=(replace(words[0], text="".join(w.text for w in words), typed=typed, is_exact=True),),
    )


def _pairs(characters: tuple[Word, ...]) -> Iterator[Clause]:
    """In Chinese or Japanese, two neighbouring characters are the nearest thing to a word."""
    if len(characters) > _MOST_PAIRS:
        yield from characters
        return
    for a, b in zip(characters, characters[1:], strict=False):
        yield Phrase((a.text, b.text), a.typed + b.typed, a.field)


def leaves(clause: Clause, wanted: bool = True) -> Iterator[tuple[Word | Phrase, bool]]:
    """Each word and phrase, and whether a record is to have it rather than lack it."""
    match clause:
        case Word() | Phrase():
            yield clause, wanted
        case Not():
            yield from leaves(clause.clause, not wanted)
        case Either():
            for each in clause.clauses:
                yield from leaves(each, wanted)
        case Group():
            for each in (*clause.optional, *clause.required, *clause.limits, *clause.extra):
                yield from leaves(each, wanted)
