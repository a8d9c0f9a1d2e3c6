"""The one reader, which turns XML into blocks of text for snippets, passages and the page.

    <sec><label>1</label><title>Water</title><p>H<sub>2</sub>O<fn>Ice too.</fn></p></sec>

gives the heading "1 Water", the paragraph "H2O" and the note "Ice too.". An element that the
profile does not name is inline where its parent has text of its own, and else a paragraph.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .profile import BLOCK_ROLES, PLAIN, PROSE_FIELDS, VALUE_FIELDS, Profile
from .shipped import shipped_profile
from .tree import Element, Text, parse, parse_html

Span = tuple[str, int, int]
"""A field, and the `begin` and `end` of one of its nodes."""

_ONE_LINE = frozenset({"heading", "reference", "speaker", "line"})
_HYPHENS = "-\xad¬‐⸗="
_WIDEST_CELL = 50


class Block(NamedTuple):
    """`kind` is one of `BLOCK_ROLES`, and `name` that of the element or attribute it came from.

    `level` counts from 1, for headings and items. A row has `cells`, and all of them in `text`.
    `field` is the record's field in which it lies, if any. Only code has line breaks.
    """

    kind: str
    text: str
    begin: int
    end: int
    name: str = ""
    field: str | None = None
    level: int = 0
    cells: tuple[str, ...] = ()
    scope_end: int = 0
    """Of a heading, the end of the element that it heads. Zero if only its level tells."""


def read_blocks(
    data: bytes,
    profile: Profile = PLAIN,
    offset: int = 0,
    spans: Iterable[Span] = (),
    ancestors: Sequence[str] = (),
    with_hidden: bool = False,
) -> list[Block]:
    """The blocks of an element, or of any stretch of stored XML between two tags.

    `offset` is where `data` lies, in the count that `spans` and the blocks use. `ancestors` are
    the local names above it. `with_hidden` adds the text that is found but not shown, as notes.
    """
    reader = _Reader({begin: field for field, begin, _ in spans}, with_hidden)
    top = parse(data, offset, ancestors)
    reader.block(top, None, _Context(profile))
    return reader.blocks


def read_text(data: bytes, profile: Profile = PLAIN, ancestors: Sequence[str] = ()) -> str:
    """An element's text on one line, without its notes unless it has nothing else."""
    return _one_line(read_blocks(data, profile, ancestors=ancestors))


def html_text(source: str) -> str:
    """The text of escaped HTML, on one line."""
    reader = _Reader({}, with_hidden=False)
    reader.block(parse_html(Text(source, 0, 0)), None, _Context(shipped_profile("xhtml")))
    return _one_line(reader.blocks)


def _one_line(blocks: list[Block]) -> str:
    shown = [block for block in blocks if block.kind != "note"] or blocks
    return " ".join(" ".join(block.text for block in shown).split())


class _Context(NamedTuple):
    """What an element passes on to its content. In a `flat` one, nothing starts a block."""

    profile: Profile
    kind: str = "paragraph"
    name: str = ""
    field: str | None = None
    sections: int = 0
    items: int = 0
    rank: int = 0
    flat: bool = False


class _Reader:
    def __init__(self, fields: dict[int, str], with_hidden: bool) -> None:
        self.blocks: list[Block] = []
        self._fields, self._with_hidden = fields, with_hidden
        self._line: list[str] = []
        self._begin = 0
        self._notes: list[Block] = []
        self._parted = False  # The next text must not run on from the last word.
        self._joined = False  # The next text completes the last word.
        self._only_label = False
        self._style: tuple[str, int] | None = (
            None  # The kind and level that a style gives the line.
        )
        self._spanned: dict[int, int] = {}  # The rows that a cell above still covers, by column.

    def block(self, element: Element, role: str | None, outer: _Context) -> None:
        inner = self._enter(element, role, outer)
        if not self._only_label:
            self._flush(element.begin, outer)
        if role == "row":
            self._row(element, inner)
        else:
            self._content(element, inner, own_blocks=True)
        if role == "label" and self._line:
            self._only_label = self._parted = True
        else:
            first = len(self.blocks)
            self._flush(element.end, inner)
            if role == "heading" and not inner.rank and self.blocks[first:]:
                scope_end = _headed(element, inner.profile).end
                self.blocks[first] = self.blocks[first]._replace(scope_end=scope_end)

    def _enter(self, element: Element, role: str | None, outer: _Context) -> _Context:
        field = self._fields.get(element.begin, outer.field) if element.tag else outer.field
        kind = role if role in BLOCK_ROLES and role != "paragraph" else outer.kind
        if outer.kind == "note" and kind != "row":
            kind = "note"
        is_value = field in VALUE_FIELDS and role != "section"
        return _Context(
            outer.profile,
            kind,
            element.name or outer.name,
            field,
            outer.sections + (role == "section"),
            outer.items + (role == "item"),
            _stated_level(element) if role == "heading" else 0,
            role in _ONE_LINE or role == "label" or is_value,
        )

    def _content(self, element: Element, context: _Context, own_blocks: bool = False) -> None:
        profile = context.profile
        if (
            element.tag
            and b"=" in element.tag
            and (self._fields or profile.attributes or profile.html)
        ):
            self._attributes(element, context, own_blocks)
        if profile.html and element.mixed and any(map(element.matches, profile.html)):
            texts = [child for child in element.children if isinstance(child, Text)]
            if len(texts) == len(element.children):
                whole = "".join(text.text for text in texts)
                self._html(Text(whole, element.begin, element.end), context)
                return
        after_element = False
        needs_commas = context.kind == "reference" and not element.mixed
        previous = None
        for child in element.children:
            if isinstance(child, Element):
                if needs_commas:
                    self._comma_between(previous, child, profile)
                    previous = child
                self._element(child, context, after_element)
            elif (
                element.mixed
                or "\n" not in child.text
                or not self._is_between_runs(element, context)
            ):
                self._add(child.text)
            after_element = isinstance(child, Element)

    def _comma_between(self, previous: Element | None, part: Element, profile: Profile) -> None:
        """The parts of a reference that has no punctuation of its own."""
        if previous and part.children and not _role(previous, profile) and not _role(part, profile):
            text = "".join(self._line).rstrip()
            if text and text[-1] not in ".,;:?!":
                self._line = [text + ", "]

    def _is_between_runs(self, parent: Element, context: _Context) -> bool:
        """White space there is the file's indentation, and no gap in the text."""
        rules = context.profile.rules_by_name
        first = (child for child in parent.children[:8] if isinstance(child, Element))
        return any(rule.role == "run" for child in first for rule in rules.get(child.name, ()))

    def _element(self, element: Element, context: _Context, after_element: bool) -> None:
        role = _role(element, context.profile)
        parent = element.parent
        if role == "skip":
            return
        if role in ("hidden", "alternative", "note"):
            self._aside(element, role, context)
        elif role == "join":
            self._line = ["".join(self._line).rstrip().rstrip(_HYPHENS)] if self._line else []
            self._joined = element.in_line = True
            self._content(element, context)
        elif role in BLOCK_ROLES and not element.children and _is_run(parent, context.profile):
            self._style = role, _style_level(element)
        elif role in ("inline", "run"):
            element.in_line = True
            self._content(element, context)
        elif role is None and parent and (parent.mixed or parent.in_line):
            element.in_line = True
            # Two fields side by side, or an empty one such as a line break, part words.
            self._parted = self._parted or after_element or not element.children
            self._content(element, context)
        elif role == "separate" or context.flat:
            self._parted = element.in_line = True
            self._content(element, context)
            self._parted = True
            if context.kind == "code" and not element.children:
                self._add("\n")
        else:
            self.block(element, role, context)

    def _aside(self, element: Element, role: str, context: _Context) -> None:
        """A note follows the block that it interrupts."""
        if role == "note" or self._with_hidden:
            reader = _Reader(self._fields, self._with_hidden)
            reader.block(element, "note", context._replace(kind="note"))
            has_text = any(not part.isspace() for part in self._line)
            (self._notes if has_text or context.flat else self.blocks).extend(reader.blocks)
        self._parted = self._parted or role != "alternative"

    def _attributes(self, element: Element, context: _Context, own_blocks: bool) -> None:
        profile = context.profile
        for name, value in element.attributes():
            field = self._fields.get(value.begin)
            is_html = any(element.matches(path, name) for path in profile.html)
            is_listed = is_html or any(element.matches(path, name) for path in profile.attributes)
            if not (is_listed or (field and (own_blocks or field in PROSE_FIELDS))):
                continue
            inner = context._replace(name=name, field=field or context.field)
            if is_html:
                self._html(value, inner)
            else:
                self._add(value.text)
            if name.lower() == "label" and element.mixed:
                self._add(": ")
            elif own_blocks and (field or not context.flat):
                self._flush(value.end, inner)
            else:
                self._parted = _role(element, profile) != "run"

    def _html(self, source: Text, context: _Context) -> None:
        if "<" not in source.text and "&" not in source.text:
            self._add(source.text)
            return
        first = len(self.blocks)
        inner = context._replace(profile=shipped_profile("xhtml"))
        self._content(parse_html(source), inner)
        if len(self.blocks) > first:
            self._flush(source.end, inner)
        self.blocks[first:] = [
            block._replace(begin=source.begin, end=source.end) for block in self.blocks[first:]
        ]

    def _row(self, row: Element, context: _Context) -> None:
        self._flush(row.begin, context._replace(kind="paragraph"))
        cells: list[str] = []
        covered, self._spanned = (
            self._spanned,
            {c: n - 1 for c, n in self._spanned.items() if n > 1},
        )
        for child in row.children:
            if isinstance(child, Text):
                self._add(child.text)
                continue
            self._element(child, context._replace(flat=True), after_element=True)
            if _role(child, context.profile) == "cell":
                while len(cells) in covered:
                    cells.append("")
                down = max(_number(child, "rowspan", 1) - 1, _number(child, "morerows", 0))
                across = _number(child, "colspan", 1)
                if down:
                    self._spanned |= dict.fromkeys(range(len(cells), len(cells) + across), down)
                cells += [self._take(), *[""] * (across - 1)]
        if rest := self._take():
            cells.append(rest)
        if any(cells):
            text = " · ".join(filter(None, cells))
            region = row.begin, row.end
            self.blocks.append(
                Block("row", text, *region, row.name, context.field, 0, tuple(cells))
            )

    def _add(self, text: str) -> None:
        if self._joined and not (text := text.lstrip()):
            return
        is_parted = self._parted and not self._joined
        if is_parted and self._line and _needs_space(self._line[-1][-1:], text[:1]):
            self._line.append(" ")
        self._line.append(text)
        self._parted = self._joined = False
        self._only_label = self._only_label and text.isspace()

    def _take(self, keep_lines: bool = False) -> str:
        text, self._line = "".join(self._line), []
        self._only_label = False
        return text.strip("\r\n").rstrip() if keep_lines else " ".join(text.split())

    def _flush(self, end: int, context: _Context) -> None:
        """Ends the block that is being written, at the byte `end`."""
        if self._line and (text := self._take(keep_lines=context.kind == "code")):
            kind = "paragraph" if context.kind == "row" else context.kind
            level = {
                "heading": context.rank or max(1, context.sections),
                "item": context.items,
            }.get(kind, 0)
            if self._style and kind != "note":
                kind, level = self._style
            self.blocks.append(
                Block(kind, text, self._begin, end, context.name, context.field, level)
            )
        self.blocks += self._notes
        self._notes, self._begin, self._style = [], end, None


def _role(element: Element, profile: Profile) -> str | None:
    rules = profile.rules_by_name
    for name in (element.name, "*"):
        for rule in rules.get(name, ()):
            if element.matches(rule.path):
                return rule.role
    return None


def _is_run(element: Element | None, profile: Profile) -> bool:
    return element is not None and _role(element, profile) == "run"


def _headed(heading: Element, profile: Profile) -> Element:
    """Its parent; or the section above that, if the parent is only the section's front part."""
    parent = heading.parent or heading
    is_wrapped = all(c is heading or not isinstance(c, Element) for c in parent.children)
    if is_wrapped and parent.parent and _role(parent, profile) != "section":
        parent = parent.parent
    above = parent.parent
    if above and _role(parent, profile) != "section" and _role(above, profile) == "section":
        first = next((child for child in above.children if isinstance(child, Element)), None)
        return above if first is parent else parent
    return parent


def _stated_level(heading: Element) -> int:
    """Of `<h2>` or `<h outline-level="2">`. Zero where the sections around it must tell."""
    name = heading.name
    is_numbered = len(name) == 2 and name[1] in "123456"
    return int(name[1]) if is_numbered else _number(heading, "outline-level", 0)


def _style_level(style: Element) -> int:
    """Of a word processor's `<pStyle val="Heading2"/>`."""
    value = style.attribute("val") or ""
    return int(value[-1]) if value[:1].isalpha() and value[-1] in "123456" else 1


def _needs_space(before: str, after: str) -> bool:
    return bool(before and after) and before not in "([{“‘ \n" and after not in ".,;:!?)]}”’ \n"


def _number(cell: Element, name: str, default: int) -> int:
    value = cell.attribute(name) or ""
    is_number = value.isascii() and value.isdigit() and len(value) < 5
    return min(max(int(value), default), _WIDEST_CELL) if is_number else default
