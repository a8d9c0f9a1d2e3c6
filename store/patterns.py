"""URL patterns, as `document()`, `doc()` and `xmlseek remove` take them.

    *                        every URL
    https://example.org/*    `*` stands for any characters, and the whole URL must match
    https://example.org/a    a scheme and no `*`: that URL alone
    books/bib.xml            no scheme and no `*`: the last steps, so not `old-books/bib.xml`

Characters outside ASCII, spaces and the like match as written or percent-encoded, since people
type `Müller 1.xml` for the file whose URL ends in `M%C3%BCller%201.xml`.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from urllib.parse import quote

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*:")
_NEVER_ENCODED = re.compile(r"[A-Za-z0-9/._~\-]")


def globs(pattern: str) -> list[str]:
    """The patterns in which only `*` is special that together mean `pattern`."""
    if "*" in pattern or "://" in pattern:
        return [pattern]
    if pattern.startswith("/"):
        return ["*" + pattern]
    # `oai:arXiv.org:1` is a whole URL, but `dc:title.xml` may be a file's name.
    return [pattern, "*/" + pattern] if _SCHEME.match(pattern) else ["*/" + pattern]


def url_regex(pattern: str) -> str:
    """A regular expression, for RE2, that a URL matches in full if it matches `pattern`."""
    choices = (".*".join(map(_literal, glob.split("*"))) for glob in globs(pattern))
    return f"(?s:{'|'.join(choices)})"


def url_matcher(pattern: str) -> Callable[[str], bool]:
    """A test of URLs against `pattern`, which stays quick however many stars it has."""

    def without_backtracking(glob: str) -> str:
        first, *rest = map(_literal, glob.split("*"))
        middle = "".join(f"(?>.*?{piece})" for piece in rest[:-1])
        return first + middle + (f".*{rest[-1]}" if rest else "")

    compiled = re.compile("|".join(map(without_backtracking, globs(pattern))), re.DOTALL)
    return lambda url: compiled.fullmatch(url) is not None


def _literal(text: str) -> str:
    return "".join(map(_character, text))


def _character(character: str) -> str:
    plain = (
        character if character.isalnum() or not character.isascii() else f"\\x{ord(character):02x}"
    )
    if _NEVER_ENCODED.match(character):
        return plain
    return f"(?:{plain}|(?i:{quote(character, safe='', errors='surrogateescape')}))"
