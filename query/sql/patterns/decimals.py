"""The pictures of `format-number`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import lru_cache
from typing import NamedTuple

from ...errors import QueryError
from .integers import grouped

_PICTURE = re.compile(
    r"([^0-9#.,]*)((?:,?#)*(?:,?[0-9])*)(?:\.((?:[0-9],?)*(?:#,?)*))?(?:e([0-9]+))?([^0-9#.,]*)"
)
_EXACT = Context(prec=100_000, rounding=ROUND_HALF_EVEN)

SYMBOLS = {
    "decimal-separator": ".",
    "grouping-separator": ",",
    "exponent-separator": "e",
    "percent": "%",
    "per-mille": "‰",
    "zero-digit": "0",
    "digit": "#",
    "pattern-separator": ";",
}
"""The characters that a decimal format can choose for pictures, with their defaults."""
SPELLINGS = {"minus-sign": "-", "infinity": "Infinity", "NaN": "NaN"}
_MINUS, _INFINITY, _NAN = "\1", "\2", "\3"
"""They stand for the `SPELLINGS` until the end. No picture can hold them."""
_ASIDE = 0x10FF00
"""Default symbols that a format uses as plain text are moved up by this, out of the way."""


class _Picture(NamedTuple):
    prefix: str
    whole: str
    fraction: str
    exponent: str
    suffix: str


@lru_cache(64)
def _pictures(text: str) -> tuple[_Picture, _Picture]:
    """For positive and for negative numbers."""
    found: list[_Picture] = []
    for part in text.split(";"):
        match = _PICTURE.fullmatch(part)
        picture = _Picture(*match.groups("")) if match else None
        scalings = part.count("%") + part.count("‰") + bool(picture and picture.exponent)
        if not picture or not picture.whole + picture.fraction or scalings > 1 or len(found) > 1:
            raise QueryError(f"{text!r} is not a picture of a number", code="FODF1310")
        found.append(picture)
    return found[0], found[1] if found[1:] else found[0]._replace(prefix=_MINUS + found[0].prefix)


def format_number(number: Decimal, text: str, chosen: Mapping[str, str]) -> str:
    """The picture is translated to the default symbols, and the result back to the `chosen`."""
    ours = "".join(SYMBOLS.values()) + "123456789"
    theirs = "".join(chosen.get(name, symbol) for name, symbol in SYMBOLS.items())
    theirs += "".join(chr(ord(chosen.get("zero-digit", "0")) + n) for n in range(1, 10))
    there = {c: chr(_ASIDE + n) for n, c in enumerate(ours)} | dict(zip(theirs, ours, strict=True))
    back = {new: old for old, new in there.items()}
    for mark, (name, default) in zip((_MINUS, _INFINITY, _NAN), SPELLINGS.items(), strict=True):
        back[mark] = chosen.get(name, default)
    found = _formatted(number, "".join(there.get(c, c) for c in text))
    return "".join(back.get(c, c) for c in found)


def _formatted(number: Decimal, text: str) -> str:
    picture = _pictures(text)[number.is_signed()]
    if number.is_nan():
        return _NAN
    marks = picture.prefix + picture.suffix
    size = _EXACT.multiply(number.copy_abs(), 100 if "%" in marks else 1000 if "‰" in marks else 1)
    return (
        picture.prefix
        + (_digits(size, picture) if size.is_finite() else _INFINITY)
        + picture.suffix
    )


def _digits(size: Decimal, picture: _Picture) -> str:
    least_whole = scale = sum(map(str.isdigit, picture.whole))
    least = sum(map(str.isdigit, picture.fraction))
    most = least + picture.fraction.count("#")
    if not least_whole and not most:
        least_whole, least, most = (0, 1, 1) if picture.exponent else (1, 0, 0)
    if picture.exponent and not least_whole and "#" in picture.whole:
        least_whole = 1
    if not least_whole and not least:
        least = 1
    power = size.adjusted() + 1 - scale if picture.exponent and size else 0
    rounded = size.scaleb(-power, _EXACT).quantize(Decimal(1).scaleb(-most), context=_EXACT)
    whole, _, fraction = f"{rounded:f}".partition(".")
    found = grouped(whole.lstrip("0").zfill(least_whole), picture.whole)
    if fraction := fraction.rstrip("0").ljust(least, "0"):
        for comma in re.finditer(",", picture.fraction):
            if comma.start() < len(fraction):
                fraction = f"{fraction[: comma.start()]},{fraction[comma.start() :]}"
        found += f".{fraction}"
    if picture.exponent:
        found += f"e{'-' * (power < 0)}{abs(power):0{len(picture.exponent)}}"
    return found
