"""Errors that show only in the data. `Run` turns them into QueryError by their code."""

from ...engine.quoting import quote
from .items import Variant

ERRORS_NAMESPACE = "http://www.w3.org/2005/xqt-errors"


def fail(code: str, message: str) -> str:
    return f"error({quote(f'{code}: {message}')})"


def fail_on(variant: Variant, code: str, message: str, sql_type: str) -> str:
    """An error in the rows where the variant is present, and NULL in the others."""
    return f"(CASE WHEN {variant.present} THEN {fail(code, message)} END)::{sql_type}"
