"""Dates and times as SQL: reading, writing and converting them.

A value is its first instant in UTC, and its timezone as a `shift` in minutes or NULL. A value
without a timezone counts as UTC. Parts that a type lacks come from the last day of 1972.
"""

from ...engine.udfs import macro

_YEAR = "-?(?:[1-9][0-9]{3,}|0[0-9]{3})"
_MONTH = "(?:0[1-9]|1[0-2])"
_DAY = "(?:0[1-9]|[12][0-9]|3[01])"
_TIME = r"(?:(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]+)?|24:00:00(?:\.0+)?)"
_ZONE = "(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"

macro(
    "moment(clock, minutes)",
    "CASE WHEN clock IS NOT NULL THEN struct_pack("
    "utc := clock::TIMESTAMP - to_minutes(coalesce(minutes, 0)), shift := minutes::BIGINT) END",
)
macro("clock_of(m)", "m['utc'] + to_minutes(coalesce(m['shift'], 0))")
macro(
    "shift_in(s)",
    r"CASE WHEN contains(s, 'Z') THEN 0 ELSE epoch(nullif(ltrim(regexp_extract("
    r"s, '([+-]\d\d:\d\d)\s*$', 1), '+'), '')::INTERVAL)::BIGINT // 60 END",
)
macro(
    "shift_string(minutes)",
    "CASE WHEN minutes IS NULL THEN '' WHEN minutes = 0 THEN 'Z' ELSE printf('%s%02d:%02d', "
    "CASE WHEN minutes < 0 THEN '-' ELSE '+' END, abs(minutes) // 60, abs(minutes) % 60) END",
)
macro("year_string(y)", "printf(CASE WHEN y < 0 THEN '%05d' ELSE '%04d' END, y)")

# For each type: its form, that form as a timestamp, and what it keeps of a timestamp `{0}`.
_TYPES = {
    "dateTime": (f"({_YEAR}-{_MONTH}-{_DAY}T{_TIME})", r"\1", "{0}"),
    "date": (f"({_YEAR}-{_MONTH}-{_DAY})", r"\1", "date_trunc('day', {0})"),
    "time": (f"({_TIME})", r"1972-12-31T\1", "(DATE '1972-12-31' + ({0})::TIME)"),
    "gYear": (f"({_YEAR})", r"\1-01-01", "date_trunc('year', {0})"),
    "gYearMonth": (f"({_YEAR}-{_MONTH})", r"\1-01", "date_trunc('month', {0})"),
    "gMonth": (f"--({_MONTH})", r"1972-\1-01", "make_date(1972, month({0}), 1)"),
    "gMonthDay": (f"--({_MONTH}-{_DAY})", r"1972-\1", "make_date(1972, month({0}), day({0}))"),
    "gDay": (f"---({_DAY})", r"1972-12-\1", "make_date(1972, 12, day({0}))"),
}
_WRITTEN = {
    "dateTime": "-%m-%dT%H:%M:%S.%f",
    "date": "-%m-%d",
    "time": "%H:%M:%S.%f",
    "gYear": "",
    "gYearMonth": "-%m",
    "gMonth": "--%m",
    "gMonthDay": "--%m-%d",
    "gDay": "---%d",
}


def moment(type_: str, clock: str, shift: str) -> str:
    """The value of the type for a time on the local clock."""
    return f"moment({_TYPES[type_][2].format(clock)}, {shift})"


def _define(type_: str) -> None:
    form, timestamp, _ = _TYPES[type_]
    whole = rf"'^[ \t\r\n]*{form}{_ZONE}[ \t\r\n]*$'"
    clock = f"TRY_CAST(regexp_replace(s, {whole}, '{timestamp}') AS TIMESTAMP)"
    # Only 24:00:00 reads as a timestamp that holds more than the type does.
    value = moment("time" if type_ == "time" else "dateTime", clock, "shift_in(s)")
    macro(f"read_{type_}(s)", f"CASE WHEN regexp_matches(s, {whole}) THEN {value} END")
    pieces = ["year_string(year(clock_of(m)))"] if _YEAR in form else []
    if written := _WRITTEN[type_]:
        text = f"strftime(clock_of(m), '{written}')"
        pieces.append(f"rtrim(rtrim({text}, '0'), '.')" if _TIME in form else text)
    macro(f"{type_}_string(m)", " || ".join([*pieces, "shift_string(m['shift'])"]))


for _type in _TYPES:
    _define(_type)


def convert(sql: str, source: str, target: str) -> str | None:
    """A cast from one of these types to another, if there is one."""
    if source == "dateTime" or (source == "date" and target != "time"):
        return moment(target, f"clock_of({sql})", f"({sql})['shift']")
    return None
