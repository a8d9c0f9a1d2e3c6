"""Reads the declarations of a DTD: entities, default attributes and attribute types.

Expat does the parsing, since it reports every declaration and opens nothing by itself.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import MutableMapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from ...store import archive
from ..sources import Source
from .encodings import choose_encoding, decode
from .limits import DTD_FILES, ENTITY_DEPTH, Rejected, too_expansive
from .prolog import find_prolog
from .repairs import Repairs

_CACHED = 16


@dataclass(frozen=True)
class Attribute:
    type: str
    default: str | None


@dataclass
class Dtd:
    """Names are as written, in UTF-8."""

    entities: MutableMapping[bytes, bytes] = field(default_factory=dict)
    external_entities: MutableMapping[bytes, str] = field(default_factory=dict)
    """Their URLs."""
    attributes: dict[bytes, dict[bytes, Attribute]] = field(default_factory=dict)
    """By element."""
    ids: frozenset[tuple[str, str]] = frozenset()
    fault: tuple[int, str] | None = None
    """The line within the DOCTYPE at which it could not be read further, and why."""
    first_file: tuple[str, bytes | None] | None = None

    def over(self, outer: Dtd) -> Dtd:
        """This DTD's entities, and where it has none of a name, those of `outer`."""
        external = ChainMap(self.external_entities, outer.external_entities)
        return Dtd(ChainMap(self.entities, outer.entities), external)

    def note_fault(self, first_line: int, repairs: Repairs) -> None:
        if self.fault:
            line, cause = self.fault
            fault = f"the DOCTYPE is malformed: {cause}"
            repairs.note(first_line + line - 1, fault, "rest of it ignored")


def fetch(source: Source, url: str) -> bytes | None:
    """Asks the source's resolver, but never for a local file on behalf of a fetched document."""
    is_local = url.lower().startswith("file:")
    if not url or not source.resolve or (is_local and not source.url.startswith("file:")):
        return None
    return source.resolve(url)


def entity_text(data: bytes) -> bytes:
    """An external entity or DTD in UTF-8, without its text declaration, and with LF line ends."""
    text = b"".join(decode([data], choose_encoding([data], None), Repairs(strict=False)))
    if text.startswith(b"<?xml"):
        text = text[find_prolog(text[: text.find(b">") + 1]).declaration_end :]
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


class DtdCache:
    """The documents of a folder mostly share one DOCTYPE, which may pull in dozens of files."""

    def __init__(self) -> None:
        self._known: dict[tuple[bytes, str], Dtd] = {}

    def read(self, source: Source, doctype: bytes) -> Dtd:
        if not doctype:
            return Dtd()
        key = doctype, join_url(source.url, ".")
        dtd = self._known.pop(key, None)
        if not dtd or (dtd.first_file and fetch(source, dtd.first_file[0]) != dtd.first_file[1]):
            dtd = _Parser(source).parse(doctype)
        if len(self._known) >= _CACHED:
            del self._known[next(iter(self._known))]
        self._known[key] = dtd
        return dtd


def join_url(base: str, reference: str) -> str:
    try:
        return archive.join_url(base, reference.strip())
    except ValueError:
        return ""


def _check_expansion(error: expat.ExpatError) -> None:
    if "amplification" in str(error):
        raise too_expansive() from error


class _Parser:
    def __init__(self, source: Source) -> None:
        self._source, self._dtd, self._files = source, Dtd(), 0
        parser = expat.ParserCreate("utf-8")
        parser.SetBase(source.url.encode(errors="replace").decode())
        parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_ALWAYS)
        parser.EntityDeclHandler = self._entity
        parser.AttlistDeclHandler = self._attribute
        parser.ExternalEntityRefHandler = self._include
        self._parsers = [parser]

    def parse(self, doctype: bytes) -> Dtd:
        dtd = self._dtd
        try:
            self._parsers[0].Parse(doctype + b"<root/>", True)
        except expat.ExpatError as error:
            _check_expansion(error)
            dtd.fault = error.lineno, expat.ErrorString(error.code)
        dtd.ids = frozenset(
            (element.decode(), name.decode())
            for element, attributes in dtd.attributes.items()
            for name, attribute in attributes.items()
            if attribute.type == "ID" and name not in (b"id", b"xml:id")
        )
        return dtd

    def _entity(self, name: str, is_parameter: bool, value: str | None, *external: Any) -> None:
        base, system_id, _public_id, notation = external
        if is_parameter or notation:
            return
        if value is None:
            self._dtd.external_entities[name.encode()] = join_url(base, system_id)
        else:
            self._dtd.entities[name.encode()] = value.encode()

    def _attribute(self, element: str, name: str, type_: str, default: str | None, _: int) -> None:
        declared = self._dtd.attributes.setdefault(element.encode(), {})
        declared.setdefault(name.encode(), Attribute(type_, default))

    def _include(self, context: Any, base: str | None, system_id: str | None, _: Any) -> int:
        self._files += 1
        if self._files > DTD_FILES or len(self._parsers) > ENTITY_DEPTH:
            raise Rejected(
                f"the DTD exceeds the limit of {DTD_FILES} files, nested {ENTITY_DEPTH} deep"
            )
        url = join_url(base or "", system_id or "")
        data = fetch(self._source, url)
        self._dtd.first_file = self._dtd.first_file or (url, data)
        parser = self._parsers[-1].ExternalEntityParserCreate(context, "utf-8")
        parser.SetBase(url)
        self._parsers.append(parser)
        # A file that is no DTD, such as an error page, counts as absent from where it goes wrong.
        with suppress(expat.ExpatError):
            parser.Parse(entity_text(data or b""), True)
        self._parsers.pop()
        return 1
