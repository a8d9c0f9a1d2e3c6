"""The `text` format: results for people to read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from textwrap import dedent

import click

from ..query.model.results import Result
from ..query.results import highlights, snippets
from ..query.results.highlights import Marked
from ..query.results.rows import lexical
from .terminal import printable, styled

_FRAGMENT_ROOM, _SNIPPET_ROOM = 900, 260
_TAG = re.compile(r"</?[^<>\n]+>")


@dataclass
class TextFormat:
    """Matched words are coloured, or stand in «guillemets» where there is no colour."""

    phrases: highlights.Phrases = ()
    colour: bool = False
    whole: bool = False
    shortened: bool = False
    """Set once some fragment has been shown only in part."""

    def blocks(self, records: Iterable[Result]) -> Iterator[str]:
        """The text of each record. A blank line sets off those of several lines."""
        before = ""
        for record in records:
            block = self._record(record)
            apart = before and ("\n" in block or "\n" in before)
            yield f"\n{block}\n" if apart else f"{block}\n"
            before = block or " "

    def _record(self, record: Result) -> str:
        match record["type"]:
            case "node":
                body = self._xml(record["xml"], None if self.whole else _FRAGMENT_ROOM)
                return f"{self._source(record)}\n{_indented(body, 2)}"
            case "element":
                return self._xml(record["xml"], None)
            case "struct":
                return self._struct(record["fields"])
            case "array":
                members = (", ".join(map(self._cell, member)) for member in record["members"])
                return self._array(list(members))
            case "answer":
                return self._answer(record)
            case "path":
                samples = " · ".join(record["samples"])
                samples = samples if self.whole else snippets.shortened(samples, 70)
                line = f"{record['count']:>9,}  {styled(self.colour, record['path'], fg='green')}"
                return f"{line}  {styled(self.colour, samples, dim=True)}" if samples else line
        return printable(lexical(record["value"]))

    def _source(self, node: Result) -> str:
        path = styled(self.colour, node["path"], fg="green")
        region = styled(self.colour, f"{node['begin']}-{node['end']}", dim=True)
        return f"{styled(self.colour, node['url'], fg='blue', bold=True)}  {path}  {region}"

    def _struct(self, fields: dict[str, list[Result]]) -> str:
        width = max(map(len, fields), default=0) + 2
        lines = []
        for name, items in fields.items():
            cells = [self._cell(item) for item in items]
            body = _indented("\n".join(cells), width)[width:]
            lines.append(styled(self.colour, f"{name}:".ljust(width), fg="green") + body)
        return "\n".join(lines)

    def _array(self, members: list[str]) -> str:
        if any("\n" in member for member in members):
            return "\n".join(f"- {_indented(member, 2)[2:]}" for member in members)
        return f"[{'; '.join(members)}]"

    def _cell(self, item: Result) -> str:
        return self._snippet(item) if item["type"] == "node" else self._record(item)

    def _answer(self, answer: Result) -> str:
        root, distance = answer["root"], answer.get("distance")
        rank = f"score {answer['score']:.3g}" if distance is None else f"distance {distance}"
        if answer.get("terms", count := len(answer["matches"])) < count:
            rank = f"{answer['terms']} of {count} terms, {rank}"
        if "snippet" in answer:
            snippet = Marked(answer["snippet"], answer["marks"])
        else:
            snippet = snippets.of_result(answer, self.phrases, _SNIPPET_ROOM)
        lines = [f"{self._source(root)}  {styled(self.colour, rank, dim=True)}"]
        if (title := answer["record"]["title"]) and title not in snippet.text:
            lines.append(styled(self.colour, title, bold=True))
        return "\n  ".join([*lines, self.marked(snippet)])

    def _snippet(self, node: Result) -> str:
        snippet = snippets.of_result(node, self.phrases, None if self.whole else 600)
        self.shortened |= snippet.text.endswith(f" {snippets.GAP}")
        return self.marked(snippet)

    def marked(self, snippet: Marked) -> str:
        return "".join(self._mark(text) if on else printable(text) for text, on in snippet.pieces())

    def _xml(self, xml: str, room: int | None) -> str:
        first, newline, rest = xml.replace("\r\n", "\n").partition("\n")
        # The end tag shows how deep the fragment stood in its document.
        xml = first + newline + dedent(rest)
        self.shortened |= room is not None and len(xml) > room
        pieces = snippets.snippet(xml, highlights.find_in_xml(xml, self.phrases), room).pieces()
        return "".join(self._mark(text) if marked else self._tags(text) for text, marked in pieces)

    def _tags(self, text: str) -> str:
        text = printable(text)
        return _TAG.sub(lambda tag: click.style(tag[0], dim=True), text) if self.colour else text

    def _mark(self, text: str) -> str:
        return (
            styled(self.colour, text, fg="red", bold=True)
            if self.colour
            else f"«{printable(text)}»"
        )


def _indented(text: str, spaces: int) -> str:
    return " " * spaces + text.replace("\n", "\n" + " " * spaces)
