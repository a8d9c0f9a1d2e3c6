"""Records as RIS and BibTeX, which reference managers read."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from urllib.parse import quote

from ..model.results import Place


class Reference(Place):
    """A record's fields, uncut, and its place as results tell it."""

    title: str | None
    authors: list[str]
    year: int | None
    identifier: str | None
    doi: str | None
    source: str | None
    subjects: list[str]
    abstract: str | None
    profile: str


Link = Callable[[Reference], str]
"""Gives the address at which a record can be read."""

_JOURNAL_PROFILES = ("jats", "pubmed")
_ORGANISATION = re.compile(
    r"\b(?:and|the|of|for|group|consortium|committee|collaboration|team|network|project|society"
    r"|association|council|institute|university|organi[sz]ation|investigators|inc|ltd)\b|[&(\d@]",
    re.I,
)
_SUFFIX = re.compile(r"Jr\.?|Sr\.?|II|III|IV")
_TEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_"}
    # BibTeX counts braces even after a backslash.
    | {"{": r"\textbraceleft{}", "}": r"\textbraceright{}", "\\": r"\textbackslash{}"}
    | {"^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
)


def ris(references: Iterable[Reference], link: Link) -> Iterator[str]:
    for work in references:
        lines = [
            ("TY", "JOUR" if _is_article(work) else "GEN"),
            ("TI", work["title"]),
            *(("AU", _in_ris(name)) for name in work["authors"]),
            ("PY", work["year"]),
            ("T2", work["source"]),
            ("DO", work["doi"]),
            ("AN", _other_identifier(work)),
            *(("KW", subject) for subject in work["subjects"]),
            ("AB", work["abstract"]),
            ("UR", link(work)),
        ]
        yield "".join(f"{tag}  - {_one_line(value)}\r\n" for tag, value in lines if value)
        yield "ER  - \r\n\r\n"


def bibtex(references: Iterable[Reference], link: Link) -> Iterator[str]:
    keys: Counter[str] = Counter()
    for work in references:
        keys[key := _key(work)] += 1
        is_article = _is_article(work)
        fields = {
            # The inner braces keep a style from changing the capitals.
            "title": work["title"] and f"{{{_tex(work['title'])}}}",
            "author": " and ".join(map(_in_bibtex, work["authors"])),
            "year": _tex(work["year"]),
            "journal" if is_article else "howpublished": _tex(work["source"]),
            "doi": _verbatim(work["doi"]),
            "note": _tex(_other_identifier(work)),
            "keywords": _tex(", ".join(work["subjects"])),
            "abstract": _tex(work["abstract"]),
            "url": _verbatim(link(work)),
        }
        key += f"-{keys[key]}" if keys[key] > 1 else ""
        yield f"@{'article' if is_article else 'misc'}{{{key},\n"
        yield "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        yield "}\n\n"


def name_parts(name: str) -> list[str] | None:
    """`Achim von Arnim` gives `von Arnim` and `Achim`. An organisation has no parts."""
    words = name.split()
    if _ORGANISATION.search(name) or not 0 < len(words) <= 6 or name.count(",") > 2:
        return None
    if "," in name:
        return [part.strip() for part in name.split(",") if part.strip()] or None
    suffix = [words.pop()] if words[2:] and _SUFFIX.fullmatch(words[-1]) else []
    particles = (at for at, word in enumerate(words) if at and word.islower())
    cut = next(particles, len(words) - 1)
    return [" ".join(part) for part in (words[cut:], words[:cut], suffix) if part]


def _in_ris(name: str) -> str:
    return ", ".join(name_parts(name) or [name])


def _in_bibtex(name: str) -> str:
    """BibTeX has a suffix such as Jr between the family name and the given names."""
    if not (parts := name_parts(name)):
        return f"{{{_tex(name)}}}"
    return _tex(", ".join([parts[0], *parts[:0:-1]]))


def _is_article(work: Reference) -> bool:
    return bool(work["source"]) and (
        work["profile"] in _JOURNAL_PROFILES or work["name"].endswith("article")
    )


def _other_identifier(work: Reference) -> str | None:
    identifier, doi = work["identifier"], work["doi"]
    return None if doi and identifier and identifier.endswith(doi) else identifier


def _key(work: Reference) -> str:
    """Such as `quispe2024early`."""
    family = (name_parts(work["authors"][0]) or work["authors"])[0] if work["authors"] else ""
    words = [word for word in _ascii_words(work["title"] or "") if len(word) > 3]
    return (
        "".join([*_ascii_words(family)[:2], str(work["year"] or ""), *words[:1]])[:60] or "record"
    )


def _ascii_words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    return re.findall("[a-z0-9]+", plain)


def _one_line(value: str | int | None) -> str:
    return " ".join(str(value or "").split())


def _tex(value: str | int | None) -> str:
    return _one_line(value).translate(_TEX)


def _verbatim(address: str | None) -> str:
    """Styles print `doi` and `url` as they are, so these cannot be escaped for TeX."""
    return quote(address or "", safe="/:?&=%#+,;()<>[]@*!'~")
