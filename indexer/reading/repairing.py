"""Makes broken markup well-formed.

libxml2's own recovery drops text, and needs the whole tree in memory. This works tag by tag in
Python, which only a document with a fault in its markup pays for.
"""

from __future__ import annotations

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from urllib.parse import quote

from .limits import DEPTH, Rejected, too_deep
from .pieces import CLOSERS, DOCTYPE, Piece, pieces
from .prolog import HTML_NAME
from .repairs import Repairs, quoted
from .tags import NAME, START_TAG, StartTag, legal_name, read_start_tag

WRAPPER = b"documents"
_UNDECLARED = "urn:xmlseek:undeclared:"

_TOKEN = re.compile(rb"[^<]+|</\s*%s\s*>|%s|<!(?i:DOCTYPE)[^<>]*>|<" % (NAME, START_TAG))
# Elements without children that plainly need nothing. Most of a large document passes as such.
_SOUND_LEAVES = re.compile(
    rb"""(?:[^<\]]*<([A-Za-z_][\w.-]*)(?: [A-Za-z_][\w.-]*="[^"<]*")?>[^<\]]*</\1>){1,1000}"""
)
_CUT_TAG = re.compile(rb"<(?:/?%s[^<>]*|/|![\[A-Z-]*|\?)?\Z" % NAME)


class SeveralRoots(Exception):
    """The document must be repaired anew, with `wrap`."""


class Repairer:
    """Repairs one document, whose references and characters are already sound."""

    def __init__(self, repairs: Repairs, wrap: bool) -> None:
        self._repairs, self._wrap = repairs, wrap
        self._read_tag = lru_cache(1 << 14)(read_start_tag)
        self._open: list[StartTag] = []
        self._open_names = Counter[bytes]()
        """In lower case, so that a stray end tag is told without a walk through all levels."""
        self._declared: list[Collection[bytes]] = []
        """The prefixes that each open element brought into scope."""
        self._in_scope: set[bytes] = set()
        self._root: bytes | None = None
        self._in_junk = False
        self._piece, self._offset = Piece(b"", 1), 0

    def repair(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        if self._wrap:
            yield b"<%s>" % WRAPPER
        following = pieces(chunks)
        piece = next(following, None)
        while piece:
            self._piece, self._offset, piece = piece, 0, next(following, None)
            yield self._section() if self._piece.opener else self._stretch(is_last=not piece)
        if self._root is None:
            raise Rejected("line 1: there is no element, so this is not XML")
        if self._open:
            fault = f"the document is cut off inside {quoted(self._open[-1].name)}"
            self._note(fault, "open elements closed")
            yield self._close(0)
        if self._wrap:
            yield b"</%s>" % WRAPPER

    def _stretch(self, is_last: bool) -> bytes:
        data, parts = self._piece.data, []
        cut = is_last and _CUT_TAG.match(data, max(0, data.rfind(b"<")))
        end = cut.start() if cut else len(data)
        while self._offset < end:
            if self._open and (leaves := _SOUND_LEAVES.match(data, self._offset, end)):
                parts.append(leaves[0])
                self._offset = leaves.end()
            if not (match := _TOKEN.match(data, self._offset, end)):
                break
            token = match[0]
            if token[:1] != b"<" or token == b"<":
                parts.append(self._text(token))
            elif token[1:2] == b"/":
                parts.append(self._end_tag(token))
            elif token[1:2] == b"!":
                self._note("a DOCTYPE is out of place", "removed")
            elif tag := self._read_tag(token):
                parts.append(self._start_tag(tag))
            else:
                parts.append(self._text(token))
            self._offset += len(token)
        if cut:
            self._note(f"the document ends in the middle of {quoted(cut[0])}", "tag left out")
        return b"".join(parts)

    def _text(self, text: bytes) -> bytes:
        if not self._open and self._wrap:
            text = text.replace(BOM_UTF8, b"")  # Each of the joined files may have had one.
        if not self._open and not self._wrap and text.strip():
            self._note(f"the text {quoted(text)} is outside the root element", "left out")
            return b""
        if b"<" in text or b"]]>" in text:
            self._note("a `<` or `]]>` that is not markup", "read as text")
            return text.replace(b"<", b"&lt;").replace(b"]]>", b"]]&gt;")
        return text

    def _start_tag(self, tag: StartTag) -> bytes:
        if not self._open and not self._admits_root(tag):
            return b""
        if tag.fault:
            self._note(tag.fault, "tag rewritten")
        text, new = tag.text, tag.declares
        if new or not tag.uses <= self._in_scope:
            new = (new | tag.uses) - self._in_scope
            if undeclared := new - tag.declares:
                text = self._declare(tag, sorted(undeclared))
        if not tag.is_empty:
            self._open.append(tag)
            self._open_names[tag.written.lower()] += 1
            self._declared.append(new)
            self._in_scope |= new
            if len(self._open) > DEPTH:
                raise too_deep(self._line())
        return text

    def _admits_root(self, tag: StartTag) -> bool:
        if self._root is None:
            self._root = tag.name
        elif self._wrap:
            self._note("there is more than one root element", f"wrapped in {quoted(WRAPPER)}")
        elif self._in_junk or (tag.name != self._root and HTML_NAME.fullmatch(tag.name)):
            self._in_junk = True
            self._note(f"{quoted(tag.text)} follows the root element", "left out")
        else:
            raise SeveralRoots
        return not self._in_junk

    def _declare(self, tag: StartTag, prefixes: list[bytes]) -> bytes:
        self._note(f"the prefix {quoted(prefixes[0])} is not declared", "given a namespace")
        added = b"".join(
            b' xmlns:%s="%s"' % (prefix, (_UNDECLARED + quote(prefix)).encode())
            for prefix in prefixes
        )
        after_name = 1 + len(tag.name)
        return tag.text[:after_name] + added + tag.text[after_name:]

    def _end_tag(self, token: bytes) -> bytes:
        name = token[2:-1]
        if self._open and self._open[-1].name == name:
            self._pop()
            return token
        name = name.strip()
        if not self._open_names[name.lower()]:
            self._note(f"{quoted(token)} closes no element", "left out")
            return b""
        if self._open[-1].written != name or token[2:3].isspace():
            fault = f"{quoted(token)} does not match {quoted(self._open[-1].text)}"
            self._note(fault, "element closed")
        level = len(self._open) - 1
        while self._open[level].written.lower() != name.lower():
            level -= 1
        return self._close(level)

    def _close(self, level: int) -> bytes:
        return b"".join([b"</%s>" % self._pop().name for _ in range(len(self._open) - level)])

    def _pop(self) -> StartTag:
        tag = self._open.pop()
        self._open_names[tag.written.lower()] -= 1
        self._in_scope.difference_update(self._declared.pop())
        return tag

    def _section(self) -> bytes:
        opener, data = self._piece.opener, self._piece.data
        if self._wrap and not self._open and self._piece.begins_document:
            return b""
        if opener == DOCTYPE:
            self._note("a DOCTYPE is out of place", "removed")
            return b""
        closer, body = CLOSERS[opener], data[len(opener) :]
        if not body.endswith(closer):
            self._note(f"{quoted(data)} never ends", "ended with the document")
        body = body.removesuffix(closer)
        if opener == b"<![CDATA[" and not self._open and not self._wrap:
            return self._text(body)
        if opener == b"<!--" and (b"--" in body or body.endswith(b"-")):
            self._note("a comment holds `--`", "space inserted")
            body = re.sub(rb"-(?=-|\Z)", b"- ", body)
        if opener == b"<?":
            target = body.split()[0]
            if target.lower() == b"xml" or b":" in target or not legal_name(target):
                self._note(f"the instruction {quoted(data)} is not allowed here", "removed")
                return b""
        return opener + body + closer

    def _note(self, fault: str, remedy: str) -> None:
        self._repairs.note(self._line, fault, remedy)

    def _line(self) -> int:
        return self._piece.line_at(self._offset)
