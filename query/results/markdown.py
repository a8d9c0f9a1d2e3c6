"""Blocks of readable text as Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from ..records.reader import Block

_LIKE_A_BLOCK = re.compile(r"^(?=[#>|]|[-+*](?: |$)|[-=_*]{3}|```|~~~)")
_LIKE_MARKUP = re.compile(r"(?=<[A-Za-z/!?])|(?<=\])(?=\()")
_IN_ONE_RUN = ("item", "reference", "row", "line")


def markdown(blocks: Iterable[Block]) -> str:
    pieces, before = [], None
    for block in squared(blocks):
        pieces.append(rendered(block, before))
        before = block
    return "".join(pieces)


def squared(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with as many cells in each row of a table as in its widest."""
    for is_table, run in groupby(blocks, lambda block: block.kind == "row"):
        if is_table:
            rows = list(run)
            width = max(len(row.cells) for row in rows)
            yield from (r._replace(cells=r.cells + ("",) * (width - len(r.cells))) for r in rows)
        else:
            yield from run


def rendered(block: Block, before: Block | None) -> str:
    """A block, after the line breaks that part it from the one before."""
    if before is None:
        return _alone(block, starts_run=True)
    goes_on = block.kind == before.kind and block.kind in _IN_ONE_RUN
    if before.kind == "speaker" and block.kind in ("line", "paragraph", "direction"):
        return "\n" + _alone(block, starts_run=True)
    return ("\n" if goes_on else "\n\n") + _alone(block, starts_run=not goes_on)


def _alone(block: Block, starts_run: bool) -> str:
    if block.kind == "code":
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", block.text))])
        return f"{fence}\n{block.text}\n{fence}"
    if block.kind == "row":
        cells = (_LIKE_MARKUP.sub(r"\\", cell).replace("|", "\\|") for cell in block.cells)
        rule = "\n|" + "---|" * len(block.cells) if starts_run else ""
        return f"| {' | '.join(cells)} |{rule}"
    text = _LIKE_A_BLOCK.sub(r"\\", _LIKE_MARKUP.sub(r"\\", block.text))
    match block.kind:
        case "heading":
            return f"{'#' * min(1 if block.field == 'title' else block.level + 1, 6)} {text}"
        case "item" | "reference":
            # Four spaces at the start of a list would make it code.
            return f"{'' if starts_run else '  ' * (min(block.level, 6) - 1)}- {text}"
        case "quote":
            return f"> {text}"
        case "speaker":
            return f"**{text}**"
        case "direction":
            return f"*{text}*"
    return text
