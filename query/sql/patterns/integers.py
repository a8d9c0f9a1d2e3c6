"""Whole numbers as digits, letters, Roman numerals or English words: `format-integer`."""

from __future__ import annotations

import re
import unicodedata

from ...errors import QueryError

_MODIFIER = re.compile(r"(?:([co])(?:\(.+\))?)?[at]?")
_ROMAN = dict(M=1000, CM=900, D=500, CD=400, C=100, XC=90, L=50, XL=40, X=10, IX=9, V=5, IV=4, I=1)  # noqa: C408
_SMALL = (
    *("Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine", "Ten"),
    *("Eleven", "Twelve", "Thirteen", "Fourteen", "Fifteen", "Sixteen", "Seventeen", "Eighteen"),
    "Nineteen",
)
_TENS = ("Twenty", "Thirty", "Forty", "Fifty", "Sixty", "Seventy", "Eighty", "Ninety")
_LARGE = {
    "Quintillion": 10**18,
    "Quadrillion": 10**15,
    "Trillion": 10**12,
    "Billion": 10**9,
    "Million": 10**6,
    "Thousand": 1000,
    "Hundred": 100,
}
_ORDINALS = {
    "One": "First",
    "Two": "Second",
    "Three": "Third",
    "Five": "Fifth",
    "Eight": "Eighth",
    "Nine": "Ninth",
    "Twelve": "Twelfth",
}


def format_integer(number: int, picture: str) -> str:
    token, _, modifier = picture.rpartition(";") if ";" in picture else (picture, "", "")
    if not token or not (found := _MODIFIER.fullmatch(modifier)):
        raise QueryError(f"{picture!r} is not a picture of an integer", code="FODF1310")
    return "-" * (number < 0) + numeral(abs(number), token, found[1] == "o")


def numeral(number: int, token: str, ordinal: bool, width: int = 0, code: str = "FODF1310") -> str:
    """`width` is the least number of digits."""
    if token in ("a", "A") and number:
        return _letters(number, token)
    if token in ("i", "I") and 0 < number < 4000:
        return _roman(number) if token == "I" else _roman(number).lower()
    if token in ("w", "W", "Ww"):
        words = _as_ordinal(_words(number)) if ordinal else _words(number)
        return {"w": words.lower(), "W": words.upper(), "Ww": words}[token]
    token = token if any(map(str.isdecimal, token)) else "1"
    shape = shape_of(token)
    if not re.fullmatch(r"(#,?)*0(,?0)*", shape) or len(zeros_of(token)) > 1:
        raise QueryError(f"{token!r} is not a pattern of digits", code=code)
    digits = str(number).zfill(max(shape.count("0"), width))
    suffix = "th" if number // 10 % 10 == 1 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return grouped(in_digits_of(token, digits), token) + suffix * ordinal


def shape_of(token: str) -> str:
    """The token with `0` for each digit and `,` for each separator."""
    return "".join("0" if c.isdecimal() else c if c == "#" or c.isalnum() else "," for c in token)


def zeros_of(token: str) -> set[int]:
    return {ord(c) - unicodedata.decimal(c) for c in token if c.isdecimal()}


def in_digits_of(token: str, digits: str) -> str:
    zero = min(zeros_of(token), default=ord("0"))
    return "".join(chr(zero + int(digit)) for digit in digits)


def grouped(digits: str, pattern: str) -> str:
    """The digits with the pattern's separators, which go on to the left if evenly spaced."""
    marks: dict[int, str] = {}
    places = 0
    for character in reversed(pattern):
        if character == "#" or character.isdecimal():
            places += 1
        else:
            marks[places] = character
    if marks and len(set(marks.values())) == 1:
        step = min(marks)
        if set(marks) >= set(range(step, places, step)) and not any(at % step for at in marks):
            marks = dict.fromkeys(range(step, len(digits), step), marks[step])
    return "".join(d + marks.get(at, "") for at, d in reversed(list(enumerate(digits[::-1]))))


def _letters(number: int, first: str) -> str:
    before, last = divmod(number - 1, 26)
    return (_letters(before, first) if before else "") + chr(ord(first) + last)


def _roman(number: int) -> str:
    found = ""
    for sign, value in _ROMAN.items():
        times, number = divmod(number, value)
        found += sign * times
    return found


def _words(number: int) -> str:
    for name, unit in _LARGE.items():
        if number >= unit:
            times, rest = divmod(number, unit)
            more = f"{' and' * (rest < 100)} {_words(rest)}" if rest else ""
            return f"{_words(times)} {name}{more}"
    if number < 20:
        return _SMALL[number]
    return _TENS[number // 10 - 2] + (f"-{_SMALL[number % 10]}" if number % 10 else "")


def _as_ordinal(words: str) -> str:
    last = re.split("[ -]", words)[-1]
    return words.removesuffix(last) + _ORDINALS.get(last, re.sub("y$", "ie", last) + "th")
