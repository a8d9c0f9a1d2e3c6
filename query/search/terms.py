"""The terms of a search: `+author:name:Dingle article:: "web server"`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

from ...indexer.tokenizer import VERSION, spans
from ..errors import QueryError
from ..sql.postings import MAX_PHRASE

MAX_TERMS = 60

FORMS = """A term is one of these, with + before it if it is required:
  word   "a phrase"   prefix*   typo~
  name:word   element::word   :field:word   element:field:word
  name:       element::       :field:       element:field:
A field is an attribute or a child element."""

_QUOTES = '"“”„«»'
_QUOTED = rf"[{_QUOTES}][^{_QUOTES}]*[{_QUOTES}]"
_TERM = re.compile(rf"(?:{_QUOTED}|[^\s,{_QUOTES}])+|[{_QUOTES}]")
_PART = re.compile(rf"{_QUOTED}|[^:{_QUOTES}]*")
_NAME = re.compile(r"""(?:[^\W\d][\w.\-]*:)?(?![\d.\-])[^\s!-,/:-@\[-^`{-~]+""")
_URL = re.compile(rf"[A-Za-z][\w+.-]*://[^{_QUOTES}]+")
_SUFFIX = re.compile(r"\*+|~[0-9]*|")


class Word(NamedTuple):
    """A folded word. It stands for those that it begins, or that `typos` edits turn it into."""

    text: str
    typed: str
    is_prefix: bool = False
    typos: int = 0


@dataclass(frozen=True)
class Term:
    """The paper's `e:a:k`. In `l:k`, the `label` stands for either name."""

    text: str
    required: bool = False
    element: str = ""
    field: str = ""
    label: str = ""
    phrase: tuple[Word, ...] = ()
    keyword: str = ""
    """The phrase as it was typed."""

    def words(self, version: int) -> tuple[Word, ...]:
        """The phrase under a version of the word rules."""
        return _phrase(self.keyword, version) if self.keyword else ()

    @property
    def context(self) -> str:
        """The name of the nodes among which the keyword's idf is measured."""
        return self.element or self.field or self.label


def parse(text: str) -> tuple[list[Term], list[str]]:
    """The terms, and the stray punctuation between them, as in `Crime & Punishment`."""
    terms, strays = [], []
    for found in _TERM.finditer(text):
        if not any(spans(found[0])) and not set(found[0]) & set(f"+:*~_{_QUOTES}"):
            strays.append(found[0])
            continue
        try:
            terms.append(_term(found[0]))
        except QueryError as error:
            raise error.at(text, found.start()) from None
        if len(terms) > MAX_TERMS:
            raise QueryError(f"a search may have at most {MAX_TERMS} terms").at(text, found.start())
    if not terms:
        raise _malformed("there is no word or name to search for").at(text, 0)
    return terms, strays


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def _malformed(problem: str) -> QueryError:
    return QueryError(f"{problem}.\n{FORMS}")


def _term(text: str) -> Term:
    if text in _QUOTES:
        raise _malformed("this quotation mark has no partner")
    if text.startswith("-"):
        raise _malformed(
            "a search cannot leave a term out; `query` can, with ftnot. "
            "To look for a word that begins with a dash, quote it"
        )
    body = text.removeprefix("+")
    *names, keyword = [f'"{body}"'] if _URL.fullmatch(body) else _parts(body)
    if body.startswith("+") or not (keyword or any(names)):
        raise _malformed(f"`{text}` has no word or name")
    if len(names) > 2:
        raise _malformed(
            f"`{text}` has more than two colons. Leave out a name's prefix, or quote the name"
        )
    names = [name.strip(_QUOTES) for name in names]
    if wrong := [name for name in names if name and not is_name(name)]:
        raise _malformed(f"`{wrong[0]}` is not a name. To look for text with a colon, quote it")
    element, field = names if len(names) == 2 else ("", "")
    label = names[0] if len(names) == 1 else ""
    phrase = _phrase(keyword, VERSION) if keyword else ()
    return Term(text, body != text, element, field, label, phrase, keyword)


def _parts(body: str) -> list[str]:
    """Split at the colons outside quotation marks."""
    parts, at = [], 0
    while found := _PART.match(body, at):
        parts.append(found[0])
        if found.end() == len(body):
            break
        if body[found.end()] != ":":
            raise _malformed(f"in `{body}`, quotation marks must enclose a whole name or phrase")
        at = found.end() + 1
    return parts


def _phrase(keyword: str, version: int) -> tuple[Word, ...]:
    words, signs = [], 0
    for start, end, folded in spans(keyword, version):
        suffix = _SUFFIX.findall(keyword, end)[0] if keyword.startswith(("*", "~"), end) else ""
        if start and keyword[start - 1] == "~" and signs and folded.isdigit():
            continue  # The number of `word~2`.
        if suffix and keyword[end + len(suffix) :][:1].isalnum():
            raise _malformed(f"in `{keyword}`, {suffix[0]} must end a word")
        signs += len(suffix.rstrip("0123456789"))
        words.append(Word(folded, keyword[start:end], "*" in suffix, _typos(folded, suffix)))
    if version != VERSION:
        return tuple(words)
    if not words:
        raise _malformed(f"`{keyword}` has no letter or digit")
    if keyword[0] not in _QUOTES and signs != keyword.count("*") + keyword.count("~"):
        raise _malformed(f"in `{keyword}`, * or ~ must end a word")
    if len(words) > MAX_PHRASE:
        raise QueryError(f"a phrase may have at most {MAX_PHRASE} words")
    return tuple(words)


def usual_typos(word: str) -> int:
    return 1 if len(word) <= 5 else 2


def _typos(word: str, suffix: str) -> int:
    if suffix == "~":
        return usual_typos(word)
    if suffix.startswith("~") and suffix not in ("~1", "~2"):
        raise _malformed(f"`{suffix}` is not ~, ~1 or ~2")
    return int(suffix[1:]) if suffix.startswith("~") else 0
