"""`parse-ietf-date`: the dates of HTTP, mail and RSS."""

from __future__ import annotations

import re
from datetime import date

from ...engine.udfs import udf
from ...errors import QueryError
from .registry import atomic

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {"ut": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_WEEKDAY = r"(?:(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tue|wed|thu|fri|sat|sun),?\s+)?"
_DAY, _MONTH = r"(?P<day>\d\d?)", f"(?P<month>{'|'.join(_MONTHS)})"
_YEAR, _GAP = r"(?P<year>\d\d(?:\d\d)?)", r"(?:\s+|\s*-\s*)"
_ZONE = "|".join(_ZONES)
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    rf"(?:\s*(?:(?P<zone>{_ZONE})|(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?"
    rf"(?:\s*\(\s*(?:{_ZONE})\s*\))?))?"
)
_FORMS = (
    rf"\s*{_WEEKDAY}{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}\s+{_TIME}\s*",
    rf"\s*{_WEEKDAY}{_MONTH}{_GAP}{_DAY}\s+{_TIME}\s+{_YEAR}\s*",
)


@udf("VARCHAR")
def ietf_date_in_iso(text: str) -> str:
    wrong = QueryError(f"{text[:60]!r} is not a date as mail and HTTP write it", code="FORG0010")
    found = next(filter(None, (re.fullmatch(form, text, re.I | re.A) for form in _FORMS)), None)
    if found is None:
        raise wrong
    year = int(found["year"]) + (1900 if len(found["year"]) == 2 else 0)
    try:
        day = date(year, _MONTHS.index(found["month"].lower()) + 1, int(found["day"]))
    except ValueError:
        raise wrong from None
    time = f"{int(found['hour']):02}:{found['minute']}:{found['second'] or '00'}"
    if found["sign"]:
        zone = f"{found['sign']}{int(found['hours']):02}:{found['minutes'] or '00'}"
    else:
        zone = f"{_ZONES[(found['zone'] or 'ut').lower()]:+03}:00"
    if time.rstrip("0:.") > "24" or zone[1:] > "14:00":
        raise wrong
    return f"{day}T{time}{zone}"


@atomic("parse-ietf-date", "string?", "dateTime?")
def _parse_ietf_date(text: str) -> str:
    return f"list_transform([ietf_date_in_iso({text})], lambda iso: read_dateTime(iso))[1]"
