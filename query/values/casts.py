"""Constants, and conversions between atomic types."""

from __future__ import annotations

import math
from decimal import Decimal

from ..engine.library import macro, routine
from ..engine.quoting import quote
from ..errors import QueryError
from ..sql.items import Variant
from .failures import fail_on
from .types import INTEGER_RANGES, NUMERIC, STRINGS, is_subtype, primitive, sql_type

_DECIMAL = r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)"
_LEXICAL = {
    "integer": "[+-]?[0-9]+",
    "decimal": _DECIMAL,
    "double": f"{_DECIMAL}([eE][+-]?[0-9]+)?|[+-]?INF|NaN",
    "boolean": "true|false|1|0",
}
_LEXICAL["float"] = _LEXICAL["double"]

macro("normalize_space(s)", r"trim(regexp_replace(s, '[ \t\r\n]+', ' ', 'g'), ' ')")
for _type, _form in _LEXICAL.items():
    # DuckDB's own casts accept more than XML Schema does: `1_000`, `0x10`, `infinity`, `t`.
    _text = r"regexp_replace(s, '\s', '', 'g')" if _type == "boolean" else "s"
    macro(
        f"read_{_type}(s)",
        rf"CASE WHEN regexp_full_match(s, '[ \t\r\n]*({_form})[ \t\r\n]*') "
        f"THEN TRY_CAST({_text} AS {sql_type(_type)}) END",
    )
macro(
    "double_string(x)",
    r"CASE WHEN abs(x) >= 0.001 AND abs(x) < 1e6 THEN regexp_replace(x::VARCHAR, '\.0$', '') "
    "ELSE spell_double(x::VARCHAR) END",
)
macro("decimal_string(x)", "rtrim(rtrim(x::VARCHAR, '0'), '.')")


@routine("VARCHAR")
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


def attempt(value: Variant, target: str) -> tuple[str, bool] | None:
    """The cast, as SQL that is NULL where it fails, and whether it can. None if it always does."""
    source, wanted, sql = primitive(value.type), primitive(target), value.sql
    if target in ("anyAtomicType", "numeric"):
        raise QueryError(f"nothing can be cast to xs:{target}", code="XPST0080")
    if target in INTEGER_RANGES:
        _, low, high = INTEGER_RANGES[target]
        whole = attempt(value, "integer")
        return whole and (
            f"CASE WHEN {whole[0]} BETWEEN {low} AND {high} THEN {whole[0]} END",
            True,
        )
    if source == wanted:
        return sql, False
    if wanted == "anyURI":
        return (f"normalize_space({sql})", False) if source in STRINGS else None
    if wanted in STRINGS:
        spelled = {"decimal": "decimal_string", "float": "double_string", "double": "double_string"}
        if source in spelled:
            return f"{spelled[source]}({sql})", False
        return sql if source in STRINGS else f"({sql})::VARCHAR", False
    if source in STRINGS:
        return None if source == "anyURI" else (f"read_{wanted}({sql})", True)
    if wanted == "boolean":
        return f"({sql} != 0 AND NOT isnan({sql}))", False
    if source == "boolean":
        return f"({sql})::INTEGER::{sql_type(wanted)}", False
    if NUMERIC.index(source) < NUMERIC.index(wanted) or wanted == "float":
        # DuckDB's direct cast of a wide decimal can miss the nearest double; its text cannot.
        exact = f"({sql})::VARCHAR" if source == "decimal" else f"({sql})"
        return f"{exact}::{sql_type(wanted)}", False
    narrowed = f"trunc({sql})" if wanted == "integer" else f"({sql})::VARCHAR"
    return f"TRY_CAST({narrowed} AS {sql_type(wanted)})", True


def cast(value: Variant, target: str) -> str:
    found = attempt(value, target)
    if found is None:
        message = f"xs:{value.type} cannot be cast to xs:{target}"
        return fail_on(value, "XPTY0004", message, sql_type(target))
    sql, fallible = found
    if not fallible:
        return sql
    message = f"'FORG0001: \"' || left(({value.sql})::VARCHAR, 60) || '\" is not an xs:{target}'"
    return f"coalesce({sql}, CASE WHEN {value.present} THEN error({message}) END)"


def castable(value: Variant, target: str) -> str:
    found = attempt(value, target)
    return "false" if found is None else f"{found[0]} IS NOT NULL" if found[1] else "true"


def promote(value: Variant, wanted: str) -> str:
    """The conversion that a function's argument gets."""
    source = primitive(value.type)
    widens = source in NUMERIC and wanted in NUMERIC[NUMERIC.index(source) :]
    if widens or source == "untypedAtomic" or (source, wanted) == ("anyURI", "string"):
        return cast(value, wanted)
    if is_subtype(value.type, wanted):
        return value.sql
    message = f"xs:{wanted} is needed here, not xs:{value.type}"
    return fail_on(value, "XPTY0004", message, sql_type(wanted))
