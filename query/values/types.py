"""The atomic types, and the SQL types that hold them."""

CODEPOINT_COLLATION = "http://www.w3.org/2005/xpath-functions/collation/codepoint"

NUMERIC = ("integer", "decimal", "float", "double")
"""From the narrowest to the widest."""

STRINGS = ("string", "untypedAtomic", "anyURI")

_SQL_TYPES = {
    **dict.fromkeys(STRINGS, "VARCHAR"),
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
_BASES = {"integer": "decimal", **{name: base for name, (base, _, _) in INTEGER_RANGES.items()}}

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
