"""Constants, and conversions between atomic types."""

from __future__ import annotations

import math
from decimal import Decimal

from ...engine.quoting import quote
from ...engine.udfs import macro
from ...errors import QueryError
from . import moments
from .durations import duration
from .failures import fail, fail_on
from .items import Variant
from .types import (
    BINARIES,
    DURATIONS,
    FLOATING,
    INTEGER_RANGES,
    MOMENTS,
    NUMERIC,
    STRINGS,
    TOKEN_FORMS,
    is_subtype,
    primitive,
    sql_type,
    widest,
)

_DECIMAL = r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)"
_NUMBER = f"{_DECIMAL}([eE][+-]?[0-9]+)?|[+-]?INF"
_LEXICAL = {
    "integer": "[+-]?[0-9]+",
    "decimal": r"[+-]?([0-9]+\.?|[0-9]*\.[0-9]{1,18}0*)",
    "double": f"{_NUMBER}|NaN",
    "boolean": "true|false|1|0",
}
_LEXICAL["float"] = _LEXICAL["double"]
_SIX_BITS = "[A-Za-z0-9+/]"

macro("normalize_space(s)", r"trim(regexp_replace(s, '[ \t\r\n]{2,}|[\t\r\n]', ' ', 'g'), ' ')")
macro("without_space(s)", r"regexp_replace(s, '[ \t\r\n]+', '', 'g')")


def _reader(name: str, form: str, type_: str) -> None:
    """DuckDB's own casts accept more than XML Schema does: `1_000`, `0x10`, `infinity`, `t`."""
    text = "without_space(s)" if type_ == "boolean" else "s"
    macro(
        f"{name}(s)",
        rf"CASE WHEN regexp_full_match(s, '[ \t\r\n]*({form})[ \t\r\n]*') "
        f"THEN TRY_CAST({text} AS {sql_type(type_)}) END",
    )


for _type, _form in _LEXICAL.items():
    _reader(f"read_{_type}", _form, _type)
_reader("read_number", _NUMBER, "double")
macro(
    "read_hexBinary(s)",
    "CASE WHEN regexp_full_match(normalize_space(s), '([0-9a-fA-F]{2})*') "
    "THEN unhex(without_space(s)) END",
)
macro(
    "read_base64Binary(s)",
    f"CASE WHEN regexp_full_match(without_space(s), '({_SIX_BITS}{{4}})*({_SIX_BITS}[AQgw]==|"
    f"{_SIX_BITS}{{2}}[AEIMQUYcgkosw048]=)?') THEN from_base64(without_space(s)) END",
)

# DuckDB writes the shortest digits as 1234567.0, 0.0001, 1.5e-05 or 1e+16.
macro("digits_of(s)", r"trim(regexp_replace(s, 'e.*|\D', '', 'g'), '0')")
macro(
    "exponent_of(s)",
    "coalesce(TRY_CAST(split_part(s, 'e', 2) AS INTEGER), strpos(ltrim(s, '-'), '.') - 2)",
)
macro(
    "floating_text(s, size)",
    r"CASE WHEN size < 1e6 AND NOT contains(s, 'e') THEN regexp_replace(s, '\.0$', '') "
    "WHEN isnan(size) THEN 'NaN' WHEN isinf(size) THEN upper(s) "
    "ELSE regexp_extract(s, '^-?') || CASE WHEN exponent_of(s) BETWEEN -6 AND -1 "
    "THEN '0.' || repeat('0', -1 - exponent_of(s)) || digits_of(s) "
    "ELSE digits_of(s)[1] || '.' || coalesce(nullif(digits_of(s)[2:], ''), '0') "
    "|| 'E' || exponent_of(s) END END",
)
macro("double_string(x)", "floating_text(x::VARCHAR, abs(x))")
macro("decimal_string(x)", "rtrim(rtrim(x::VARCHAR, '0'), '.')")

_WRITERS = {
    **dict.fromkeys(STRINGS, "{}"),
    **dict.fromkeys(FLOATING, "double_string({})"),
    **{type_: f"{type_}_string({{}})" for type_ in ("decimal", *MOMENTS, *DURATIONS)},
    "integer": "({})::VARCHAR",
    "boolean": "({})::VARCHAR",
    "hexBinary": "hex({})",
    "base64Binary": "to_base64({})",
    "QName": "({})['name']",
}

Attempt = tuple[str, bool]
"""A cast, as SQL that is NULL where it fails, and whether it can."""


def spell_double(shortest: str) -> str:
    """XPath's form of a floating-point number, from the shortest digits that give it back."""
    value = float(shortest)
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
    exact = Decimal(shortest).normalize()
    if value == 0 or 1e-6 <= abs(value) < 1e6:
        return f"{exact:f}"
    mantissa, exponent = f"{exact:E}".split("E")
    return f"{mantissa}{'' if '.' in mantissa else '.0'}E{int(exponent)}"


def literal(value: object, type_: str) -> str:
    if isinstance(value, str):
        return quote(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Decimal):
        if not value.is_finite() or abs(value) >= 10**20:
            raise QueryError(f"{value} has over 20 digits before the point", code="FOAR0002")
        return f"'{value:f}'::{sql_type(type_)}"
    return (
        f"{value}::BIGINT"
        if isinstance(value, int) and value >= 0
        else f"'{value!r}'::{sql_type(type_)}"
    )


def attempt(value: Variant, target: str) -> Attempt | None:
    """None if no value of this type can be cast to the target."""
    source, wanted, sql = primitive(value.type), primitive(target), value.sql
    if is_subtype(value.type, target) and source == wanted:
        return sql, False
    if target != wanted:
        found = attempt(value, wanted)
        return found and (_restricted(found[0], target), True)
    if wanted == "anyURI":
        return (f"normalize_space({sql})", False) if source in STRINGS else None
    if wanted in STRINGS:
        return _WRITERS[source].format(sql), False
    if source in STRINGS:
        # A QName needs the query's namespaces, so the parser sees to those casts.
        readable = source != "anyURI" and wanted != "QName"
        return (f"read_{wanted}({sql})", True) if readable else None
    if {source, wanted} <= {*NUMERIC, "boolean"}:
        return _between_numbers(sql, source, wanted)
    if {source, wanted} <= {*MOMENTS}:
        converted = moments.convert(sql, source, wanted)
        return (converted, False) if converted else None
    if {source, wanted} <= {*DURATIONS}:
        return duration(wanted, f"({sql})['months']", f"({sql})['micros']"), False
    return (sql, False) if {source, wanted} <= {*BINARIES} else None


def _restricted(sql: str, target: str) -> str:
    """A value of a primitive type, if it also belongs to the derived one."""
    if target == "normalizedString":
        return rf"regexp_replace({sql}, '[\t\r\n]', ' ', 'g')"
    if target in TOKEN_FORMS:
        sql = f"normalize_space({sql})"
        fits = f"regexp_full_match({sql}, '{TOKEN_FORMS[target][1]}')"
    elif target in INTEGER_RANGES:
        fits = f"{sql} BETWEEN {INTEGER_RANGES[target][1]} AND {INTEGER_RANGES[target][2]}"
    else:
        fits = f"({sql})['shift'] IS NOT NULL"
    return f"CASE WHEN {fits} THEN {sql} END"


def _between_numbers(sql: str, source: str, wanted: str) -> Attempt:
    if wanted == "boolean":
        return f"({sql} != 0{f' AND NOT isnan({sql})' * (source in FLOATING)})", False
    if source == "boolean":
        return f"({sql})::INTEGER::{sql_type(wanted)}", False
    if NUMERIC.index(source) < NUMERIC.index(wanted):
        # DuckDB's direct cast of a wide decimal can miss the nearest double; its text cannot.
        exact = f"({sql})::VARCHAR" if source == "decimal" else f"({sql})"
        return f"{exact}::{sql_type(wanted)}", False
    if wanted == "float":
        return f"coalesce(TRY_CAST({sql} AS FLOAT), ({sql} * 'inf'::DOUBLE)::FLOAT)", False
    narrowed = f"trunc({sql})" if wanted == "integer" else f"({sql})::VARCHAR"
    return f"TRY_CAST({narrowed} AS {sql_type(wanted)})", True


def cast(value: Variant, target: str) -> str:
    found = attempt(value, target)
    if found is None:
        code, message = "XPTY0004", f"xs:{value.type} cannot be cast to xs:{target}"
        if (value.type, target) == ("untypedAtomic", "QName"):
            code, message = (
                "XPTY0117",
                "reading text as a QName is not supported here: use xs:QName",
            )
        return fail_on(value, code, message, sql_type(target))
    sql, fallible = found
    if not fallible:
        return sql
    source = primitive(value.type)
    code = "'FORG0001'"
    if source in STRINGS and target == "decimal":
        too_fine = f"regexp_full_match(without_space({value.sql}), '[+-]?[0-9]{{0,20}}[.][0-9]+')"
        error = fail("FOCA0006", "an xs:decimal holds 18 digits after the point: use xs:double")
        sql = f"coalesce({sql}, CASE WHEN {too_fine} THEN {error} END)"
    if source in NUMERIC and target in ("integer", "decimal"):
        too_large = "FOCA0003" if target == "integer" else "FOCA0001"
        code = f"CASE WHEN isfinite({value.sql}) THEN '{too_large}' ELSE 'FOCA0002' END"
    shown = f"left({_WRITERS[source].format(value.sql)}, 60)"
    message = f"{code} || ': \"' || {shown} || '\" is not an xs:{target}'"
    return f"coalesce({sql}, CASE WHEN {value.present} THEN error({message}) END)"


def castable(value: Variant, target: str) -> str:
    found = attempt(value, target)
    return "false" if found is None else f"({found[0]}) IS NOT NULL" if found[1] else "true"


def promotes(type_: str, wanted: str) -> bool:
    """Whether a function's argument of this type is cast to the type of its parameter."""
    source = primitive(type_)
    widens = source in NUMERIC and wanted in FLOATING and widest(source, wanted) == wanted
    changes = widens or source == "untypedAtomic" or (source, wanted) == ("anyURI", "string")
    return changes and not is_subtype(type_, wanted)


def promote(value: Variant, wanted: str) -> str:
    """A function's argument, as the SQL type of its parameter."""
    if promotes(value.type, wanted) or is_subtype(value.type, wanted):
        return cast(value, wanted)
    message = f"xs:{wanted} is needed here, not xs:{value.type}"
    return fail_on(value, "XPTY0004", message, sql_type(wanted))
