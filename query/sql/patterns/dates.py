"""The pictures of `format-date` and its kin, in English and the Gregorian calendar."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

from ...errors import QueryError
from .integers import in_digits_of, numeral, shape_of

_PIECE = re.compile(r"(\[\[|\]\])|\[([^\[\]]*)\]|[\[\]]")
_MARKER = re.compile(r"([YMDdFWwHhPmsfZzCE])(.*?)(?:,([0-9]{1,3}|\*)(?:-([0-9]{1,3}|\*))?)?")
_DEFAULTS = {**dict.fromkeys("FPCE", "n"), "m": "01", "s": "01", "Z": "01:01", "z": "01:01"}
_LACKS = {"date": "HhPmsf", "time": "YMDdFWwE", "dateTime": ""}
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_CYCLE = timedelta(days=146_097)
"""400 years, after which the calendar repeats. Python's dates span only 10,000."""


def format_moment(micros: int, shift: int | None, type_: str, picture: str) -> str:
    """`micros` is the time on the local clock, from 1970."""
    cycles, rest = divmod(timedelta(microseconds=micros), _CYCLE)
    clock = datetime(1970, 1, 1) + rest

    def written(piece: re.Match[str]) -> str:
        if piece[1]:
            return piece[1][0]
        if not (marker := _MARKER.fullmatch("".join((piece[2] or "").split()))):
            raise _wrong(piece[0])
        if marker[1] in _LACKS[type_]:
            raise QueryError(f"an xs:{type_} has no {piece[0]}", code="FOFD1350")
        return _component(marker, clock, clock.year + 400 * cycles, shift)

    return _PIECE.sub(written, picture)


def _wrong(marker: str) -> QueryError:
    return QueryError(f"{marker!r} is not part of a picture of a date or time", code="FOFD1340")


def _component(marker: re.Match[str], clock: datetime, year: int, shift: int | None) -> str:
    letter, token = marker[1], marker[2]
    least, most = (int(n) if n and n != "*" else None for n in (marker[3], marker[4]))
    if 0 in (least, most) or (least and most and least > most):
        raise _wrong(marker[0])
    modifier = token[-1] if len(token) > 1 and token[-1] in "atco" else ""
    token = token.removesuffix(modifier) or _DEFAULTS.get(letter, "1")
    if letter in "Zz":
        return _zone(shift, token, modifier == "t", "GMT" * (letter == "z"))
    if letter == "f":
        return _fraction(f"{clock.microsecond:06}", token, least, most)
    names = {
        "M": _MONTHS[clock.month - 1],
        "F": _DAYS[clock.weekday()],
        "P": "Am" if clock.hour < 12 else "Pm",
        "C": "AD",
        "E": "AD" if year > 0 else "BC",
    }
    if letter in "CE":
        return names[letter].ljust(least or 0)
    if letter == "P" or (letter in names and token in ("N", "n", "Nn")):
        name = names[letter]
        if most and len(name) > most:
            # The usual abbreviation has three letters: not "Mond".
            name = name[: min(most, max(least or 0, 3))]
        name = name.ljust(least or 0)
        return name.upper() if token == "N" else name if token == "Nn" else name.lower()
    number = abs(year) if letter == "Y" else _number(letter, clock)
    places = len(shape_of(token).replace(",", "")) if any(map(str.isdecimal, token)) else 0
    if letter == "Y" and (most or places > 1):
        number %= 10 ** (most or places)
    if token in ("N", "n", "Nn"):
        token = _DEFAULTS.get(letter, "1")
    return numeral(number, token, modifier == "o", least or 0, "FOFD1340").ljust(least or 0)


def _number(letter: str, clock: datetime) -> int:
    # A week belongs to the month that has its Thursday.
    thursday = clock + timedelta(days=3 - clock.weekday())
    return {
        "M": clock.month,
        "D": clock.day,
        "d": clock.timetuple().tm_yday,
        "F": clock.isoweekday(),
        "W": clock.isocalendar().week,
        "w": (thursday.day + 6) // 7,
        "H": clock.hour,
        "h": clock.hour % 12 or 12,
        "m": clock.minute,
        "s": clock.second,
    }[letter]


def _fraction(digits: str, token: str, least: int | None, most: int | None) -> str:
    token = token if any(map(str.isdecimal, token)) else "1"
    shape = shape_of(token)
    if not re.fullmatch("0(,?0)*(,?#)*", shape):
        raise _wrong(token)
    least = max(least or 0, shape.count("0"))
    if len(shape) > 1:
        most = max(most or 0, least, len(shape.replace(",", "")))
    found = in_digits_of(token, digits[:most].rstrip("0").ljust(least, "0"))
    for at, character in enumerate(token):
        if shape[at] == "," and at < len(found):
            found = found[:at] + character + found[at:]
    return found


def _zone(shift: int | None, token: str, z_for_utc: bool, prefix: str) -> str:
    if shift is None:
        return "J" if token == "Z" else ""
    hours, minutes = divmod(abs(shift), 60)
    if token == "Z" and not minutes and hours <= 12:
        return ("ZABCDEFGHIKLM" if shift >= 0 else "ZNOPQRSTUVWXY")[hours]
    if z_for_utc and not shift:
        return "Z"
    token = token if re.fullmatch("#?0+(,0+)?", shape_of(token)) else "01:01"
    before, mark, _ = shape_of(token).partition(",")
    found = in_digits_of(token, f"{hours:0{before.count('0')}}")
    after = in_digits_of(token, f"{minutes:02}")
    if mark:
        found += token[len(before)] + after
    elif len(before) > 2:
        found = in_digits_of(token, f"{hours * 100 + minutes:0{before.count('0')}}")
    elif minutes:
        found += f":{after}"
    return f"{prefix}{'-' if shift < 0 else '+'}{found}"
