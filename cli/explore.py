"""`xmlseek explore`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from .options import open_index, result_options, thesaurus_option, variable_option
from .output import Output
from .terminal import counted, note, printable, styled

if TYPE_CHECKING:
    from ..query.explore import Aggregate, Slot

_MOST_UNASKED_ANSWERS = 10_000_000
_TOP_VALUES, _VALUE_ROOM = 5, 70
_SLOT = r"\s+(?P<slot>\S+)"
_DIRECTION = r"(?:\s+asc(?:ending)?|\s+(?P<descending>desc(?:ending)?))?"
_OPERATIONS = {
    "restrict": rf"restrict{_SLOT}\s+where\s+(?P<where>.+)",
    "hide": rf"hide{_SLOT}\s+where\s+(?P<where>.+)",
    "hide_slot": rf"hide{_SLOT}",
    "group": rf"group{_SLOT}(?:\s+by\s+(?P<by>.+))?",
    "sort": rf"sort{_SLOT}(?:\s+by\s+(?P<by>.+?))?{_DIRECTION}",
    "replace": rf"replace{_SLOT}\s+(?:with|by)\s+(?P<by>\S+)",
    "detail": rf"detail{_SLOT}\s+(?P<degree>\S+)",
}


def _operation(text: str) -> dict[str, Any]:
    for op, pattern in _OPERATIONS.items():
        if found := re.fullmatch(pattern, text.strip(), re.S):
            given = {key: value for key, value in found.groupdict().items() if value}
            return {"op": op, **given, **({"descending": True} if "descending" in given else {})}
    raise click.BadParameter(f"{text!r} is no operation. --help lists them.", param_hint="--then")


@click.command()
@click.argument("text")
@click.option(
    "--then", "steps", multiple=True, metavar="OPERATION", help="Operate on the aggregate, in turn."
)
@click.option(
    "--detail",
    type=click.Choice(("count", "candidates", "links", "order")),
    help="How much each slot shows.  [default: top values in text, links in JSON]",
)
@click.option("--answers", is_flag=True, help="List the answers instead of the slots.")
@variable_option
@thesaurus_option
@click.option("--explain", is_flag=True, help="Print the SQL that finds the candidates.")
@result_options
def explore(
    text: str,
    steps: tuple[str, ...],
    detail: str | None,
    answers: bool,
    variables: dict[str, str],
    thesaurus: str | None,
    explain: bool,
    store: str | None,
    as_of: str | None,
    format_: str | None,
    output: str | None,
    limit: int | None,
) -> None:
    """Fold all answers to a tree query into one aggregate.

    A tree query is XQuery's `for … where …` without `return`. --limit counts the candidates of
    each slot, or with --answers the answers. The formats xml, csv, tsv and parquet list answers.

    \b
      xmlseek explore 'for $m in //movie, $d in $m//director, $g in $m//genre' \\
          --then 'restrict m where year >= 1980' --then 'group d' --then 'replace m with d'

    \b
    Operations:
      restrict SLOT where CONDITION       hide SLOT
      hide SLOT where CONDITION           replace SLOT with CHILD
      group SLOT [by PATH]                detail SLOT DEGREE
      sort SLOT [by PATH] [descending]
    """
    operations = list(map(_operation, steps))
    out = Output("text" if explain else format_, output, limit)
    with open_index(store, as_of) as index:
        aggregate = index.explore(text, variables=variables, thesaurus=thesaurus)
        for name in aggregate.slots if detail else ():
            aggregate = aggregate.detail(name, str(detail))
        for operation in operations:
            aggregate = aggregate.apply(operation)
        if explain:
            out.bytes([aggregate.sql.encode() + b"\n"])
        elif answers or any(out.form) or out.format in ("xml", "csv", "tsv", "parquet"):
            _list_answers(aggregate, out, limit)
        elif out.format == "text":
            detailed = {each["slot"].lstrip("$") for each in operations if each["op"] == "detail"}
            top = _TOP_VALUES if limit is None else limit
            outline = _Outline(aggregate, out, top, {*aggregate.slots} if detail else detailed)
            out.text(outline.lines())
            if outline.cut:
                note("Slots that end in … hold more. --limit 0 shows all.")
        else:
            out.bytes(aggregate.to_json(out.limit))
        for hint in aggregate.hints:
            note(f"Hint: {hint}")


def _list_answers(aggregate: Aggregate, out: Output, limit: int | None) -> None:
    if limit is None and out.limit is None and aggregate.answers > _MOST_UNASKED_ANSWERS:
        raise click.UsageError(
            f"there are {aggregate.answers:,} answers. Say with --limit how many to list; 0 is all."
        )
    out.records(aggregate.enumerate(limit=out.wanted), aggregate.words)


class _Outline:
    """The slots as a tree. The `detailed` ones list their candidates, the others top values."""

    def __init__(self, aggregate: Aggregate, out: Output, top: int, detailed: set[str]) -> None:
        self._aggregate, self._style, self._top = aggregate, partial(styled, out.colour), top
        self.cut = False
        pages = aggregate.page(out.limit or 0)["slots"] if detailed else {}
        # Links name a parent's candidates by number, so it lists them too.
        linked = {pages[name]["parent"] for name in detailed & set(pages) if pages[name]["links"]}
        self._pages = {name: page for name, page in pages.items() if name in detailed | linked}

    def lines(self) -> Iterator[str]:
        yield self._style(counted(self._aggregate.answers, "answer"), bold=True) + "\n\n"
        yield from self._slot(next(iter(self._aggregate.slots.values())), "", "")

    def _slot(self, slot: Slot, branch: str, indent: str) -> Iterator[str]:
        children = [each for each in self._aggregate.slots.values() if each.parent == slot.name]
        size = counted(slot.count, "group" if slot.grouped else "candidate")
        size += f" by {slot.grouped}" if slot.grouped not in (None, ".") else ""
        name = self._style(f"${slot.name}", fg="green", bold=True)
        yield f"{branch}{name} in {printable(slot.source)}  {self._style(size, fg='blue')}\n"
        rows = list(self._listing(slot) if slot.name in self._pages else self._values(slot))
        width = max((len(number) for number, _ in rows), default=0)
        for number, text in rows:
            number = self._style(number.rjust(width) + " " * bool(width), dim=True)
            yield f"{indent}{'│' if children else ' '}  {number}{text}\n"
        for child in children:
            last = child is children[-1]
            branch, deeper = ("└─ ", "   ") if last else ("├─ ", "│  ")
            yield from self._slot(child, indent + branch, indent + deeper)

    def _values(self, slot: Slot) -> Iterator[tuple[str, str]]:
        values = slot.top_values(self._top and self._top + 1)
        shown = values[: self._top or None]
        repeats = any(size > 1 for _, size in shown)
        yield from ((f"{size:,}×" if repeats else "", _short(text)) for text, size in shown)
        if len(values) > len(shown):
            self.cut = True
            yield "", "…"

    def _listing(self, slot: Slot) -> Iterator[tuple[str, str]]:
        page = self._pages[slot.name]
        notes: list[dict[str, list[str]]] = [{} for _ in page["candidates"]]
        for above, own in page["links"]:
            notes[own].setdefault(f"← ${slot.parent}", []).append(str(above + 1))
        for other, pointers in page.get("order", {}).items():
            for _, own, first in pointers:
                notes[own].setdefault(f"before ${other}", []).append(str(first + 1))
        for number, (candidate, noted) in enumerate(zip(page["candidates"], notes, strict=True), 1):
            size = f"  {candidate['size']:,}×" if slot.grouped else ""
            links = "".join(f"  {what} {', '.join(numbers)}" for what, numbers in noted.items())
            yield f"{number}.", _short(candidate["text"]) + self._style(size + links, dim=True)
        if 0 < len(notes) < slot.count:
            self.cut = True
            yield "", "…"


def _short(text: str) -> str:
    return printable(text if len(text) <= _VALUE_ROOM else text[: _VALUE_ROOM - 1] + "…")
