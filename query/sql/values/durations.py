"""Durations as SQL. A value is a number of months and a number of microseconds, of one sign."""

from ...engine.udfs import macro

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_N = "0*[0-9]{1,18}"
_MONTHS = f"({_N}Y)?({_N}M)?"
_MICROS = rf"({_N}D)?(T({_N}H)?({_N}M)?({_N}(\.[0-9]+)?S)?)?"

macro(
    "duration(m, us)",
    "CASE WHEN m IS NOT NULL AND us IS NOT NULL "
    "THEN struct_pack(months := m::BIGINT, micros := us::BIGINT) END",
)
macro("amount_in(s, form)", "('0' || regexp_extract(s, form, 1))::DECIMAL(38, 6)")
macro("signed_as(s, n)", "TRY_CAST(n * CASE WHEN contains(s, '-') THEN -1 ELSE 1 END AS BIGINT)")
macro("months_in(s)", r"signed_as(s, amount_in(s, '(\d+)Y') * 12 + amount_in(s, 'P[^T]*?(\d+)M'))")
macro(
    "micros_in(s)",
    rf"signed_as(s, amount_in(s, '(\d+)D') * {DAY} + amount_in(s, '(\d+)H') * {HOUR} "
    rf"+ amount_in(s, 'T.*?(\d+)M') * {MINUTE} + amount_in(s, '([\d.]+)S') * {SECOND})",
)
macro("counted(n, unit)", "CASE WHEN n != 0 THEN abs(n) || unit END")
macro(
    "duration_text(m, us, zero)",
    "CASE WHEN m = 0 AND us = 0 THEN zero WHEN m IS NOT NULL THEN concat("
    "CASE WHEN m < 0 OR us < 0 THEN '-' END, 'P', counted(m // 12, 'Y'), counted(m % 12, 'M'), "
    f"counted(us // {DAY}, 'D'), CASE WHEN us % {DAY} != 0 THEN 'T' END, "
    f"counted(us // {HOUR} % 24, 'H'), counted(us // {MINUTE} % 60, 'M'), "
    f"CASE WHEN us % {MINUTE} != 0 "
    f"THEN rtrim(rtrim((abs(us % {MINUTE}) * 0.000001)::VARCHAR, '0'), '.') || 'S' END) END",
)


def duration(type_: str, months: str, micros: str) -> str:
    """The value of the type, without the part that it lacks."""
    months = "0" if type_ == "dayTimeDuration" else months
    return f"duration({months}, {'0' if type_ == 'yearMonthDuration' else micros})"


for _type, _form, _zero in (
    ("duration", _MONTHS + _MICROS, "PT0S"),
    ("yearMonthDuration", _MONTHS, "P0M"),
    ("dayTimeDuration", _MICROS, "PT0S"),
):
    macro(
        f"read_{_type}(s)",
        rf"CASE WHEN regexp_full_match(s, '[ \t\r\n]*-?P{_form}[ \t\r\n]*') "
        rf"AND NOT regexp_matches(s, '[PT]\s*$') "
        f"THEN {duration(_type, 'months_in(s)', 'micros_in(s)')} END",
    )
    macro(f"{_type}_string(d)", f"duration_text(d['months'], d['micros'], '{_zero}')")


def amount(sql: str, type_: str) -> str:
    """The one number of a yearMonthDuration or a dayTimeDuration."""
    return f"({sql})['{'months' if type_ == 'yearMonthDuration' else 'micros'}']"
