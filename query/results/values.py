"""Text to typed values and back, a whole Arrow array at a time."""

from __future__ import annotations

import re
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from .columns import arrow_value_type

SPACE = " \t\r\n"

_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_CLOCK = r"[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,6})?"
_TIMESTAMP = rf"{_DATE}[T ]({_CLOCK}|[0-9]{{2}}:[0-9]{{2}})"
_ZONE = "(Z|[+-][0-9]{2}:?[0-9]{2})"
_INTEGER = "0|-?[1-9][0-9]*"
_LOSSLESS = {
    "integer": _INTEGER,
    # An exponent needs a point or a sign, since `2E10` is more often a code than a number.
    "double": rf"{_INTEGER}|-?(0|[1-9][0-9]*)\.[0-9]+([eE][+-]?[0-9]+)?|-?[1-9][eE][+-][0-9]+",
    "boolean": "true|false",
    "date": _DATE,
    "time": _CLOCK,
    "timestamp": _TIMESTAMP,
    "timestamptz": _TIMESTAMP + _ZONE,
}
TYPES = tuple(_LOSSLESS)
"""What a column may turn out to be, other than text. The first that fits is the best."""

_SURE_DIGITS = 15
_SHORT_INTEGER = f"0|-?[1-9][0-9]{{0,{_SURE_DIGITS - 1}}}"


class BadValue(ValueError):
    """The text at `index` cannot be read as the type."""

    def __init__(self, index: int, text: str, type_: str) -> None:
        shown = text if len(text) < 60 else text[:59] + "…"
        super().__init__(f"{shown!r} is not of the type {type_}")
        self.index = index


def fitting_types(texts: pa.Array, among: tuple[str, ...]) -> tuple[str, ...] | None:
    """The types that hold all of the texts with nothing lost; None if all texts are blank."""
    first = texts[0].as_py().strip(SPACE) if len(texts) else ""
    if first and not any(re.fullmatch(_LOSSLESS[type_], first) for type_ in among):
        return ()
    distinct = _trimmed(texts.unique()).drop_null()
    if not len(distinct):
        return None
    first = distinct[0].as_py()
    among = tuple(type_ for type_ in among if re.fullmatch(_LOSSLESS[type_], first))
    if "integer" in among and _all_match(distinct, _SHORT_INTEGER):
        return among
    return tuple(type_ for type_ in among if _holds(distinct.unique(), type_))


def makes_text(parts: pa.Array) -> bool:
    """Whether one of these has a character that no type is written with."""
    return not _all_match(parts, f"[-+.:0-9eETZtrufals{SPACE}]*")


def are_blank(texts: pa.Array) -> pa.Array:
    return pc.invert(pc.binary_length(pc.ascii_trim(texts, SPACE)).cast(pa.bool_()))


def _all_match(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.match_substring_regex(texts, f"^({pattern})$").false_count == 0)


def _holds(distinct: pa.Array, type_: str) -> bool:
    if not _all_match(distinct, _LOSSLESS[type_]):
        return False
    try:
        values = _read(distinct, type_)
    except pa.ArrowInvalid:
        return False
    if type_ == "double":
        return _keeps_digits(distinct, values) and _keeps_apart(distinct, values)
    # Python has no year 0, with which some systems mean "no date".
    return not pc.starts_with(distinct, "0000-").true_count


def _keeps_digits(texts: pa.Array, numbers: pa.Array) -> bool:
    written = _digits(texts)
    if pc.match_substring_regex(texts, f"^-?[0-9]{{{_SURE_DIGITS + 1},}}$").true_count:
        return False
    return bool(pc.equal(written, _digits(numbers.cast(pa.string()))).false_count == 0)


def _digits(numbers: pa.Array) -> pa.Array:
    """`-0.0120e5` gives `12`."""
    return pc.ascii_trim(pc.replace_substring_regex(numbers, r"[eE].*|[-.]", ""), "0")


def _keeps_apart(texts: pa.Array, numbers: pa.Array) -> bool:
    """Where both `1.1` and `1.10` occur they number sections or versions."""
    fractions = numbers.filter(pc.match_substring_regex(texts, r"\.[0-9]*[1-9]0*$"))
    return len(fractions.unique()) == len(fractions)


def parse(texts: pa.Array, type_: str) -> pa.Array:
    """Texts as values of a type that was asked for, so `007` may be an integer. Blank is null."""
    if type_ in ("text", "mixed"):
        return texts
    if type_ == "integer" and not pc.ascii_is_decimal(texts).false_count:
        with suppress(pa.ArrowInvalid):
            return texts.cast(pa.int64())
    texts = _trimmed(texts)
    try:
        return _read(texts, type_)
    except pa.ArrowInvalid:
        index = _first_unreadable(texts, type_)
        raise BadValue(index, texts[index].as_py(), type_) from None


def _first_unreadable(texts: pa.Array, type_: str) -> int:
    low, high = 0, len(texts)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _read(texts[low:middle], type_)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low


def _trimmed(texts: pa.Array) -> pa.Array:
    texts = pc.ascii_trim(texts, SPACE)
    return pc.if_else(pc.binary_length(texts).cast(pa.bool_()), texts, pa.nulls(1, texts.type)[0])


def _read(texts: pa.Array, type_: str) -> pa.Array:
    if type_ == "integer":
        # Arrow reads `0x1F`, and refuses `+5`.
        if pc.match_substring(texts, "x", ignore_case=True).true_count:
            raise pa.ArrowInvalid("hexadecimal")
        texts = _replaced(texts, "+", r"^\+([0-9])", r"\1")
    elif type_ == "date":
        texts = pc.replace_substring_regex(texts, f"^({_DATE}){_ZONE}$", r"\1")
    elif type_ == "time":
        texts = pc.binary_replace_slice(texts, 0, 0, "1970-01-01T").cast(pa.timestamp("us"))
    elif type_ == "timestamptz":
        texts = pc.replace_substring_regex(texts, f"^({_TIMESTAMP})$", r"\1Z")
    return texts.cast(arrow_value_type(type_))


def _replaced(texts: pa.Array, sign: str, pattern: str, replacement: str) -> pa.Array:
    """A replacement that is rarely needed, and only where `sign` occurs."""
    if not pc.match_substring(texts, sign).true_count:
        return texts
    return pc.replace_substring_regex(texts, pattern, replacement)


def spell(values: pa.Array) -> pa.Array:
    """Values as text, in XML Schema's spelling."""
    kind = values.type
    zoned = pa.types.is_timestamp(kind) and kind.tz
    texts = (values.cast(pa.timestamp(kind.unit)) if zoned else values).cast(pa.string())
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        texts = pc.replace_substring_regex(pc.replace_substring(texts, " ", "T"), r"\.0+$", "")
    elif pa.types.is_floating(kind):
        texts = _replaced(_replaced(texts, "inf", "inf", "INF"), "nan", "-?nan", "NaN")
    return pc.binary_join_element_wise(texts, "Z", "") if zoned else texts
