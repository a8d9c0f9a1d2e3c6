"""How XML spells names, and XPath numbers."""

import re

# XML's name characters, written as what they are not: wide ranges are slow to compile.
_OUTSIDE = (
    r"\x7b-\xb6\xb8-\xbf\xd7\xf7\u037e\u2000-\u200b\u200e-\u203e\u2041-\u206f\u3000\ufffe\uffff"
)
_ASCII = r"\x00-\x2c/\x3a-\x40\x5b-\x5e`"
NAME_START = rf"[^{_ASCII}{_OUTSIDE}\-.0-9\xb7\u0300-\u036f]"
NAME_CHARACTER = rf"[^{_ASCII}{_OUTSIDE}]"
NCNAME = rf"{NAME_START}{NAME_CHARACTER}*+"
NUMBER = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
