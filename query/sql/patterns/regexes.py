"""XPath's regular expressions, checked and rewritten for DuckDB's RE2 or for `regex`.

RE2 runs in linear time and inside the search query, so it gets every pattern that it reads with
the same meaning. It lacks back-references, look-around and Unicode blocks.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from ...engine import meter
from ...errors import QueryError
from ...limits import MAX_PATTERN
from ..values.types import NAME_CHARACTERS, NAME_STARTS

_CATEGORY = re.compile("L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|Z[slp]?|S[mcko]?|C[cfon]?")
_PROPERTY = re.compile(r"\{([A-Za-z0-9-]+)\}")
_QUANTIFIER = re.compile(r"(?:[?*+]|\{([0-9]+)(?:,([0-9]*))?\})\??")
_REPLACEMENT = re.compile(r"\\([\\$])|\$([0-9]+)|([^\\$]+)|.", re.S)
_SINGLE = {"n": "\n", "r": "\r", "t": "\t", **{c: c for c in "\\|.?*+(){}-[]^$"}}
_CLASSES = {
    "s": r" \t\n\r",
    "d": r"\p{Nd}",
    "w": r"\p{L}\p{M}\p{N}\p{S}",
    "i": ":" + NAME_STARTS,
    "c": ":" + NAME_CHARACTERS,
}
_MOST_REPEATS = 1000
"""RE2's limit, which also holds for the product of nested counts."""


class Regex(NamedTuple):
    """`source` is in RE2's syntax, with additions unless `fits_re2`."""

    source: str
    fits_re2: bool
    groups: int
    matches_nothing: bool
    """Whether it matches the empty string."""
    parents: tuple[int, ...] = ()
    """For each group, the group around it, or 0."""
    size: int = 0
    """Its characters and classes, once the least counts of its repetitions are written out."""


class _Piece(NamedTuple):
    source: str
    may_be_empty: bool = False
    repeats: int = 1
    size: int = 1


@lru_cache(256)
def translate(pattern: str, flags: str) -> Regex:
    if odd := set(flags) - set("smixq"):
        raise QueryError(f"{min(odd)!r} is not a flag of a regular expression", code="FORX0001")
    mode = "(?i)" * ("i" in flags)
    if "q" in flags:
        return Regex(mode + "".join(map(_literal, pattern)), True, 0, not pattern)
    reader = _Reader(_without_space(pattern) if "x" in flags else pattern, flags)
    found = reader.choice()
    if reader.at < len(reader.text):
        raise reader.error("`)` closes no group")
    if found.size > MAX_PATTERN:
        raise QueryError(
            "with its repetitions written out, the pattern is longer than the limit of "
            f"{MAX_PATTERN:,} characters",
            code="XPDY0130",
        )
    fits, parents = reader.fits_re2 and found.repeats <= _MOST_REPEATS, tuple(reader.parents)
    return Regex(mode + found.source, fits, reader.groups, found.may_be_empty, parents, found.size)


def splitter(pattern: str, flags: str) -> Regex:
    """A pattern for `replace` or `tokenize`."""
    found = translate(pattern, flags)
    if found.matches_nothing:
        raise QueryError(f"the pattern {pattern!r} matches the empty string", code="FORX0003")
    return found


@lru_cache(256)
def replacement(text: str, flags: str, groups: int) -> tuple[str | int, ...]:
    """A replacement as strings and the numbers of groups."""
    if "q" in flags:
        return (text,)
    parts: list[str | int] = []
    for escaped, digits, plain in _REPLACEMENT.findall(text):
        if not (escaped or digits or plain):
            raise QueryError(r"in a replacement, write `\$` and `\\`", code="FORX0004")
        size = len(digits)
        while size > 1 and (size > 9 or int(digits[:size]) > max(groups, 9)):
            size -= 1
        if digits and int(digits[:size]) <= groups:
            parts.append(int(digits[:size]))
        parts.append(escaped + plain + digits[size:])
    return tuple(parts)


def _compile(source: str) -> Any:
    import regex

    spelled = re.sub(r"\\x\{(\w+)\}", lambda code: f"\\U{int(code[1], 16):08x}", source)
    try:
        return regex.compile(spelled.replace(r"\z", r"\Z"), cache_pattern=False)
    except (regex.error, OverflowError, RecursionError) as error:
        raise QueryError(f"the pattern is not valid: {error}", code="FORX0002") from None


_compiled, _compiled_large = lru_cache(256)(_compile), lru_cache(2)(_compile)


def matches(pattern: Regex, text: str) -> Iterator[Any]:
    """The search cannot be interrupted, so it has a clock of its own. Other threads go on."""
    compiled = (_compiled_large if pattern.size > _MOST_REPEATS else _compiled)(pattern.source)
    seconds = max(min(2 + len(text) / 1e5, meter.seconds_left() + 0.2), 0.1)
    try:
        yield from meter.checked(compiled.finditer(text, concurrent=True, timeout=seconds))
    except TimeoutError:
        meter.check()
        raise QueryError("a regular expression backtracks too much", code="XPDY0130") from None


def rewritten(
    pattern: Regex, text: str, match: Callable[[Any], str], between: Callable[[str], str] = str
) -> str:
    """The text with the matches, and the stretches between them, changed by the functions."""
    pieces, at = [], 0
    for found in matches(pattern, text):
        pieces += [between(text[at : found.start()]), match(found)]
        at = found.end()
    return "".join(pieces) + between(text[at:])


def _literal(character: str) -> str:
    return character if character.isalnum() else f"\\x{{{ord(character):X}}}"


def _without_space(pattern: str) -> str:
    """The flag `x` drops white space, except inside a class."""
    kept, depth, escaped = "", 0, False
    for character in pattern:
        if depth or character not in " \t\r\n":
            kept += character
            depth += 0 if escaped else (character == "[") - (character == "]")
            escaped = character == "\\" and not escaped
    return kept


class _Reader:
    def __init__(self, text: str, flags: str) -> None:
        self.text, self.flags, self.at = text, flags, 0
        self.fits_re2, self.groups = True, 0
        self._closed: set[int] = set()
        self._depth = 0
        self.parents: list[int] = []
        self._open = 0

    def error(self, fault: str) -> QueryError:
        return QueryError(f"in the pattern {self.text!r}, {fault}", code="FORX0002")

    def _peek(self) -> str:
        return self.text[self.at : self.at + 1]

    def _take(self, text: str) -> bool:
        found = self.text.startswith(text, self.at)
        self.at += len(text) * found
        return found

    def _next(self) -> str:
        if not (found := self._peek()):
            raise self.error("the end comes too early")
        self.at += 1
        return found

    def choice(self) -> _Piece:
        branches: list[list[_Piece]] = [[]]
        while self._peek() not in ("", ")"):
            if self._take("|"):
                branches.append([])
            else:
                branches[-1].append(self._repeated(self._atom()))
        return _Piece(
            "|".join("".join(piece.source for piece in branch) for branch in branches),
            any(all(piece.may_be_empty for piece in branch) for branch in branches),
            max((piece.repeats for branch in branches for piece in branch), default=1),
            sum(piece.size for branch in branches for piece in branch) + 1,
        )

    def _repeated(self, atom: _Piece) -> _Piece:
        if not (found := _QUANTIFIER.match(self.text, self.at)):
            return atom
        self.at = found.end()
        low = int(found[1][:20]) if found[1] else int(found[0][0] == "+")
        high = int(found[2][:20]) if found[2] else low
        if high < low:
            raise self.error(f"`{found[0]}` counts backwards")
        written = re.sub(r"\b0+\B", "", found[0])
        repeats, size = atom.repeats * (high or 1), atom.size * (low + (low < high or not found[1]))
        return _Piece(atom.source + written, atom.may_be_empty or not low, repeats, size or 1)

    def _atom(self) -> _Piece:
        character = self._next()
        if character == "(":
            return self._group()
        if character == "[":
            return _Piece(self._class())
        if character == ".":
            return _Piece("(?s:.)" if "s" in self.flags else r"[^\n\r]")
        if character in "^$":
            return _Piece(f"(?:{self._anchor(character)})", True)
        if character in "?*+{}]":
            raise self.error(f"`{character}` needs a backslash here")
        if character != "\\":
            return _Piece(_literal(character))
        if self._peek() in set("123456789"):
            return _Piece(self._back_reference(), True)
        if self._peek() in _SINGLE:
            return _Piece(_literal(_SINGLE[self._next()]))
        return _Piece(self._exact_case(self._named_class()))

    def _anchor(self, mark: str) -> str:
        if "m" not in self.flags:
            return r"\A" if mark == "^" else r"\z"
        # A line feed at the very end starts no further line.
        self.fits_re2 = False
        return r"\A|(?<=\n)(?!\z)" if mark == "^" else r"(?=\n)|(?<!\n)\z"

    def _deeper(self, by: int) -> None:
        self._depth += by
        if self._depth > 64:
            raise self.error("brackets are nested too deeply")

    def _group(self) -> _Piece:
        captures = not self._take("?:")
        self.groups += captures
        number, around = self.groups, self._open
        if captures:
            self.parents.append(around)
            self._open = number
        self._deeper(1)
        inner = self.choice()
        self._open = around
        self._deeper(-1)
        if not self._take(")"):
            raise self.error("a `(` is not closed")
        self._closed.add(number * captures)
        return inner._replace(source=f"({'' if captures else '?:'}{inner.source})")

    def _back_reference(self) -> str:
        number = self._next()
        while self._peek() in set("0123456789") and int(number + self._peek()) <= self.groups:
            number += self._next()
        if int(number) not in self._closed:
            raise self.error(f"`\\{number}` names no group before it")
        self.fits_re2 = False
        return f"(?({number})\\g<{number}>)"

    def _exact_case(self, source: str) -> str:
        """`\\p{Lu}` means capitals even with the flag `i`."""
        return f"(?-i:{source})" if "i" in self.flags else source

    def _named_class(self) -> str:
        """After a backslash: a class in brackets."""
        letter = self._next()
        if letter.isascii() and letter.lower() in _CLASSES:
            return f"[{'^' * letter.isupper()}{_CLASSES[letter.lower()]}]"
        if letter not in "pP" or not (found := _PROPERTY.match(self.text, self.at)):
            raise self.error(f"`\\{letter}` has no meaning")
        self.at, name = found.end(), found[1]
        if name.startswith("Is"):
            name = f"Block={'PrivateUseArea' if name == 'IsPrivateUse' else name[2:]}"
            _compiled(f"\\p{{{name}}}")
        elif not _CATEGORY.fullmatch(name):
            raise self.error(f"`{name}` is not a Unicode category")
        # RE2 knows nothing of unassigned characters.
        self.fits_re2 &= len(name) < 3 and name not in ("C", "Cn")
        return f"[\\{letter}{{{name}}}]"

    def _class(self) -> str:
        """After `[`. What cannot share the brackets becomes an alternative beside them."""
        negated, inside, without = self._take("^"), "", ""
        beside: list[str] = []
        while not (inside or beside) or not self._take("]"):
            if without:
                raise self.error("a subtraction must end its class")
            if (inside or beside) and self._take("-["):
                self._deeper(1)
                without = self._class()
                self._deeper(-1)
            elif self._peek() == "\\" and self.text[self.at + 1 : self.at + 2] not in _SINGLE:
                self.at += 1
                named = self._named_class()
                if named[1] == "^" or ("i" in self.flags and re.search(r"\{L[ult]\}", named)):
                    beside.append(self._exact_case(named))
                else:
                    inside += named[1:-1]
            else:
                inside += self._range()
        found = f"[{'^' * negated}{inside}]"
        if beside:
            found = f"(?:{'|'.join([f'[{inside}]'] * bool(inside) + beside)})"
            found = f"(?:(?!{found})(?s:.))" if negated else found
        self.fits_re2 &= not (without or (negated and beside))
        return f"(?:(?!{without}){found})" if without else found

    def _range(self) -> str:
        low = self._member()
        if self.text.startswith(("-[", "-]", "--["), self.at) or not self._take("-"):
            return _literal(low)
        if (high := self._member()) < low:
            raise self.error(f"the range `{low}-{high}` runs backwards")
        return f"{_literal(low)}-{_literal(high)}"

    def _member(self) -> str:
        character = self._next()
        if character in "[]":
            raise self.error(f"`{character}` needs a backslash here")
        if character != "\\":
            return character
        if (escaped := self._next()) not in _SINGLE:
            raise self.error(f"`\\{escaped}` cannot end a range")
        return _SINGLE[escaped]
