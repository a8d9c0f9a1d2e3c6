"""The atomic types, and the SQL types that hold them."""

CODEPOINT_COLLATION = "http://www.w3.org/2005/xpath-functions/collation/codepoint"

NUMERIC = ("integer", "decimal", "float", "double")
"""From the narrowest to the widest."""

FLOATING = ("float", "double")
STRINGS = ("string", "untypedAtomic", "anyURI")
BINARIES = ("hexBinary", "base64Binary")
DURATIONS = ("duration", "yearMonthDuration", "dayTimeDuration")
PARTIAL_DATES = ("gYear", "gYearMonth", "gMonth", "gMonthDay", "gDay")
MOMENTS = ("dateTime", "date", "time", *PARTIAL_DATES)

UNORDERED = ("duration", "QName", *PARTIAL_DATES)
"""Their values are equal or not, but neither less nor greater."""

_SQL_TYPES = {
    **dict.fromkeys(STRINGS, "VARCHAR"),
    **dict.fromkeys(BINARIES, "BLOB"),
    **dict.fromkeys(MOMENTS, "STRUCT(utc TIMESTAMP, shift BIGINT)"),
    **dict.fromkeys(DURATIONS, "STRUCT(months BIGINT, micros BIGINT)"),
    "QName": "STRUCT(name TEXT, uri TEXT)",
    "boolean": "BOOLEAN",
    "integer": "BIGINT",
    "decimal": "DECIMAL(38, 18)",
    "float": "FLOAT",
    "double": "DOUBLE",
}

_MOST = (1 << 63) - 1
INTEGER_RANGES = {
    "long": ("integer", -_MOST - 1, _MOST),
    "int": ("long", -(1 << 31), (1 << 31) - 1),
    "short": ("int", -(1 << 15), (1 << 15) - 1),
    "byte": ("short", -128, 127),
    "nonNegativeInteger": ("integer", 0, _MOST),
    "positiveInteger": ("nonNegativeInteger", 1, _MOST),
    "nonPositiveInteger": ("integer", -_MOST - 1, 0),
    "negativeInteger": ("nonPositiveInteger", -_MOST - 1, -1),
    "unsignedLong": ("nonNegativeInteger", 0, _MOST),
    "unsignedInt": ("unsignedLong", 0, (1 << 32) - 1),
    "unsignedShort": ("unsignedInt", 0, (1 << 16) - 1),
    "unsignedByte": ("unsignedShort", 0, 255),
}

# XML's name characters without the colon, as the insides of a class in RE2's syntax.
NAME_STARTS = (
    r"A-Z_a-z\x{C0}-\x{D6}\x{D8}-\x{F6}\x{F8}-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}"
    r"\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}"
    r"\x{10000}-\x{EFFFF}"
)
NAME_CHARACTERS = NAME_STARTS + r"\-.0-9\x{B7}\x{300}-\x{36F}\x{203F}\x{2040}"
NCNAME_FORM = f"[{NAME_STARTS}][{NAME_CHARACTERS}]*"
TOKEN_FORMS = {
    "token": ("normalizedString", ".*"),
    "language": ("token", "[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*"),
    "NMTOKEN": ("token", f"[:{NAME_CHARACTERS}]+"),
    "Name": ("token", f"[:{NAME_STARTS}][:{NAME_CHARACTERS}]*"),
    "NCName": ("Name", NCNAME_FORM),
    **dict.fromkeys(("ID", "IDREF", "ENTITY"), ("NCName", NCNAME_FORM)),
}

_BASES = {
    "integer": "decimal",
    "normalizedString": "string",
    "dateTimeStamp": "dateTime",
    "yearMonthDuration": "duration",
    "dayTimeDuration": "duration",
    **{name: base for name, (base, _, _) in INTEGER_RANGES.items()},
    **{name: base for name, (base, _) in TOKEN_FORMS.items()},
}

ATOMIC_TYPES = {*_SQL_TYPES, *_BASES, "anyAtomicType", "numeric"}


def primitive(type_: str) -> str:
    """The type whose SQL form and operators this one shares."""
    while type_ not in _SQL_TYPES and type_ in _BASES:
        type_ = _BASES[type_]
    return type_


def sql_type(type_: str) -> str:
    return _SQL_TYPES[primitive(type_)]


def is_subtype(type_: str, of: str) -> bool:
    if of == "numeric":
        return primitive(type_) in NUMERIC
    return of in (type_, "anyAtomicType") or (type_ in _BASES and is_subtype(_BASES[type_], of))


def widest(*types: str) -> str:
    return max(map(primitive, types), key=NUMERIC.index)


def named(type_: str) -> str:
    """The type as a query would write it."""
    if type_ in ("map", "array", "function"):
        return f"{type_}(*)"
    return f"xs:{type_}" if type_ in ATOMIC_TYPES else f"{type_}()"
