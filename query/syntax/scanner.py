"""A cursor over a query's text, shared by the parsers.

Neither language has a fixed set of tokens: keywords are also names, and constructors switch to
XML's rules. So each parser asks for what it can accept next.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ..errors import QueryError
from ..limits import MAX_NESTING

T = TypeVar("T")

_SPACE = re.compile(r"[ \t\r\n]*")
_COMMENT_MARK = re.compile(r"\(:|:\)")
_FEW_LINKS, _MOST_LINKS, _FRAMES_PER_LINK = 30, 300, 20
_FOUND = re.compile(r"\w{1,20}|\S")


def read_source(data: bytes, name: str, errors: str = "strict") -> str:
    """A query's file. Editors on Windows save with a byte-order mark, and PowerShell in UTF-16."""
    try:
        utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = data.decode("utf-16" if utf16 else "utf-8-sig", errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise QueryError(f"line {line} of {name} is not UTF-8. Save it so.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def allow_long_chain(links: int) -> None:
    """Each step of a path nests the steps before it, and the compiler walks them recursively.
    Python's default limit would end that at about 80 steps. It is never lowered again, since
    other threads may be compiling too."""
    needed = 1000 + _FRAMES_PER_LINK * min(links, _MOST_LINKS)
    if links > _FEW_LINKS and sys.getrecursionlimit() < needed:
        sys.setrecursionlimit(needed)


class Scanner:
    """`word` says what a keyword must not be the start of; `fold` makes keywords ignore case."""

    def __init__(self, text: str, word: re.Pattern[str], fold: bool = False) -> None:
        self.text, self.at = text, 0
        self._word, self._fold, self._depth = word, fold, 0

    def error(self, message: str, at: int | None = None, code: str | None = None) -> QueryError:
        return QueryError(message, code=code).at(self.text, self.at if at is None else at)

    def expected(self, what: str) -> QueryError:
        found = _FOUND.match(self.text, self.skip())
        seen = f"`{found[0]}`" if found else "the end of the query"
        return self.error(f"expected {what}, found {seen}", code="XPST0003")

    def skip(self) -> int:
        """Move past white space and comments."""
        text = self.text
        while text[self.at : self.at + 1] in (" ", "\n", "\t", "\r", "("):
            self.at = _SPACE.match(text, self.at).end()  # type: ignore[union-attr]
            if not text.startswith("(:", self.at):
                break
            depth = 0
            for mark in _COMMENT_MARK.finditer(text, self.at):
                depth += 1 if mark[0] == "(:" else -1
                if not depth:
                    self.at = mark.end()
                    break
            else:
                raise self.error("this comment has no closing `:)`", code="XPST0003")
        return self.at

    @property
    def done(self) -> bool:
        return self.skip() == len(self.text)

    def take(self, *tokens: str) -> bool:
        """Move past these keywords and symbols if they all come next."""
        start = self.skip()
        for token in tokens:
            seen = self.text[self.skip() : self.at + len(token)]
            fits = seen == token or (self._fold and seen.lower() == token)
            if fits and token[0].isalpha():
                word = self._word.match(self.text, self.at)
                fits = word is not None and word[0] == seen
            if not fits:
                self.at = start
                return False
            self.at += len(token)
        return True

    def peek(self, *tokens: str) -> bool:
        start = self.skip()
        found = self.take(*tokens)
        self.at = start
        return found

    def one_of(self, *choices: str) -> str | None:
        first = self.text[self.skip() : self.at + 1].lower()
        return next((c for c in choices if c[0].lower() == first and self.take(c)), None)

    def expect(self, *tokens: str) -> None:
        for token in tokens:
            if not self.take(token):
                raise self.expected(f"`{token}`")

    def match(self, pattern: re.Pattern[str], skip: bool = True) -> re.Match[str] | None:
        found = pattern.match(self.text, self.skip() if skip else self.at)
        if found:
            self.at = found.end()
        return found

    def need(self, pattern: re.Pattern[str], what: str, skip: bool = True) -> re.Match[str]:
        if found := self.match(pattern, skip):
            return found
        raise self.expected(what)

    def listed(self, parse: Callable[[], T], separator: str = ",") -> list[T]:
        found = [parse()]
        while self.take(separator):
            found.append(parse())
        return found

    @contextmanager
    def nested(self) -> Iterator[None]:
        """One level deeper. Errors without a place get the place where the level began."""
        start = self.skip()
        self._depth += 1
        try:
            if self._depth > MAX_NESTING:
                raise QueryError(f"the query is nested more than {MAX_NESTING} levels deep")
            yield
        except QueryError as error:
            raise error.at(self.text, start) from None
        finally:
            self._depth -= 1
